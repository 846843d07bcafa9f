"""The real server, on loopback."""

import contextlib
import html
import io
import json
import os
import re
import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import pytest

import designer
from designer.planning.specs.spec import SECTION_OF
from designer.service.dispatcher import MAX_QUEUE
from tests.processes import PATIENCE, are_gone, journalled, wait_for
from tests.startup.preloaded import ADDRESS


@pytest.fixture
def serve(start, store, trouble):
    def run(*flags):
        server = start("cfa", "serve", "--port", 0, "--jobs", 1, *flags)
        address = server.until(lambda: server.out.strip())
        return server, httpx.Client(base_url=address, timeout=PATIENCE, trust_env=False)

    return run


def submit(client, spec):
    answer = client.post("/sweeps", json=json.loads(Path(spec).read_text()))
    assert answer.status_code == 202, answer.text
    return answer.json()["sweep_id"]


def ended(client, sweep_id):
    def state():
        found = client.get(f"/sweeps/{sweep_id}").json()
        return found["status"] not in ("queued", "running") and found

    return wait_for(state)


@pytest.mark.pictures
def test_a_sweep_survives_a_killed_server_and_has_the_command_lines_winner(
    serve, cli, write_spec, monkeypatch
):
    spec = write_spec({"tile": "4x2", "restarts": 12}, {"search": "optuna", "trials": 40})
    with monkeypatch.context() as fresh:  # So that the sweep's own processes are the server's descendants.
        fresh.delenv(ADDRESS, raising=False)
        server, client = serve()
    sweep_id = submit(client, spec)
    server.until(lambda: journalled() >= 10 and client.get(f"/sweeps/{sweep_id}").json()["runs"])
    children = server.descendants()
    server.kill()
    wait_for(lambda: are_gone(children))
    assert designer.results().status != "finished"

    server, client = serve()
    found = ended(client, sweep_id)
    assert found["status"] == "finished" and found == cli("results", sweep_id, "--json").json
    assert "The winner beside the baselines" in client.get(f"/sweeps/{sweep_id}/report").text
    archive = zipfile.ZipFile(io.BytesIO(client.get(f"/sweeps/{sweep_id}/export").content))

    direct = cli("sweep", spec, "--jobs", 1, "--json").json
    cli("export", direct["sweep_id"], "--out", "out")
    assert archive.read("pattern.json") == Path("out/pattern.json").read_bytes()
    simplest = zipfile.ZipFile(io.BytesIO(client.get(f"/sweeps/{sweep_id}/export?simplest=true").content))
    assert json.loads(simplest.read("export.json"))["run_id"] == found["conditions"][0]["simplest"]
    assert len(found["runs"]) == len(direct["runs"])
    assert client.post(f"/sweeps/{sweep_id}/cancel").status_code == 409
    server.press_ctrl_c()
    assert (server.finish(), server.err) == (0, "")


def test_a_comparison_and_a_review_equal_the_command_lines_and_stay_in_the_data_root(serve, cli, photos):
    shutil.copytree(photos, "root/photos")
    _, client = serve("--data-root", "root")

    def compare(*patterns, **settings):
        return client.post("/comparisons", json={"patterns": patterns, "settings": {"margin": 2} | settings})

    expected = cli(
        "compare", "bayer", "cmy", "--margin", 2, "--images", "root/photos", "--noise", 4, "--json"
    ).json
    assert compare("bayer", "cmy", images="photos", noise=4).json() == expected
    cli("show", "bayer", "--out", "outside.json")
    for refused in (compare("../outside.json"), compare("bayer", images=str(photos))):
        assert refused.status_code == 422 and "outside the data root" in refused.text
    assert compare().status_code == compare("bayer", jobs=9).status_code == 422

    body = {"source": "cmy", "settings": {"margin": 2, "images": "photos"}}
    with contextlib.chdir("root"):  # The commands that a review suggests repeat the paths as they were given.
        expected = cli("review", "cmy", "--margin", 2, "--images", "photos", "--json").json
    assert client.post("/reviews", json=body).json() == expected
    page = client.post("/reviews?page=true", json=body).text
    assert expected["recommendation"] in " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())
    assert "outside the data root" in client.post("/reviews", json=body | {"against": "../outside.json"}).text


