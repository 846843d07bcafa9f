"""A required yield, and the limits that came with it, from the flags to the review."""

import re

import numpy as np
import pytest

import designer
from cfa import InputError
from cfa.camera.process import Process
from cfa.scores.colour import ColourCalibration
from designer.cli.parser import build_parser
from designer.planning.specs.spec import Spec
from designer.reporting.tables import lamp_tables
from tests.support import NM, group_and_model

pytestmark = pytest.mark.filterwarnings("ignore:.*IR cut")

CAMERA = {"illuminant": "D65", "lamps": "D65", "cut_filter": "ir-cut", "electrons": 3000, "margin": 2}
QUICK = CAMERA | {"perceptual": False, "jobs": 1}


def nikons_snr10(thumbnails):
    group, _ = group_and_model({"tile": "2x2"}, images=thumbnails, require="snr10=bayer", **CAMERA)
    return float(group.condition.requirements.limits["snr10"][0])


def test_balanced_errors_have_the_mean_and_covariance_of_the_process():
    errors = Process(thickness=0.02, common=0, shift=2).balanced_errors(3)
    draws = np.hstack([(errors.thickness - 1) / 0.02, errors.shift / 2])
    np.testing.assert_allclose(draws.mean(axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(draws.T @ draws / len(draws), np.eye(6), atol=1e-12)


def test_stacked_tiles_have_the_figures_that_each_has_alone(thumbnails):
    _, model = group_and_model({"tile": "2x2"}, images=thumbnails, crosstalk=0.1, **CAMERA)
    tiles = np.random.default_rng(0).random((3, 2, 2, len(NM)))
    alone = [ColourCalibration.of(tile, model.sensor).colour_error().values for tile in tiles]
    np.testing.assert_allclose(
        ColourCalibration.of(tiles, model.sensor).colour_error().values, np.ravel(alone)
    )


def test_a_design_is_centred_and_its_export_is_held_to_the_yield(store, thumbnails):
    search = {"layout": "RG/GB", "search": "gradient", "restarts": 1, "baselines": ["nikon-d5100"]}
    process = {"require": "snr10=400", "min_yield": 0.9, "shift_spread": 3}
    (standing,) = designer.design(images=thumbnails, **search, **process, **QUICK).standings
    winner = standing.winner
    on_its_limit = standing.candidates[0]
    assert "centred" in winner.name and winner.metrics["process_yield"] >= 90 and not winner.miss
    assert on_its_limit.metrics["snr10_electrons"] <= 400
    assert on_its_limit.metrics["process_yield"] < 70 and on_its_limit.miss
    verdict = " ".join(standing.verdict())
    assert "The yield costs" in verdict and "The limit that loses the most is SNR10" in verdict

    designer.export(out="centred")
    review = designer.review("centred", samples=0, jobs=1)
    (check,) = [check for check in review.checks if check["figure"] == "process_yield"]
    assert (check["value"], check["limit"], check["passes"]) == (winner.metrics["process_yield"], 90, True)
    assert review.protocol["shift_spread"] == 3

    with pytest.raises(InputError, match="holds a part to its order"):
        designer.review("centred", as_made="centred/dyes.csv", shift_spread=10, jobs=1)
    compared = designer.compare("centred", "bayer", thickness_spread=0.2, jobs=1)
    (ours, _) = compared.results
    assert lamp_tables([ours.metrics], ours.protocol)[-1].values[0][0].startswith("✗")

    rough = designer.review("centred", samples=0, thickness_spread=0.2, jobs=1)
    assert not rough.passes and "misses the yield" in rough.sentences[0]
    assert designer.review("centred", samples=0, thickness_spread=0.2, require="none", jobs=1).passes


def test_a_palette_that_cannot_reach_the_yield_gives_the_best_that_was(store, thumbnails):
    given = {"palette": "RGB", "tile": "2x2", "baselines": []}
    (bayer,) = designer.evaluate("bayer", images=thumbnails, **QUICK).results
    limit = {"delta_e": 1.001 * bayer.metrics["colorchecker_delta_e2000"]}
    with pytest.warns(
        UserWarning, match=r"The best that was reached, by .*, is the yield \(\d+% against 99%\)"
    ):
        results = designer.design(images=thumbnails, require=limit, min_yield=0.99, **given, **QUICK)
    assert results.standings[0].headline.startswith("No pattern meets the requirements")


def test_a_review_names_a_low_yield_in_its_first_sentence(thumbnails):
    keys = QUICK | {"images": thumbnails, "samples": 1, "against": "cmy"}
    on_the_limit = designer.review("nikon-d5100", require={"snr10": nikons_snr10(thumbnails)}, **keys)
    assert on_the_limit.passes and "% of its manufactured parts meet" in on_the_limit.sentences[0]
    # For a part, the limit is what 95% of the real Bayer's parts reach.
    as_bayer = designer.review("nikon-d5100", require="snr10=bayer", **keys)
    assert as_bayer.assessment.yields.ours == pytest.approx(95, abs=2)
    assert "manufactured parts" not in as_bayer.sentences[0]


def test_a_limit_may_be_a_multiple_of_the_rivals(thumbnails):
    group, _ = group_and_model({"tile": "2x2"}, images=thumbnails, require="snr10=1.05*bayer", **CAMERA)
    assert group.condition.requirements.limits["snr10"] == pytest.approx(
        1.05 * nikons_snr10(thumbnails), 1e-5
    )


@pytest.mark.parametrize(("stops_more", "passes"), [(-0.01, True), (0.01, False)])
def test_more_dynamic_range_is_better(thumbnails, stops_more, passes):
    keys = QUICK | {"images": thumbnails, "full_well": 5000}
    stops = designer.evaluate("bayer", **keys).results[0].metrics["dynamic_range_stops"]
    review = designer.review("bayer", require={"dynamic_range": stops + stops_more}, samples=0, **keys)
    assert review.passes is passes


def test_bayer_keeps_its_four_limits_and_those_named_beside_it(thumbnails):
    require = ["worst_delta_e=9", "bayer"]
    group, _ = group_and_model({"tile": "2x2"}, images=thumbnails, require=require, full_well=5000, **CAMERA)
    assert list(group.condition.requirements.limits) == ["snr10", "delta_e", "skin_delta_e", "worst_delta_e"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--illuminant D65 --require bayer --yield 95", "min_yield: must be less than 1"),
        ("--illuminant D65 --require bayer --yield 0", "min_yield: must be greater than 0"),
        ("--illuminant D65 --yield 0.9", "a yield needs a requirement"),
        ("--yield 0.9", "a yield has no meaning without an illuminant"),
        ("--illuminant D65 --require dynamic_range=12", "needs the pixel's full well"),
        ("--illuminant D65 --require snr10=bayer*2", "A multiple is written as 1.05*bayer"),
    ],
)
def test_a_mistake_names_its_cause(thumbnails, flags, cause):
    options = vars(build_parser().parse_args(["design", *flags.split()]))
    del options["command"]
    with pytest.raises(InputError, match=re.escape(cause)):
        designer.design(images=thumbnails, **options)


def test_flags_that_replace_a_specs_full_well_or_limits_drop_what_needs_them():
    sensor = {"illuminant": "D65", "electrons": 3000, "full_well": 5000}
    spec = Spec().overridden(sensor | {"require": "bayer,dynamic_range=bayer", "min_yield": 0.9})
    assert spec.overridden({"exposure": "highlights"}).requirements == {"all": "bayer"}
    assert spec.overridden({"full_well": 900}).requirements == spec.requirements
    assert spec.overridden({"require": "all=none"}).score.min_yield is None
    assert spec.overridden({"require": "none"}).score.min_yield is None
    assert spec.overridden({"require": ["none", "max_snr10=900"]}).score.min_yield is None


def test_without_its_full_well_a_range_is_left_out_of_scores_and_is_an_error_in_a_review(thumbnails):
    keys = QUICK | {"images": thumbnails, "full_well": 5000, "require": "dynamic_range=9"}
    designer.train("bayer", out="camera", demosaicker="lmmse", **keys)
    with pytest.warns(UserWarning, match="dynamic_range is left out"):
        designer.evaluate("camera", inherit=True, noise=3, jobs=1)
    with pytest.raises(InputError, match="needs the pixel's full well"):
        designer.review("camera", noise=3, jobs=1)
