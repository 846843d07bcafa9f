"""Where files leave something open, the reading is said once, or refused with the flag that settles it."""

import warnings
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image

import designer
from cfa import CfaWarning, InputError
from cfa.formats.images.contents import Reading
from cfa.patterns.tiles import RGB_NIR
from cfa.scenes.folders import channels_of, find_scenes

QUICK = {"test": "same", "margin": 2, "noise": 4, "perceptual": False, "jobs": 1}
IN = Path("in")

pytestmark = pytest.mark.filterwarnings("error::cfa.CfaWarning")


@pytest.fixture
def rgbn(photograph):
    IN.mkdir()
    return np.dstack([photograph, photograph[::-1, :, 0]])[:48, :64].astype(np.uint8)


def save(name, pixels):
    (IN / name).parent.mkdir(parents=True, exist_ok=True)
    (IN / name).write_bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))


def metrics(pattern, images=IN, **settings):
    return designer.evaluate(pattern, images=images, **QUICK, **settings).results[0].metrics


def test_one_grey_photograph_is_left_out_by_name(rgbn):
    for number in range(3):
        save(f"{number}.png", rgbn[:, :, :3])
    save("grey.png", rgbn[:, :, 0])
    with pytest.warns(CfaWarning, match=r"grey.png: left out, since it is grey"):
        assert len(find_scenes(IN)) == 3


def test_16_bit_grey_with_alpha_is_refused_as_grey(rgbn):
    save("a.png", np.dstack([rgbn[:, :, 0], np.full((48, 64), 255)]).astype(np.uint16) * 257)
    with pytest.raises(InputError, match=r"a.png: a grey image"):
        metrics("bayer")


def test_bands_saved_as_grey_rgba_are_one_scene(rgbn):
    bands = np.dstack([rgbn, 255 - rgbn])
    for band in range(8):
        save(
            f"paint/paint_ms_{band + 1:02}.png",
            np.asarray(Image.fromarray(bands[:, :, band]).convert("RGBA")),
        )
        save(f"good/good_ms_{band + 1:02}.png", bands[:, :, band].astype(np.uint16) * 257)
    scenes = find_scenes(IN)
    assert len(scenes) == 2 and len(channels_of(scenes)) == 8
    for scene in scenes:
        np.testing.assert_allclose(scene.read(), bands, atol=1e-4)


def test_wavelengths_in_names_may_have_decimals(rgbn):
    for band, nm in enumerate(("453.3", "460.7", "468", "1005.1")):
        save(f"leaf/leaf_{nm}nm.png", rgbn[:, :, band])
    assert channels_of(find_scenes(IN)) == ("453.3nm", "460.7nm", "468nm", "1005.1nm")