def test_each_refusal_queues_nothing(serve, start, cli, photos):
    Path("root/photos").mkdir(parents=True)
    Path("root/photos/a.png").write_bytes((photos / "coffee-1.png").read_bytes())
    Path("root/door").symlink_to(photos)
    Path("root/leaky").mkdir()
    Path("root/leaky/a.png").symlink_to(photos / "coffee-1.png")
    Path("secret.csv").write_text("dye,R,G,B\nr,1,0,0\ng,0,1,0\nb,0,0,1\n")
    _, client = serve("--data-root", "root")
    good = {"scenes": {"train": "photos"}, "design": [{"tile": "2x2"}]}
    outside = "outside the data root"

    for change, message in [
        ({"scenes": {"train": str(photos)}}, outside),
        ({"scenes": {"train": "photos", "test": "../.."}}, outside),
        ({"scenes": {"train": "door"}}, outside),
        ({"scenes": {"train": "leaky"}}, outside),
        ({"design": [{"palette": "../secret.csv"}]}, outside),
        ({"score": {"baselines": ["../secret.json"]}}, outside),
        ({"scenes": {"train": "kodak"}}, "cannot start a download"),
        ({"tracking_uri": "elsewhere"}, 'unknown key "tracking_uri"'),
        ({"design": [{"scheduler": "elsewhere"}]}, 'unknown key "scheduler"'),
        ({"design": [{"restarts": 6000}]}, "the service's limit is 5000"),
        ({"network": {"steps": 100_000}}, "networks, which count as"),
        ({"scenes": {"train": "samples"}, "design": [{"restarts": 1000}]}, "those of its folds"),
        ({"more_sensors": [{"illuminant": "A", "qe": "../secret.csv"}]}, outside),
    ]:
        answer = client.post("/sweeps", json=good | change)
        assert answer.status_code == 422 and message in answer.json()["detail"], change

    for status, request in [
        (422, {"json": good, "params": {"tracking_uri": "elsewhere"}}),
        (422, {"content": b"\xff\xfe\x00"}),
        (422, {"json": [1]}),
        (413, {"content": b"#" * 300_000}),
        (413, {"content": iter([b"#" * 100_000] * 3)}),
        (403, {"json": good, "headers": {"Host": "example.invalid"}}),
        (403, {"json": good, "headers": {"Origin": "http://example.invalid"}}),
        (403, {"json": good, "headers": {"Origin": "null"}}),
    ]:
        assert client.post("/sweeps", **request).status_code == status, request

    Path("bad.toml").write_text("[[design]]\nrestart = 3")
    detail = client.post("/sweeps", content=Path("bad.toml").read_bytes()).json()["detail"]
    assert cli("sweep", "bad.toml").refusal == f"error: bad.toml: {detail}\n"

    assert client.get("/sweeps").json()["total"] == 0
    assert client.get("/sweeps?limit=0").status_code == 422
    assert {client.get(f"/sweeps/none{tail}").status_code for tail in ("", "/report", "/export")} == {404}
    assert client.post("/sweeps/none/cancel").status_code == 404
    assert len(client.get("/openapi.json").json()["paths"]) == 8
    rival = start("cfa", "serve", "--port", 0)
    assert rival.finish() == 2 and "another service" in rival.err


def test_the_description_of_a_422_fits_the_answer(serve):
    _, client = serve()
    assert isinstance(client.get("/sweeps?limit=0").json()["detail"], str)
    description = client.get("/openapi.json").json()
    del description["paths"]["/health"]
    for route in (route for methods in description["paths"].values() for route in methods.values()):
        schema = route["responses"]["422"]["content"]["application/json"]["schema"]
        assert schema["properties"]["detail"] == {"type": "string"}


@pytest.mark.fresh
def test_a_sweep_behind_a_launcher_lives_as_long_as_the_service(start, store, trouble, write_spec, tmp_path):
    """On Windows, a virtual environment's python.exe starts the real one as its child."""
    spec = write_spec({"search": "trouble", "script": "hold", "folder": str(tmp_path)})
    service = start("python", "-c", "import signal; signal.pause()")
    assignment = {
        "site": {"data_root": str(tmp_path), "tracking_uri": str(store), "scheduler": None, "jobs": 1},
        "sweep_id": "launched",
        "spec": json.loads(Path(spec).read_text()),
        "parent": service.pid,
    }
    Path("assignment").write_text(json.dumps(assignment))
    launch = "import subprocess, sys; subprocess.run([sys.executable, '-m', 'designer.service.runner'])"
    with Path("assignment").open() as given:
        launcher = start("python", "-c", launch, stdin=given)
    launcher.until(Path("tried-0").exists)
    children = launcher.descendants()
    service.kill()
    wait_for(lambda: are_gone(children))


