"""Demosaicking frames from elsewhere, with exports of Bayer."""

from pathlib import Path

import numpy as np
import pytest
import rawpy
import scipy.io
import tifffile

import designer
from cfa import CfaWarning, InputError
from cfa.camera.gamma import remove_gamma
from tests.frames import mosaicked, write_dng
from tests.support import SMALL


@pytest.fixture(scope="module")
def exports(finished_store, tmp_path_factory):
    folder, store = tmp_path_factory.mktemp("exports"), str(finished_store)
    for run in designer.results(tracking_uri=store).standings[0].baselines:
        designer.export(run.run_id, out=folder / run.name, tracking_uri=store)
    return folder


@pytest.fixture
def truth(photograph):
    return photograph[:64, 200:280] / 255


def psnr(image, truth):
    return -10 * np.log10(np.mean((image - truth) ** 2))


@pytest.mark.parametrize("name", ["a.dng", "a.tif"])
@pytest.mark.parametrize("layout", ["RG/GB", "GR/BG", "GB/RG", "BG/GR"])
def test_a_tagged_frame_brings_its_levels_and_phase(exports, truth, name, layout):
    black = np.array([[200, 210], [220, 230]])
    counts = np.tile(black, (32, 40)) + 3865 * mosaicked(truth, layout)
    write_dng(name, counts, layout, black, 4095, masked=(3, 5), compression="zlib")
    plain = designer.demosaic(exports / "bayer", 255 * mosaicked(truth, "RG/GB"))
    assert psnr(designer.demosaic(exports / "bayer", name), truth) > psnr(plain, truth) - 1 > 30


def test_a_frame_of_another_pattern_is_refused(exports, truth):
    write_dng("a.dng", 65535 * mosaicked(truth, "RG/GB"), "RG/GB")
    with pytest.raises(InputError, match=r"taken through RG/GB, and .*cmy is for [CMY/]{5}"):
        designer.demosaic(exports / "cmy", "a.dng")


def test_a_cmy_frame_is_known_by_its_colour_codes(exports):
    colour = np.full((32, 40, 3), [0.6, 0.3, 0.1])
    counts = np.tile([[0.9, 0.7], [0.4, 0.9]], (16, 20)) * 30000
    write_dng("a.dng", counts, "YM/CY", white=30000, more=[(50710, "B", 3, (3, 4, 5))])
    np.testing.assert_allclose(designer.demosaic(exports / "cmy", "a.dng"), colour, atol=0.03)
    with pytest.raises(InputError, match="taken through YM/CY"):
        designer.demosaic(exports / "bayer", "a.dng")


def test_a_cameras_frame_is_balanced_and_given_a_gamma(exports, truth):
    neutral = (0.5, 1, 0.625)
    write_dng(
        "a.dng", 257 * mosaicked(remove_gamma(255 * truth) * neutral, "RG/GB"), "RG/GB", neutral=neutral
    )
    expected = designer.demosaic(exports / "bayer", 255 * mosaicked(truth, "RG/GB"))
    np.testing.assert_allclose(designer.demosaic(exports / "bayer", "a.dng"), expected, atol=2e-3)


@pytest.mark.parametrize(("dtype", "stored"), [("uint16", "<u2"), ("uint16be", ">u2")])
def test_a_dump_is_read_with_its_size_and_dtype(exports, truth, cli, dtype, stored):
    np.rint(1023 * mosaicked(truth, "RG/GB")).astype(stored).tofile("frame.raw")
    command = ["demosaic", exports / "bayer", "frame.raw", "--out", "a.npy"]
    assert "--size ROWSxCOLUMNS and --dtype" in cli(*command).refusal
    assert "10240 bytes" in cli(*command, "--size", "64x64", "--dtype", dtype).refusal
    assert "--white-level 1023" in cli(*command, "--size", "64x80", "--dtype", dtype).err
    assert "far brighter" in cli(*command, "--size", "64x80", "--dtype", dtype, "--white-level", 255).err
    other = "uint16" if dtype.endswith("be") else "uint16be"
    assert "other byte order" in cli(*command, "--size", "64x80", "--dtype", other).err
    for size in ("64x80", "80x64"):
        done = cli(*command, "--size", size, "--dtype", dtype, "--white-level", 1023)
        assert ("64 rows of 80" in done.err) == (size == "80x64") and psnr(np.load("a.npy"), truth) > 31


