"""Every test runs in a folder of its own, with caches and stores that are not the user's."""

import gc
import itertools
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import skimage.data
import threadpoolctl
from filelock import FileLock
from hypothesis import HealthCheck, settings
from PIL import Image

import designer
from cfa.camera.gamma import remove_gamma
from cfa.scenes.statistics import Statistics
from designer.cli import main
from tests.processes import Process, free_port, is_listening
from tests.startup.preloaded import ADDRESS, NO_PICTURES, leave_pictures_out_on_request, spare_the_disk
from tests.support import NM, Output
from tracking.location import Location, prepare_environment
from tracking.store import Store

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")
STARTUP = Path(__file__).with_name("startup")
TROUBLE = Path(__file__).with_name("trouble")
DATASETS = os.environ.get("CFA_DATASETS") and Path(os.environ["CFA_DATASETS"]).resolve()


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """Return a function that fills a named folder once, for all of pytest's workers."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def make(name, fill):
        folder = base / f"common-{name}"
        with FileLock(base / f"{name}.lock"):
            if not folder.exists():
                folder.mkdir()
                try:
                    with pytest.MonkeyPatch.context() as patch:  # Any test may read a shared report.
                        patch.delenv(NO_PICTURES, raising=False)
                        fill(folder)
                except BaseException:
                    shutil.rmtree(folder)
                    raise
        return folder

    return make


@pytest.fixture(scope="session", autouse=True)
def _environment(made_once, request):
    for name in ("MLFLOW_TRACKING_URI", "CFA_TOKEN"):
        os.environ.pop(name, None)
    os.environ["CFA_CACHE_DIR"] = str(made_once("cache", Path.exists))
    os.environ["CFA_STATE_DIR"] = str(made_once("state", Path.exists))
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(STARTUP), os.environ.get("PYTHONPATH")]))
    gc.set_threshold(100_000)  # As in the processes that the tests start.
    # Under a shell's "&", Ctrl-C is ignored, and the processes that tests start would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    prepare_environment()
    threadpoolctl.threadpool_limits(1)
    leave_pictures_out_on_request()
    spare_the_disk()
    if sys.platform != "linux" or not any(item.get_closest_marker("slow") for item in request.session.items):
        yield
        return
    # A socket's path must be short, and pytest's folders are not.
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(f"{folder}/socket")
        listener.listen()
        command = [sys.executable, STARTUP / "preloaded.py", str(listener.fileno())]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "start_new_session": True}
        with subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()], **quiet):
            listener.close()
            os.environ[ADDRESS] = f"{folder}/socket"
            yield


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _shortcuts(request, monkeypatch):
    """Sweeps draw no pictures and processes start preloaded, unless a test's marks ask for the real thing."""
    if not request.node.get_closest_marker("pictures"):
        monkeypatch.setenv(NO_PICTURES, "1")
    if request.node.get_closest_marker("fresh"):
        monkeypatch.delenv(ADDRESS, raising=False)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"start", "empty_store", "datasets", "browser"} & set(getattr(item, "fixturenames", ())):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def datasets():
    if not DATASETS or not DATASETS.is_dir():
        pytest.skip("set CFA_DATASETS to the folder of real images: see docs/architecture.md")
    return DATASETS


@pytest.fixture(scope="session")
def photos(made_once):
    """Six small photographs."""

    def fill(folder):
        for name in ("astronaut", "chelsea", "coffee"):
            image = getattr(skimage.data, name)()
            Image.fromarray(image[40:120, 150:260]).save(folder / f"{name}-1.png")
            Image.fromarray(image[190:270, 220:330]).save(folder / f"{name}-2.png")

    return made_once("photos", fill)


@pytest.fixture(scope="session")
def photograph():
    return skimage.data.coffee()[60:340, 130:490].astype("float32")


@pytest.fixture(scope="module")
def cube(photograph):
    """Reflectances that need four numbers a pixel, so that RGB does not tell them."""
    linear = remove_gamma(photograph)
    layers = np.dstack([linear, linear[::-1, ::-1, 0] - linear[::-1, ::-1, 2]]).clip(0)
    bumps = np.exp(-(((NM - np.array([[620], [540], [450], [500]])) / [[60], [45], [50], [20]]) ** 2))
    return (8 + 0.7 * layers @ bumps).astype(np.float32)


@pytest.fixture(scope="session")
def statistics(photograph):
    return Statistics.of_image(photograph, 32)


@pytest.fixture(scope="session")
def empty_store(made_once):
    return made_once("store", lambda folder: Store(Location.of(str(folder)), create=True).sweeps())


@pytest.fixture
def store(empty_store, tmp_path):
    """The default store of the test's folder, made ahead because that takes seconds."""
    return shutil.copytree(empty_store, tmp_path / "mlruns")


@pytest.fixture(scope="session")
def finished_store(made_once, empty_store, photos):
    """A store with one finished sweep of two conditions. Tests must not change it."""

    def fill(folder):
        shutil.copytree(empty_store, folder, dirs_exist_ok=True)
        spec = {
            "name": "two conditions",
            "scenes": {"train": str(photos), "test": "same"},
            "sensor": {"noise": [0, 4]},
            "score": {"margin": 3, "baselines": ["bayer", "cmy", "condat-2x3"]},
            "design": [{"objective": "lmmse", "tile": ["2x2", "4x2"], "restarts": 3}],
        }
        designer.sweep(spec, tracking_uri=str(folder), jobs=1)

    return made_once("finished", fill)


@pytest.fixture
def finished(finished_store, monkeypatch):
    """That sweep's results, with its store as the default."""
    monkeypatch.setenv("MLFLOW_TRACKING_URI", str(finished_store))
    return designer.results()


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""

    def run(*words):
        capsys.readouterr()
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Output(status, *capsys.readouterr())

    return run


@pytest.fixture
def start(tmp_path_factory):
    """Start programs, and leave none of them running after the test."""
    started, logs, numbers = [], tmp_path_factory.mktemp("logs"), itertools.count()

    def run(*words, **options):
        started.append(Process(logs / str(next(numbers)), *words, **options))
        return started[-1]

    yield run
    for process in started:
        process.kill_all()


@pytest.fixture
def trouble(monkeypatch):
    """Let new processes find the ``trouble`` search."""
    monkeypatch.setenv("PYTHONPATH", str(TROUBLE), prepend=os.pathsep)


@pytest.fixture
def write_spec(photos, tmp_path):
    """Write a small spec with these designs, beside its own copy of the photographs."""
    shutil.copytree(photos, tmp_path / "photos")

    def write(*designs, name="spec.json"):
        spec = {
            "scenes": {"train": "photos"},
            "score": {"margin": 2, "baselines": ["bayer"], "perceptual": False},
            "design": [{"tile": "2x2", **design} for design in designs],
        }
        (tmp_path / name).write_text(json.dumps(spec))
        return name

    return write


@pytest.fixture
def mlflow_server(start, empty_store, tmp_path):
    """Return a function that starts a server, always on the same port and database, and its address."""
    folder, port = shutil.copytree(empty_store, tmp_path / "server"), free_port()

    def serve(*flags):
        store = [
            *flags,
            "--backend-store-uri",
            f"sqlite:///{folder}/mlflow.db",
            "--artifacts-destination",
            folder,
        ]
        server = start("mlflow", "server", *store, "--host", "127.0.0.1", "--port", port, "--workers", 1)
        server.until(lambda: is_listening(port))
        return server

    return serve, f"http://127.0.0.1:{port}"


@pytest.fixture(scope="session")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)
