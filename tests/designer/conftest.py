import itertools
import json
import os
import shutil
from pathlib import Path

import pytest

from tests.designer.processes import Process, free_port, is_listening

TROUBLE = Path(__file__).with_name("trouble")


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

    def serve():
        store = ["--backend-store-uri", f"sqlite:///{folder}/mlflow.db", "--artifacts-destination", folder]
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
