"""The product and the example plug-in, built as wheels and installed outside the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import designer
from tests.processes import BIN
from tests.support import ROOT


@pytest.mark.fresh
@pytest.mark.pictures
def test_the_wheel_runs_with_third_party_plug_ins(start, store, write_spec, monkeypatch):
    alone = ["--offline", "--no-cache", "--no-deps", "--no-build-isolation", "--python", sys.executable]
    subprocess.run(
        [BIN / "uv", "pip", "install", *alone, "--target", "site", ROOT, ROOT / "examples/plugin"], check=True
    )
    for package in ("cfa", "designer", "objectives", "search", "tracking"):
        sources = [path for path in (ROOT / package).rglob("*.*") if "__pycache__" not in path.parts]
        assert all(Path("site", path.relative_to(ROOT)).exists() for path in sources)

    monkeypatch.setenv("PYTHONPATH", str(Path("site").absolute()), prepend=os.pathsep)
    spec = write_spec(
        {"objective": ["worst-channel", "lmmse"], "search": ["hill-climb", "optuna"], "trials": 4}
    )
    sweep = start("cfa", "sweep", spec, "--jobs", 1, "--json")
    assert sweep.finish() == 0, sweep.err
    runs = [run for run in json.loads(sweep.out)["runs"] if run["role"] == "candidate"]
    assert len({run["design"] for run in runs}) == 4
    worst = [run["metrics"] for run in runs if run["design"].startswith("worst-channel")]
    assert all(m["train_mse"] < m["objective_loss"] < 3 * m["train_mse"] for m in worst)

    small = ["--images", "photos", "--tile", "2x2", "--restarts", 1, "--margin", 2, "--baselines", "none"]
    held = ["--illuminant", "D65", "--lamps", "D65+A", "--require", "imbalance=1.5"]
    design = start("cfa", "design", *small, *held, "--no-perceptual", "--jobs", 1, "--json")
    assert design.finish() == 0, design.err
    (standing,) = designer.results().standings
    assert standing.winner.metrics["imbalance"] <= 1.5 < standing.free.metrics["imbalance"]

    review = start(
        "cfa", "review", standing.winner.run_id, "--samples", 2, "--report", "review.html", "--json"
    )
    assert review.finish() == 0, review.err
    limited = [check for check in json.loads(review.out)["checks"] if check["passes"]]
    assert [check["condition"] for check in limited] == ["D65", "A"]
    page = Path("review.html").read_text("utf-8")
    assert "Manufacture" in page
    assert page.partition("<h2>The test scenes</h2>")[2].partition("</p>")[0].count(".png") == 2


def test_a_sweep_runs_in_a_folder_with_a_space_in_its_name(start, photos):
    """SQLAlchemy 2.0 fails this, so ``make test-lowest`` holds its lower bound."""
    Path("my designs").mkdir()
    small = ["--tile", "2x2", "--restarts", 1, "--margin", 2, "--baselines", "none", "--no-perceptual"]
    sweep = start("cfa", "design", "--images", photos, *small, "--jobs", 1, cwd="my designs")
    assert sweep.finish() == 0, sweep.err
    assert len(designer.results(tracking_uri="my designs/mlruns").winners) == 1
    assert not list(Path().glob("my%20*"))
