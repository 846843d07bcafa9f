"""A demosaicker of the user's own, as a function."""

import numpy as np
import pytest

import designer
from cfa import InputError
from cfa.scores.metrics import cpsnr
from tests.support import pixels_of

QUICK = {"margin": 2, "perceptual": False, "jobs": 1}


def grey(raw, pattern):
    return np.dstack([raw] * len(pattern.channels))


def test_it_gets_the_frame_that_mosaic_takes_and_is_scored_by_the_same_protocol(photos):
    scene = pixels_of(photos / "coffee-1.png").astype(np.uint8)
    keys = {"images": [scene], "test": "same", "noise": 5, "crosstalk": 0.1, "seed": 3, **QUICK}
    (theirs,) = designer.evaluate("bayer", demosaicker=grey, **keys).results
    (ours,) = designer.evaluate("bayer", **keys).results

    raw = designer.mosaic("bayer", scene, noise=5, crosstalk=0.1, seed=3)
    error = (raw.clip(0, 255)[:, :, None] - scene)[10:-10, 10:-10]
    assert theirs.metrics["cpsnr"] == pytest.approx(cpsnr(float(np.mean(error**2))), abs=1e-4)
    assert theirs.metrics["lmmse_cpsnr"] == ours.metrics["cpsnr"]
    assert theirs.protocol == ours.protocol | {"demosaicker": "function", "function": "grey"}
    assert "multiplies_per_pixel" not in theirs.metrics


def test_its_frame_is_on_the_patterns_scale_under_any_exposure_and_binning():
    seen = []

    def noting(raw, pattern):
        seen.append((raw, pattern))
        return grey(raw, pattern)

    flat = [np.full((64, 64, 3), 100, np.uint8)]
    sensor = {"exposure": "highlights", "cell": 2, "binning": 2}
    designer.evaluate("cmy", demosaicker=noting, images=flat, test="same", **sensor, **QUICK)
    ((raw, pattern),) = seen
    np.testing.assert_allclose(raw, np.tile(100 * pattern.tile.sum(axis=2), (16, 16)), rtol=1e-5)


def test_it_is_never_served_from_the_cache(thumbnails):
    gain = 1

    def scaled(raw, pattern):
        return gain * grey(raw, pattern)

    first = designer.compare("bayer", demosaicker=scaled, images=thumbnails, **QUICK).results[0]
    gain = 0
    second = designer.compare("bayer", demosaicker=scaled, images=thumbnails, **QUICK).results[0]
    assert second.metrics["cpsnr"] < first.metrics["cpsnr"] - 3


def test_a_review_uses_it_for_both_cameras(thumbnails):
    keys = {"images": thumbnails, "demosaicker": lambda raw, pattern: np.dstack([raw] * 3), **QUICK}
    table = designer.review("rgbw-2x2", **keys).to_dataframe()
    ours, rival = designer.evaluate("rgbw-2x2", "bayer", **keys).results
    assert table.loc[0, ["value", "rival"]].tolist() == [ours.metrics["cpsnr"], rival.metrics["cpsnr"]]


@pytest.mark.parametrize("job", [designer.evaluate, designer.review])
@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda raw, pattern: raw, r"returned the shape \(40, 40\). It must be \(40, 40, 3\)"),
        (lambda raw, pattern: np.dstack([raw, raw, raw * np.nan]), "NaN or an infinity, first at row 0"),
    ],
    ids=["shape", "nan"],
)
def test_a_wrong_result_is_named(thumbnails, job, function, cause):
    with pytest.raises(InputError, match=cause):
        job("bayer", demosaicker=function, images=thumbnails, **QUICK)


def test_it_cannot_be_exported(thumbnails):
    with pytest.raises(InputError, match="a function cannot be exported"):
        designer.train("bayer", out="camera", demosaicker=grey, images=thumbnails)
