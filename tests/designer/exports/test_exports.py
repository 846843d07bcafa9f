"""Each exported file, read back by a library other than the one that wrote it."""

import errno
import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import cv2
import klayout.db
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from pymatreader import read_mat

import designer
from cfa import InputError, Pattern
from cfa.camera.gamma import remove_gamma
from cfa.demosaicking.linear import demosaic
from cfa.formats.raw_frames import FrameOptions, read_frame
from tests.support import ROOT, SMALL


@pytest.fixture
def tile(finished):
    """Export the winner under noise to ``winner``, and return its tile as plain JSON has it."""
    designer.export(finished.winners[1].run_id, out="winner", pitch=1.4, sensor_size="7x5")
    return np.array(json.loads(Path("winner/pattern.json").read_text())["tile"])


def test_the_tables_hold_the_tile(tile):
    pixels = pd.read_csv("winner/tile.csv", index_col=["row", "column"])
    np.testing.assert_allclose(pixels[["R", "G", "B"]].to_numpy().reshape(tile.shape), tile)
    filters, layout = (
        pd.read_csv("winner/filters.csv", index_col="index"),
        pd.read_csv("winner/layout.csv", header=None),
    )
    assert not filters.duplicated().any()
    np.testing.assert_allclose(filters.loc[layout.to_numpy().ravel()].to_numpy().reshape(tile.shape), tile)


