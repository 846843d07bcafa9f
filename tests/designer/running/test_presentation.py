"""Which runs a sweep sets side by side in MLflow, in what order, and that its tags fit any server."""

import json
from dataclasses import replace
from types import SimpleNamespace

import pytest

import designer
from cfa import InputError
from cfa.scores.figures import FIGURES, RATIO
from designer import Run
from designer.judging.verdict import Standing
from designer.reporting.descriptions import Links, sweep_description
from designer.reporting.results import Results
from designer.running.run_labels import CHOICE_COLOUR, leader_colours, marked_name
from designer.scoring.candidates import RunTask
from designer.scoring.comparison import Margin
from search.free import FREE
from tests.support import SMALL
from tracking import views


def run(name, error, role="candidate", start=None, **metrics):
    common = {"train_mse": error, "objective_loss": error, "distinct_filters": 4}
    return Run(name, name, role, "noise=0", "lmmse", "2x2", common | metrics, start=start)


def names(runs):
    return [run.name for run in runs]


def test_the_best_distinct_candidates_leave_out_repeats_and_the_free_design():
    runs = [
        run("free", 5, start=FREE, **{RATIO: 2}),
        run("third", 12, cpsnr=99),
        run("best", 10),
        run("repeat", 10.001),
        run("simpler", 10.002, distinct_filters=3),
        run("misses", 9, **{RATIO: 1.1}),
        run("bayer", 20, "baseline"),
    ]
    standing = Standing("noise=0", {}, runs, [])
    assert names(standing.best_distinct(3)) == ["best", "simpler", "third"]
    assert names(standing.best_distinct(9)) == ["best", "simpler", "third", "misses"]
    assert [marked_name(standing, run, f"★ {run.name}") for run in standing.in_order] == [
        *("★ best", "repeat", "simpler", "third", "bayer"),
        *("✗ misses", "✗ free"),
    ]


def test_any_number_of_leaders_have_colours_of_their_own():
    runs = [run(str(number), 10 + number, cpsnr=30) for number in range(100)]
    results = Results("id", "name", "finished", runs, [Standing("noise=0", {}, runs, [])], 100)
    colours = leader_colours(results, {run.run_id: SimpleNamespace(colour="") for run in runs})
    assert colours["0"] == CHOICE_COLOUR and len(set(colours.values())) == 100


@pytest.mark.parametrize("conditions", [1, 2, 5, 40])
@pytest.mark.parametrize("name", ["4x2-4-dyes #1", "*" * 3000], ids=["usual", "long"])
def test_a_description_fits_an_older_servers_tag(conditions, name):
    metrics = dict.fromkeys([*FIGURES, "objective_loss"], 1.0)
    ours = replace(run(name, 10), metrics=metrics, run_id="0" * 32)
    runs = [ours, run("bayer", 20, "baseline")]
    margins = [Margin.between([0.2], [0], "bayer", True)]
    standings = [Standing(f"noise={number}", {}, runs, margins) for number in range(conditions)]
    address = "#" * 200
    by_run = {ours.run_id: address}
    links = Links(address, address, address, address, "#" * 500, by_run, by_run)
    results = Results("id", "name", "finished", runs, standings, 2)
    description = sweep_description(results, links, views.LONGEST_EXPERIMENT_TAG)
    assert len(description) <= 5000
    assert "[Review]" in description.partition("\n")[0] and "`cpsnr`" in description


def test_a_description_names_an_objectives_own_best():
    runs = [run("winner", 10, objective_loss=2), run("condat", 11, objective_loss=1, gamma_c2=0.5)]
    results = Results("id", "name", "finished", runs, [Standing("noise=0", {}, runs, [])], 2)
    links = Links("#", "#", "#", "#", None, {"winner": "#"}, {})
    assert "Best by its own objective: condat" in sweep_description(results, links, 5000)


def test_views_of_any_number_of_metrics_fit_an_older_servers_tag():
    metrics = [f"a_metric_with_a_long_name_{number}" for number in range(60)]
    tags = views.finished_sweep_tags(views.ViewContents(metrics, metrics, metrics), True)
    assert max(map(len, tags.values())) <= 5000
    saved = [json.loads(text) for key, text in tags.items() if "sharedViewState" in key]
    assert len(saved) == 4
    assert all(view["compareRunCharts"][0]["metricKey"] == "train_mse" for view in saved)


def test_more_candidates_are_scored_later_as_they_would_have_been_at_first(store, photos, cli, monkeypatch):
    keys = SMALL | {"tile": "4x4", "restarts": 4, "noise": 2, "folds": 2}
    (at_first,) = designer.design(images=photos, **keys).standings
    (before,) = designer.design(images=photos, top=1, **keys).standings
    assert len(before.compared) < len(at_first.compared)

    def no_search(*_):
        raise AssertionError("the journal has every search")

    monkeypatch.setattr(RunTask, "run", no_search)
    assert cli("sweep", "--resume", "--top", 5, "--jobs", 1).status == 0
    (after,) = designer.results().standings
    assert after.verdict() == before.verdict() and after.winner == before.winner
    assert names(after.compared) == names(at_first.compared)
    for later, earlier in zip(after.compared, at_first.compared, strict=True):
        untimed = {"search_seconds": 0}
        assert later.metrics | untimed == pytest.approx(earlier.metrics | untimed)
        assert "lead_db" in later.metrics


def test_top_must_be_a_count():
    with pytest.raises(InputError, match="top must be a whole number"):
        designer.design(top=0)
