"""Tags that change the meaning of a cube's or a picture's numbers."""

import struct
from pathlib import Path

import colour
import h5py
import numpy as np
import OpenEXR
import pytest
import scipy.io
import tifffile
from PIL import Image, ImageCms, PngImagePlugin
from scipy import ndimage
from spectral.io import envi

import designer
from cfa import CfaWarning, InputError
from cfa.camera.light import Light
from cfa.formats.images.reader import read_header
from cfa.patterns.bands import band_names
from designer.jobs.inspection import inspect
from tests.support import NM, pixels_of

CUBE = ndimage.gaussian_filter(np.random.default_rng(0).uniform(size=(40, 48, 31)), (1, 1, 2)).astype("f")
HOLES = np.broadcast_to(np.arange(40)[:, None, None] < 3, CUBE.shape)
LIGHT = colour.SDS_ILLUMINANTS["A"][NM] / colour.SDS_ILLUMINANTS["A"][700]


def assert_reads(name, cube=CUBE, wavelengths=NM):
    np.testing.assert_allclose(pixels_of(name) / 255, cube, atol=2e-4)
    assert read_header(Path(name)).wavelengths == tuple(wavelengths)


def score(images, **settings):
    return (
        designer.evaluate("bayer", images=images, test="same", margin=2, **settings)
        .results[0]
        .metrics["cpsnr"]
    )


def save_envi(cube, **fields):
    named = {key.replace("_", " "): value for key, value in fields.items()}
    envi.save_image("a.hdr", cube, interleave="bil", metadata={"wavelength": NM, **named})


def test_envis_gains_and_offsets():
    gains, offsets = np.linspace(2e-5, 6e-5, 31), np.linspace(-0.1, 0.1, 31)
    save_envi(
        np.rint((CUBE - offsets) / gains).astype("u2"), data_gain_values=gains, data_offset_values=offsets
    )
    assert_reads("a.hdr")
    assert inspect("a.hdr")["scenes"][0]["applied"] == ["data gain values", "data offset values"]


def test_envis_bad_bands_are_left_out():
    is_good = ~np.isin(NM, (400, 550, 700))
    save_envi(CUBE, bbl=is_good.astype(int))
    assert_reads("a.hdr", CUBE[:, :, is_good], NM[is_good])
    assert "bad" in inspect("a.hdr")["notes"][0]


def envi_with_holes():
    save_envi(np.where(HOLES, np.nan, CUBE), data_ignore_value="NaN")
    return "a.hdr"


