import csv
import io
import itertools
import json
import shutil
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from mlflow import MlflowClient
from PIL import Image
from scipy import stats

import designer
from cfa import read_pattern
from cfa.patterns.catalogue import CATALOGUE
from designer.planning import plugins
from designer.scoring.comparison import Margin
from tests.support import ROOT, SMALL, candidates
from tracking.location import Location
from tracking.store import Store

MEASURED = {
    "measured_mse",
    "cpsnr",
    "ssim",
    "delta_e2000",
    "tolerance_mse_unchanged",
    "tolerance_mse_refitted",
}


def test_every_run_has_what_it_takes_to_repeat_it(finished):
    client = MlflowClient(Location.of().uri)
    winners = {run.run_id for run in finished.winners}
    for run in finished.runs:
        data = client.get_run(run.run_id).data
        assert {"train_mse", "test_mse", "gamma_l", "gamma_c1", "gamma_c2", "distinct_filters"} <= set(
            data.metrics
        )
        assert {"seed", "margin", "border", "noise", "split", "scenes_hash"} <= set(data.params)
        assert data.params["version"] == version("cfa-designer")
        assert run.name in data.tags["mlflow.runName"] and "mlflow.parentRunId" not in data.tags
        assert ("winner" in data.tags) == (run.run_id in winners)
        assert set(data.metrics) >= MEASURED or (run.role == "candidate" and run.run_id not in winners)
        assert {"pattern.json", "tile.png"} <= {file.path for file in client.list_artifacts(run.run_id)}
        if run.role == "candidate":
            assert data.params["restarts"] == "3" and data.metrics["search_seconds"] > 0
            assert client.get_metric_history(run.run_id, "loss")


def test_a_logged_pattern_scores_as_it_was_logged(finished, photos):
    winner = finished.winners[1]
    (again,) = designer.evaluate(winner.run_id, images=photos, test="same", noise=4, margin=3).results
    assert again.metrics == pytest.approx({name: winner.metrics[name] for name in again.metrics})


def test_the_margin_is_a_paired_t_interval(finished, photos):
    standing = finished.standings[0]
    scored = designer.evaluate(standing.winner.run_id, "bayer", images=photos, test="same", margin=3).results
    test = stats.ttest_rel(*([scores["cpsnr"] for _, scores in one.per_image] for one in scored))
    margin = next(margin for margin in standing.margins if margin.baseline == "bayer")
    assert (margin.low, margin.high) == pytest.approx(test.confidence_interval())


def test_too_few_images_are_called_too_few():
    assert "2 test images are too few to tell" in str(Margin.between([41, 42], [39, 39], "bayer", False))
    assert "too few to tell" in str(Margin.between([41, 38, 40], [39, 39, 39], "bayer", False))
    assert "too few" not in str(Margin.between([41, 41.1, 41.2], [39, 39, 39], "bayer", False))


def test_the_fronts_hold_no_dominated_candidate(finished):
    for standing in finished.standings:
        front = standing.fronts["distinct_filters"]
        assert front[-1].metrics["train_mse"] == pytest.approx(standing.winner.metrics["train_mse"], rel=1e-4)
        for member, other in itertools.product(front, standing.candidates):
            gaps = [other.metrics[name] - member.metrics[name] for name in ("train_mse", "distinct_filters")]
            assert gaps[0] >= 0 or gaps[1] > 0


@pytest.mark.fresh
def test_one_seed_gives_the_same_candidates_with_any_jobs(store, photos):
    settings = SMALL | {
        "tile": "4x2",
        "search": ["random-restart", "alternating-qp", "optuna"],
        "images": photos,
    }
    one, three = (designer.design(**settings | {"iterations": 10, "trials": 14, "jobs": n}) for n in (1, 3))
    assert candidates(one) == candidates(three) and len(one.runs) == one.expected_runs


