"""An independent prototype's figures for requirements, on the real data sets."""

import itertools
from dataclasses import replace
from pathlib import Path
from unittest.mock import ANY

import numpy as np
import pytest
from scipy import optimize

import designer
from cfa.scores.colour import CHART, SKIN, ColourCalibration
from designer.scoring.demosaickers.linear import LinearDemosaicker
from designer.scoring.demosaickers.white_balanced import WhiteBalanced
from search.base import Problem, best_of, solve
from search.centring import centre
from tests.support import ALL_LIGHT, NM, designed, group_and_model, in_db, sampled, write_curves

pytestmark = pytest.mark.filterwarnings("ignore:.*keep the model dyes")

# dB; SNR10, chart ΔE and skin ΔE under D65, A, FL11 and LED-B3; and the light that the signals need.
IMX428 = (687, 595, 550, 476), (1.09, 2.98, 1.69, 1.71), (1.04, 3.20, 1.53, 1.72), 328
# The prototype clips a chart to sRGB and we do not. That shows only in RCCG under A, where it has 5.60.
KNOWN = {
    "bayer": (32.11, *IMX428),
    "lukac": (32.52, *IMX428),
    "rccb": (31.84, (5622, 9051, 2647, 2810), (1.81, 3.80, 2.14, 1.94), (1.88, 3.62, 2.72, 0.95), 7936),
    "rccg": (31.79, (1330, 472, 882, 644), (1.77, ANY, 1.95, 2.44), (2.95, 7.87, 1.57, 3.69), 435),
    "RYYCy": (31.72, (2126, 4988, 1156, 1219), (1.99, 4.96, 2.31, 2.34), (2.13, 5.11, 2.74, 1.10), 3425),
}


@pytest.fixture
def camera(datasets):
    return ALL_LIGHT | {
        "images": datasets / "cave",
        "cut_filter": datasets / "sensors/phone-ir-cut.csv",
        "dyes": datasets / "sensors/colourants.csv",
        "signals": datasets / "spectra/traffic-lights.csv",
        "lamps": "D65+A+FL11+LED-B3",
    }


def test_known_patterns_under_four_lamps(camera):
    lamps = ["D65", "A", sampled("FL11"), "LED-B3"]
    found = designer.evaluate(*KNOWN, test="same", perceptual=False, **camera | {"lamps": lamps})
    for result, (db, snr10, chart, skin, signals) in zip(found.results, KNOWN.values(), strict=True):

        def by_lamp(name, metrics=result.metrics):
            return [metrics[f"{name}_{Path(lamp).name}"] for lamp in lamps]

        assert in_db(result.metrics["train_mse"]) == pytest.approx(db, abs=0.05)
        assert by_lamp("snr10_electrons") == pytest.approx(snr10, rel=0.03)
        assert by_lamp("colorchecker_delta_e2000") == pytest.approx(chart, abs=0.1)
        assert by_lamp("skin_delta_e2000") == pytest.approx(skin, abs=0.1)
        # Without green, only the shoulder of the red dye tells amber from red, and averaging rounds it off.
        slack = 0.03 if signals < 1000 else 0.16
        assert result.metrics["signal_electrons"] == pytest.approx(signals, rel=slack)


def test_with_sampled_dyes_the_signals_need_the_light_of_the_literal_formula(camera):
    """This holds RCCB and RYYCy closely, where the averaging of their dyes leaves slack above."""
    sources, dyes, cut = (
        np.loadtxt(camera[key], delimiter=",", skiprows=1).T for key in ("signals", "dyes", "cut_filter")
    )
    nm, *powers = sources[:, (sources[0] >= 400) & (sources[0] <= 700)]
    classes = [name.split(":")[0] for name in camera["signals"].read_text().split("\n")[0].split(",")[1:]]
    curves = {k: np.interp(NM, dyes[0], dye) for k, dye in zip("RGBCMY", dyes[1:], strict=True)}
    curves["W"] = 0.9 + 0 * NM
    photons = powers * nm * np.interp(nm, *cut)

    def needed(own, other):
        def beyond_six(electrons):
            a, v = electrons * own, electrons * own + 2.5**2
            return np.sum(a * a / v) - np.sum(a * other / v) ** 2 / np.sum(other**2 / v) - 36

        return optimize.brentq(beyond_six, 1, 1e9)

    keys = camera | {"dyes": write_curves("dyes.csv", **curves), "margin": 1, "perceptual": False}
    for grid in ("RW/WB", "RY/YC"):
        seen = photons @ np.transpose([np.interp(nm, NM, curves[k]) for k in grid if k != "/"])
        shares = zip(classes, seen / photons.sum(axis=1, keepdims=True), strict=True)
        most = max(needed(a, b) for (x, a), (y, b) in itertools.permutations(shares, 2) if x != y)
        (found,) = designer.evaluate(grid, test="same", **keys).results
        assert found.metrics["signal_electrons"] == pytest.approx(most, rel=0.02)


TWELVE = ["bayer", "signals=none"]


