"""The order for a filter maker, and the review of a part as it was made."""

import itertools
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import designer
from cfa import InputError
from cfa.camera.curve_limits import CurveLimits
from cfa.camera.process import Process
from cfa.patterns.pattern import Pattern
from cfa.patterns.recipe import Recipe
from cfa.scores.colour import snr10
from designer.exports.order import Order
from designer.planning.conditions.design_condition import DesignCondition
from designer.reporting.order_words import edges_in_words, recipe_in_words
from designer.reviewing.as_made import MadePart
from objectives.manufacture import TO_MEASURE
from tests.support import NM, write_curves

CURVES = 0.02 + 0.85 * np.exp(-(((NM - np.array([[610], [540], [450], [500]])) / 55) ** 2))
NAMES = [f"filter {number}" for number in (1, 2, 3, 4)]
LIT = {"illuminant": "D65", "cut_filter": "ir-cut", "electrons": 1000, "margin": 1, "jobs": 1}


def pattern_of(curves):
    return Pattern(curves.reshape(2, 2, -1), tuple(f"{nm:g}nm" for nm in NM), "four")


@pytest.fixture(scope="session")
def export(made_once, photos):
    """An export whose limit on SNR10 is 1% above its own figure, so that some of its parts miss it."""

    def fill(folder):
        (score,) = designer.evaluate(pattern_of(CURVES), images=photos, **LIT).results
        limit = f"snr10={1.01 * score.metrics['snr10_electrons']}"
        designer.train(
            pattern_of(CURVES), images=photos, demosaicker="lmmse", require=limit, out=folder / "out", **LIT
        )

    return made_once("order", fill) / "out"


def shifted_by(shifts):
    return np.array([np.interp(NM - shift, NM, curve) for shift, curve in zip(shifts, CURVES, strict=True)])


def measured(curves, names=NAMES):
    return write_curves("measured.csv", **dict(zip(names, curves, strict=True)))


def test_the_yields_equal_a_count_of_parts_against_the_printed_limits(export):
    camera = designer.camera(export)
    table = pd.read_csv(export / "order.csv")
    lower, upper = (table[[f"{name} {side}" for name in NAMES]].to_numpy().T for side in ("lower", "upper"))
    np.testing.assert_allclose(table[NAMES].T, CURVES, atol=5e-4)
    assert table["free"].iloc[-1] == 1 and not table["free"][table["cut filter"] > 0.5].any()

    errors = Process().random_errors(camera.pattern.tile, NM, TO_MEASURE.count, TO_MEASURE.seed)
    limit = camera.made_for.spec.requirements["snr10"]
    is_within, passes = [], []
    for powers, shifts in zip(*errors, strict=True):
        part = shifted_by(shifts) ** powers[:, None]
        is_within.append(((lower <= part) & (part <= upper)).all())
        passes.append(snr10(part.reshape(2, 2, -1), camera.lmmse.sensor) <= limit)
    record = json.loads((export / "order.json").read_text())
    assert record["format"] == "cfa-order/1" and 0.2 < np.mean(passes) < 0.9
    assert record["within_limits"] == np.mean(is_within) < 1
    assert record["yield_of_process"] == np.mean(passes)
    assert record["yield_within_limits"] == np.mean(np.array(passes)[is_within])


def test_without_its_plug_in_an_order_keeps_its_limits_and_says_why_it_has_no_yield(export):
    camera = designer.camera(export)
    made_for = DesignCondition(camera.made_for.spec.model_copy(update={"requirements": {"gone": 1.0}}))
    order = Order.of(replace(camera, made_for=made_for))
    assert order.yields.yield_within_limits is None and "plug-in" in order.yields.unmeasured
    assert order.curves.limits.is_free.any() and order.curves.cut_filter is not None


def test_the_order_fills_one_sheet_and_shows_the_table_of_the_csv(export, browser):
    page = browser.new_page()
    page.goto((export / "datasheet.html").as_uri())
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 2
    text = page.inner_text(".order")
    for words in ("Pitch: missing", "Size: missing", "10.8% thicker", "±6 nm", "yield is low"):
        assert words in text
    table = pd.read_csv(export / "order.csv", dtype=str)
    table.loc[table["free"] == "1", ["filter 2 lower", "filter 2 upper"]] = "free"
    expected = table[["filter 2 lower", "filter 2", "filter 2 upper"]].to_numpy().ravel().tolist()
    assert page.locator(".limits table").nth(1).locator("td").all_inner_texts() == expected


