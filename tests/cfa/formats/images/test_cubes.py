"""One cube in every format, written by that format's own library."""

import io
import struct
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import OpenEXR
import pytest
import scipy.io
import tifffile
from pymatreader import read_mat
from scipy import ndimage
from spectral.io import envi

import designer
from cfa import CfaWarning, InputError, Pattern
from cfa.camera.gamma import remove_gamma
from cfa.formats.images.contents import Reading
from cfa.formats.images.reader import read_header, read_stored
from cfa.patterns.bands import band_names
from cfa.scenes.folders import channels_of, find_image, find_scenes
from tests.support import pixels_of, random_tile

NM = np.arange(420.0, 700, 40)
CUBE = ndimage.gaussian_filter(np.random.default_rng(0).uniform(size=(36, 44, 7)), 0.7).astype(np.float32)


def hdf5(path, cube=CUBE):
    with h5py.File(path, "w") as file:
        file.create_dataset("scan/reflectance", data=cube.transpose(2, 0, 1), compression="gzip")
        file["scan/reflectance"].attrs["wavelength"] = NM


def matlab_73(path, cube=CUBE):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in (("rad", cube), ("bands", NM[None]), ("rgb", cube[:, :, :3])):
            file[name] = values.T
            file[name].attrs["MATLAB_class"] = np.bytes_("single")
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    np.testing.assert_array_equal(read_mat(path)["rad"], cube)


def envi_as(interleave, byteorder):
    metadata = {"wavelength": NM / 1000, "wavelength units": "Micrometers"}
    return lambda path, cube=CUBE: envi.save_image(
        path, cube, interleave=interleave, byteorder=byteorder, metadata=metadata
    )


def exr(name):
    def write(path, cube=CUBE):
        channels = {name(nm): np.ascontiguousarray(cube[:, :, band]) for band, nm in enumerate(NM)}
        OpenEXR.File({}, channels | {colour: np.zeros(cube.shape[:2], "f") for colour in "RGB"}).write(path)

    return write


FORMS = {
    "a.mat": lambda path, cube=CUBE: scipy.io.savemat(
        path, {"cube": cube, "lambda": NM, "mask": cube[:, :, 0]}
    ),
    "packed.mat": lambda path, cube=CUBE: scipy.io.savemat(
        path, {"x": cube, "wl": NM / 1000}, do_compression=True
    ),
    "v73.mat": matlab_73,
    "a.npz": lambda path, cube=CUBE: np.savez_compressed(path, hsi=cube, wavelengths=NM),
    "descending.npz": lambda path, cube=CUBE: np.savez(path, hsi=cube[:, :, ::-1], wavelengths=NM[::-1]),
    "a.h5": hdf5,
    "hdf5.mat": hdf5,
    "a.ome.tif": lambda path, cube=CUBE: tifffile.imwrite(
        path, cube.transpose(2, 0, 1), metadata={"axes": "CYX", "Channel": {"Name": list(band_names(NM))}}
    ),
    "named.hdr": lambda path, cube=CUBE: envi.save_image(
        path, cube, ext=".hyspex", metadata={"band names": [f"Band {n} ({nm} nm)" for n, nm in enumerate(NM)]}
    ),
    "ranges.exr": exr(lambda nm: f"{nm - 20:.2f}-{nm + 20:.2f}nm"),
    **{f"{way}-{order}.hdr": envi_as(way, order) for way in ("bsq", "bil", "bip") for order in (0, 1)},
    "reflective.exr": exr(lambda nm: f"T.{nm:.6f}nm".replace(".0", ",0")),
    "plain.exr": exr(lambda nm: f"w{nm:g}nm"),
}


@pytest.mark.filterwarnings("ignore::cfa.CfaWarning")
@pytest.mark.parametrize("gain", [1, 900])
@pytest.mark.parametrize("name", FORMS)
def test_the_same_cube_scores_the_same_from_every_format(name, gain):
    Path("in").mkdir()
    FORMS[name](f"in/{name}", gain * CUBE)
    np.save("reference.npy", gain * CUBE)
    pattern = Pattern(random_tile(2, 2, 7), band_names(NM))
    settings = {"test": "same", "margin": 2, "noise": 2, "perceptual": False, "jobs": 1}
    (found,) = designer.evaluate(pattern, images="in", **settings).results
    (expected,) = designer.evaluate(pattern, images="reference.npy", wavelengths=NM, **settings).results
    assert found.metrics == pytest.approx(expected.metrics, rel=1e-9)
    assert ("99.9th percentile" in found.protocol.get("white", "")) == (gain > 1)


