"""Ways to make filters: their contract, their limits in every search, and their tolerance."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest

from cfa import CfaWarning, InputError
from cfa.camera.band_pass import BandPass
from cfa.camera.dyes import model_dyes
from cfa.patterns.bands import VISIBLE
from cfa.scores.colour import snr10
from cfa.scores.tolerance import FilterParameters, Tolerance
from designer.planning import plugins
from objectives import check_family
from objectives.families import BandPasses, MixedColourants
from search import Problem, solve
from tests.support import NM, ROOT, designed, finite_differences, group_and_model, our_warnings, write_curves

LAYERS = dict(
    zip(
        ("red", "green", "blue", "cyan", "magenta", "yellow"),
        0.02 + model_dyes(VISIBLE).filters,
        strict=False,
    )
)
CAMERA = {"illuminant": "D65", "electrons": "300+30000", "full_well": 9000, "read_noise": 2, "margin": 2}


def written(name, *wavelengths, **curves):
    return str(Path(write_curves(name, *wavelengths, **curves)).absolute())


@pytest.fixture
def settings():
    return {"colourants": {"colourants": written("c.csv", **LAYERS)}, "band-pass": {"family": "band-pass"}}


@pytest.mark.parametrize("last", [700, 1000])
def test_every_family_keeps_the_contract(settings, last):
    assert plugins.names("family") == ["band-pass", "colourants", "smooth"]
    plug_in = runpy.run_path(str(ROOT / "examples/plugin/cfa_example_plugin.py"))["LongPass"]
    for each in (MixedColourants(**settings["colourants"]), BandPasses(), plug_in()):
        check_family(each, np.arange(400.0, last + 1, 10))


def test_the_contract_catches_a_wrong_gradient(monkeypatch):
    monkeypatch.setattr(BandPass, "pull_back", lambda self, parameters, slope: parameters)
    with pytest.raises(AssertionError, match="not the gradient"):
        check_family(BandPasses(), NM.astype(float))


@pytest.mark.parametrize("family", ["colourants", "band-pass"])
def test_the_losses_gradient_and_the_tolerance_in_a_family(photos, settings, family):
    group, plain = group_and_model(settings[family] | {"tile": "3x1"}, images=photos, **CAMERA)
    (design,) = group.designs
    model, tile = plain.in_family(design.family), design.space.sample(np.random.default_rng(0))
    gradient = model.loss_and_gradient(tile)[1]
    np.testing.assert_allclose(
        gradient, finite_differences(model.loss, tile), atol=1e-4 * np.abs(gradient).max()
    )

    pattern, filters = design.pattern(tile, ""), model.fit(tile)
    found = Tolerance(0.05, 0).by_filter(pattern, filters, plain, FilterParameters(design.family, tile))
    for row, (first, exact) in enumerate(zip(tile[:, 0], [model.loss(tile)] * 3, strict=True)):
        errors, steps = [], 0.05 * first if family == "colourants" else np.full(2, 2)
        for off in itertools.product(*({-step, step} for step in steps)):
            made = tile.copy()
            made[row, 0] += off
            errors.append(model.error(made, filters, tile))
        assert found[row] - exact == pytest.approx(np.mean(errors) - exact, rel=0.1)


@pytest.mark.parametrize("family", ["colourants", "band-pass"])
@pytest.mark.parametrize(
    "search",
    [
        {"search": "gradient", "layout": "AB/BC"},
        {"search": "alternating-qp", "tile": "2x2", "iterations": 8},
        {"search": "random-restart", "tile": "2x2", "restarts": 1, "max_filters": 3},
        {"search": "optuna", "tile": "2x2", "trials": 1, "max_snr10": 3000},
    ],
    ids=lambda search: search["search"],
)
def test_every_search_that_descends_keeps_a_familys_limits(photos, settings, family, search):
    limit = {"max_colourants": 1, "max_amount": 1.5} if family == "colourants" else {"band_width": "40:70"}
    group, plain = group_and_model(settings[family] | limit | search, images=photos, **CAMERA)
    (design,) = group.designs
    problem = Problem(design.objective, design.space, plain.in_family(design.family))
    starts = [problem.loss(design.space.sample(np.random.default_rng(seed))) for seed in range(5)]
    for found in solve(design.search, problem):
        assert design.space.contains(found.tile) and found.loss < np.median(starts)
        if family == "colourants":
            assert np.count_nonzero(found.tile, axis=2).max() == 1 and found.tile.max() <= 1.5
        else:
            assert 40 <= found.tile[:, :, 1].min() <= found.tile[:, :, 1].max() <= 70
        assert snr10(design.family.curves(found.tile), plain.sensor) <= search.get("max_snr10", np.inf)


def parts(count):
    rng = np.random.default_rng(0)
    shapes = zip(rng.uniform(400, 700, count), rng.uniform(30, 120, count), strict=True)
    return {f"part {n}": 0.9 * np.exp(-(((NM - at) / width) ** 2)) for n, (at, width) in enumerate(shapes)}


@pytest.mark.parametrize("enumerate_up_to", [0, 10000])
def test_the_catalogue_search_equals_brute_force(photos, enumerate_up_to):
    design = {"palette": written("p.csv", **parts(10)), "layout": "AB/BC", "enumerate_up_to": enumerate_up_to}
    group, model = group_and_model(design, images=photos, **CAMERA)
    curves = np.array(list(parts(10).values()))
    least = min(model.loss(curves[[[a, b], [b, c]]]) for a, b, c in itertools.product(range(10), repeat=3))
    assert model.loss(designed(group.designs[0], model)) == pytest.approx(least)


def test_a_catalogue_of_2000_loses_only_its_short_curves_and_those_past_a_limit(photos):
    listed = parts(1998) | {"short": np.where(NM < 600, 0.5, np.nan), "bright": np.ones(len(NM))}
    design = {"palette": written("p.csv", **listed), "tile": "4x2", "max_filters": 3, "restarts": 1}
    with pytest.warns(CfaWarning) as said:
        group, model = group_and_model(design | {"max_transmittance": 0.9}, images=photos, **CAMERA)
    first, second, *_ = our_warnings(said)
    assert "left out: short." in first and '"bright" contradicts' in second
    assert len(group.designs[0].space.palette.names) == 1998
    tile = designed(group.designs[0], model)
    assert group.designs[0].space.contains(tile) and model.loss(tile) < model.loss(group.condition.bayer.tile)
    with pytest.raises(InputError, match="the limits leave none of the palette's 70 filters"):
        group_and_model(
            {"palette": written("q.csv", **parts(70)), "max_transmittance": 0.1}, images=photos, **CAMERA
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda curve: np.where(NM == 450, 0, curve), '"red" is zero at 450nm'),
        (lambda curve: -np.log10(curve), r'absorbances, give "\w+\.csv@od"'),
        (lambda curve: -0.5 * np.log10(curve), r'absorbances, give "\w+\.csv@od"'),
        (lambda curve: 0.5 + 0 * curve, "all grey"),
    ],
)
def test_colourants_that_cannot_be_mixed_are_refused(change, message):
    source = written("c.csv", **{name: change(curve) for name, curve in LAYERS.items()})
    with pytest.raises(InputError, match=message):
        MixedColourants(colourants=source).family(NM, 0, 1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--family band-pass", "needs an illuminant"),
        ("--illuminant A --family bandpass", 'Did you mean "band-pass"'),
        ("--illuminant A --family colourants", "colourants: this key is required"),
        ("--illuminant A --family band-pass --band-width 80:20", "such as 20:80"),
        ("--illuminant A --family band-pass --band-width 2:20", "narrower than the 10 nm"),
        ("--illuminant A --band-width 20:40", 'a setting of the family "band-pass"'),
        ("--illuminant A --family band-pass --palette RGB", "contradicts the palette"),
        ("--illuminant A --colourants c.csv --min-transmittance 0.1", "min_transmittance contradicts"),
        ("--illuminant A --palette twice.csv", 'two dyes are named "a"'),
    ],
)
def test_keys_that_contradict_a_family_are_refused(cli, settings, flags, message):
    Path("twice.csv").write_text("nm,a,b,a\n400,0.1,0.2,0.3\n700,0.3,0.2,0.6\n")
    assert message in cli("design", *flags.split()).refusal
