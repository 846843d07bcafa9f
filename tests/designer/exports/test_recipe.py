"""A design leaves with its order, and the user's names stay with its filters."""

import csv
import re
from pathlib import Path

import gdstk
import numpy as np
import pytest
from mlflow import MlflowClient

import designer
from cfa import read_pattern
from cfa.camera.colourants import Colourants
from cfa.patterns.bands import VISIBLE
from cfa.patterns.palette import Palette
from tests.support import NM, write_curves

HOSTILE = "=<b>Röt</b>"
CURVES = {
    name: 0.02 + 0.9 * np.exp(-(((NM - at) / 60) ** 2))
    for name, at in ((HOSTILE, 630), ("G 2", 540), ("B", 450))
}


def rebuilt(path):
    """The tile, from the recipe and the source curves alone."""
    places = {}
    with Path(path).open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            row = {key.removeprefix("'"): value.removeprefix("'") for key, value in row.items()}
            if "part" in row:
                curve = CURVES[row["part"]]
            elif "centre_nm" in row:
                sigma = float(row["width_nm"]) / np.sqrt(8 * np.log(2))
                curve = float(row["max_transmittance"]) * np.exp(
                    -0.5 * ((NM - float(row["centre_nm"])) / sigma) ** 2
                )
            elif "max_transmittance" in row:
                layers = [curve ** float(row[name]) for name, curve in CURVES.items()]
                curve = float(row["max_transmittance"]) * np.prod(layers, axis=0)
            else:
                curve = [float(row[f"{nm}nm"]) for nm in NM]
            pixels = re.findall(r"r(\d+)c(\d+)", row["pixels"])
            places |= {(int(y), int(x)): (curve, float(row["share"]) / len(pixels)) for y, x in pixels}
    assert np.allclose([share for _, share in places.values()], 1 / len(places))
    rows, columns = np.add(max(places), 1)
    return np.array([[places[y, x][0] for x in range(columns)] for y in range(rows)])


@pytest.mark.pictures
def test_every_familys_recipe_rebuilds_its_tile_and_names_stay_text(store, photos, cli):
    source, families = write_curves("curves.csv", **CURVES), ["smooth", "colourants", "band-pass"]
    designs = [
        {
            "family": families,
            "colourants": source,
            "layout": "RG/GB",
            "restarts": 1,
            "max_transmittance": 0.8,
        },
        {"palette": source, "tile": "2x2", "keep": 1},
    ]
    keys = {"illuminant": "D65", "electrons": 3000, "margin": 2, "perceptual": False, "baselines": ["bayer"]}
    (standing,) = designer.sweep({"design": designs}, images=photos, folds=2, jobs=1, **keys).standings
    bests = standing.family_bests
    for family, run in bests.items():
        designer.export(run.run_id, out=family, pitch=1, sensor_size="4x4")
        np.testing.assert_allclose(
            rebuilt(f"{family}/recipe.csv"), read_pattern(f"{family}/pattern.json").tile
        )
    assert set(bests) == {*families, "palette"}

    cost = 10 * np.log10(bests["colourants"].metrics["train_mse"] / bests["smooth"].metrics["train_mse"])
    assert (
        f"colourants ({bests['colourants'].name}) costs {cost:z.2f} dB"
        in cli("results", "--report", "r.html").out
    )
    report, tags = Path("r.html").read_text(), MlflowClient(f"sqlite:///{store}/mlflow.db").get_run
    assert all(
        words in report for words in ("most sensitive", "each amount off by ±2%", "width off by ±2 nm")
    )
    for family in ("colourants", "palette"):
        labels = [label.text for label in gdstk.read_gds(f"{family}/masks.gds").top_level()[0].labels]
        plain = (cli("show", family).out, tags(bests[family].run_id).data.tags["filters"], " ".join(labels))
        assert all(HOSTILE in text for text in plain)
        for page in (report, Path(family, "datasheet.html").read_text()):
            assert "&lt;b&gt;Röt" in page and "<b>Röt" not in page
        assert f"'{HOSTILE}" in Path(family, "recipe.csv").read_text()


def test_a_colourant_named_as_a_column_of_the_order_gets_its_own():
    names = ("max_transmittance", "share", "share (colourant)")
    layers = Palette(names, np.array(list(CURVES.values())), VISIBLE)
    recipe = Colourants(layers, VISIBLE, 0.9, 2).recipe(np.array([1.0, 0.5, 0.25]))
    assert list(recipe.order.values()) == [0.9, 1, 0.5, 0.25] and "share" not in recipe.order