def geotiff_with_holes():
    items = "".join(
        f'<Item name="SCALE" sample="{n}">0.0001</Item><Item name="wavelength" sample="{n}">{nm}</Item>'
        for n, nm in enumerate(NM)
    )
    tags = [(42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>"), (42113, "s", 0, "65535")]
    stored = np.where(HOLES, 65535, np.rint(1e4 * CUBE)).astype("u2")
    tifffile.imwrite("a.tif", stored, photometric="minisblack", planarconfig="contig", extratags=tags)
    return "a.tif"


def hdf5_with_holes():
    with h5py.File("a.h5", "w") as file:
        file["cube"] = np.where(HOLES, -9999, np.rint(1e4 * (CUBE - 0.5))).astype("i2")
        file["cube"].attrs.update(scale_factor=1e-4, add_offset=0.5, _FillValue=-9999, wavelength=NM)
    return "a.h5"


@pytest.mark.parametrize("write", [envi_with_holes, geotiff_with_holes, hdf5_with_holes])
def test_a_scale_is_applied_and_missing_values_are_black(write):
    with pytest.warns(CfaWarning, match="7.5% of its values are marked as missing"):
        assert_reads(write(), np.where(HOLES, 0, CUBE))


def test_octaves_hdf5_is_turned_round():
    with h5py.File("a.h5", "w") as file:
        for name, values in (("cube", CUBE), ("wavelengths", NM[None] * 1.0)):
            file[f"{name}/value"] = values.T
            file[name].attrs["OCTAVE_NEW_FORMAT"] = 1
    assert_reads("a.h5")


def test_isetcams_scenes():
    basis = np.linalg.qr(CUBE.reshape(-1, 31)[:6].T)[0]
    cube = np.clip(CUBE @ basis @ basis.T, 0, 1)
    scipy.io.savemat("basis.mat", {"mcCOEF": CUBE @ basis, "basis": {"basis": basis, "wave": NM}})
    assert_reads("basis.mat", cube)
    light = {"data": {"photons": 1e15 * LIGHT}}
    scene = {"data": {"photons": 1e15 * CUBE * LIGHT}, "spectrum": {"wave": NM}, "illuminant": light}
    scipy.io.savemat("struct.mat", {"scene": scene})
    assert_reads("struct.mat")


def test_radiance_is_not_lit_twice():
    for name, prefix, cube in (("radiance.exr", "S0", CUBE * LIGHT), ("reflectance.exr", "T", CUBE)):
        channels = {f"{prefix}.{nm}nm": np.ascontiguousarray(cube[:, :, n], "f") for n, nm in enumerate(NM)}
        OpenEXR.File({}, channels).write(name)
    twin = score("reflectance.exr", illuminant="D65")
    assert score("radiance.exr", illuminant="D65", scene_light="A") == pytest.approx(twin, abs=0.01)
    with pytest.warns(CfaWarning, match="radiance.*--scene-light"):
        assert abs(score("radiance.exr", illuminant="D65") - twin) > 0.1


def test_uneven_bands_give_a_colour_chart_its_colours():
    nm = np.array([400, 420, 445, 460, 490, 505, 530, 570, 585, 610, 650, 700])
    chart = colour.SDS_COLOURCHECKERS["BabelColor Average"].values()
    found, true = (
        np.array([patch[bands] for patch in chart])
        @ Light.of(["E"], band_names(bands), np.ones((1, 1))).to_srgb.T
        for bands in (nm, NM)
    )
    in_lab = [colour.XYZ_to_Lab(colour.RGB_to_XYZ(each, "sRGB")) for each in (found, true)]
    assert colour.delta_E(*in_lab, method="CIE 1976").mean() < 3
    np.savez("a.npz", cube=CUBE[:, :, : len(nm)], wavelengths=nm)
    assert np.isfinite(score("a.npz", illuminant="D65"))


def test_a_png_tagged_as_linear_keeps_its_values(photograph):
    picture, tag = Image.fromarray(photograph[:48, :48].astype("u1")), PngImagePlugin.PngInfo()
    tag.add(b"gAMA", struct.pack(">I", 100000))
    picture.save("tagged.png", pnginfo=tag)
    picture.save("plain.png")
    OpenEXR.File({}, {"RGB": np.asarray(picture, "f") / 255}).write("twin.exr")
    noise = {"electrons": 1000, "read_noise": 2}
    twin = score("twin.exr", **noise)
    assert score("tagged.png", **noise) == pytest.approx(twin, abs=1e-3)
    assert abs(score("plain.png", **noise) - twin) > 0.5
    picture.save("lab.png", icc_profile=ImageCms.ImageCmsProfile(ImageCms.createProfile("LAB")).tobytes())
    with pytest.warns(CfaWarning, match='ICC profile "Lab'):
        score("lab.png", **noise)


@pytest.mark.parametrize(
    ("start", "name"), [(b"\0\0\0\x18ftypheic", "HEIC"), (b"SIMPLE  =", "FITS"), (b"CDF\1", "classic NetCDF")]
)
def test_a_format_that_is_not_read_is_named_and_not_called_damaged(start, name):
    Path("a.tif").write_bytes(start + bytes(500))
    with pytest.raises(InputError, match=f"{name}.*Convert it") as refusal:
        pixels_of("a.tif")
    assert "damaged" not in str(refusal.value)