def test_a_recipe_has_no_trace_and_no_setting_and_edges_are_at_half_height():
    recipe = Recipe("", {"max_transmittance": 0.9, "cyan": 0.0004, "red": 0.0, "blue": 1.25})
    assert recipe_in_words(recipe) == "1.250 of “blue”"
    triangle = np.maximum(1 - np.abs(NM - 550) / 50, 0)
    limits = CurveLimits.of(triangle[None], NM, Process(), None)
    assert edges_in_words(triangle, limits) == "rises at 525 nm, falls at 575 nm"


@pytest.mark.parametrize(
    ("names", "by_name"),
    [(["Filter_4", "filter3", "filter 2, lot 7", "filter 1"], True), (["w", "x", "y", "filter 1"], False)],
)
def test_columns_in_any_order_find_their_filters(export, names, by_name):
    part = MadePart.read(measured(100 * CURVES[::-1], names), designer.camera(export))
    np.testing.assert_allclose(part.pattern.tile, CURVES.reshape(2, 2, -1), atol=1e-9)
    assert part.is_within_limits and part.is_matched_by_name == by_name


def test_a_name_outranks_the_nearest_curve_and_the_orders_own_table_reads_back(export):
    camera = designer.camera(export)
    swapped = MadePart.read(measured(CURVES[[1, 0, 2, 3]]), camera)
    assert [curve.passes for curve in swapped.curves] == [False, False, True, True]
    assert MadePart.read(export / "order.csv", camera).is_within_limits


def test_mistakes_name_their_cause(export):
    with pytest.raises(InputError, match="it has 3 curves, and the order has 4 filters"):
        designer.review(export, as_made=measured(CURVES[:3], NAMES[:3]), images="nowhere")
    with pytest.raises(InputError, match="needs an export"):
        designer.review("bayer", as_made=measured(CURVES))
    with pytest.raises(InputError, match="your flags change the margin"):
        designer.review(export, as_made=measured(CURVES), margin=2, jobs=1)


def test_a_part_is_rejected_for_a_curve_or_for_a_requirement(export, cli):
    def review(curves):
        output = cli("review", export, "--as-made", measured(curves), "--jobs", 1, "--json")
        return output.status, json.loads(output.out)

    def figure(record, name):
        return next(check for check in record["checks"] if check["figure"] == name)

    status, good = review(np.where(NM == 700, 0.9, CURVES))
    assert status == 0 and good["recommendation"].startswith("Accept")
    assert good["protocol"]["kernels"] == "as exported"

    leaky = CURVES.copy()
    leaky[2, NM == 660] = 0.05
    status, outside = review(leaky)
    assert status == 3 and outside["decision"] == "reject" and figure(outside, "snr10_electrons")["passes"]
    assert [curve["outside_nm"] for curve in outside["as_made"]["curves"]] == [[], [], [660], []]

    sensor = designer.camera(export).lmmse.sensor
    corners = [shifted_by(shifts) for shifts in itertools.product((-5, 5), repeat=4)]
    muddy = max(corners, key=lambda curves: snr10(curves.reshape(2, 2, -1), sensor))
    status, missed = review(muddy)
    assert status == 3 and missed["as_made"]["within_limits"] and "misses SNR10" in missed["recommendation"]
    expected = snr10(muddy.reshape(2, 2, -1), sensor)
    assert figure(missed, "snr10_electrons")["value"] == pytest.approx(expected)
    assert figure(missed, "cpsnr")["value"] != pytest.approx(figure(good, "cpsnr")["value"], abs=0.01)


def test_an_edge_among_free_bands_is_given_as_their_range():
    wavelengths = np.array([450.0, 550, 650, 750, 850])
    curve = np.array([0.8, 0, 0, 0.5, 0.8])
    limits = CurveLimits.of(curve[None], wavelengths, Process(), photons=np.array([[1.0, 1, 1, 0, 1]]))
    assert edges_in_words(curve, limits) == "falls at 500 nm, rises between 650 and 850 nm"