def test_data_with_no_natural_white_is_scaled_by_the_rule_or_the_flag():
    counts = np.rint(3000 * CUBE).astype(np.int16)
    counts[0, 0, :2] = 30000, -20
    np.savez("a.npz", counts)
    white = np.sort(counts.ravel())[int(np.ceil(0.999 * (counts.size - 1)))]
    np.testing.assert_allclose(pixels_of("a.npz"), np.clip(255.0 * counts / white, 0, 255), atol=1e-4)
    np.testing.assert_allclose(pixels_of("a.npz", 30000), counts / 30000 * 255, atol=1e-4)


def test_envis_scale_factor_is_white_and_its_fill_value_is_missing():
    counts = np.rint(10000 * CUBE).astype(np.uint16)
    counts[:2] = 65535
    envi.save_image("a.hdr", counts, metadata={"reflectance scale factor": 10000, "data ignore value": 65535})
    with pytest.warns(CfaWarning, match="marked as missing"):
        np.testing.assert_allclose(
            pixels_of("a.hdr"), np.where(counts == 65535, 0, counts * 0.0255), rtol=1e-6
        )


def test_three_bands_of_red_green_and_blue_are_rgb():
    envi.save_image("a.hdr", CUBE[:, :, :3], metadata={"wavelength": [460, 550, 640]})
    OpenEXR.File({}, {f"View.Combined.{c}": CUBE[:, :, n].copy() for n, c in enumerate("BGR")}).write("a.exr")
    for name in ("a.hdr", "a.exr"):
        assert channels_of(find_scenes(Path(name))) == ("R", "G", "B")
    np.testing.assert_allclose(find_image(Path("a.hdr")).read(), pixels_of("a.exr"))


def test_a_cube_that_is_largely_negative_is_refused():
    np.savez("a.npz", CUBE - 0.5)
    with pytest.raises(InputError, match="negative"):
        pixels_of("a.npz")


def test_many_bands_are_averaged_onto_the_wavelengths():
    nm = np.arange(380, 1000, 2.5)
    np.savez("a.npz", cube=np.broadcast_to(((nm - 380) / 620) ** 2, (8, 9, len(nm))), wavelength=nm)
    with pytest.raises(InputError, match=r"248 bands.*--wavelengths, such as 400:700:10"):
        channels_of(find_scenes(Path("a.npz")))
    wanted = np.arange(400, 701, 50.0)
    scene = find_image(Path("a.npz"), Reading(wavelengths=tuple(wanted[1:])))
    mean_of_square = ((wanted[1:] - 380) ** 2 + 50**2 / 12) / 620**2
    np.testing.assert_allclose(scene.read()[0, 0], 255 * mean_of_square, rtol=3e-4)
    with pytest.raises(InputError, match="do not cover 1100nm"):
        channels_of(find_scenes(Path("a.npz"), None, Reading(wavelengths=(900, 1100))))


def test_two_cubes_in_one_file_need_a_variable():
    scipy.io.savemat("a.mat", {"day": CUBE, "night": CUBE / 2})
    with pytest.raises(InputError, match=r"day .* and night .*--variable"):
        pixels_of("a.mat")
    np.testing.assert_allclose(pixels_of("a.mat", variable="night"), 255 * CUBE / 2, rtol=1e-6)
    with pytest.raises(InputError, match='Did you mean "night"'):
        pixels_of("a.mat", variable="nigt")


def test_an_axis_that_is_guessed_is_named_with_the_flag_that_settles_it():
    np.save("a.npy", np.zeros((48, 96, 61), "f"))
    with pytest.warns(CfaWarning, match=r"read as 61 bands, on the last axis.*--band-axis first"):
        assert find_image(Path("a.npy")).header.bands == 61
    for axis, bands in enumerate((48, 96, 61)):
        header = read_header(Path("a.npy"), Reading(band_axis=axis))
        assert (header.bands, header.notes) == (bands, ())


@pytest.mark.parametrize("shape", [(31, 45, 60), (8, 40, 60), (20, 30, 30), (3, 5, 6)])
def test_bands_first_are_still_found(shape):
    tifffile.imwrite("a.tif", np.zeros(shape, "f"), photometric="minisblack")
    assert read_header(Path("a.tif")).bands == shape[0]


def test_an_rgb_exr_is_linear_light():
    OpenEXR.File({}, {"RGB": np.ascontiguousarray(CUBE[:, :, :3])}).write("a.exr")
    np.testing.assert_allclose(
        remove_gamma(find_image(Path("a.exr")).read()), 255 * CUBE[:, :, :3], rtol=1e-5
    )
    np.save("a.npy", CUBE[:, :, :3])
    linear, plain = (
        designer.evaluate("bayer", images=n, test="same", margin=2).results[0] for n in ("a.exr", "a.npy")
    )
    assert linear.protocol["linear"] and linear.metrics["cpsnr"] == pytest.approx(
        plain.metrics["cpsnr"], abs=1e-3
    )


