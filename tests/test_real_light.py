"""An independent prototype's figures for a camera in light and electrons, on the real data sets."""

import numpy as np
import pytest

import designer
from cfa import Pattern
from designer.planning.dataset import gather
from designer.planning.plan import make_plan
from designer.planning.spec import Spec
from designer.progress import silent
from search import Problem, solve
from search.base import best_of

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


def group_and_model(*designs, **keys):
    plan = make_plan(Spec.parse({"design": designs}).overridden({"test": "same", **keys}))
    (group,) = plan.groups
    return group, gather(plan.split, [group.condition], plan.radius, 1, silent).models[group.condition].train


def designed(design, model):
    problem = Problem(design.objective, design.space, model.in_family(design.family))
    tile = best_of(solve(design.search, problem)).tile
    return design.family.curves(tile)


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
