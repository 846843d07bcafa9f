"""Sweeps in real processes, with things going wrong."""

import json
import resource
import shutil
import socket
import subprocess
from pathlib import Path

import pytest
from PIL import Image

import designer
from tests.processes import PATIENCE, are_gone, free_port, journalled, wait_for
from tests.support import candidates

REAL_SEARCHES = ({"tile": "4x2", "restarts": 12}, {"search": "optuna", "trials": 40, "batch": 4})


@pytest.fixture
def scripted(write_spec, trouble, tmp_path):
    return lambda script: write_spec({"search": "trouble", "script": script, "folder": str(tmp_path)})


def tries():
    return [len(path.read_text()) for path in sorted(Path().glob("tried-*"))]


def test_ctrl_c_keeps_what_is_finished_and_prints_how_to_resume(start, store, scripted):
    sweep = start("cfa", "sweep", scripted("ok ok ok hold"), "--jobs", 2)
    sweep.until(lambda: journalled() == 4 and Path("tried-3").exists())
    workers = sweep.descendants()
    sweep.press_ctrl_c()
    assert sweep.finish() == 130 and "Traceback" not in sweep.err
    wait_for(lambda: are_gone(workers))
    stopped = designer.results()
    assert (stopped.status, len(stopped.runs)) == ("cancelled", 4)

    Path("go").touch()
    command = sweep.err.split("To continue: ")[1].split()
    assert command[1:] == ["sweep", "--resume", stopped.sweep_id]
    assert start("cfa", *command[1:]).finish() == 0
    assert (designer.results().status, tries()) == ("finished", [1, 1, 1, 2])


@pytest.mark.pictures
def test_after_kill_9_at_any_stage_resume_ends_with_the_same_candidates(start, store, write_spec):
    spec = write_spec(*REAL_SEARCHES)
    expected = designer.sweep(spec, tracking_uri=str(shutil.copytree(store, "other")), jobs=1)
    command = ["sweep", spec]
    for moment in (
        lambda: list(store.glob("journals/*/sweep.json")),
        lambda: journalled() >= 10,
        lambda: journalled() >= 45,
        lambda: list(store.rglob("per_image.csv")),
    ):
        sweep = start("cfa", *command, "--jobs", 2)
        sweep.until(moment)
        workers = sweep.descendants()
        sweep.kill()
        assert sweep.finish() == -9
        wait_for(lambda workers=workers: are_gone(workers))
        for journal in store.rglob("journal.jsonl"):
            journal.write_bytes(journal.read_bytes() + b'{"key": "0/1/3", "candid')
        command = ["sweep", "--resume"]
    assert designer.results().status == "failed"
    resumed = designer.resume(jobs=1)
    assert resumed.status == "finished" and candidates(resumed) == candidates(expected)
    assert designer.resume() == resumed


def test_resume_refuses_a_running_sweep_and_changed_scenes(start, store, scripted):
    sweep = start("cfa", "sweep", scripted("ok hold"), "--jobs", 1)
    sweep.until(Path("tried-1").exists)
    rival = start("cfa", "sweep", "--resume", "--jobs", 1)
    assert rival.finish() == 2 and "still running" in rival.err
    assert designer.results().status == "running"

    sweep.kill_all()
    Image.open("photos/coffee-1.png").rotate(180).save("photos/coffee-1.png")
    late = start("cfa", "sweep", "--resume", "--jobs", 1)
    assert late.finish() == 2 and "scenes have changed" in late.err


def test_a_failure_or_a_dead_worker_costs_that_candidate_only(start, store, scripted):
    sweep = start("cfa", "sweep", scripted("ok raise ok die ok die-once nan ok"), "--jobs", 2, "--json")
    assert sweep.finish() == 1 and "3 of 9 runs failed" in sweep.err
    found = json.loads(sweep.out)
    assert {run["name"].split()[-1]: run["error"] for run in found["runs"] if run["error"]} == {
        "raise": "ZeroDivisionError: as scripted",
        "die": "its worker died each time that it was tried",
        "nan": "ArithmeticError: the objective's loss is not a finite number",
    }
    assert found["status"] == "finished" and len(found["winners"]) == 1


def test_a_server_that_refuses_or_stays_silent_is_reported(start):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        ports = (free_port(), silent.getsockname()[1])
        for sweep in [start("cfa", "sweep", "--tracking-uri", f"http://127.0.0.1:{port}") for port in ports]:
            assert sweep.finish() == 1
            assert (
                sweep.err.startswith("error: cannot reach the tracking server") and sweep.err.count("\n") == 1
            )


def test_results_outlive_a_server_that_goes_down(start, scripted, mlflow_server, monkeypatch):
    serve, address = mlflow_server
    monkeypatch.setenv("CFA_STATE_DIR", "state")
    server = serve()
    sweep = start("cfa", "sweep", scripted("ok ok hold ok ok"), "--jobs", 1, "--tracking-uri", address)
    sweep.until(lambda: Path("tried-2").exists() and any(Path("server").rglob("pattern.json")))
    server.kill_all()
    Path("go").touch()
    assert sweep.finish() == 1 and "Traceback" not in sweep.err
    assert "the server does not answer" in sweep.err and journalled("state") == 6

    serve()
    assert start("cfa", *sweep.err.split("To continue: ")[1].split()[1:]).finish() == 0
    results = designer.results(tracking_uri=address)
    assert (results.status, len(results.runs), tries()) == ("finished", 6, [1] * 5)
    assert designer.export(out="out", tracking_uri=address) == [Path("out")]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="a running process is limited only on Linux")
def test_results_outlive_a_full_disk(start, store, scripted):
    """Past the process's limit on file size, each write fails as it does on a full disk."""
    sweep = start("cfa", "sweep", scripted("ok ok hold ok ok ok"), "--jobs", 1, stderr=subprocess.PIPE)
    sweep.until(lambda: Path("tried-2").exists() and journalled() == 3)
    (journal,) = store.rglob("journal.jsonl")
    resource.prlimit(sweep.real_pid, resource.RLIMIT_FSIZE, (journal.stat().st_size * 3 // 2,) * 2)
    Path("go").touch()
    said = sweep.communicate(timeout=PATIENCE)[1].decode()
    assert sweep.returncode == 1 and "--resume" in said and "Traceback" not in said
    assert journalled() == 4

    assert start("cfa", "sweep", "--resume", "--jobs", 1).finish() == 0
    results = designer.results()
    assert (results.status, len(results.runs), tries()[:3]) == ("finished", 7, [1, 1, 1])


def test_two_sweeps_started_at_once_in_a_new_folder_both_succeed(start, write_spec):
    spec = write_spec({"restarts": 6})
    sweeps = [start("cfa", "sweep", spec, "--jobs", 1, "--json") for _ in range(2)]
    assert [sweep.finish() for sweep in sweeps] == [0, 0]
    first, second = (designer.results(json.loads(sweep.out)["sweep_id"]) for sweep in sweeps)
    assert first.sweep_id != second.sweep_id and candidates(first) == candidates(second)