def test_a_missing_library_is_named(monkeypatch):
    hdf5("a.h5")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r'a.h5: reading HDF5 needs the "formats" extra'):
        find_scenes(Path("a.h5"))


def test_data_outside_the_data_root_is_not_read(tmp_path):
    Path("root").mkdir()
    FORMS["bsq-0.hdr"]("root/a.hdr")
    Path("root/a.img").rename("secret.img")
    Path("root/a.img").symlink_to(tmp_path / "secret.img")
    with h5py.File("root/b.h5", "w") as file:
        file.create_dataset(
            "cube", CUBE.shape, "f", external=[(str(tmp_path / "secret.img"), 0, CUBE.nbytes)]
        )
    for name, cause in (("a.hdr", "outside the data root"), ("b.h5", "no array")):
        with pytest.raises(InputError, match=cause):
            find_scenes(Path("root", name), Path("root"))


def write_huge_files():
    """Each declares 20,000 × 20,000 × 31 values."""
    shape, header = (20000, 20000, 31), io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f4", "fortran_order": False, "shape": shape})
    Path("a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile("a.npz", "w") as archive:
        archive.writestr("cube.npy", header.getvalue())
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("cube", shape, "f", chunks=(64, 64, 31))
    Path("a.hdr").write_text("ENVI\nsamples=20000\nlines=20000\nbands=31\ndata type=4\ninterleave=bsq\n")
    Path("a.img").touch()
    scipy.io.savemat("a.mat", {"cube": CUBE})
    FORMS["plain.exr"]("a.exr")
    for name, old, new in (
        ("a.mat", struct.pack("<3i", *CUBE.shape), struct.pack("<3i", *shape)),
        ("a.exr", struct.pack("<4i", 0, 0, 43, 35), struct.pack("<4i", 0, 0, 19999, 19999)),
    ):
        Path(name).write_bytes(Path(name).read_bytes().replace(old, new))
    return ["a.npy", "a.npz", "a.h5", "a.hdr", "a.mat", "a.exr"]


def test_a_small_file_that_declares_a_huge_cube_is_refused_under_a_memory_cap(start):
    names = write_huge_files()
    Path("capped.py").write_text(
        "import resource, sys\n"
        "from designer.cli import main\n"
        "resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))\n"
        "print([main(['inspect', name]) for name in sys.argv[1:]])\n"
    )
    program = start("python", "capped.py", *names)
    assert program.finish() == 0 and program.out.strip() == str([2] * len(names))
    assert program.err.count("past the limit of 120 megapixels") == len(names), program.err


@pytest.mark.parametrize(
    ("name", "variable", "wavelengths"),
    [("ColorChecker25.mat", "I_HS", None), ("an_hsi_image_sub_for_demo.mat", "hsi_img_sub", "wavelengths")],
)
def test_real_matlab_cubes_equal_pymatreaders(datasets, name, variable, wavelengths):
    path = datasets / "cubes" / name
    (stored, contents), expected = read_stored(path), read_mat(path)
    np.testing.assert_array_equal(stored, expected[variable])
    np.testing.assert_allclose(contents.wavelengths, expected.get(wavelengths, ()), atol=1e-3)
    assert find_image(path, Reading(wavelengths=wavelengths and (450, 500, 550, 600, 650))).read().max() > 50


def test_a_real_envi_cube_equals_spectrals(datasets):
    path = datasets / "cubes/corn-kernel-hyperspectral.hdr"
    Path("whole.hdr").write_text(path.read_text() + "\nbyte order = 0\n")
    expected, (stored, contents) = envi.open("whole.hdr", path.with_suffix(".raw")), read_stored(path)
    np.testing.assert_array_equal(stored, expected.open_memmap(interleave="bip"))
    assert list(contents.wavelengths) == expected.bands.centers


def test_a_real_spectral_exr_gives_the_colours_of_its_own_preview(datasets):
    path = datasets / "cubes/Macbeth.exr"
    stored, contents = read_stored(path)
    assert contents.wavelengths == tuple(range(380, 731, 10))
    with OpenEXR.File(str(path), separate_channels=True) as file:
        np.testing.assert_array_equal(stored[:, :, 17], file.channels()["T.550,000000nm"].pixels)
        for colour, band in (("B", 7), ("G", 16), ("R", 23)):
            assert (
                np.corrcoef(stored[:, :, band].ravel(), file.channels()[colour].pixels.ravel())[0, 1] > 0.97
            )
