"""What lies beside a cube and changes its meaning is applied, or named in a warning."""

from pathlib import Path

import h5py
import numpy as np
import OpenEXR
import pytest
import scipy.io
import tifffile
from spectral import envi

import designer
from cfa import CfaWarning, Pattern
from cfa.formats.images.contents import Reading
from cfa.formats.images.reader import read_header
from cfa.patterns.bands import band_names
from cfa.scenes.folders import channels_of, find_scenes
from designer.planning.specs.python_values import as_text
from tests.support import NM, pixels_of, random_tile

CUBE = np.random.default_rng(0).uniform(0.1, 0.9, (10, 12, 31)).astype(np.float32)
IS_GOOD = np.broadcast_to(np.arange(10)[:, None] >= 2, (10, 12))

pytestmark = pytest.mark.filterwarnings("error::cfa.CfaWarning")


def save_container(name, **variables):
    if name == "a.npz":
        np.savez(name, **variables)
    elif name == "a.mat":
        scipy.io.savemat(name, variables)
    elif name == "struct.mat":
        scipy.io.savemat(name, {"scan": variables})
    else:
        with h5py.File(name, "w") as file:
            file.update(variables)
    return Path(name)


def save_envi(name, counts, dtype="u2", lines=10, **fields):
    cube = np.full((lines, 12, 31), counts, dtype)
    envi.save_image(name, cube, interleave="bil", metadata={"wavelength": NM, **fields})


def notes_of(name):
    return " ".join(read_header(Path(name)).notes)


@pytest.mark.parametrize("container", ["a.npz", "a.mat", "struct.mat", "a.h5"])
@pytest.mark.parametrize(
    ("name", "values", "meaning"),
    [
        ("motionMask", IS_GOOD.astype("u1"), "a mask"),
        ("illuminant", np.ones(31), "a light"),
        ("white_ref", np.ones_like(CUBE), "a white reference"),
        ("DarkFrame", np.zeros((12, 31)), "a dark reference"),
        ("integration_time", 20.0, "an exposure time"),
    ],
)
def test_a_side_variable_is_named_and_changes_no_pixel(container, name, values, meaning):
    path = save_container(container, cube=CUBE, wavelengths=NM, **{name: values})
    assert f"{name} ({meaning}" in notes_of(path)
    np.testing.assert_allclose(pixels_of(path) / 255, CUBE, atol=1e-6)


def test_logical_arrays_attributes_and_exr_channels_are_named():
    assert "keep (a mask)" in notes_of(save_container("a.mat", cube=CUBE, keep=IS_GOOD))
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("cube", data=CUBE).attrs.update(exposure=20, wavelength=NM, scale_factor=[0.5])
    assert notes_of("a.h5") == "this is not applied: cube/exposure (an exposure time)."
    OpenEXR.File({}, {name: CUBE[:, :, 0].copy() for name in ("R", "G", "B", "mask")}).write("a.exr")
    assert "mask" in notes_of("a.exr")


def test_harmless_variables_and_a_light_that_is_divided_out_are_not_named():
    path = save_container("a.npz", white_rose=CUBE, wavelengths=NM, gt=IS_GOOD * 3, flight=7)
    assert notes_of(path) == ""
    path = save_container("a.npz", cube=CUBE, wavelengths=NM, lamp=np.ones(31))
    assert not read_header(path, Reading(light=((400, 700), (1, 1)))).notes


@pytest.mark.parametrize("container", ["a.mat", "a.h5"])
def test_harvards_mask_is_applied_but_classes_are_not(container):
    path = save_container(container, ref=CUBE, lbl=IS_GOOD.astype("u1"), wavelengths=NM)
    with pytest.warns(CfaWarning, match="20.0% of its values are marked as missing by lbl"):
        np.testing.assert_allclose(pixels_of(path) / 255, CUBE * IS_GOOD[:, :, None], atol=1e-6)
    path = save_container(container, ref=CUBE, lbl=IS_GOOD * np.arange(12), wavelengths=NM)
    np.testing.assert_allclose(pixels_of(path) / 255, CUBE, atol=1e-6)
    assert "lbl" in notes_of(path)


@pytest.mark.parametrize(
    ("name", "is_radiance"),
    [("rad", True), ("Radiance/data", True), ("photons", True), ("gradient", False), ("rad/ref", False)],
)
def test_a_cube_is_radiance_by_its_name(name, is_radiance):
    assert read_header(save_container("a.h5", **{name: CUBE})).radiance == is_radiance


def test_envi_is_radiance_by_its_description():
    save_envi("a.hdr", 100, description="Calibrated radiance")
    save_envi("b.hdr", 100, description="Reflectance, from radiance")
    assert read_header(Path("a.hdr")).radiance
    assert not read_header(Path("b.hdr")).radiance