def test_scenes_on_other_wavelengths_are_refused_until_they_are_averaged(rgbn):
    for scene, first in (("a", 400), ("b", 420)):
        for nm in range(first, first + 100, 20):
            save(f"{scene}/{scene}_{nm}nm.png", np.full((20, 20), nm // 2 - 100, np.uint8))
    with pytest.raises(InputError, match=r"the scene b has 5 bands, 420nm to 500nm.*--wavelengths"):
        channels_of(find_scenes(IN))
    for scene in find_scenes(IN, None, Reading(wavelengths=(440, 450, 460))):
        np.testing.assert_allclose(scene.read()[0, 0], [120, 125, 130], rtol=1e-5)


def test_cubes_are_read_and_their_previews_are_named(rgbn):
    for name in ("s0", "s1"):
        scipy.io.savemat(IN / f"{name}.mat", {"cube": np.dstack([rgbn] * 2)})
        save(f"{name}.png", rgbn[:, :, :3])
    with pytest.warns(CfaWarning, match=r"s0.png and 1 more: left out, since it is the preview"):
        assert [scene.name for scene in find_scenes(IN)] == ["s0.mat", "s1.mat"]


def test_four_bands_are_ordered_by_their_labels_their_wavelengths_or_the_flag(rgbn):
    np.save("truth.npy", rgbn)
    expected, stored = metrics("rgb-ir-2x2", "truth.npy", band_order="RGBNIR"), rgbn[:, :, [2, 1, 0, 3]]
    items = "".join(
        f'<Item name="DESCRIPTION" sample="{n}" role="description">{name}</Item>'
        for n, name in enumerate(("Blue", "green", "red", "nir"))
    )
    labels = [(42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>")]
    tifffile.imwrite(IN / "a.tif", stored, photometric="minisblack", planarconfig="contig", extratags=labels)
    np.save("bare.npy", stored)
    assert metrics("rgb-ir-2x2") == expected
    assert metrics("rgb-ir-2x2", band_order="B,G,R,NIR", images="bare.npy") == expected
    for images in (IN, "bare.npy"):
        assert metrics("rgb-ir-2x2", images, wavelengths="475,560,668,840") == expected
    listed = find_scenes(IN, None, Reading(wavelengths=(475, 560, 668, 840)))
    assert channels_of(listed) == ("475nm", "560nm", "668nm", "840nm")


def test_four_unnamed_bands_say_what_was_assumed(rgbn):
    np.save(IN / "a.npy", rgbn[:, :, [0, 1, 1, 2]])
    with pytest.warns(CfaWarning, match=r"taken as R, G, B and NIR.*--band-order.*packed raw"):
        assert channels_of(find_scenes(IN)) == RGB_NIR


def test_a_12_bit_nir_partner_is_noticed(rgbn):
    save("a_rgb.png", rgbn[:, :, :3])
    save("a_nir.png", np.rint(rgbn[:, :, 3] / 255 * 4095).astype(np.uint16))
    with pytest.warns(CfaWarning, match="--white-level 4095"):
        metrics("rgb-ir-2x2")
    np.save("truth.npy", rgbn)
    expected = metrics("rgb-ir-2x2", "truth.npy", band_order="RGBNIR")
    assert metrics("rgb-ir-2x2", white_level=4095) == pytest.approx(expected, rel=1e-3)


def test_dark_floats_are_noticed(rgbn):
    np.save(IN / "a.npy", rgbn[:, :, :3] / 255 * 0.06)
    with pytest.warns(CfaWarning, match=r"peak of only 0\.0.*--white-level"):
        metrics("bayer")
    assert metrics("bayer", white_level=0.06) == pytest.approx(metrics("bayer", [rgbn[:, :, :3]]), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "grid", "said"),
    [
        ("RGBW", "RG/BW", "2×2 tile RG/BW. For one row"),
        ("RCCY", "RW/WY", "C as clear"),
        ("rccc", "RW/WW", "C as clear"),
        ("RYYG", "RY/YG", "RY/YG"),
        ("CYYM", "CY/YM", "CY/YM"),
        ("RGBG", "RG/BG", "LibRaw's list of colours"),
    ],
)
def test_four_letters_are_a_two_by_two_tile(name, grid, said):
    with pytest.warns(CfaWarning, match=said):
        assert designer.show(name)["tile"] == designer.show(grid)["tile"]
    assert np.shape(designer.show("RGBW/")["tile"]) == (1, 4, 3)


def test_inspect_lists_every_scene_guess_and_file_left_out(rgbn, cli):
    np.savez(IN / "a.npz", cube=np.dstack([rgbn] * 2) * 7.0, wavelengths=np.arange(8) / 50 + 0.4)
    for name in ("b.heic", "c.heic"):
        (IN / name).write_bytes(b"ftypheic")
    with warnings.catch_warnings(action="ignore"):
        found, text = cli("inspect", IN, "--json").json, cli("inspect", IN).out
    (scene,) = found["scenes"]
    assert (scene["size"], scene["white_by_rule"], found["channels"][-1]) == ("48x64", True, "540nm")
    for said in (
        "b.heic: left out",
        "c.heic: left out",
        "8 (400 to 540 nm)",
        "(by rule)",
        "99.9th percentile",
    ):
        assert said in text
    np.save(IN / "d.npy", np.full((48, 64, 8), np.nan))
    refused = cli("inspect", IN)
    assert refused.status == 2 and "Problem: in/d.npy: it has NaN" in refused.out and "a.npz" in refused.out


def test_side_files_do_not_stop_a_folder_of_photographs(rgbn, cli):
    for name in "abcde":
        save(f"{name}.png", rgbn[:, :, :3])
    scipy.io.savemat(IN / "calibration.mat", {"matrices": np.ones((3, 3, 12))})
    np.savez(IN / "two.npz", rgbn, rgbn)
    np.savez(IN / "one.npz", np.dstack([rgbn] * 2))
    np.save(IN / "wavelengths.npy", np.arange(31))
    (IN / "octave.mat").write_text("# Created by Octave")
    found = cli("inspect", IN.absolute(), "--json").json
    assert len(found["scenes"]) == 5 and sum("left out" in note for note in found["notes"]) == 5


def test_bands_named_by_wavelength_may_lie_beside_a_preview_and_a_mask(rgbn):
    for nm in range(420, 520, 20):
        save(f"s_{nm}nm.png", rgbn[:, :, 0])
    save("rgb.png", rgbn[:, :, :3])
    save("mask.png", rgbn[:, :, 3])
    with pytest.warns(CfaWarning, match="is left out"):
        assert len(channels_of(find_scenes(IN))) == 5
