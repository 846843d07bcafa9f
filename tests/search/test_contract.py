"""What every objective and every search must do, on each pair that can work."""

import pickle

import numpy as np
import pytest

from cfa import ErrorModel, Pattern
from cfa.camera.sensor import Sensor
from cfa.patterns.tiles import RGB, RGB_NIR
from cfa.scenes.statistics import Statistics
from designer.planning import plugins
from objectives import TiledObjective
from objectives.base import Differentiable, Majorisable, Parametric, Solved
from search import Problem, solve

QUICK = {"restarts": 2, "trials": 5, "batch": 2, "iterations": 15, "keep": 2, "max_period": 5}
OBJECTIVES = [
    ("chroma-gain", {}),
    ("chroma-gain", {"carriers": "any", "gamma_l": 1.1}),
    ("lmmse", {"tile": "4x2"}),
    ("lmmse", {"tile": "2x2", "constraint": "simplex"}),
    ("lmmse", {"tile": "3x2", "min_transmittance": 0.1, "max_transmittance": 0.8, "equal_brightness": True}),
    ("lmmse", {"tile": "4x2", "max_filters": 3}),
    ("lmmse", {"tile": "2x2", "palette": "RGBW"}),
    ("lmmse", {"tile": "4x2", "palette": "RGBCMY", "max_filters": 3}),
    ("rgb-nir", {"tile": "2x2", "nir_transmittance": 0.5}),
    ("rgb-nir", {"tile": "2x2", "palette": "RGBI"}),
]


def configured(kind, name, settings):
    plugin = plugins.load(kind, name)
    return plugin.parse({key: value for key, value in QUICK.items() if key in plugin.model_fields} | settings)


def pairs():
    for name, settings in OBJECTIVES:
        objective = configured("objective", name, settings)
        channels = objective.channels(RGB_NIR if name == "rgb-nir" else RGB)
        for search_name in plugins.names("search"):
            search = configured("search", search_name, {})
            if search.suits(objective, objective.space(channels)):
                label = " ".join([name, *(f"{key}={value}" for key, value in settings.items()), search_name])
                yield pytest.param(objective, channels, search, id=label)


PAIRS = list(pairs())


def test_every_built_in_is_under_contract():
    assert {name for name, _ in OBJECTIVES} == set(plugins.names("objective"))
    assert {pair.id.split()[-1] for pair in PAIRS} == set(plugins.names("search"))
    assert sum(pair.id.endswith("optuna") for pair in PAIRS) == len(OBJECTIVES)


def test_each_objective_has_the_capabilities_that_it_is_known_for():
    """Searches ask for these by name, so a renamed method would only leave pairs out of the contract."""
    descends = {Differentiable, Majorisable, TiledObjective}
    expected = {"chroma-gain": {Solved, Parametric}, "lmmse": descends, "rgb-nir": descends}
    for name, capabilities in expected.items():
        objective = configured("objective", name, {})
        assert {
            each for each in descends | {Solved, Parametric} if isinstance(objective, each)
        } == capabilities


def test_every_quick_setting_is_some_plug_ins_own():
    fields = {
        key
        for kind in ("objective", "search")
        for name in plugins.names(kind)
        for key in plugins.load(kind, name).model_fields
    }
    assert QUICK.keys() <= fields


@pytest.fixture(scope="module")
def four_channels(photograph):
    return Statistics.of_image(np.dstack([photograph, photograph[::-1, :, 0]]), 12)


@pytest.mark.parametrize(("objective", "channels", "search"), PAIRS)
def test_contract(four_channels, objective, channels, search):
    model = ErrorModel(four_channels.select(range(len(channels))), Sensor((2,)), margin=2)
    problem = Problem(objective, objective.space(channels), model)
    found = solve(search, problem, seed=3)
    assert len(found) == search.size(objective, problem.space) > 0

    for candidate in found:
        pattern = Pattern(candidate.tile, channels)
        assert pattern == pattern.smallest_period()
        assert np.all(np.less_equal(pattern.shape, objective.largest_tile()))
        assert candidate.loss == pytest.approx(objective.loss(candidate.tile, model))
        if isinstance(objective, TiledObjective):
            free = candidate.tile[:, :, :3]
            assert objective.min_transmittance <= free.min() + 1e-9
            assert objective.max_transmittance >= free.max() - 1e-9
            assert objective.max_filters is None or len(pattern.distinct()[0]) <= objective.max_filters
        assert problem.space is None or problem.space.contains(candidate.tile)

    again = solve(*pickle.loads(pickle.dumps((search, problem))), seed=3)
    assert [c.tile.tolist() for c in again] == [c.tile.tolist() for c in found]
