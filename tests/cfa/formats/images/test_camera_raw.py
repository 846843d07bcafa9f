"""Camera raw as scenes."""

from pathlib import Path

import numpy as np
import pytest
import rawpy
import skimage.data
from PIL import Image
from scipy import ndimage

from cfa import CfaWarning, InputError
from cfa.formats.images import dng, libraw
from cfa.scenes.folders import find_scenes
from tests.frames import mosaicked, write_dng
from tests.support import pixels_of

X_TRANS = "GGRGGB/GGBGGR/BRGRBG/GGBGGR/GGRGGB/RBGBRG"
NEUTRAL = (0.5, 1, 0.625)


def shoot(image, layout, **options):
    write_dng(
        "a.dng", 500 + 40000 * mosaicked(image * NEUTRAL, layout), layout, 500, 40500, NEUTRAL, **options
    )


@pytest.mark.parametrize(
    ("layout", "pitch"), [("RG/GB", 4), ("GB/RG", 4), (X_TRANS, 6), ("RRGG/RRGG/GGBB/GGBB", 8)]
)
def test_every_colour_of_a_ramp_is_taken_at_the_same_point(layout, pitch):
    def ramp(y, x):
        return ((y + 2 * x) / 400)[:, :, None] * [0.9, 0.6, 0.3]

    shoot(ramp(*np.indices((96, 120))), layout, masked=(3, 5))
    scene = pixels_of("a.dng")
    centres = (np.indices(scene.shape[:2]) + 2.5) * pitch - 0.5
    # Half a pixel of the sensor would be 0.86 in red.
    np.testing.assert_allclose(scene[1:-1, 1:-1], 255 * ramp(*centres)[1:-1, 1:-1], atol=0.15)


def test_a_grey_scene_has_far_less_false_colour_than_plain_binning_gives():
    grey = ndimage.gaussian_filter(skimage.data.camera() / 255, 0.6)
    shoot(np.dstack([grey] * 3), "RG/GB")
    scene = pixels_of("a.dng")
    red, blue = (grey[n::2, n::2].reshape(128, 2, 128, 2).mean(axis=(1, 3)) for n in (0, 1))
    assert np.std(scene[:, :, 0] - scene[:, :, 2]) < np.std(255 * (red - blue)) / 3


def test_a_raw_file_takes_the_place_of_its_jpeg():
    shoot(np.full((64, 80, 3), 0.5), "RG/GB")
    Image.new("RGB", (80, 64)).save("a.JPG")
    with pytest.warns(CfaWarning, match=r"a.JPG: left out, since it is the preview"):
        (scene,) = find_scenes(Path())
    assert scene.header.linear and scene.name == "a.dng"


def test_a_sensor_without_red_green_and_blue_is_no_scene():
    write_dng("a.dng", np.ones((64, 80)), "CY/YM")
    with pytest.raises(InputError, match="its filters are CY/YM"):
        pixels_of("a.dng")


def test_our_reading_of_a_real_dngs_tags_equals_libraws(datasets):
    ours, theirs = (read(datasets / "camera-raw/colorchart.dng") for read in (dng.read_dng, libraw.read_any))
    assert (ours.layout, ours.white, ours.black.max()) == (theirs.layout, 15000, 2056)
    np.testing.assert_allclose(ours.signal(balanced=True), theirs.signal(balanced=True), atol=1e-3)
    np.testing.assert_allclose(ours.to_srgb, theirs.to_srgb, atol=2e-3)


@pytest.mark.parametrize("name", ["colorchart.dng", "CRW_0113.CRW", "P003911.KDC", "sample_1mp.dng"])
def test_a_real_file_equals_libraws_own_development_scaled_down(datasets, name):
    path = datasets / "camera-raw" / name
    scene = pixels_of(path)
    with rawpy.imread(str(path)) as raw:
        size = raw.sizes.width, raw.sizes.height
        gains = libraw.read_any(path).balance
        developed = raw.postprocess(
            gamma=(1, 1),
            no_auto_bright=True,
            output_bps=16,
            user_flip=0,
            adjust_maximum_thr=0,
            output_color=rawpy.ColorSpace.raw,
            user_wb=[*gains, gains[1]],
        )
    box = (8, 8, 8 + 4 * scene.shape[1], 8 + 4 * len(scene))
    for channel in range(3):
        # LibRaw stretches pixels that are not square.
        plane = Image.fromarray(developed[:, :, channel].astype("f") / 257).resize(size)
        expected = np.asarray(plane.resize(scene.shape[1::-1], Image.Resampling.LANCZOS, box))
        assert np.abs(scene[:, :, channel] - expected).mean() < 0.02 * expected.mean()
