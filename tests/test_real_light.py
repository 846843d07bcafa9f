"""An independent prototype's figures for a camera in light and electrons, on the real data sets."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import designer
from cfa import CfaWarning, Pattern
from cfa.scores.colour import snr10
from tests.support import ALL_LIGHT, designed, group_and_model, in_db

SENSORS = [
    {"illuminant": "D65", "electrons": 300},
    {"illuminant": "D65", "electrons": 3000},
    {"illuminant": "A", "electrons": 3000},
    {"illuminant": "D65", "electrons": 3000, "exposure": "highlights"},
    {"illuminant": "D65", "electrons": 10000, "exposure": "highlights"},
]
# Training MSE on the CAVE scene, under each of those sensors.
KNOWN = {
    "bayer": (48.85, 15.56, 18.85, 11.25, 9.04),
    "cmy": (38.18, 13.64, 19.68, 11.89, 8.99),
    "cygm": (43.00, 18.63, 23.97, 16.80, 13.33),
    "rccb": (38.84, 14.39, 18.46, 13.93, 10.45),
    "lukac": (47.99, 13.91, 16.91, 9.45, 7.20),
    "kodak-rgbw": (39.52, 13.27, 16.45, 12.76, 8.91),
    "x-trans": (47.92, 14.08, 17.44, 9.57, 7.23),
}
# Bayer's layout with free dyes, a 4x2 design, and one designed on photographs.
DESIGNED = {0: (36.92, 36.38, 38.19), 1: (11.81, 10.01, 10.59), 3: (6.53, 5.42, 5.68), 4: (4.66, 3.50, 3.68)}


@pytest.mark.parametrize(
    ("keys", "known", "least"),
    [
        ({"noise": 12}, (29.65, 29.24, 29.44, 27.29), 29.68),
        ({"electrons": 1000, "read_noise": 2.5}, (34.44, 34.27, 34.80, 33.10), 35.01),
    ],
)
def test_kodak_exposed_for_the_highlights(datasets, keys, known, least):
    keys = keys | {"images": datasets / "kodak", "exposure": "highlights"}
    group, model = group_and_model({"tile": "4x2", "restarts": 6}, **keys)
    patterns = ("bayer", "cmy", "condat-2x3", "rccb", Pattern(designed(group.designs[0], model)))
    scores = [
        r.metrics["cpsnr"]
        for r in designer.evaluate(*patterns, test="same", perceptual=False, **keys).results
    ]
    assert scores[:4] == pytest.approx(known, abs=0.05) and scores[4] >= least - 0.05


@pytest.mark.parametrize("column", range(len(SENSORS)))
def test_known_and_designed_dyes_on_a_cube(datasets, column):
    keys = SENSORS[column] | {"read_noise": 2.5}
    free = {"tile": "4x2", "max_transmittance": 0.9, "restarts": 4}
    group, model = group_and_model(free, images=datasets / "multispectral", wavelengths="400:700:10", **keys)
    losses = {pattern.name: model.loss(pattern.tile) for pattern in group.baselines if pattern.name in KNOWN}
    assert losses == pytest.approx({name: row[column] for name, row in KNOWN.items()}, rel=0.02)
    if column in DESIGNED:
        lifted, on_photographs = group_and_model(free, images=datasets / "photos", **keys)
        tiles = [designed(design, model) for design in (*group.designed_baselines, *group.designs)]
        tiles.append(designed(lifted.designs[0], on_photographs))
        found = [model.loss(tile) for tile in tiles]
        assert np.all(np.less_equal(found, 1.02 * np.array(DESIGNED[column]))), found


def test_lifted_photographs_measure_as_predicted(datasets):
    keys = {"illuminant": "D65", "electrons": 5000, "read_noise": 2.5, "exposure": "highlights"}
    scored = designer.evaluate(
        "bayer", "cygm", images=datasets / "photos", test="same", perceptual=False, **keys
    )
    for result in scored.results:
        assert result.metrics["measured_mse"] == pytest.approx(result.metrics["test_mse"], rel=0.1)


def by_level(model, tile):
    covariances = model.covariance_by_step(tile, model.fit(tile)).values()
    return np.array([in_db(np.trace(each) / len(each)) for each in covariances])


@pytest.fixture
def imx428(datasets):
    """Bayer with the IMX428's dyes, on a flat QE."""
    table = pd.read_csv(datasets / "sensors/colourants.csv", index_col=0)
    table[["red", "green", "blue"]].to_csv("imx428.csv")
    with pytest.warns(CfaWarning, match="keep the model dyes"):
        group, _ = group_and_model(
            {}, images=datasets / "cave", dyes=Path("imx428.csv").absolute(), **ALL_LIGHT
        )
    return group.condition.real_bayer.tile


def test_known_cameras_in_all_light(datasets, imx428):
    group, model = group_and_model({}, images=datasets / "cave", **ALL_LIGHT)
    tiles = {pattern.name: pattern.tile for pattern in (*group.baselines, *group.real_baselines)}
    for tile, expected in [
        (tiles["bayer"], [26.39, 30.92, 32.68, 32.88]),
        (tiles["cmy"], [27.40, 31.36, 32.67, 32.74]),
        (imx428, [26.62, 31.78, 34.03, 34.28]),
        (tiles["nikon-d5100"], [25.47, 31.32, 34.33, 34.81]),
    ]:
        assert by_level(model, tile) == pytest.approx(expected, abs=0.05)
    assert [snr10(tile, model.sensor) for tile in (tiles["bayer"], imx428)] == pytest.approx(
        [845, 906], rel=0.01
    )


@pytest.mark.parametrize(
    ("design", "least"),
    [
        ({"layout": "RG/GB"}, 32.13),
        ({"layout": "AB/CD/BA/DC"}, 32.67),
        ({"tile": "4x2"}, 32.88),
        ({"layout": "AB/CD/BA/DC", "max_snr10": 900}, 32.54),
        ({"tile": "4x2", "max_snr10": 900}, 32.67),
    ],
)
def test_designs_for_all_light(datasets, imx428, design, least):
    design = design | {"max_transmittance": 0.9, "search": "gradient", "restarts": 4}
    group, model = group_and_model(design, images=datasets / "cave", **ALL_LIGHT)
    tile = designed(group.designs[0], model)
    assert in_db(model.loss(tile)) >= least - 0.05
    assert snr10(tile, model.sensor) <= design.get("max_snr10", np.inf)
    assert np.all(by_level(model, tile) > by_level(model, imx428))


@pytest.mark.filterwarnings("ignore:.*are left out")
@pytest.mark.parametrize(
    ("key", "source", "layout", "least"),
    [
        ("colourants", "colourants", "RG/GB", 31.77),
        ("colourants", "colourants", "AB/CD", 32.01),
        ("colourants", "colourants", "AB/CD/BA/DC", 32.23),
        ("palette", "wratten-127", "RG/GB", 30.92),
        ("palette", "wratten-127", "AB/CD", 31.46),
        ("palette", "wratten-127", "AB/CD/BA/DC", 31.96),
        ("palette", "catalogue-418", "AB/CD", 32.39),
    ],
)
def test_filters_from_real_materials(datasets, key, source, layout, least):
    design = {key: str(datasets / f"sensors/{source}.csv"), "layout": layout, "restarts": 4}
    design |= {"max_transmittance": 0.9} if key == "colourants" else {}
    group, model = group_and_model(design, images=datasets / "cave", **ALL_LIGHT)
    assert in_db(model.loss(designed(group.designs[0], model))) >= least - 0.05
