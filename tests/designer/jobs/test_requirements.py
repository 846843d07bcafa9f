"""Requirements from the command line to the verdict, the store and an export."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import designer
from cfa import CfaWarning, InputError
from cfa.camera.stock_curves import stock_curves
from designer.planning.specs.spec import Spec
from designer.planning.sweeps.plan import make_plan
from tests.support import NM, group_and_model, our_warnings, write_curves

LIGHT = {"illuminant": "D65", "cut_filter": "ir-cut", "electrons": 100, "read_noise": 2.5}
QUICK = {"margin": 2, "test": "same", "perceptual": False, "jobs": 1}
DESIGN = {"layout": "AB/CD/BA/DC", "max_transmittance": 0.9, "search": "gradient"}
RIVALS = ["nikon-d5100", "rccb"]


def peak(at, width=12):
    return np.exp(-(((NM - at) / width) ** 2))


def verdict(results):
    return " ".join(results.standings[0].verdict())


@pytest.fixture(scope="module")
def held_store(made_once, empty_store, photos):
    def fill(folder):
        shutil.copytree(empty_store, folder, dirs_exist_ok=True)
        needs = {"require": "bayer", "lamps": "D65+A", "signals": "traffic-lights", "baselines": RIVALS}
        designer.design(
            name="held", images=photos, tracking_uri=str(folder), **DESIGN, **needs, **LIGHT, **QUICK
        )

    return made_once("held", fill)


@pytest.fixture
def held(held_store, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", str(held_store))
    return designer.results()


def test_the_winner_is_no_worse_than_the_real_bayer_under_each_lamp(held):
    (standing,) = held.standings
    ours, theirs = standing.winner.metrics, standing.real_bayer.metrics
    names = [
        f"{name}_{lamp}"
        for name in ("snr10_electrons", "colorchecker_delta_e2000", "skin_delta_e2000")
        for lamp in ("D65", "A")
    ]
    assert all(ours[name] <= theirs[name] * 1.0001 for name in [*names, "signal_electrons"])
    assert standing.free.metrics["train_mse"] < ours["train_mse"] < theirs["train_mse"]
    assert standing.free.miss and standing.simplest != standing.free


def test_the_verdict_says_what_they_cost_what_binds_and_the_hardest_pair(held, cli):
    (standing,) = held.standings
    cost = 10 * np.log10(standing.winner.metrics["train_mse"] / standing.free.metrics["train_mse"])
    assert f"The requirements cost {cost:.2f} dB" in verdict(held) and "What binds: " in verdict(held)
    pairs = {
        name: each for name, each in standing.winner.metrics.items() if name.startswith("signal_electrons_")
    }
    first, *_, second = max(pairs, key=pairs.get).split("_")[2:]
    assert len(pairs) == 6 and f"The hardest signals to tell apart are {first} and {second}" in verdict(held)
    assert "It meets every requirement" in verdict(held)
    marked = {line.split()[0] for line in cli("results").out.splitlines() if "✗" in line}
    assert "rccb" in marked and not {"nikon-d5100", standing.winner.name.split()[0]} & marked


def test_an_export_and_a_comparison_inherit_them(held):
    designer.export("held", out="order")
    ours, theirs = designer.compare("order", "rccb", jobs=1).results
    assert ours.metrics["requirement_ratio"] == pytest.approx(held.winners[0].metrics["requirement_ratio"])
    assert theirs.metrics["requirement_ratio"] > 1
    (stricter,) = designer.evaluate("order", require="delta_e=0.1", inherit=True, jobs=1).results
    assert stricter.metrics["requirement_ratio"] == pytest.approx(
        10 * ours.metrics["colorchecker_delta_e2000_A"]
    )


def test_limits_that_cannot_be_met_are_named_with_the_best_that_was_reached(store, photos):
    results = designer.design(images=photos, require="snr10=20", baselines=RIVALS, **DESIGN, **LIGHT, **QUICK)
    best = min(run.metrics["snr10_electrons"] for run in results.standings[0].candidates)
    assert verdict(results).startswith("No pattern meets the requirements")
    assert f"SNR10 ({best:,.0f} e⁻ against 20 e⁻)" in verdict(results)
    with pytest.warns(CfaWarning, match="misses"):
        designer.export(out="order")


def test_a_baseline_that_misses_one_is_never_the_choice(store, photos):
    keys = {"images": photos, "layout": "RG/GB", "palette": "RGB", "baselines": ["lukac", "cmy"], **QUICK}
    bright = LIGHT | {"electrons": 30}
    assert designer.design(**keys, **bright).standings[0].choice.name == "cmy"
    results = designer.design(**keys, **bright, require="delta_e=bayer")
    assert results.standings[0].choice.name != "cmy"
    assert "cmy has a lower training error, but misses chart ΔE" in verdict(results)


@pytest.mark.filterwarnings("ignore:.*IR cut")
def test_poor_colour_is_warned_of_with_the_flag_that_forbids_it(store, photos):
    keys = {"images": photos, "palette": "RYW", "layout": "RY/YW", "baselines": ["nikon-d5100"], **QUICK}
    assert "add --require delta_e=bayer" in verdict(designer.design(**keys, **LIGHT | {"cut_filter": None}))


def own_dyes(closing):
    edge = 1 / (1 + np.exp((NM - 660) / 7)) if closing else 1
    red = 0.02 + 0.9 / (1 + np.exp((585 - NM) / 12))
    return write_curves("dyes.csv", R=red * edge, G=0.03 + 0.9 * peak(535, 50), B=0.02 + 0.8 * peak(460, 45))


@pytest.mark.filterwarnings("ignore:.*keep the model dyes")
def test_the_verdict_names_the_choice_without_new_material_and_why_designed_dyes_lose(store, photos):
    keys = {"dyes": own_dyes(True), "baselines": ["bayer", "lukac", "bayer-best-dyes"], **LIGHT, **QUICK}
    said = verdict(designer.design(images=photos, **DESIGN | {"max_transmittance": 0.2}, **keys))
    assert "A baseline wins: lukac" in said and "It needs no new material" in said
    assert "bayer-best-dyes is" in said and "its dyes may pass at most 0.2" in said


def test_the_rivals_dyes_in_another_layout_are_named_with_the_limit_that_they_miss(store, photos):
    keys = {"dyes": own_dyes(True), "baselines": ["bayer", "lukac"], **LIGHT, **QUICK}
    said = verdict(designer.design(images=photos, require="delta_e=0.01", **DESIGN, **keys))
    assert re.search(r"lukac needs no new material, .* But it misses chart ΔE", said)
    assert "the choice is lukac" not in said


@pytest.mark.parametrize(
    ("closing", "cut", "warns"), [(True, None, True), (True, "ir-cut", False), (False, None, False)]
)
def test_a_rival_behind_an_ir_cut_that_the_design_lacks_is_warned_of(photos, recwarn, closing, cut, warns):
    keys = {"images": photos, "illuminant": "D65", "dyes": own_dyes(closing), "cut_filter": cut}
    make_plan(Spec.parse({"design": [{"tile": "2x2"}]}).overridden(keys))
    assert any("--cut-filter ir-cut" in message for message in our_warnings(recwarn)) == warns


def test_reflectances_are_told_apart_under_each_lamp(photos):
    signals = write_curves(
        "reflectance.csv", **{"ripe: a": 0.1 + 0.5 * peak(640, 60), "raw: a": 0.1 + 0.3 * peak(550, 60)}
    )
    keys = {"images": photos, "signals": signals, **LIGHT, **QUICK}
    (both,) = designer.evaluate("bayer", lamps="D65+A", **keys).results
    (one,) = designer.evaluate("bayer", lamps="A", **keys).results
    assert both.metrics["signal_electrons_A"] == pytest.approx(one.metrics["signal_electrons"])
    assert both.metrics["signal_electrons_A"] != pytest.approx(both.metrics["signal_electrons_D65"], rel=0.02)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"require": "snr=900"}, 'requirement "snr".*snr10'),
        ({"require": "delta_e=0"}, "delta_e must be a number above 0"),
        ({"require": "delta_e"}, "not NAME=LIMIT"),
        ({"require": "signals=300"}, "--signals traffic-lights"),
        ({"require": "bayer", "illuminant": None, "cut_filter": None}, "without an illuminant"),
        ({"signals": {"red: a": peak(620), "red: b": peak(630)}}, 'only the class "red"'),
        (
            {"signals": {"red: a": peak(620), "amber: b": peak(620) / 2}},
            '"red: a" and "amber: b" have one spectrum',
        ),
        ({"signals": {"red: a": peak(620), "amber": peak(590)}}, '"amber" has no class'),
        ({"cut_filter": "ir-cut-65"}, "600 to 720 nm"),
    ],
)
def test_bad_requirements_name_their_cause(photos, keys, cause):
    if "signals" in keys:
        keys = {"signals": write_curves("signals.csv", **keys["signals"])}
    with pytest.raises(InputError, match=cause):
        group_and_model({"tile": "2x2"}, images=photos, **LIGHT | keys)
    assert not Path("mlruns").exists()


def test_the_built_in_traffic_lights_need_about_the_light_of_the_data_sets(datasets, photos):
    found = [
        designer.evaluate("nikon-d5100", images=photos, signals=signals, **LIGHT, **QUICK).results[0]
        for signals in ("traffic-lights", datasets / "spectra/traffic-lights.csv")
    ]
    assert len(stock_curves("traffic-lights").names) == 12
    assert found[0].metrics["signal_electrons"] == pytest.approx(
        found[1].metrics["signal_electrons"], rel=0.15
    )


@pytest.mark.parametrize(("name", "grid"), [("RYYCy", "RY/YC"), ("ryyb", "RY/YB"), ("RCCG", "RW/WG")])
def test_automotive_names_are_two_by_two(name, grid):
    assert designer.show(name)["tile"] == designer.show(grid)["tile"]


def test_one_row_without_a_slash_is_warned_of(recwarn):
    designer.show("RGBWY/")
    assert not our_warnings(recwarn)
    with pytest.warns(CfaWarning, match="one row"):
        designer.show("RGBWY")
