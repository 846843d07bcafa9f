"""Each requirement's figure and gradient, and the searches that must keep them."""

import runpy
from dataclasses import replace

import numpy as np
import pytest

from cfa.scores.signals import DEVIATIONS
from designer.planning import plugins
from objectives import LitTile, Measured, Requirement, check_requirement
from objectives.limits import Limits
from tests.support import NM, ROOT, designed, finite_differences, group_and_model, random_tile, write_curves

pytestmark = pytest.mark.filterwarnings("ignore:.*(IR cut|baselines are left out)")

CAMERA = {"illuminant": "D65", "electrons": 2000, "read_noise": 2.5, "lamps": "D65+A", "margin": 2}
EXAMPLE = runpy.run_path(str(ROOT / "examples/plugin/cfa_example_plugin.py"))["Imbalance"]
EVERY = {name: plugins.load("requirement", name) for name in plugins.names("requirement")} | {"own": EXAMPLE}


def fruit():
    ripeness = {"unripe: a": 680, "unripe: b": 660, "ripe: a": 590}
    curves = {name: 0.1 + 0.5 / (1 + np.exp((edge - NM) / 20)) for name, edge in ripeness.items()}
    return write_curves("fruit-reflectance.csv", **curves)


def required(photos, design=None, **keys):
    keys = CAMERA | {"images": photos, "signals": "traffic-lights", "require": "bayer"} | keys
    return group_and_model(design or {"tile": "2x2"}, **keys)


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize(
    "keys", [{}, {"crosstalk": 0.2, "exposure": "highlights"}, {"signals": fruit, "full_well": 500}]
)
def test_every_gradient_equals_finite_differences(photos, name, keys):
    condition = required(photos, **{k: v() if callable(v) else v for k, v in keys.items()})[0].condition
    tile, needs = 0.7 * condition.bayer.tile + 0.2 * random_tile(2, 2, len(NM)), condition.requirements
    sensor = needs.sensor
    if name == "dynamic_range" and not sensor.full_well:
        sensor = replace(sensor, full_well=5000, exposure="full-well")
    check_requirement(EVERY[name](), LitTile(tile, sensor, needs.signals))


@pytest.mark.parametrize("keys", [{}, {"crosstalk": 0.1, "cell": 2}])
def test_the_gradient_through_the_process_equals_finite_differences(photos, keys):
    """Every built-in requirement is measured on stacked parts, and the plug-in's part by part."""
    limits = ["bayer", "dynamic_range=bayer", "worst_delta_e=bayer", {EXAMPLE: 2}]
    with plugins.lending([EXAMPLE]):
        group, model = required(
            photos,
            {"tile": "2x2", "family": "band-pass"},
            require=limits,
            full_well=5000,
            min_yield=0.9,
            **keys,
        )
    needs = group.condition.requirements
    centring = Limits(None, replace(needs, manufacture=replace(needs.manufacture, deviations=2)))
    model = model.in_cells().in_family(group.designs[0].family)
    tile = np.array([[[455, 75], [535, 70]], [[560, 78], [610, 72]]], dtype=float)
    values, gradient = centring.excess(tile, model)
    weights = np.random.default_rng(0).random(len(values))
    expected = finite_differences(lambda each: centring.excess(each, model).values @ weights, tile)
    np.testing.assert_allclose(gradient(weights), expected, atol=1e-3 * np.abs(expected).max())


def test_the_contract_catches_a_wrong_gradient(photos):
    class Wrong(Requirement):
        def measure(self, lit):
            values, gradient = EXAMPLE().measure(lit)
            return Measured(values, lambda weights: 1.01 * gradient(weights))

    with pytest.raises(AssertionError, match="the gradient is wrong"):
        check_requirement(Wrong(), LitTile(random_tile(2, 2, len(NM)), required(photos)[1].sensor))