@pytest.mark.parametrize(
    ("design", "require", "least"),
    [
        ({"layout": "AB/CD/BA/DC"}, [], 32.93),
        ({"layout": "AB/CD/BA/DC"}, TWELVE, 32.70),
        ({"layout": "AB/CD/BA/DC"}, ["bayer", "signals=250"], 32.69),
        ({"tile": "4x2"}, TWELVE, 32.80),
        ({"layout": "AB/CD/BA/DC", "colourants": True}, TWELVE, 32.57),
        ({"layout": "RG/GB"}, TWELVE, 32.19),
    ],
)
def test_designs_that_meet_requirements(camera, design, require, least):
    made = {"colourants": str(camera["dyes"])} if "colourants" in design else {"max_transmittance": 0.9}
    group, model = group_and_model(
        design | made | {"search": "gradient", "restarts": 3}, require=require, **camera
    )
    requirements = group.condition.requirements
    tile = designed(group.designs[0], model, requirements)
    assert in_db(model.loss(tile)) >= least - 0.05
    assert requirements.metrics(tile, model.sensor).get("requirement_ratio", 0) <= 1


def parts_by_hand(tile, count, seed):
    """The process as its definition has it, with no help from the product."""
    rng = np.random.default_rng(seed)
    filters, layout = np.unique(tile.reshape(-1, len(NM)), axis=0, return_inverse=True)
    parts = []
    for _ in range(count):
        thickness = (1 + 0.03 * rng.normal()) * (1 + 0.02 * rng.normal(size=(len(filters), 1)))
        shifted = [np.interp(NM - 2 * rng.normal(), NM, curve) for curve in filters]
        parts.append((shifted**thickness)[layout.reshape(tile.shape[:2])])
    return np.array(parts)


def figures_of(parts, sensor):
    """Return parts × five figures × lamps. The range is negated, so that less is better in all."""
    figures = []
    for batch in np.split(parts, 20):
        camera = ColourCalibration.of(batch, sensor)
        by_light = [
            camera.snr10(2.5).values,
            camera.colour_error(CHART).values,
            camera.colour_error(SKIN).values,
            camera.patch_errors(CHART).values.max(axis=1),
            -camera.dynamic_range(2.5, 10000),
        ]
        figures.append(np.reshape(by_light, (5, len(batch), -1)).swapaxes(0, 1))
    return np.concatenate(figures)


@pytest.mark.parametrize(
    ("require", "figure_count", "least"),
    [
        (["snr10=750,delta_e=3.3,skin_delta_e=3.5"], 3, 32.76),
        (TWELVE, 3, 32.68),
        ([*TWELVE, "dynamic_range=bayer,worst_delta_e=bayer"], 5, 32.65),
    ],
    ids=["numbers", "twelve", "twenty"],
)
def test_centred_designs_and_their_yields(camera, require, figure_count, least):
    table = {"layout": "AB/CD/BA/DC", "max_transmittance": 0.9, "search": "gradient", "restarts": 2}
    group, model = group_and_model(table, require=require, min_yield=0.95, **camera)
    (design,) = group.designs
    needs = group.condition.requirements
    problem = Problem(design.objective, design.space, model.in_family(design.family), needs)
    tile = design.pattern(centre(best_of(solve(design.search, problem)), problem).tile, "").tile

    limits = np.array([[750], [3.3], [3.5]])
    if "bayer" in require:
        bayers_parts = parts_by_hand(group.condition.real_bayer.tile, 2000, seed=1)
        limits = np.percentile(figures_of(bayers_parts, needs.sensor), 95, axis=0)[:figure_count]
    figures = figures_of(parts_by_hand(tile, 2000, seed=2), needs.sensor)[:, :figure_count]
    by_hand = (figures <= limits).all(axis=(1, 2)).mean()
    logged = needs.metrics(tile, model.sensor)
    print(f"{in_db(model.loss(tile)):.3f} dB, {by_hand:.1%} by hand, {logged['process_yield']:.1f}% logged")
    assert in_db(model.loss(tile)) >= least - 0.05
    assert by_hand >= 0.93
    assert logged["process_yield"] == pytest.approx(100 * by_hand, abs=3)
    assert logged["requirement_ratio"] <= 1


@pytest.mark.parametrize(
    ("lamp", "gains_alone", "with_matrix"), [("A", 31.18, 32.57), ("FL11", 32.30, 33.23)]
)
def test_another_lamp_with_the_shipped_demosaicker(camera, lamp, gains_alone, with_matrix):
    keys = camera | {"electrons": 3000, "margin": 3, "baselines": ["bayer"]}
    (group, own), (_, lit) = (
        group_and_model({"tile": "2x2"}, **keys | {"illuminant": each}) for each in ("D65", sampled(lamp))
    )
    (bayer,) = group.baselines
    fitted = LinearDemosaicker.of(bayer, own, False)
    ((_, balance),) = WhiteBalanced.of(fitted, bayer, lit.sensor).uses
    found = [
        in_db(lit.error(bayer.tile, each.folded_into(fitted.filters[0])[None]))
        for each in (replace(balance, matrix=None), balance)
    ]
    assert found == pytest.approx([gains_alone, with_matrix], abs=0.1)