def test_a_white_has_its_own_dark_and_exposure_time():
    save_envi("leaf.hdr", 1100, tint=20)
    save_envi("DARKREF_leaf.hdr", 100, lines=1, tint=20.0)
    save_envi("WHITEREF_leaf.hdr", 2080, lines=1, tint=10)
    save_envi("WHITEDARKREF_leaf.hdr", 80, lines=1, tint=10)
    (scene,) = find_scenes(Path())
    np.testing.assert_allclose(scene.read() / 255, 0.25, atol=1e-6)

    Path("WHITEDARKREF_leaf.hdr").unlink()
    np.testing.assert_allclose(pixels_of("leaf.hdr") / 255, 1000 / 1980 / 2, atol=1e-6)
    assert "tint of DARKREF_leaf.hdr" in notes_of("leaf.hdr")


@pytest.mark.parametrize(
    ("side_file", "dtype"),
    [("DARKREF_a.hdr", "u2"), ("WHITEREF_a.hdr", "f4"), ("whiteReference.hdr", "u2"), ("a_mask.hdr", "u2")],
)
def test_an_envi_side_file_that_is_not_applied_is_named(side_file, dtype):
    save_envi("a.hdr", 1, dtype)
    save_envi(side_file, 1)
    assert f"not applied: {side_file}" in notes_of("a.hdr")


def test_an_exposure_time_or_gain_that_cannot_be_compared_is_named():
    save_envi("a.hdr", 100, tint=20, gain=2)
    assert "tint" in notes_of("a.hdr")
    save_envi("WHITEREF.hdr", 200, gain=1)
    assert "tint" in notes_of("a.hdr")
    assert "gain" in notes_of("a.hdr")


def test_a_reference_in_a_file_of_its_own_is_named():
    np.savez("white_ref.npz", cube=CUBE, wavelengths=NM)
    with pytest.warns(CfaWarning, match="white_ref.npz: its name is that of a dark or white reference"):
        find_scenes(Path())


def test_bands_that_take_other_wavelengths_are_named():
    np.save("plain.npy", CUBE)
    np.savez("shifted.npz", cube=CUBE, wavelengths=NM + 20)
    with pytest.warns(CfaWarning, match="read as 31 bands"):
        scenes = find_scenes(Path())
    with pytest.warns(CfaWarning, match="plain.npy: .* taken as 420nm to 720nm, like those of shifted"):
        channels_of(scenes)
    with pytest.warns(CfaWarning, match="420nm to 720nm, are taken as the pattern's, 400nm to 700nm"):
        designer.mosaic(Pattern(random_tile(2, 2, 31), band_names(NM)), "shifted.npz")


@pytest.mark.parametrize("compression", [None, 52546], ids=["plain", "JPEG XL"])
@pytest.mark.parametrize(
    ("blacks", "whites"),
    [
        ((0, 0, 0), (50000, 20000, 40000)),
        ((500, 3000, 9000), (60000,) * 3),
        ((8, 80, 800), (4000, 5000, 6000)),
    ],
)
def test_each_plane_of_a_linear_dng_has_its_own_levels(compression, blacks, whites):
    quarter = np.add(blacks, np.subtract(whites, blacks) / 4)
    tags = [
        (50706, "B", 4, (1, 4, 0, 0)),
        (50714, "H", 3, blacks),
        (50717, "H", 3, whites),
        (50728, "2I", 3, (1,) * 6),
    ]
    tifffile.imwrite(
        "a.dng",
        np.full((48, 48, 3), quarter, "u2"),
        photometric=34892,
        planarconfig="contig",
        extrasamples=(),
        extratags=tags,
        compression=compression,
        compressionargs={"lossless": True} if compression else None,
    )
    np.testing.assert_allclose(pixels_of("a.dng") / 255, 0.25, atol=1e-3)


def test_masked_values_are_black_in_scenes_and_in_mosaic():
    black = CUBE[:, :, :3] * IS_GOOD[:, :, None]
    masked = np.ma.masked_invalid(np.where(black, black, np.nan))
    for scenes in (masked, [masked], masked[None]):
        with pytest.warns(CfaWarning, match=r"images\[0\]: 20.0% of its values are marked as missing"):
            assert as_text("images", scenes) == as_text("images", [black])
    with pytest.warns(CfaWarning, match="20.0% of its values are marked as missing"):
        np.testing.assert_array_equal(designer.mosaic("bayer", masked), designer.mosaic("bayer", black))
    designer.mosaic("bayer", np.ma.masked_array(black))  # With nothing masked there is no warning.


def test_masked_values_are_at_the_black_level_in_demosaic():
    export = Path(__file__).parents[3] / "released" / "0.4.0/adaptive"
    raw = np.where(IS_GOOD, 100.0, 16)
    masked = np.ma.masked_array(np.where(IS_GOOD, raw, 250), ~IS_GOOD)
    settings = {"black_level": 16, "electrons": 1000, "illuminant": "D65", "jobs": 1}
    with pytest.warns(CfaWarning, match="20.0% of its values are marked as missing"):
        image = designer.demosaic(export, masked, **settings)
    np.testing.assert_array_equal(image, designer.demosaic(export, raw, **settings))
