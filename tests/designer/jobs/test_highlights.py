"""Pixels that clip at the well, and what the demosaickers make of them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile

import designer
from cfa.camera.gamma import apply_gamma
from cfa.patterns.bands import VISIBLE
from cfa.patterns.tiles import RGB
from cfa.scores.charts import patch_errors, patches
from cfa.scores.colour import ColourCalibration, chart_reflectances
from designer.planning.conditions.condition import expand_conditions
from designer.planning.specs.spec import Spec
from tests.support import FOUR

WELL = {"electrons": 100_000, "full_well": 10_000, "read_noise": 2.5}
LIGHT = {"illuminant": "D65", "cut_filter": "ir-cut", **WELL}
QUICK = {"margin": 3, "test": "same", "perceptual": False, "jobs": 1}


def flat(*colour):
    return np.full((40, 48, 3), colour, np.uint8)


@pytest.mark.parametrize("pattern", ["nikon-d5100", "rccb", FOUR], ids=["bayer", "rccb", "four"])
@pytest.mark.parametrize(
    "kind",
    [{"demosaicker": "lmmse"}, {"demosaicker": "adaptive"}, {"demosaicker": "network", "steps": 2}],
    ids=str,
)
def test_blown_white_comes_back_white(photos, pattern, kind):
    designer.train(pattern, out="camera", images=photos, **kind, **LIGHT, **QUICK | {"test": None})
    for stops in (1, 2, 3):
        for suffix in ("tiff", "npy"):  # One records its well, and the other is as a camera's frame.
            raw = designer.mosaic(
                "camera", flat(255, 255, 255), over_exposure=stops, inherit=True, out=f"raw.{suffix}"
            )
            assert raw.max() == 255
            assert designer.demosaic("camera", f"raw.{suffix}", demosaicker=kind["demosaicker"]).min() > 0.98
    assert designer.camera("camera").lmmse.demosaic(raw).min() < 0.98 * 255  # It takes the guess.


def test_the_spectral_demosaicker_keeps_white_too(photos):
    scene = np.vstack([flat(255, 255, 255), flat(200, 200, 200)] * 2)
    keys = {"images": photos, "test": [scene], "over_exposure": 2, "perceptual": False, **WELL}
    (found,) = designer.evaluate("condat-2x3", demosaicker="spectral", **keys).results
    assert found.metrics["cpsnr"] > 45


@pytest.mark.parametrize("pattern", ["nikon-d5100", "rccb"])
def test_the_guess_takes_much_of_the_false_hue_from_a_clipped_chart(photos, pattern):
    designer.train(pattern, out="camera", images=photos, demosaicker="lmmse", **LIGHT, **QUICK)
    camera, chart = designer.camera("camera").lmmse, 4 * 255 * chart_reflectances(VISIBLE)
    raw = replace(camera.sensor, over_exposure=0).capture(patches(chart), camera.pattern, 0, None)
    truth = patches(chart @ camera.sensor.light.to_srgb.T)
    ours, plain = (
        patch_errors(apply_gamma(truth), apply_gamma(camera.demosaic(raw, well=well))).mean()
        for well in (255, None)
    )
    assert ours < 0.6 * plain


def test_pixels_clip_at_the_well_and_a_lamp_keeps_its_light():
    scene = np.full((8, 24, 3), 0.1, np.float32)
    scene[:, 8:12], scene[:, 12:16] = 1, 4
    tifffile.imwrite("lamp.tiff", scene, photometric="rgb")
    keys = {"linear": False, "electrons": 1e9, "full_well": 1e8}
    at_white, over = (designer.mosaic("rccb", "lamp.tiff", over_exposure=stops, **keys) for stops in (0, 1))
    assert over[:, :8] == pytest.approx(2 * at_white[:, :8], rel=0.01)
    assert at_white[0, [8, 9, 12, 13]] == pytest.approx([85, 255, 255, 255], rel=0.01)
    plain = designer.mosaic("rccb", scene[:, :12], **keys)
    assert plain == pytest.approx(at_white[:, :12], rel=0.01)


def test_each_pixel_clips_before_its_cell_is_binned():
    scene = np.zeros((4, 4, 3), np.uint8)
    scene[::2, ::2] = 255
    raw = designer.mosaic("quad-bayer", scene, binning=2, over_exposure=3, electrons=1e9, full_well=1e8)
    assert raw == pytest.approx(np.full((2, 2), 255 / 4), rel=0.01)


def test_over_exposure_is_an_axis_of_measured_scores(photos, cli):
    flags = [
        "--images",
        photos,
        "--margin",
        2,
        "--electrons",
        1e5,
        "--full-well",
        1e4,
        "--no-perceptual",
        "--json",
    ]
    plain, (level, over) = (
        cli("evaluate", "rccb", *flags, *more).json["results"] for more in ([], ["--over-exposure", "0,2"])
    )
    assert level["cpsnr"] == pytest.approx(plain[0]["cpsnr"], abs=0.1) and over["cpsnr"] < level["cpsnr"] - 3
    assert over["train_mse"] == plain[0]["train_mse"] and over["protocol"]["over_exposure"] == 2


def test_dynamic_range_runs_from_an_snr_of_1_to_the_first_full_well(photos):
    stops = (
        designer.evaluate("nikon-d5100", images=photos, **LIGHT, **QUICK)
        .results[0]
        .metrics["dynamic_range_stops"]
    )
    (condition,) = expand_conditions(Spec().overridden(LIGHT), RGB, RGB)
    tile, rng = condition.real_bayer.tile, np.random.default_rng(0)
    shares = tile.reshape(4, -1) @ condition.sensor.light.photons[0]
    counts = rng.poisson(10_000 * shares / shares.max() / 2**stops, (400_000, 4)) + rng.normal(
        0, 2.5, (400_000, 4)
    )
    luminance = counts @ ColourCalibration.of(tile, condition.sensor).matrix[0].T @ [0.2126, 0.7152, 0.0722]
    assert luminance.mean() / luminance.std() == pytest.approx(1, rel=0.01)


def test_a_lens_reaches_the_network_the_export_and_the_masks(store, photos):
    lens = {
        "f_number": 2,
        "pitch": 1.4,
        "lateral_colour": 1,
        "crosstalk": "0.05:0.3",
    }
    keys = {"tile": "2x2", "restarts": 1, "baselines": ["bayer"], "network": {"steps": 2, "rivals": 0}}
    results = designer.design(images=photos, **keys, **lens, **LIGHT, **QUICK | {"test": None})
    assert results.winners[0].metrics["network_cpsnr"] > results.winners[0].metrics["cpsnr"]
    designer.export(out="camera", sensor_size="8x8")
    assert "1.4" in Path("camera/datasheet.html").read_text() and Path("camera/masks.gds").exists()
    (again,) = designer.compare("camera", as_exported=True, jobs=1).results
    assert again.metrics["cpsnr"] == pytest.approx(results.winners[0].metrics["cpsnr"], abs=1e-3)
    own, sharp = (designer.mosaic("camera", photos / "coffee-1.png", **k) for k in ({}, {"f_number": 0.5}))
    assert np.abs(np.diff(own[::4, ::4])).mean() < 0.98 * np.abs(np.diff(sharp[::4, ::4])).mean()