def test_a_black_level_is_subtracted(exports, cli):
    flat = np.full((32, 40, 3), [0.1, 0.05, 0.02])
    tifffile.imwrite("raw.tif", np.rint(2056 + 12944 * mosaicked(flat, "RG/GB")).astype(np.uint16))
    levels = ["--black-level", 2056, "--white-level", 15000]
    assert cli("demosaic", exports / "bayer", "raw.tif", "--out", "a.npy", *levels).status == 0
    np.testing.assert_allclose(255 * np.load("a.npy"), 255 * flat, atol=0.1)


def test_floats_up_to_one_are_taken_as_such(exports, truth):
    np.save("raw.npy", mosaicked(truth, "RG/GB"))
    scipy.io.savemat("raw.mat", {"frame": mosaicked(truth, "RG/GB")})
    for name in ("raw.npy", "raw.mat"):
        with pytest.warns(CfaWarning, match="--white-level 1"):
            assert psnr(designer.demosaic(exports / "bayer", name), truth) > 31


def test_a_cropped_frame_is_placed_by_its_origin(exports, truth):
    export = exports / "condat-2x3"
    raw = designer.mosaic(export, truth)
    cropped = designer.demosaic(export, raw[4:, 7:], origin="4,7")
    np.testing.assert_allclose(cropped[8:, 8:], designer.demosaic(export, raw)[12:, 15:], atol=1e-5)
    assert cropped.shape == (60, 73, 3)


def test_arrays_give_what_files_do(exports, truth):
    np.save("scene.npy", truth)
    raw = designer.mosaic("bayer", truth, noise=3)
    designer.mosaic("bayer", "scene.npy", noise=3, out="raw.npy")
    designer.demosaic(exports / "bayer", "raw.npy", out="image.npy")
    np.testing.assert_array_equal(raw, np.load("raw.npy"))
    np.testing.assert_array_equal(designer.demosaic(exports / "bayer", raw), np.load("image.npy"))
    assert sorted(path.name for path in Path().iterdir()) == ["image.npy", "raw.npy", "scene.npy"]


def test_a_real_colour_chart_comes_out_as_libraw_develops_it(exports, datasets):
    image = designer.demosaic(exports / "bayer", datasets / "camera-raw/colorchart.dng")
    with rawpy.imread(str(datasets / "camera-raw/colorchart.dng")) as raw:
        expected = raw.postprocess(
            gamma=(1, 1), no_auto_bright=True, use_camera_wb=True, output_bps=16, adjust_maximum_thr=0
        )

    def blocks(pixels):
        return pixels[:1152, :1728].reshape(72, 16, 108, 16, 3).mean(axis=(1, 3))

    assert np.abs(blocks(remove_gamma(255 * image)) - blocks(expected / 257)).mean() < 0.5


def lit_exports(photos, **light):
    results = designer.design(
        images=photos, **SMALL | {"restarts": 1, "baselines": ["bayer", "cmy"]}, **light
    )
    return [designer.export(run, out=run.name)[0] for run in results.standings[0].baselines]


@pytest.mark.parametrize("camera", [None, "Nikon_D5100", "Sony_ILCE-7M3"])
def test_a_real_cameras_dyes_are_known_for_red_green_and_blue(store, photos, truth, request, camera):
    dyes = camera and request.getfixturevalue("datasets") / "curves" / f"{camera}_380_780_5.json"
    bayer, cmy = lit_exports(photos, illuminant="D65", dyes=dyes)
    write_dng("a.dng", 65535 * mosaicked(truth, "GB/RG"), "GB/RG", neutral=(0.5, 1, 0.6))
    with pytest.warns(CfaWarning, match="white balance of a.dng is not used"):
        assert designer.demosaic(bayer, "a.dng").shape == truth.shape
    with pytest.raises(InputError, match="taken through GB/RG"):
        designer.demosaic(cmy, "a.dng")


def test_a_light_that_is_guessed_or_contradicted_gets_a_warning(store, photos, truth):
    bayer, _ = lit_exports(photos, illuminant="A+D65")
    raw = designer.mosaic(bayer, truth, illuminant="D65", out="raw.tiff")
    with pytest.warns(CfaWarning, match="so A is assumed"):
        designer.demosaic(bayer, raw)
    with pytest.warns(CfaWarning, match="taken under D65, not A"):
        designer.demosaic(bayer, "raw.tiff", illuminant="A")


def test_bright_filters_on_the_scale_0_to_1_get_a_warning(exports):
    with pytest.warns(CfaWarning, match="nearly black"):
        designer.demosaic(exports / "cmy", np.full((20, 20), 1.9))
