"""A release's sweeps open, resume and leave the service's queue."""

import json
from pathlib import Path

import httpx
import pytest

import cfa
import designer
from tests.processes import PATIENCE, wait_for
from tests.released.figures import (
    COMPUTED,
    RELEASES,
    SEARCHED,
    STORED,
    V0_1,
    V0_2,
    V0_4,
    assert_does_as_well,
    assert_gives,
    assert_same,
    recorded,
)


def test_a_finished_sweep_has_its_figures_winner_and_report(release, unpack, cli):
    unpack(release)
    results = designer.results("finished")
    assert_gives(results, release, "finished", STORED)
    (winner,) = results.winners
    assert winner.run_id == json.loads((release / "export/export.json").read_text())["run_id"]
    assert (
        designer.show(winner.run_id)["tile"]
        == cfa.read_pattern(release / "export/pattern.json").tile.tolist()
    )
    assert cli("results", "finished", "--report", "report.html").status == 0
    assert winner.name in Path("report.html").read_text()


def resumed(release):
    """Open the interrupted sweep, and return its results after a resumption that keeps its runs."""
    before = designer.results("interrupted")
    assert before.status != "finished"
    assert_gives(before, release, "interrupted", STORED)
    after = designer.resume("interrupted", jobs=1)
    assert after.status == "finished"
    assert {run.run_id for run in before.runs} < {run.run_id for run in after.runs}
    return after


@pytest.mark.slow
def test_an_interrupted_sweep_opens_and_resumes_without_redoing_its_runs(unpack):
    unpack(V0_1)
    assert_gives(resumed(V0_1), V0_1, "resumed", SEARCHED)


@pytest.mark.slow
def test_a_sweep_under_two_lights_resumes_with_what_only_its_journal_holds(unpack, restore_inputs):
    unpack(V0_2)
    restore_inputs(V0_2)
    results = resumed(V0_2)
    assert_does_as_well(results, V0_2, "resumed")
    # A search that was run again would not take the same time to nine digits.
    for kept in recorded(V0_2, "journalled"):
        found = [{name: run.metrics.get(name) for name in kept} for run in results.runs]
        assert found.count(pytest.approx(kept, rel=STORED)) == 1


@pytest.mark.slow
def test_a_sweep_with_requirements_and_folds_resumes(unpack, restore_inputs):
    unpack(V0_4)
    restore_inputs(V0_4)
    results = resumed(V0_4)
    assert_does_as_well(results, V0_4, "resumed")
    assert results.winners[0].metrics["requirement_ratio"] <= 1


@pytest.mark.slow
@pytest.mark.parametrize("sweep", ["finished", "max-snr10"])
def test_resuming_a_finished_sweep_keeps_its_winner_and_figures(unpack, restore_inputs, sweep):
    unpack(V0_4)
    restore_inputs(V0_4)
    (winner,) = designer.results(sweep).winners
    results = designer.resume(sweep, jobs=1)
    assert [run.run_id for run in results.winners] == [winner.run_id]
    assert_gives(results, V0_4, sweep, STORED)


def test_a_winner_shows_the_same_gains_and_carriers(unpack):
    unpack(V0_4)
    (winner,) = designer.results("finished").winners
    assert_same(json.loads(json.dumps(designer.show(winner.run_id))), recorded(V0_4, "show"), COMPUTED)


def test_a_baseline_that_misses_max_snr10_still_loses_to_the_exported_winner(unpack):
    unpack(V0_4)
    results = designer.results("max-snr10")
    assert_gives(results, V0_4, "max-snr10", STORED)
    (standing,) = results.standings
    winner = standing.winner
    assert standing.baseline("bayer").metrics["train_mse"] < winner.metrics["train_mse"]
    assert standing.choice == winner
    assert winner.name == recorded(V0_4, "review-of-max-snr10")["name"]

    designer.export("max-snr10", out="winner")
    assert json.loads(Path("winner/export.json").read_text())["run_id"] == winner.run_id
    assert designer.show(winner.run_id)["tile"] == cfa.read_pattern("winner/pattern.json").tile.tolist()


def served(start):
    """Start the service, check that it has every release's routes, and return the queued job's results."""
    (job,) = Path("mlruns/queue").glob("*.json")
    server = start("cfa", "serve", "--port", 0, "--jobs", 1)
    client = httpx.Client(
        base_url=server.until(lambda: server.out.strip()), timeout=PATIENCE, trust_env=False
    )
    wait_for(lambda: client.get(f"/sweeps/{job.stem}").json()["status"] not in ("queued", "running"))

    routes = {
        f"{method.upper()} {path}": {parameter["name"] for parameter in route.get("parameters", [])}
        for path, methods in client.get("/openapi.json").json()["paths"].items()
        for method, route in methods.items()
    }
    for each in RELEASES:
        for route, parameters in recorded(each, "routes").items():
            assert set(parameters) <= routes[route]
    return designer.results("queued")


def test_the_service_runs_a_queued_job_and_has_every_route(unpack, start):
    unpack(V0_1)
    assert_gives(served(start), V0_1, "queued", SEARCHED)


def test_the_service_runs_a_job_under_two_lights_and_has_every_route(unpack, restore_inputs, start):
    unpack(V0_2)
    restore_inputs(V0_2)
    assert_does_as_well(served(start), V0_2, "queued")