def test_a_sweep_resumes_from_the_store_alone(store, photos):
    whole = designer.design(images=photos, **SMALL)
    stored = Store(Location.of())
    stored.set_status(stored.find_sweep(), "failed")
    stored.delete(whole.runs[1].run_id)
    shutil.rmtree(store / "journals")
    resumed = designer.resume(jobs=1)
    assert candidates(resumed) == candidates(whole)
    assert [a.run_id == b.run_id for a, b in zip(resumed.runs, whole.runs, strict=True)] == [
        True,
        False,
        True,
    ]


def test_test_scenes_never_choose_the_winner(store, photos):
    Image.fromarray(np.random.default_rng(0).integers(0, 256, (60, 60, 3), dtype=np.uint8)).save("noise.png")
    settings = SMALL | {"images": photos, "search": "gradient", "restarts": 8, "iterations": 1}
    same, other = (designer.design(test=test, **settings).standings[0] for test in ("same", "noise.png"))
    assert same.winner.name == other.winner.name
    assert other.winner != min(other.candidates, key=lambda run: run.metrics["test_mse"])


def test_remembered_scores_equal_fresh_ones_and_follow_the_protocol(store, photos, monkeypatch):
    def bayer(**settings):
        return designer.design(images=photos, noise=3, **SMALL | settings).standings[0].baselines[0].metrics

    monkeypatch.setenv("CFA_CACHE_DIR", str(Path("cache").absolute()))
    fresh = bayer()
    assert bayer() == fresh and bayer(border=11)["cpsnr"] != fresh["cpsnr"]
    for entry in Path("cache/scores").iterdir():
        entry.write_bytes(entry.read_bytes().replace(b": ", b": 1"))
    assert bayer() == fresh


@pytest.mark.filterwarnings("ignore::cfa.CfaWarning")
@pytest.mark.pictures
def test_one_spec_runs_every_objective_and_search(store):
    results = designer.sweep(ROOT / "examples/everything.toml", baselines=["bayer", "rgb-ir-4x4"], jobs=1)
    client = MlflowClient(Location.of().uri)
    runs = {run.run_id: client.get_run(run.run_id).data for run in results.runs if run.role == "candidate"}
    for kind in ("objective", "search"):
        assert {data.params[kind] for data in runs.values()} == set(plugins.names(kind))
    assert not results.failures
    visible, both = results.standings
    assert {run.design.split()[0] for run in visible.candidates} == {"chroma-gain", "lmmse"}
    assert {"test_mse_visible", "test_mse_nir", "measured_mse_nir"} <= set(both.winner.metrics)

    (proven,) = (run for run in results.runs if run.optimum)
    table = Path(client.download_artifacts(proven.run_id, "enumeration.csv", ".")).read_text()
    assert len(table.splitlines()) == 1 + 76


@pytest.mark.pictures
def test_typed_names_stay_text(cli, store, photos):
    name = "=1+1 <script>'\"$x_$ {{7*7}} ../"
    shutil.copytree(photos, "in")
    Path("in/coffee-1.png").rename("in/<img src=x>.png")
    document = {
        "format": "cfa-pattern/1",
        "name": name,
        "channels": list("RGB"),
        "tile": CATALOGUE["cmy"].tile.tolist(),
    }
    Path("odd.json").write_text(json.dumps(document))
    spec = {"name": name, "design": [{"name": name}]}
    results = designer.sweep(spec, images="in", test="same", **SMALL | {"baselines": ["odd.json"]})
    assert designer.results(name).sweep_id == results.sweep_id

    cli("results", "--report", "report.html")
    (folder,) = designer.export(out="out")
    for page in (Path("report.html"), folder / "datasheet.html", folder / "tile.svg"):
        text = page.read_text()
        assert "&lt;script&gt;" in text and "{{7*7}}" in text
        assert "<script" not in text and "<img src=x" not in text
    assert all(
        row["name"].startswith(f"'{name}") for row in csv.DictReader(io.StringIO(cli("results", "--csv").out))
    )
    assert read_pattern(folder / "pattern.json").name == results.winners[0].name
    assert {path.name for path in Path().iterdir()} == {"in", "mlruns", "odd.json", "out", "report.html"}
