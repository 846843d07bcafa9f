"""One design, one export and one network for a range of light, under a limit on SNR10."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import designer
from cfa import CfaWarning
from cfa.camera.gamma import remove_gamma
from tests.support import SMALL

LEVELS = (100, 3000, 100000)
SENSOR = {"electrons": "100+3000+100000", "full_well": 10000, "read_noise": 2.5, "margin": 2}
LIT = SENSOR | {"illuminant": "D65", "test": "same", "perceptual": False, "jobs": 1}


@pytest.fixture
def ranged(made_once, empty_store, photos, monkeypatch):
    def fill(folder):
        shutil.copytree(empty_store, folder, dirs_exist_ok=True)
        design = {"tile": "2x2", "restarts": 1, "max_snr10": "bayer", "max_transmittance": 0.9}
        baselines = ["nikon-d5100", "bayer-best-dyes", "bayer", "cmy", "rccb", "cygm"]
        designer.design(images=photos, baselines=baselines, tracking_uri=str(folder), **LIT, **design)

    monkeypatch.setenv("MLFLOW_TRACKING_URI", str(made_once("ranged", fill)))
    return designer.results()


def test_each_level_scores_as_it_does_alone_and_the_range_is_their_mean_in_db(ranged, photos):
    (winner,) = ranged.winners
    alone = designer.evaluate(winner.run_id, images=photos, **LIT | {"electrons": list(LEVELS)}).results
    for level, result in zip(LEVELS, alone, strict=True):
        for name in ("train_mse", "cpsnr"):
            assert winner.metrics[f"{name}_{level}e"] == pytest.approx(result.metrics[name], rel=1e-5)
    errors = [result.metrics["train_mse"] for result in alone]
    assert winner.metrics["train_mse"] == pytest.approx(np.prod(errors) ** (1 / 3))


def test_the_verdict_opens_with_the_real_bayer_whose_snr10_is_the_limit(ranged, cli):
    (standing,) = ranged.standings
    limit = standing.baseline("nikon-d5100").metrics["snr10_electrons"]
    assert all(run.metrics["snr10_electrons"] <= limit for run in standing.candidates)
    assert [margin.baseline for margin in standing.margins[:2]] == ["nikon-d5100", "bayer-best-dyes"]
    assert "dB over nikon-d5100" in standing.verdict()[1]
    assert (
        standing.winner.metrics["train_mse"]
        <= 1.0001 * standing.baseline("bayer-best-dyes").metrics["train_mse"]
    )
    shown = cli("results").out
    assert all(word in shown for word in ("100,000 e⁻", "cygm", "rccb", "2x2-"))


@pytest.mark.parametrize("electrons", [*LEVELS, 20000])
def test_the_export_demosaics_at_the_frames_level_and_between_levels(ranged, cli, photos, electrons):
    designer.export(out="out")
    sensor = LIT | {"electrons": electrons}
    name, expected = designer.evaluate("out", images=photos, **sensor).results[0].per_image[0]
    for raw, flags in (("raw.tiff", []), ("raw.npy", ["--electrons", electrons])):
        assert cli("mosaic", "out", photos / name, "--electrons", electrons, "--out", raw).status == 0
        assert cli("demosaic", "out", raw, *flags, "--out", "image.npy").err == ""
        error = remove_gamma(255 * np.load("image.npy")) - remove_gamma(np.asarray(Image.open(photos / name)))
        slack = 1e-3 if electrons in LEVELS else 0.05
        assert np.mean(error[10:-10, 10:-10] ** 2) == pytest.approx(expected["measured_mse"], rel=slack)
    assert "--electrons" in cli("demosaic", "out", "raw.npy", "--out", "image.npy").err


@pytest.mark.parametrize(
    "design",
    [
        {"search": "gradient", "restarts": 1},
        {"search": "alternating-qp", "restarts": 1, "iterations": 10},
        {"search": "optuna", "trials": 2},
        {"palette": "RGBCMYW", "keep": 1},
    ],
    ids=["gradient", "alternating-qp", "optuna", "palette"],
)
def test_the_limit_holds_in_every_search(store, photos, design):
    designs = [{"tile": "2x2", "name": str(most), "max_snr10": most, **design} for most in (1e6, 850)]
    (standing,) = designer.sweep({"design": designs}, images=photos, baselines=[], **LIT).standings
    free, held = (run.metrics["snr10_electrons"] for run in standing.design_bests)
    assert held <= 850 < free


def test_a_limit_that_nothing_meets_is_said_with_the_best_that_was_reached(store, photos):
    with pytest.warns(CfaWarning, match="No candidate meets max_snr10 100. The best that was reached is"):
        (standing,) = designer.design(images=photos, max_snr10=100, **SMALL | SENSOR).standings
    reached = [run.metrics["snr10_electrons"] for run in standing.candidates]
    assert standing.winner.metrics["snr10_electrons"] == min(reached)
    assert f"{min(reached):,.0f} e⁻" in " ".join(standing.verdict())


def test_a_search_that_is_cut_short_still_does_as_well_as_a_baseline_in_its_space(store, photos):
    settings = SMALL | {"search": "gradient", "restarts": 1, "iterations": 1, "baselines": ["bayer", "cmy"]}
    (standing,) = designer.design(images=photos, **settings).standings
    assert standing.winner.start.startswith("from ")
    assert standing.winner.metrics["train_mse"] <= min(run.metrics["train_mse"] for run in standing.baselines)


@pytest.mark.slow
def test_one_network_serves_the_range(photos):
    tiny = {"steps": 30, "width": 8, "blocks": 1, "perceptual": False}
    (result,) = designer.train("bayer", out="out", images=photos, **SENSOR, **tiny).results
    name, scores = result.per_image[0]
    truth = remove_gamma(np.asarray(Image.open(photos / name)))
    for level in LEVELS:
        designer.mosaic("out", photos / name, electrons=level, out="raw.tiff")
        image = remove_gamma(255 * designer.demosaic("out", Path("raw.tiff"), demosaicker="network"))
        error = np.mean((image - truth)[10:-10, 10:-10] ** 2)
        assert error == pytest.approx(scores[f"measured_mse_{level}e"], rel=1e-3)
