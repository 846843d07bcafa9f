"""The published figures, and an independent NumPy prototype's, on the real data sets."""

import shutil

import numpy as np
import pytest
from PIL import Image

import designer
from cfa import ErrorModel, Pattern
from cfa.camera.sensor import Sensor
from cfa.patterns.tiles import RGB, RGB_NIR
from cfa.scenes.cache import survey
from cfa.scenes.folders import channels_of, find_scenes
from cfa.scenes.statistics import Statistics
from objectives.lmmse import Lmmse
from search import Problem, solve
from search.base import best_of
from search.palette import PaletteSearch
from search.random_restart import RandomRestart
from tests.support import ROOT

# CPSNR in dB at σ = 0, 4 and 12.
LMMSE_TABLE = {
    "bayer": (39.29, 35.05, 29.65),
    "cmy": (39.09, 37.21, 32.65),
    "hirakawa-2x4": (40.69, 37.01, 31.35),
    "condat-2x3": (40.57, 37.09, 31.49),
}


@pytest.fixture(scope="module")
def kodak(datasets):
    return {"images": datasets / "kodak", "test": "same", "perceptual": False}


@pytest.fixture(scope="module")
def best(kodak):
    """Return a function that gives a search's best candidate on Kodak."""
    statistics = Statistics.average(survey(scene, 32).statistics for scene in find_scenes(kodak["images"]))

    def search_for(search, noise=0, **settings):
        objective, model = Lmmse.parse(settings), ErrorModel(statistics, Sensor((noise,)))
        return best_of(solve(search, Problem(objective, objective.space(RGB), model))), model

    return search_for


def test_the_lmmse_table(kodak):
    results = designer.evaluate(*LMMSE_TABLE, noise=[0, 4, 12], **kodak).results
    for name, expected in LMMSE_TABLE.items():
        assert [r.metrics["cpsnr"] for r in results if r.name == name] == pytest.approx(expected, abs=0.05)


def test_the_default_4x4_design_reaches_the_best_known_scores(store, kodak):
    results = designer.design("lmmse", tile="4x4", noise=[0, 4, 12], baselines=[], **kodak)
    assert np.all(np.greater_equal([run.metrics["cpsnr"] for run in results.winners], [41.03, 37.88, 33.02]))


def test_four_filters_lose_nothing_without_noise(best, kodak):
    found, _ = best(RandomRestart(), tile="4x4", max_filters=4)
    (scored,) = designer.evaluate(Pattern(found.tile), **kodak).results
    assert scored.metrics["cpsnr"] >= 41.0 and scored.metrics["distinct_filters"] <= 4


@pytest.mark.parametrize(
    ("palette", "noise", "grid"),
    [("RGB", 0, "RG/BR/GB/BR"), ("RGBW", 4, "RW/GW/WW/BW"), ("CMYW", 12, "CM/WY/WW/YC")],
)
def test_palette_designs_are_the_enumerated_optima(best, palette, noise, grid):
    found, _ = best(PaletteSearch(), noise, tile="4x2", palette=palette)
    known = Pattern.from_letters(grid).tile
    # Turned half a circle, a pattern meets the same statistics but for their slight asymmetry.
    same = [
        np.roll(turned, shift, (0, 1)) for turned in (known, known[::-1, ::-1]) for shift in np.ndindex(4, 2)
    ]
    assert any(np.array_equal(found.tile, tile) for tile in same)


def test_rgb_nir_on_held_out_pairs(store, datasets):
    pairs = {"images": datasets / "rgb-nir/train", "test": datasets / "rgb-nir/test"}
    (winner,) = designer.design("rgb-nir", baselines=[], perceptual=False, **pairs).winners
    visible, nir = (winner.metrics[f"measured_mse_{part}"] for part in ("visible", "nir"))
    assert (visible, nir) == pytest.approx((16.68, 8.38), rel=0.02) or 3 * visible + nir <= 3 * 16.68 + 8.38


def test_aerial_tiffs_keep_their_nir_band(datasets):
    scenes = find_scenes(datasets / "aerial-4band")
    assert channels_of(scenes) == RGB_NIR and scenes[0].read()[:, :, 3].std() > 5


def test_six_dyes_on_31_bands_beat_their_plain_order(store, datasets):
    settings = {
        "images": datasets / "multispectral",
        "wavelengths": "400:700:10",
        "margin": 4,
        "perceptual": False,
    }
    (standing,) = designer.design(palette=ROOT / "examples/dyes.csv", tile="3x2", **settings).standings
    (plain,) = standing.baselines
    for metric in ("train_mse", "test_mse", "measured_mse"):
        assert standing.winner.metrics[metric] < plain.metrics[metric]


def figures_of(output):
    """Return a reproduction's figures by name, after opening each of its pictures."""
    for file in output.json["files"]:
        assert file.endswith(".csv") or np.asarray(Image.open(file)).std() > 10
    return {figure["name"]: figure["computed"] for figure in output.json["figures"]}


def test_condats_table_1_and_equation_26(cli, kodak):
    figures = figures_of(cli("reproduce", "condat", "--images", kodak["images"], "--json"))
    means = [value for name, value in figures.items() if name.startswith("Table I")]
    assert means == pytest.approx([10.36, 9.42, 13.43, 7.02, 7.33, 7.50, 11.34], rel=0.02)
    gain, share = (value for name, value in figures.items() if "(26)" in name)
    assert (round(gain, 2), round(share)) == (0.45, 86)


@pytest.mark.slow
def test_lu_and_vetterli_on_small_photographs(cli, photos):
    for name in ("astronaut-1.png", "coffee-2.png"):
        shutil.copy(photos / name, name)
    figures = figures_of(cli("reproduce", "lu-vetterli", "--images", ".", "--jobs", 1, "--json"))
    assert figures["gradient, same start: training MSE"] < figures["Procedure 1: training MSE"]
    assert figures["leave-one-out, design: CPSNR in dB"] < figures["random-restart: CPSNR in dB"]


def test_lu_et_al_on_held_out_pairs(cli, datasets):
    pairs = ["--images", datasets / "rgb-nir/train", "--test", datasets / "rgb-nir/test"]
    figures = figures_of(cli("reproduce", "rgb-nir", *pairs, "--json"))
    assert figures["RGB+NIR design: visible MSE"] == pytest.approx(17.15, rel=0.02)
    assert figures["rgb-ir-4x4: visible MSE"] == pytest.approx(32.51, rel=0.02)
    assert figures["cost of NIR: ratio of the visible MSEs"] > 1