def test_the_limits_gradient_reaches_a_familys_parameters_through_cells(photos):
    group, model = required(photos, {"tile": "2x2", "family": "band-pass"}, cell=2, crosstalk=0.1)
    model, limits = (
        model.in_cells().in_family(group.designs[0].family),
        Limits(900, group.condition.requirements),
    )
    tile = model.family.sample(np.random.default_rng(1), *model.family.bounds(0, 1, len(NM)), (2, 2))
    values, gradient = limits.excess(tile, model)
    weights = np.random.default_rng(0).random(len(values))
    expected = finite_differences(lambda each: limits.excess(each, model).values @ weights, tile)
    np.testing.assert_allclose(gradient(weights), expected, atol=1e-3 * np.abs(expected).max())


def test_counted_photons_are_six_deviations_from_the_nearest_other_class(photos):
    """At the hardest pair's light, counts are weighed as a classifier would that knows no brightness."""
    condition, rng = required(photos, read_noise=3)[0].condition, np.random.default_rng(0)
    signals, tile = condition.requirements.signals, condition.bayer.tile
    (needed,) = signals.electrons(tile, condition.sensor).values
    shares = signals.photons[0] @ tile.reshape(4, -1).T
    own, other = shares[signals.pairs[:, needed.argmax()]]

    def counted(share, electrons):
        return rng.poisson(electrons * share, (100_000, 4)) + rng.normal(0, 3, (100_000, 4))

    counts = counted(own, needed.max())
    whitened, axis = counts / counts.std(axis=0), other / counts.std(axis=0)
    apart = whitened - np.outer(whitened @ axis / (axis @ axis), axis)
    distance = apart @ apart.mean(axis=0)
    assert distance.mean() / distance.std() == pytest.approx(DEVIATIONS, rel=0.01)

    def mistaken(electrons):
        worst = 0
        for share, member in zip(shares, signals.members, strict=True):
            counts = counted(share, electrons)[:10_000, None]
            expected = shares * counts.sum(axis=2, keepdims=True) / shares.sum(axis=1, keepdims=True)
            variance = expected.clip(0) + 9
            nearest = np.sum((counts - expected) ** 2 / variance + np.log(variance), axis=2).argmin(axis=1)
            worst = max(worst, np.mean(signals.members[nearest] != member))
        return worst

    assert mistaken(needed.max()) < 0.003 and mistaken(needed.max() / 8) > 0.05


def colourants():
    edges = {"yellow": 490, "red": 585}
    curves = {name: 0.02 + 0.98 / (1 + np.exp((edge - NM) / 14)) for name, edge in edges.items()}
    curves |= {"cyan": 1.02 - curves["red"], "blue": 1.02 - curves["yellow"]}
    return write_curves("colourants.csv", **curves)


LOOSE = ["snr10=1000", "delta_e=3", "skin_delta_e=3", "signals=900"]


@pytest.mark.parametrize(
    ("design", "keys"),
    [
        ({"search": "gradient"}, {}),
        ({"search": "alternating-qp", "iterations": 40}, {}),
        ({"search": "random-restart", "restarts": 1, "max_filters": 3}, {}),
        ({"search": "optuna", "trials": 2}, {}),
        ({"search": "gradient", "family": "band-pass", "band_width": "40:140"}, {}),
        ({"search": "gradient", "colourants": colourants}, {}),
        ({"search": "gradient"}, {"cell": 2, "binning": "1+2", "crosstalk": 0.05}),
        ({"palette": "RGBCMYW"}, {"require": ["snr10=1200", "delta_e=5"]}),
    ],
)
def test_every_search_and_family_keeps_them(photos, design, keys):
    design = {"tile": "2x2"} | {key: each() if callable(each) else each for key, each in design.items()}
    group, model = required(photos, design, **{"require": LOOSE, "electrons": 100} | keys)
    needs = group.condition.requirements
    free, held = (designed(group.designs[0], model, each) for each in (None, needs))
    ratios = [needs.metrics(tile, model.sensor)["requirement_ratio"] for tile in (held, free)]
    assert ratios[0] <= 1 < ratios[1]
