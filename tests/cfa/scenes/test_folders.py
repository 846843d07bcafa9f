from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from cfa import CfaWarning, InputError
from cfa.patterns.tiles import RGB, RGB_NIR
from cfa.scenes.cache import survey
from cfa.scenes.folders import channels_of, find_image, find_scenes
from cfa.scenes.scene import Scene
from cfa.scenes.split import hold_out


def save(name, shape=(20, 30, 3), seed=0):
    pixels = np.random.default_rng(seed).integers(0, 256, shape, dtype=np.uint8)
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(name)
    return pixels


def test_a_real_folder_yields_its_images_and_none_of_its_clutter():
    names = ["B.PNG", "día de verão/café 1.Tif", "deep/er/a.bmp"]
    for index, name in enumerate(names):
        save(f"in/{name}", (21 + index, 33 - index, 3))
    for clutter in [".DS_Store", "._B.PNG", "Thumbs.db", "notes.txt", "__MACOSX/x.png", ".git/y.png"]:
        Path("in", clutter).parent.mkdir(exist_ok=True)
        Path("in", clutter).write_bytes(b"\0\5\26\7")
    Path("in/deep/loop").symlink_to("..")
    assert [scene.name for scene in find_scenes(Path("in"))] == sorted(names)


def test_raw_camera_files_are_not_passed_over_in_silence():
    save("in/a.png")
    Path("in/b.NEF").touch()
    with pytest.warns(CfaWarning, match="b.NEF"):
        find_scenes(Path("in"))


def test_a_portrait_is_turned_left():
    pixels = save("a.png", (30, 20, 3))
    scene = find_image(Path("a.png"))
    assert scene.shape == (20, 30)
    np.testing.assert_array_equal(scene.read()[0, 0], pixels[0, -1])


@pytest.mark.parametrize("nir_as_colour", [False, True])
def test_a_pair_is_one_scene_of_four_channels(nir_as_colour):
    rgb, nir = save("in/a_rgb.png"), save("in/a_nir.tiff", (20, 30))
    if nir_as_colour:
        Image.fromarray(nir).convert("RGB").save("in/a_nir.tiff")
    (scene,) = find_scenes(Path("in"))
    assert channels_of([scene]) == RGB_NIR
    np.testing.assert_array_equal(scene.read(), np.dstack([rgb, nir]))


def test_many_bands_read_the_same_from_files_pages_samples_and_npy():
    bands = np.dstack([save(f"in/leaf/leaf_{n}.png", (20, 30), n) for n in range(1, 12)])
    np.save("in/a.npy", bands)
    tifffile.imwrite("in/b.tif", bands, photometric="minisblack", planarconfig="contig")
    with tifffile.TiffWriter("in/c.tif") as file:
        for band in bands.transpose(2, 0, 1):
            file.write(band)
    scenes = find_scenes(Path("in"))
    assert len(scenes) == 4 and len(channels_of(scenes)) == 11
    for scene in scenes:
        np.testing.assert_array_equal(scene.read(), bands)


def test_wavelengths_come_from_file_names():
    for nm in (1000, 450, 550, 650, 750):
        save(f"in/leaf/{nm}nm.png", (20, 30))
    assert channels_of(find_scenes(Path("in"))) == ("450nm", "550nm", "650nm", "750nm", "1000nm")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "in: no images"),
        ({"b.png": (20, 30)}, "b.png: a grey image"),
        ({"a_nir.png": (20, 30)}, "a_nir.png: its partner a_rgb.png is missing"),
        (
            {"a_rgb.png": (20, 30, 3), "a_nir.png": (20, 30), "b_rgb.png": (20, 30, 3)},
            "b_rgb.png: its partner",
        ),
        ({"a_rgb.png": (20, 30, 3), "a_nir.png": (21, 30)}, "a_nir.png: it is 30×21"),
    ],
)
def test_a_bad_folder_is_refused_with_the_files_name(files, message):
    Path("in").mkdir()
    for name, shape in files.items():
        save(f"in/{name}", shape)
    with pytest.raises(InputError, match=message):
        channels_of(find_scenes(Path("in")))


def test_a_seeded_third_is_held_out(photos):
    scenes = find_scenes(photos)
    split = hold_out(scenes, RGB, 0)
    assert len(split.test) == 2 and set(split.train) == set(scenes) - set(split.test)
    assert hold_out(scenes, RGB, 0) == split
    assert len({hold_out(scenes, RGB, seed).test for seed in range(5)}) > 1


def test_a_single_scene_is_cut_into_regions_that_do_not_overlap():
    pixels = save("a.png")
    split = hold_out(find_scenes(Path("a.png")), RGB, 0)
    np.testing.assert_array_equal(np.hstack([split.train[0].read(), split.test[0].read()]), pixels)


@pytest.fixture
def decoded(monkeypatch):
    """A cache of this test's own, and the list of scenes that have been decoded."""
    monkeypatch.setenv("CFA_CACHE_DIR", "cache")
    calls, read = [], Scene.decode
    monkeypatch.setattr(Scene, "decode", lambda scene: calls.append(scene.name) or read(scene))
    return calls


def test_statistics_are_cached_by_content(decoded):
    for name, seed in [("a.png", 0), ("copy.png", 0), ("a.png", 1)]:
        save(name, seed=seed)
        survey(find_image(Path(name)), 8)
    assert decoded == ["a.png", "a.png"]


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:5000] + bytes(8) + b[5008:]]
)
def test_a_damaged_cache_is_rebuilt(decoded, damage):
    save("a.png")
    scene = find_image(Path("a.png"))
    first = survey(scene, 8)
    (entry,) = Path("cache").glob("*/*.npz")
    entry.write_bytes(damage(entry.read_bytes()))
    for _ in range(2):
        np.testing.assert_array_equal(survey(scene, 8).statistics.correlation, first.statistics.correlation)
    assert len(decoded) == 2
