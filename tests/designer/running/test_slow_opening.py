"""Sweeps whose store does not open until the test lets it: see ``tests/startup/sitecustomize.py``."""

import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest

import designer
from cfa.errors import CfaWarning
from tests.processes import PATIENCE, journalled

GATE = Path("open")
WAITING = "Waiting for the store to open"


@pytest.fixture
def slowly(start, trouble, tmp_path):
    """Start a command whose import of MLflow waits for the gate."""
    gated = {"CFA_TEST_MLFLOW_GATE": str(tmp_path / GATE)}
    return lambda *words: start("cfa", *words, env=os.environ | gated)


@pytest.fixture
def early(slowly, write_spec, tmp_path):
    """Start the sweep "early". Return its process and id once it has a baseline and two candidates."""

    def run(script="ok ok hold"):
        spec = write_spec({"search": "trouble", "script": script, "folder": str(tmp_path)})
        Path(spec).write_text(json.dumps(json.loads(Path(spec).read_text()) | {"name": "early"}))
        sweep = slowly("sweep", spec, "--jobs", 1)
        sweep.until(lambda: journalled() == 3)
        (journal,) = Path("mlruns").rglob("journal.jsonl")
        return sweep, journal.parent.name

    return run


def assert_commands_know(cli, sweep_id, status, advice):
    for wanted in ([], ["early"], [sweep_id]):
        said = cli("results", *wanted, "--json")
        assert (said.json["sweep_id"], said.json["status"]) == (sweep_id, status) and advice in said.err
        for words in (["export", "--out", "out"], ["ui"], ["results", "--report", "report.html"]):
            refusal = cli(words[0], *wanted, *words[1:]).refusal
            assert sweep_id in refusal and advice in refusal
    assert f"({sweep_id}): {status}, 0 runs" in cli("results").out
    assert cli("results", "--csv").out.startswith("condition,")
    with pytest.warns(CfaWarning, match=advice):
        assert designer.results().status == status


def test_commands_know_a_sweep_before_there_is_a_database(cli, early):
    sweep, sweep_id = early()
    assert_commands_know(cli, sweep_id, "running", "Try again")
    assert 'Did you mean "early"' in cli("results", "erly").refusal
    assert "no sweeps" in cli("results", "--tracking-uri", "mlruns/other.db").refusal

    sweep.kill_all()
    assert_commands_know(cli, sweep_id, "failed", f"cfa sweep --resume {sweep_id}")
    assert not Path("mlruns/mlflow.db").exists()
    # Those who look at the lock at one moment must not take each other for the sweep.
    with ThreadPoolExecutor(4) as threads, pytest.warns(CfaWarning):
        assert set(threads.map(lambda _: designer.results().status, range(200))) == {"failed"}

    Path(f"mlruns/journals/{sweep_id}/opening.json").unlink()  # As release 0.2.0 leaves it.
    assert cli("results", "--json").json["status"] == "failed"


def test_an_older_sweep_does_not_pass_for_the_latest_and_a_second_ctrl_c_loses_nothing(
    cli, early, start, finished_store
):
    shutil.copytree(finished_store, "mlruns")
    older = designer.results()
    sweep, sweep_id = early()
    assert_commands_know(cli, sweep_id, "running", "Try again")
    assert designer.results(older.name) == older

    sweep.press_ctrl_c()
    sweep.until(lambda: WAITING in sweep.err)
    sweep.press_ctrl_c()
    assert sweep.finish() == 130 and "Traceback" not in sweep.err and f"--resume {sweep_id}" in sweep.err
    assert_commands_know(cli, sweep_id, "cancelled", f"cfa sweep --resume {sweep_id}")

    Path("go").touch()
    assert start("cfa", "sweep", "--resume", "early", "--jobs", 1).finish() == 0
    results = designer.results()
    assert (results.sweep_id, results.status, len(results.runs)) == (sweep_id, "finished", 4)
    assert [Path(f"tried-{n}").read_text() for n in (0, 1)] == ["x", "x"]


def test_ctrl_c_waits_for_the_opening_and_a_slow_resume_shows_as_running(cli, early, slowly, store):
    sweep, sweep_id = early()
    sweep.until(Path("tried-2").exists)
    sweep.press_ctrl_c()
    sweep.until(lambda: WAITING in sweep.err)
    GATE.touch()
    assert sweep.finish() == 130 and "Traceback" not in sweep.err
    stopped = designer.results()
    assert (stopped.status, len(stopped.runs)) == ("cancelled", 3)

    # A sweep that has reached the store, and has then been removed from it, is not on its way there.
    shutil.copytree(store, "emptied", ignore=shutil.ignore_patterns("mlflow.db"))
    assert "no sweeps" in cli("results", "--tracking-uri", "emptied").refusal

    GATE.unlink()
    slowly("sweep", "--resume", sweep_id, "--jobs", 1).until(lambda: Path("tried-2").read_text() == "xx")
    resumed = designer.results()
    assert (resumed.status, len(resumed.runs)) == ("running", 3)


def test_ctrl_c_after_the_last_search_waits_for_the_opening_too(early, store):
    sweep, _ = early("ok ok")
    sweep.press_ctrl_c()
    sweep.until(lambda: WAITING in sweep.err)
    GATE.touch()
    assert sweep.finish() == 130
    stopped = designer.results()
    assert (stopped.status, len(stopped.runs)) == ("cancelled", 3)


def test_the_service_knows_a_sweep_of_the_command_line_before_the_store(early, slowly, store):
    server = slowly("serve", "--port", 0)
    sweep, sweep_id = early()
    address = server.until(lambda: server.out.strip())
    with httpx.Client(base_url=f"{address}/sweeps", timeout=PATIENCE, trust_env=False) as client:

        def assert_known(status, not_cancelled):
            listed = client.get(f"{address}/sweeps").json()["sweeps"]
            assert listed == [{"sweep_id": sweep_id, "name": "early", "status": status}]
            assert client.get(sweep_id).json()["status"] == status
            for answer, detail in [
                (client.get(f"{sweep_id}/report"), f"its status is {status}"),
                (client.get(f"{sweep_id}/export"), f"its status is {status}"),
                (client.post(f"{sweep_id}/cancel"), not_cancelled),
            ]:
                assert answer.status_code == 409 and detail in answer.text

        assert_known("running", "another process")
        sweep.kill_all()
        assert_known("failed", "already failed")
        assert f"--resume {sweep_id}" in client.get(sweep_id).json()["error"]
