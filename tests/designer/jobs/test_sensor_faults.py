"""Frames with a real sensor's faults: unequal black levels, early clipping, and hot and dead pixels."""

import numpy as np
import pytest

import designer
from cfa import CfaWarning, InputError, Pattern
from cfa.formats.frame_clipping import find_clipping
from cfa.formats.images.frame import Frame
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.tiles import repeat
from designer.exports.black_levels import black_tile
from tests.frames import mosaicked, write_dng

SHAPE = (24, 48)
QUICK = {"margin": 2, "test": "same", "perceptual": False, "jobs": 1}
LIGHT = {"illuminant": "D65", "electrons": 100_000, "full_well": 10_000, "read_noise": 2}


@pytest.fixture(scope="module")
def cameras(photos, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cameras")
    keys = {"images": photos / "coffee-1.png", **QUICK}
    designer.train("bayer", out=folder / "plain", demosaicker="lmmse", linear=True, **keys)
    designer.train("bayer", out=folder / "lit", demosaicker="adaptive", kernel=3, **LIGHT, **keys)
    return folder


def grey_ramp(whites):
    """Return a mosaic, with white at 1, whose last third is far too bright for every filter."""
    return repeat(whites / whites.max(), SHAPE) * np.linspace(0.1, 6, SHAPE[1])


def whites_of(export):
    return designer.mosaic(export, np.ones((2, 2, 3)), noise=0)


@pytest.mark.parametrize("demosaicker", ["lmmse", "adaptive"])
@pytest.mark.parametrize(
    ("black", "ceiling", "white"),
    [(256, 4094, 4095), (256, 4082, 4095), (4096, 65472, 65535), ([240, 256, 262, 280], 4090, 4095)],
)
def test_a_value_just_under_white_has_clipped(cameras, demosaicker, black, ceiling, white):
    blacks = repeat(np.resize(black, (2, 2)), SHAPE)
    counts = np.minimum(blacks + (white - blacks.max()) * grey_ramp(whites_of(cameras / "lit")), ceiling)
    levels = {"black_level": black, "white_level": white}
    image = designer.demosaic(cameras / "lit", counts.astype(np.uint16), demosaicker=demosaicker, **levels)
    assert image[:, -8:].min() > 0.99


@pytest.mark.filterwarnings("ignore:the white balance of")
@pytest.mark.parametrize("camera", ["plain", "lit"])
def test_a_filter_that_clips_sooner_sets_the_white_level(cameras, camera):
    counts = np.minimum(16383 * grey_ramp(np.array([[0.5, 1], [1, 0.6]])), 16383)
    counts = np.minimum(counts, repeat(np.array([[16383, 15500], [15500, 16383]]), SHAPE))
    write_dng("a.dng", counts, "RG/GB", white=16383, neutral=(0.5, 1, 0.6))
    with pytest.warns(CfaWarning, match="one of its filters clips at 15500"):
        image = designer.demosaic(cameras / camera, "a.dng")
    assert image[:, -8:].min() > 0.99
    np.testing.assert_array_equal(image, designer.demosaic(cameras / camera, "a.dng", white_level=15500))


def test_a_dump_shows_its_early_filter_by_the_others_rising():
    ceilings = repeat(np.array([[1023, 980], [980, 1023]]), SHAPE)
    counts = np.minimum(1023 * grey_ramp(np.array([[0.3, 1], [1, 0.4]])), ceilings).astype(np.uint16)
    assert find_clipping(Frame(counts, 1023), (2, 2), may_lower_white=True).frame.white == 980
    assert find_clipping(Frame(counts, 1023), (2, 2), may_lower_white=False).frame.white == 1023


@pytest.mark.parametrize(
    ("colour", "clips"), [((4095, 3900, 900), True), ((4078, 3900, 900), False), ((4095, 8000, 900), False)]
)
def test_a_bright_flat_colour_keeps_its_values(colour, clips):
    counts = mosaicked(np.full((*SHAPE, 3), colour), "RG/GB")
    examined = find_clipping(Frame(counts, 4095), (2, 2), may_lower_white=True)
    assert examined.clips == clips
    np.testing.assert_array_equal(examined.frame.signal(), Frame(counts, 4095).signal())


@pytest.mark.parametrize("origin", [(0, 0), (1, 0), (3, 5)])
@pytest.mark.parametrize(
    ("given", "tile"), [("240,256,280", [240, 256, 256, 280]), ("240,256,262,280", [240, 256, 262, 280])]
)
def test_black_levels_follow_the_sensors_tile(cameras, cli, given, tile, origin):
    counts = (repeat(np.reshape(tile, (2, 2)), SHAPE) + 40).astype("<u2")[origin[0] :, origin[1] :]
    np.save("raw.npy", counts)
    flags = ["--black-level", given, "--white-level", 4280, "--origin", f"{origin[0]},{origin[1]}"]
    assert cli("demosaic", cameras / "plain", "raw.npy", "--out", "a.npy", *flags).status == 0
    expected = designer.demosaic(cameras / "plain", np.full(counts.shape, 2.55), origin=origin)
    np.testing.assert_allclose(np.load("a.npy"), expected, atol=1e-5)


def test_black_levels_replace_those_of_a_cropped_dng(cameras):
    black = np.array([[240, 256], [262, 280]])
    counts = repeat(black, SHAPE) + 40
    crop = [(50719, "H", 2, (1, 0)), (50720, "H", 2, (40, 20))]
    write_dng("tagged.dng", counts, "RG/GB", black, 4095, more=crop)
    write_dng("bare.dng", counts, "RG/GB", 0, 4095, more=crop)
    image = designer.demosaic(cameras / "plain", "bare.dng", black_level=black)
    assert image.shape == (20, 40, 3)
    np.testing.assert_array_equal(image, designer.demosaic(cameras / "plain", "tagged.dng"))


def test_a_binned_mode_takes_black_levels_by_filter_cell_or_pixel():
    quad = CATALOGUE["quad-bayer"]
    assert black_tile(np.array([1, 2, 3]), quad, 2).tolist() == [[1, 2], [2, 3]]
    assert black_tile(np.arange(4), quad, 2).tolist() == [[0, 1], [2, 3]]
    assert black_tile(np.arange(16), quad, 2).tolist() == [[2.5, 4.5], [10.5, 12.5]]
    assert black_tile(np.arange(6), Pattern.from_letters("RGB/GBR"), 1).tolist() == [[0, 1, 2], [3, 4, 5]]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([1, 2], "has 2 values. Give one, or one for each of the 3 filters, or .* 4 pixels of the 2x2 tile"),
        ([], "has 0 values"),
        ("240,,256", "is not a black level"),
        (float("nan"), "is not a black level"),
        ([1, 2, 300], "is not above its black level"),
    ],
)
def test_wrong_black_levels_are_refused(cameras, given, message):
    with pytest.raises(InputError, match=message):
        designer.demosaic(cameras / "plain", np.full(SHAPE, 100.0), black_level=given)


@pytest.mark.parametrize("demosaicker", ["lmmse", "adaptive"])
def test_defects_are_mended_only_on_request(cameras, cli, demosaicker):
    clean = repeat(np.array([[900, 1200], [1200, 800]], np.uint16), SHAPE)[1:, 1:]
    spoilt = clean.copy()
    spoilt[5, 7] = 4095
    spoilt[14, 30] = 0
    np.save("raw.npy", spoilt)
    keys = {"demosaicker": demosaicker, "white_level": 4095, "origin": "1,1"}
    expected = designer.demosaic(cameras / "lit", clean, **keys)
    assert np.abs(designer.demosaic(cameras / "lit", spoilt, **keys) - expected).max() > 0.1
    flags = ["--demosaicker", demosaicker, "--white-level", 4095, "--origin", "1,1", "--mend-defects"]
    assert cli("demosaic", cameras / "lit", "raw.npy", "--out", "a.npy", *flags).status == 0
    np.testing.assert_allclose(np.load("a.npy"), expected, atol=1e-6)