def test_a_token_guards_all_but_health(serve, monkeypatch):
    monkeypatch.setenv("CFA_TOKEN", "sesame")
    _, client = serve()
    for header, status in [("", 401), ("Bearer sesam", 401), ("Basic sesame", 401), ("Bearer sesame", 200)]:
        assert client.get("/sweeps", headers={"Authorization": header}).status_code == status
    assert client.post("/sweeps", json={}).status_code == 401
    assert client.get("/health").json() == {"status": "ok"}


def test_cancelling_keeps_what_is_finished_and_a_failure_gives_its_reason(serve, write_spec, tmp_path):
    spec = write_spec({"search": "trouble", "script": "ok ok hold", "folder": str(tmp_path)})
    server, client = serve()
    running, waiting, doomed = (submit(client, spec) for _ in range(3))
    server.until(lambda: journalled() == 3)
    assert client.get(f"/sweeps/{running}").json()["status"] == "running"
    assert client.get(f"/sweeps/{running}/export").status_code == 409
    assert client.post(f"/sweeps/{waiting}/cancel").json()["status"] == "cancelled"

    os.truncate("photos/coffee-1.png", 3000)
    stopped = client.post(f"/sweeps/{running}/cancel").json()
    assert (stopped["status"], stopped["progress"]) == ("cancelled", {"done": 3, "failed": 0, "total": 4})
    failed = ended(client, doomed)
    assert failed["status"] == "failed" and "coffee-1.png: truncated" in failed["error"]


def test_twenty_submissions_at_once_each_finish_or_are_clearly_refused(serve, write_spec, tmp_path):
    held = write_spec({"search": "trouble", "script": "hold", "folder": str(tmp_path)}, name="held.json")
    spec = json.loads(Path(write_spec({"restarts": 1})).read_text())
    server, client = serve()
    # Most of the queue is taken first, because every sweep that is accepted has to run.
    first, *fillers = (submit(client, held) for _ in range(MAX_QUEUE - 3))
    server.until(Path("tried-0").exists)
    with ThreadPoolExecutor(20) as threads:
        burst = [threads.submit(client.post, "/sweeps", json=spec) for _ in range(20)]
        # This sweep cannot end yet, so an answer shows that status requests do not wait for work.
        assert client.get(f"/sweeps/{first}").json()["status"] == "running"
    answers = [future.result() for future in burst]
    assert sorted(answer.status_code for answer in answers) == [202] * 3 + [429] * 17
    assert all("queue is full" in a.text and a.headers["Retry-After"] for a in answers if a.is_error)

    for sweep_id in [*fillers, first]:
        client.post(f"/sweeps/{sweep_id}/cancel").raise_for_status()
    assert [ended(client, a.json()["sweep_id"])["status"] for a in answers if a.is_success] == [
        "finished"
    ] * 3
    pages = [client.get("/sweeps", params={"limit": 10, "offset": offset}).json() for offset in (0, 10)]
    assert [page["next_offset"] for page in pages] == [10, None]
    assert len({sweep["sweep_id"] for page in pages for sweep in page["sweeps"]}) == MAX_QUEUE


def test_what_no_path_or_number_can_be_is_bad_input(serve, photos):
    shutil.copytree(photos, "photos")
    _, client = serve()
    paths = ["a\0b.csv", "a" * 900 + ".csv", "a/" * 3000 + "b.csv", "\ud800.csv"]
    keys = (
        "images",
        "test",
        "scene_light",
        "illuminant",
        "qe",
        "baselines",
        "palette",
        "layout",
        "colourants",
    )
    changes = [{key: path} for key in keys for path in paths]
    changes += [{"chroma_weight": 1e308}, {"weights": (1e308 * np.eye(3)).tolist()}]
    changes += [{"weights": (1e-320 * np.eye(3)).tolist()}]
    for change in changes:
        settings = {"images": "photos", "illuminant": "A"} | change
        spec = {"design": [{}]}
        for key, value in settings.items():
            key = "train" if key == "images" else key
            (spec.setdefault(SECTION_OF[key], {}) if key in SECTION_OF else spec["design"][0])[key] = value
        bodies = [("/sweeps", spec), ("/comparisons", {"patterns": ["bayer"], "settings": settings})]
        for route, body in bodies[: 1 if "baselines" in change else 2]:
            assert client.post(route, content=json.dumps(body)).status_code == 422, (route, str(change)[:60])
    for path in paths:
        assert client.post("/comparisons", content=json.dumps({"patterns": [path]})).status_code == 422
