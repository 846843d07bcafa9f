"""The adaptive demosaicker, as the commands use it."""

from pathlib import Path

import numpy as np
import pytest

import designer
from cfa import InputError, Pattern
from cfa.demosaicking.adaptive import pipeline
from cfa.patterns.bands import VISIBLE
from cfa.patterns.tiles import repeat
from cfa.scores.colour import CHART, ColourCalibration, colour_errors, patches_on
from cfa.scores.metrics import cpsnr
from designer.planning.conditions.lamps import under_lamp
from designer.scoring.demosaickers.white_balanced import serving
from tests.support import FOUR, pixels_of

QUICK = {"demosaicker": "adaptive", "margin": 3, "perceptual": False, "jobs": 1}


def test_what_is_scored_is_what_the_export_gives_in_any_strips(photos, monkeypatch):
    scene = photos / "coffee-2.png"
    keys = {"images": photos, "test": [pixels_of(scene).astype(np.uint8)]}
    (found,) = designer.train("condat-2x3", out="camera", **keys, **QUICK).results
    raw = designer.mosaic("camera", scene)
    picture = designer.demosaic("camera", raw, demosaicker="adaptive")
    error = (255 * picture - pixels_of(scene))[10:-10, 10:-10]
    assert cpsnr(float(np.mean(error**2))) == pytest.approx(found.metrics["cpsnr"], abs=1e-3)
    assert found.metrics["cpsnr"] > found.metrics["lmmse_cpsnr"] and found.protocol["kernel"] == 7
    monkeypatch.setattr(pipeline, "_STRIP_PIXELS", 1)
    assert np.array_equal(picture, designer.demosaic("camera", raw, demosaicker="adaptive"))
    (kept,) = designer.compare("camera", as_exported=True, **QUICK).results
    assert kept.metrics["cpsnr"] == found.metrics["cpsnr"]

    Path("camera/adaptive.npz").write_bytes(b"PK")
    with pytest.raises(InputError, match=r"adaptive\.npz: damaged"):
        designer.demosaic("camera", raw)


def test_with_one_small_scene_it_is_no_worse_than_the_linear_filter(photos):
    small = [pixels_of(photos / "coffee-1.png")[:48, :48].astype(np.uint8)]
    (found,) = designer.evaluate("bayer", images=small, test=photos, noise=3, **QUICK).results
    assert found.metrics["cpsnr"] > found.metrics["lmmse_cpsnr"]


@pytest.mark.parametrize("crosstalk", [0, "0.05:0.25"])
def test_colours_that_the_scenes_lack_are_flat_and_as_the_chart_requires(photos, crosstalk):
    keys = {"illuminant": "D65", "electrons": 1e5, "full_well": 1e4, "cut_filter": "ir-cut", "test": "same"}
    keys |= {"crosstalk": crosstalk, "cell": 2 if crosstalk else 1}
    browns = [pixels_of(photos / f"chelsea-{n}.png").astype(np.uint8) for n in (1, 2)]
    designer.train(FOUR, out="camera", images=browns, **keys, **QUICK)
    fitted = designer.camera("camera").demosaickers["adaptive"]
    chart = patches_on(VISIBLE)
    for lamp, most_above_best in (("D65", 0.5), ("A", 1.5)):
        sensor = under_lamp(fitted.sensor, designer.camera("camera").made_for, lamp)
        shipped = serving(fitted, fitted.pattern, sensor, recalibrates=True)
        flat_signals = sensor.raw_whites(fitted.pattern.tile) @ chart.reflectances[CHART].T
        pictures = np.array([shipped.demosaic(repeat(flat_signals[:, :, n], (24, 40))) for n in range(24)])
        # Crosstalk makes one filter's pixels differ, and each is then rounded to counts apart.
        assert np.ptp(pictures, axis=(1, 2)).max() <= (255 / 4095 * 8 if crosstalk else 0)
        errors = colour_errors(chart.truth[CHART].clip(0), pictures[:, 0, 0] / 255)
        (at_best,) = ColourCalibration.of(fitted.pattern.tile, sensor).colour_error().values
        assert errors.mean() < at_best + most_above_best


def test_a_tile_that_nine_lines_cannot_hold_is_flat_under_its_own_lamp(photos):
    tile = np.random.default_rng(0).random((10, 2, 3))
    designer.train(Pattern(tile), out="camera", images=photos, noise=2, kernel=5, **QUICK)
    raw = designer.mosaic("camera", np.full((30, 30, 3), [200, 90, 40], np.uint8), noise=0)
    picture = 255 * designer.demosaic("camera", raw, demosaicker="adaptive")
    assert np.ptp(picture, axis=(0, 1)).max() < 1 and picture[0, 0] == pytest.approx([200, 90, 40], abs=5)


def test_between_two_levels_the_noise_changes_smoothly(photos):
    keys = {"linear": True, "electrons": "100+10000", "full_well": 10000, "read_noise": 2}
    designer.train("bayer", out="camera", images=photos, kernel=5, **keys, **QUICK)
    grey = np.full((96, 96, 3), 118, np.uint8)
    noises = []
    for electrons in (900, 1100):  # The nearest level changes at 1,000.
        designer.mosaic("camera", grey, electrons=electrons, out="raw.tiff")
        picture = 255 * designer.demosaic("camera", "raw.tiff", demosaicker="adaptive")
        assert picture.mean() == pytest.approx(118, abs=2)
        noises.append(picture.std())
    assert 1 < noises[0] / noises[1] < 1.12


def test_it_serves_rgb_ir_behind_a_lens_and_a_review(cube):
    keys = {"images": [cube[:128, :128, [22, 14, 5, 30]] / 255], "band_order": "R,G,B,NIR", "test": "same"}
    keys |= {"illuminant": "A", "electrons": 3000, "axial_colour": 0.3, "crosstalk": "0.05:0.2", "lamps": "A"}
    (found,) = designer.train("rgb-ir-2x2", out="camera", **keys, **QUICK).results
    assert found.metrics["cpsnr"] > found.metrics["lmmse_cpsnr"] - 0.2
    assert Path("camera/firmware/vectors/noise-nir.pgm").exists()
    checks = designer.review("camera", against="camera", demosaicker="adaptive", samples=0, jobs=1).checks
    assert (
        checks[0]["value"] == pytest.approx(found.metrics["cpsnr"]) and checks[-1]["condition"] == "kernel 5"
    )


@pytest.mark.parametrize(
    ("pattern", "keys", "cause"),
    [
        ("nona", {"kernel": 3}, "too small.*Use --kernel 5"),
        ("x-trans", {"noise": "1+2+3+4+5+6+7+8+9"}, "8.6 MB of tables.*Use --kernel 5"),
        ("bayer", {"kernel": 6}, "must be 3, 5, 7 or 9"),
        ("bayer", {"bits": 17}, "bits: must be less than or equal to 16"),
        ("bayer", {"kernel": 5, "demosaicker": "lmmse"}, "no meaning without --demosaicker adaptive"),
    ],
)
def test_bad_input_names_a_size_that_works(photos, pattern, keys, cause):
    with pytest.raises(InputError, match=cause):
        designer.train(pattern, out="camera", images=photos, **QUICK | keys)


def test_it_passes_menon_on_kodak(datasets):
    """Menon 2007, in colour-demosaicing, scores 39.31 dB. The benchmarks have the other patterns."""
    scenes = {"images": datasets / "photos", "test": datasets / "kodak"}
    (found,) = designer.evaluate("bayer", **scenes, **QUICK | {"margin": 8}).results
    assert found.metrics["cpsnr"] > 39.31 and found.metrics["multiplies_per_pixel"] <= 256