def test_the_pictures_show_the_tile(tile):
    picture, colours = cv2.imread("winner/tile.png")[:, :, ::-1], np.rint(255 * tile)
    cell = len(picture) // len(tile)
    np.testing.assert_array_equal(picture[cell // 2 :: cell, cell // 2 :: cell], colours)
    rectangles = ElementTree.parse("winner/tile.svg").findall(".//{*}rect")
    assert len(rectangles) == tile.size // 3
    for rectangle in rectangles:
        fill = list(bytes.fromhex(rectangle.get("fill")[1:]))
        assert fill == colours[int(rectangle.get("y")), int(rectangle.get("x"))].tolist()


def test_matlab_and_numpy_get_the_same_filters(tile):
    mat, npz = read_mat("winner/demosaicker.mat"), np.load("winner/demosaicker.npz")
    np.testing.assert_array_equal(mat["filters"], npz["filters"][0])
    np.testing.assert_array_equal(mat["tile"], tile)
    assert (mat["format"], mat["channels"], mat["margin"], mat["noise"]) == (
        "cfa-demosaicker/1",
        list("RGB"),
        3,
        4,
    )


def test_the_masks_cover_each_pixel_once_on_its_filters_layer(tile):
    masks, layout = klayout.db.Layout(), np.loadtxt("winner/layout.csv", int, delimiter=",")
    masks.read("winner/masks.gds")
    found = []
    for layer in masks.layer_infos():
        for polygon in klayout.db.Region(masks.top_cell().begin_shapes_rec(masks.layer(layer))).each():
            box = polygon.bbox().to_dtype(masks.dbu)
            assert (box.width(), box.height()) == pytest.approx((1.4, 1.4))
            found.append((round(7 - box.top / 1.4, 6), round(box.left / 1.4, 6), layer.layer))
    assert sorted(found) == [(y, x, layout[y % len(tile), x % tile.shape[1]]) for y, x in np.ndindex(7, 5)]


def test_the_datasheet_is_the_order_and_a_page_with_scores_protocol_and_id(tile, finished, browser):
    winner, page = finished.winners[1], browser.new_page()
    page.goto(Path("winner/datasheet.html").absolute().as_uri())
    text = page.inner_text("body")
    assert winner.run_id in text and f"{winner.metrics['cpsnr']:.2f}" in text
    assert finished.standings[1].protocol["scenes_hash"] in text
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 2
    order = page.inner_text(".order")
    assert "no curves over wavelength" in order and winner.run_id not in order and "CPSNR" not in order


def test_the_recipe_in_the_docs_equals_the_product(tile, photos):
    Image.open(photos / "coffee-1.png").crop((0, 0, 101, 75)).save("scene.png")
    designer.mosaic("winner", "scene.png", out="raw.npy", noise=4)
    (recipe,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/exports.md").read_text(), re.DOTALL)
    assert len(recipe.strip().splitlines()) <= 10
    exec(recipe, names := {})
    designer.demosaic("winner", "raw.npy", out="image.npy")
    np.testing.assert_allclose(np.clip(names["image"], 0, 255), 255 * np.load("image.npy"), atol=2e-3)


def test_an_export_alone_reconstructs_with_the_logged_score(cli, tile, finished, photos, monkeypatch):
    scored = designer.evaluate("winner", images=photos, test="same", noise=4, margin=3).results[0]
    name, scores = scored.per_image[0]
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    assert cli("mosaic", "winner", photos / name, "--noise", 4, "--out", "raw.tiff").status == 0
    assert cli("demosaic", "winner", "raw.tiff", "--bits", 16, "--out", "image.png").status == 0
    error = cv2.imread("image.png", cv2.IMREAD_UNCHANGED) / 257 - cv2.imread(str(photos / name))
    assert np.mean(error[10:-10, 10:-10] ** 2) == pytest.approx(scores["measured_mse"], rel=1e-4)


@pytest.mark.parametrize("raw", ["raw.tiff", "raw.npy", "raw.png"])
def test_a_raw_file_is_not_clipped_and_the_output_does_not_wrap(tile, raw):
    scene = np.zeros((40, 40, 3), np.uint8)
    scene[:, 21:] = 255
    Image.fromarray(scene).save("edge.png")
    designer.mosaic(Pattern.from_letters("W"), "edge.png", out=raw, noise=5)
    signal = read_frame(Path(raw), FrameOptions()).signal()
    assert (signal[:, :21].mean(), signal[:, 21:].mean()) == pytest.approx((0, 765), abs=0.6)

    designer.mosaic("winner", "edge.png", out=raw, noise=5)
    designer.demosaic("winner", raw, out="image.png")
    unclipped = demosaic(
        read_frame(Path(raw), FrameOptions()).signal(), np.load("winner/demosaicker.npz")["filters"][0]
    )
    assert unclipped.min() < -1 and unclipped.max() > 256
    assert np.abs(np.asarray(Image.open("image.png")) - np.clip(unclipped, 0, 255)).max() <= 0.501


def test_a_single_winner_goes_straight_into_out_and_needs_no_scenes(store, photos):
    designer.design(images=shutil.copytree(photos, "in"), linear=True, noise=[[0, 20]], **SMALL)
    shutil.rmtree("in")
    assert designer.export(out="out") == [Path("out")]
    scene = photos / "chelsea-1.png"
    designer.mosaic("out", scene, out="raw.npy", linear=True)
    errors = []
    for level in (0, 20):
        designer.demosaic("out", "raw.npy", out="image.npy", noise=level)
        errors.append(np.mean((255 * np.load("image.npy") - np.asarray(Image.open(scene))) ** 2))
    assert errors[0] < errors[1]
    without_gamma = np.mean((remove_gamma(np.asarray(Image.open(scene))) - Image.open(scene)) ** 2)
    assert errors[0] < without_gamma / 20


@pytest.mark.parametrize("raw", ["raw.tiff", "raw.png"])
def test_a_raw_image_that_does_not_fit_the_export_gets_a_warning(cli, tile, photos, raw):
    for flags, warning in [
        (["winner"], ""),
        (["bayer"], "another pattern"),
        (["winner", "--linear"], "without --linear"),
    ]:
        cli("mosaic", *flags, photos / "coffee-1.png", "--out", raw)
        said = cli("demosaic", "winner", raw, "--out", "image.png").err
        assert warning in said and bool(said) == bool(warning)
    cv2.imwrite(raw, np.full((30, 30), 4000, np.uint16))
    assert "--white-level 4095" in cli("demosaic", "winner", raw, "--out", "image.png").err


def test_several_winners_get_a_folder_each_and_nothing_is_replaced_without_force(cli, finished):
    assert cli("export", "--out", "out").out.split() == ["out/noise-0-margin-3", "out/noise-4-margin-3"]
    Path("out/noise-4-margin-3/tile.csv").write_text("edited")
    Path("out/notes.txt").write_text("mine")
    assert "--force" in cli("export", "--out", "out").refusal
    assert Path("out/noise-4-margin-3/tile.csv").read_text() == "edited"
    assert cli("export", "--out", "out", "--force").status == 0
    assert (
        Path("out/noise-4-margin-3/tile.csv").read_text() != "edited"
        and Path("out/notes.txt").read_text() == "mine"
    )


def test_a_failure_leaves_no_partial_folder(finished, monkeypatch):
    with pytest.raises(InputError, match="both --pitch"):
        designer.export(out="out", pitch=1.4)
    write = Path.write_bytes

    def fill_up(path, content):
        if path.name == "datasheet.html":
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, content)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(OSError, match="No space"):
        designer.export(out="out")
    assert not list(Path().iterdir())


def test_the_manuals_recipe_picks_the_level_that_the_command_does(photos):
    sensor = {"electrons": "100+100000", "full_well": 9000, "illuminant": "A+D65"}
    designer.train("bayer", out="winner", demosaicker="lmmse", images=photos, margin=2, **sensor)
    designer.mosaic("winner", photos / "coffee-1.png", out="raw.npy")
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/exports.md").read_text(), re.S)[1], names)
    expected = remove_gamma(255 * designer.demosaic("winner", "raw.npy"))
    np.testing.assert_allclose(np.clip(names["image"], 0, 255), expected, atol=0.01)
