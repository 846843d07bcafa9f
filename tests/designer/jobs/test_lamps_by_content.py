"""A lamp is its numbers, whatever it is called, and a file that the user types is always read."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import designer
from cfa import InputError
from tests.support import NM, write_curves

WARM, COOL = (NM / 700) ** 3, (400 / NM) ** 3
QUICK = {"electrons": 3000, "cut_filter": "ir-cut", "margin": 2, "test": "same", "jobs": 1}
GREY = np.full((32, 32, len(NM)), 0.3)


def write_lamp(path, power):
    Path(path).parent.mkdir(exist_ok=True)
    return write_curves(path, power=power)


@pytest.fixture
def warm_export(made_once, thumbnails):
    """An export that was trained under a warm a/lamp.csv, which has since been deleted."""

    def fill(folder):
        lamp = write_lamp(folder / "a/lamp.csv", WARM)
        keys = {"images": thumbnails, "illuminant": str(lamp), "perceptual": False, **QUICK}
        designer.train("bayer", out=folder / "camera", demosaicker="lmmse", **keys)
        lamp.unlink()

    return made_once("warm-export", fill) / "camera"


@pytest.mark.parametrize(("illuminant", "lamp"), [("D65", "d65"), ("a/lamp.csv", "b/lamp.csv")])
def test_a_missed_limit_fails_the_review_whatever_its_lamp_is_called(cli, thumbnails, illuminant, lamp):
    write_lamp("a/lamp.csv", WARM)
    write_lamp("b/lamp.csv", COOL)
    light = ["--illuminant", illuminant, "--lamps", lamp, "--electrons", 3000]
    quick = ["--images", thumbnails, "--margin", 2, "--samples", 0, "--jobs", 1]
    done = cli("review", "bayer", "--require", "snr10=10", "--json", *light, *quick)
    assert done.status == 3
    review = json.loads(done.out)
    missed = [(check["figure"], check["limit"]) for check in review["checks"] if check["passes"] is False]
    assert missed == [("snr10_electrons", 10)]
    assert review["decision"] == "reject"


def test_a_review_judges_a_lamps_file_as_it_is_now(thumbnails):
    write_lamp("mylamp.csv", WARM)
    keys = {"images": thumbnails, "illuminant": "mylamp.csv", "perceptual": False, **QUICK}
    designer.train("bayer", out="camera", demosaicker="lmmse", **keys)
    write_lamp("mylamp.csv", COOL)
    write_lamp("cool.csv", COOL)

    review = designer.review("camera", lamps="mylamp.csv", require="snr10=5000", samples=0, jobs=1)
    (expected,) = designer.compare("camera", lamps="cool.csv", perceptual=False, jobs=1).results
    judged = [check["value"] for check in review.checks if check["passes"] is not None]
    assert judged == [pytest.approx(expected.metrics["snr10_electrons_cool.csv"])]


@pytest.mark.parametrize("namesake", ["b/lamp.csv", "LAMP.csv"])
def test_mosaic_reads_a_file_with_the_name_of_the_exports_lamp(warm_export, namesake):
    raw = designer.mosaic(warm_export, GREY, illuminant=write_lamp(namesake, COOL))
    expected = designer.mosaic(warm_export, GREY, illuminant=write_lamp("cool.csv", COOL))
    np.testing.assert_allclose(raw, expected, atol=1e-3)


@pytest.mark.parametrize("namesake", ["b/lamp.csv", "LAMP.csv"])
def test_demosaic_reads_a_file_with_the_name_of_the_exports_lamp(warm_export, namesake):
    raw = designer.mosaic(warm_export, GREY, illuminant=write_lamp("cool.csv", COOL))
    picture = designer.demosaic(warm_export, raw, illuminant=write_lamp(namesake, COOL))
    expected = designer.demosaic(warm_export, raw, illuminant="cool.csv")
    np.testing.assert_allclose(picture, expected, atol=1e-5)


@pytest.mark.parametrize("missing", ["gone/lamp.csv", "gone/other.csv"])
def test_a_lamps_file_that_does_not_exist_is_named(warm_export, missing):
    raw = designer.mosaic(warm_export, GREY)
    with pytest.raises(InputError, match=missing):
        designer.mosaic(warm_export, GREY, illuminant=missing)
    with pytest.raises(InputError, match=missing):
        designer.demosaic(warm_export, raw, illuminant=missing)


@pytest.mark.parametrize(
    ("lamp", "frame"), [("b/lamp.csv", "raw.tiff"), ("b/cool.csv", "raw.png"), ("b/cool.csv", "raw.pgm")]
)
def test_a_frame_gets_its_white_balance_after_its_lamps_file_is_gone(warm_export, lamp, frame):
    designer.mosaic(warm_export, GREY, illuminant=write_lamp(lamp, COOL), out=frame)
    shutil.rmtree("b")
    picture = designer.demosaic(warm_export, frame)
    expected = designer.demosaic(warm_export, frame, illuminant=write_lamp("same-light.csv", COOL))
    np.testing.assert_allclose(picture, expected, atol=1e-4)
    assert np.ptp(picture.mean(axis=(0, 1))) < 0.05, "the grey has a colour cast"
