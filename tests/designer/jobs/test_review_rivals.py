"""A review finds its rival among the runs of the same sweep, and each review is kept."""

import json
from pathlib import Path

import pytest
from mlflow import MlflowClient

import designer
from cfa import InputError

QUICK = {"samples": 0, "jobs": 1}
SCORE = {"test": "same", "margin": 2, "perceptual": False, "tolerance": 0, "jobs": 1}


def rivals_cpsnr(review):
    return next(check["rival"] for check in review.checks if check["condition"] == "overall")


def client_of(store):
    return MlflowClient(f"sqlite:///{store.as_posix()}/mlflow.db")


def test_the_users_own_layout_is_the_rival_after_its_run_is_renamed(store, thumbnails):
    given = {"palette": "RGBW", "layout": "RG/BW", "each_once": True}
    (standing,) = designer.design(images=thumbnails, **given, **SCORE).standings
    own_layout = standing.baseline("layout-as-given")
    client_of(store).update_run(own_layout.run_id, name="what we have today")
    assert rivals_cpsnr(designer.review(**QUICK)) == pytest.approx(own_layout.metrics["cpsnr"])
    designer.export(designer.camera(standing.winner), out="design")
    assert rivals_cpsnr(designer.review("design", **QUICK)) == pytest.approx(own_layout.metrics["cpsnr"])


def test_a_rival_that_needs_a_wider_kernel_gets_one(adaptive_export):
    review = designer.review(adaptive_export, against="RGGG/GGGG/GGBG/GGGG", **QUICK)
    assert "adaptive kernels of its export" in review.basis


def test_a_camera_of_no_run_is_not_exported():
    with pytest.raises(InputError, match="use train"):
        designer.export(designer.camera("bayer"), out="design")


def test_a_run_of_the_same_sweep_is_found_by_its_name(store, thumbnails):
    light = {"illuminant": "D65", "lamps": "D65", "cut_filter": "ir-cut"}
    search = {"tile": "2x2", "search": "gradient", "restarts": 1, "iterations": 3}
    results = designer.design(images=thumbnails, baselines=["bayer-best-dyes"], **light, **search, **SCORE)
    (standing,) = results.standings
    designer.export(out="design")
    expected = pytest.approx(standing.baseline("bayer-best-dyes").metrics["cpsnr"])
    for camera in ("design", standing.winner):
        assert rivals_cpsnr(designer.review(camera, against="bayer-best-dyes", **QUICK)) == expected


def test_reviews_against_different_rivals_are_all_kept(store, thumbnails):
    (winner,) = designer.design(
        images=thumbnails, palette="RGB", layout="RG/GB", baselines=[], **SCORE
    ).winners
    for rival in ("cmy", "lukac"):
        designer.review(winner, against=rival, **QUICK)
    artifacts = Path(client_of(store).download_artifacts(winner.run_id, "", "."))
    kept = [json.loads(path.read_text())["rival"] for path in artifacts.glob("reviews/**/*.json")]
    assert sorted(kept) == ["cmy", "lukac"]
    assert len(list(artifacts.glob("reviews/**/*.html"))) == 2
    assert json.loads((artifacts / "review.json").read_text())["rival"] == "lukac"
