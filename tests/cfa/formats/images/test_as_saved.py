"""Scenes as phones, line scanners and drones save them. Each must equal its plain twin."""

import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms
from spectral import envi

import designer
from cfa import InputError
from cfa.formats.images.contents import blaming
from cfa.formats.images.reader import read_header
from cfa.scenes.folders import find_scenes
from tests.support import NM, pixels_of

CUBE = np.random.default_rng(0).uniform(0.1, 0.9, (12, 14, 31)).astype(np.float32)
DNG = [(50706, "B", 4, (1, 4, 0, 0)), (50728, "2I", 3, (1, 2, 1, 1, 1, 1))]
MOSAIC = {"photometric": "cfa", "extratags": [*DNG, (33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]}
LINEAR = {"photometric": 34892, "extratags": DNG, "planarconfig": "contig", "extrasamples": ()}


def save_envi(name, cube, **fields):
    envi.save_image(name, cube, interleave="bil", metadata=fields or {"wavelength": NM})


@pytest.mark.parametrize("kind", [1, 16], ids=["preview", "enhanced"])
def test_a_dngs_main_image_is_read_though_another_is_larger(kind):
    with tifffile.TiffWriter("a.dng") as file:
        file.write(np.zeros((64, 64, 3), "u2"), subfiletype=kind, **LINEAR)
        file.write(np.full((48, 48), 13107, "u2"), **MOSAIC)
    assert pixels_of("a.dng")[2, 2] / 255 == pytest.approx([0.4, 0.2, 0.2], abs=1e-3)


def test_a_linear_dng_in_jpeg_xl_and_a_monochrome_one():
    flat = np.full((48, 48, 3), 13107, "u2")
    tifffile.imwrite("a.dng", flat, compression=52546, compressionargs={"lossless": True}, **LINEAR)
    assert pixels_of("a.dng")[2, 2] / 255 == pytest.approx([0.4, 0.2, 0.2], abs=1e-3)
    tifffile.imwrite("a.dng", flat[:, :, 0], extratags=DNG[:1])
    with tifffile.TiffFile("a.dng", mode="r+") as file:
        file.pages.first.tags["PhotometricInterpretation"].overwrite(34892)
    with pytest.raises(InputError, match="it is monochrome"):
        pixels_of("a.dng")


def test_only_a_decoders_own_verdict_calls_a_file_damaged():
    with pytest.raises(InputError, match="in a form that is not read"), blaming("a.dng"):
        raise IndexError


def test_a_profile_goes_by_its_primaries_and_not_its_name():
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    _, place, _ = struct.unpack_from(">4sII", srgb, srgb.index(b"rXYZ"))
    wide = srgb[: place + 8] + struct.pack(">3i", 33759, 15807, -69) + srgb[place + 20 :]
    for profile, is_named in ((srgb, False), (wide, True)):
        Image.new("RGB", (8, 8)).save("a.png", icc_profile=profile)
        assert ("sRGB" in read_header(Path("a.png")).profile) == is_named


@pytest.mark.filterwarnings("error::cfa.CfaWarning")
def test_counts_are_calibrated_by_their_references():
    dark, white = np.linspace(100, 300, 31), np.linspace(30000, 50000, 14 * 31).reshape(14, 31)
    for name, counts in (
        ("", CUBE * (white - dark) + dark),
        ("WHITEREF_", [white] * 3),
        ("DARKREF_", [0 * white + dark] * 2),
    ):
        save_envi(f"{name}leaf.hdr", np.rint(counts).astype("u2"))
    (scene,) = find_scenes(Path())
    np.testing.assert_allclose(scene.read() / 255, CUBE, atol=1e-4)


def test_envis_wavelengths_may_be_plural():
    save_envi("a.hdr", CUBE, wavelengths=NM + 30)
    assert read_header(Path("a.hdr")).wavelengths == tuple(NM + 30)


@pytest.mark.parametrize("bad", [0, np.nan])
def test_a_scale_of_zero_or_nan_is_refused(bad):
    save_envi("gain.hdr", CUBE, **{"data gain values": [bad] * 31})
    save_envi("scale.hdr", CUBE, **{"reflectance scale factor": bad})
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("cube", data=CUBE).attrs["scale_factor"] = bad
    item = f'<GDALMetadata><Item name="SCALE">{bad}</Item></GDALMetadata>'
    tifffile.imwrite("a.tif", CUBE[:, :, :3], photometric="rgb", extratags=[(42112, "s", 0, item)])
    for name in ("gain.hdr", "scale.hdr", "a.h5", "a.tif"):
        with pytest.raises(InputError, match="scale"):
            pixels_of(name)


@pytest.mark.filterwarnings("ignore::cfa.CfaWarning")
def test_each_capture_of_band_files_is_a_scene():
    for capture, band in np.ndindex(2, 5):
        tifffile.imwrite(f"IMG_000{capture}_{band + 1}.tif", CUBE[:, :, 5 * capture + band])
    first, second = find_scenes(Path())
    assert (first.name, second.name) == ("IMG_0000", "IMG_0001")
    np.testing.assert_allclose(second.read() / 255, CUBE[:, :, 5:10], atol=1e-6)


def test_same_may_be_in_capitals(photos):
    assert (
        designer.evaluate("bayer", images=photos, test="SAME", margin=1, perceptual=False).protocol["test"]
        == "same"
    )
