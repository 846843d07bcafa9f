"""An order needs every limit, a worthwhile lead, and all its evidence."""

import math
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import designer
from cfa.scores.checks import Check
from cfa.scores.figures import FIGURES
from designer.reporting.recommendation import Reviewed, _how_to_fill
from designer.reviewing.decision import Decision, Evidence, Gap, decide
from designer.reviewing.findings import SceneFinding
from designer.scoring.comparison import Margin
from tests.support import NM

COMPLETE = Evidence(
    demosaicker="adaptive",
    firmware="adaptive",
    is_as_exported=True,
    refitted_for=None,
    filters_saw_scenes=False,
    kernels_saw_scenes=False,
    is_said_unseen=False,
    is_lifted=False,
    is_rival_fitted_alike=True,
)


def lead(low, high):
    db = 1.0 if low is None else (low + high) / 2
    return SceneFinding(FIGURES["cpsnr"], "overall", 30 + db, 30, Margin("rival", False, db, low, high, 5))


def snr10(value):
    return Check(FIGURES["snr10_electrons"], 0, value, 1000)


@pytest.mark.parametrize(
    ("checks", "interval", "gaps", "decision"),
    [
        ([snr10(1000)], (0.26, 1), [], Decision.ORDER),
        ([snr10(900), snr10(1001)], (0.26, 1), [], Decision.REJECT),
        ([snr10(math.nan)], (0.26, 1), [], Decision.REJECT),
        ([], (0.26, 1), [Gap.UNSEEN_SCENES], Decision.CONFIRM),
        ([], (0.24, 1), [], Decision.UNDECIDED),
        ([], (None, None), [], Decision.UNDECIDED),
        ([], (0.12, 0.24), [], Decision.KEEP),
        ([], (-2, -1), [], Decision.KEEP),
    ],
)
def test_the_decision(checks, interval, gaps, decision):
    assert decide(checks, lead(*interval), gaps, worthwhile=0.25) is decision


@pytest.mark.parametrize(
    ("change", "gaps"),
    [
        ({}, []),
        ({"demosaicker": "lmmse"}, [Gap.FIRMWARE]),
        ({"demosaicker": "lmmse", "firmware": None}, []),
        ({"refitted_for": "kernel"}, [Gap.EXPORTED_KERNELS]),
        ({"is_lifted": True}, [Gap.REAL_SPECTRA]),
        ({"filters_saw_scenes": True}, [Gap.UNSEEN_SCENES]),
        ({"kernels_saw_scenes": True, "is_said_unseen": True}, [Gap.UNSEEN_SCENES]),
        ({"filters_saw_scenes": None}, [Gap.RECORD_OF_SCENES]),
        ({"filters_saw_scenes": None, "is_said_unseen": True}, []),
        ({"is_rival_fitted_alike": False}, [Gap.EQUAL_RIVAL]),
    ],
)
def test_each_missing_piece_of_evidence_is_a_gap(change, gaps):
    assert replace(COMPLETE, **change).gaps == gaps


@pytest.mark.parametrize(("senses_nir", "scenes"), [(False, "cave"), (True, "CUBES")])
def test_cave_is_advised_only_for_a_camera_whose_bands_it_covers(senses_nir, scenes):
    evidence = replace(COMPLETE, is_lifted=True, senses_nir=senses_nir)
    advice = _how_to_fill(Gap.REAL_SPECTRA, Reviewed("ours", "rival"), evidence)
    assert advice.endswith(f"cfa review CAMERA --images {scenes} --folds 5.")


def write_cubes(folder, cube, top):
    Path(folder).mkdir()
    for number in range(6):
        part = cube[top : top + 48, 50 * number : 50 * number + 48]
        np.savez(f"{folder}/{number}.npz", reflectance=part / 255, wavelengths=NM)


def test_the_commands_that_a_review_names_lead_to_an_order(store, cube, cli):
    """The rival's filters are nearly grey, so the lead is never in doubt."""
    write_cubes("known", cube, top=20)
    write_cubes("new", cube, top=120)
    sensor = {"illuminant": "D65", "lamps": "D65", "electrons": 20000, "require": "snr10=9000"}
    search = {"tile": "2x2", "search": "gradient", "restarts": 1, "iterations": 5, "tolerance": 0}
    designer.design(
        name="mine", images="known", test="same", margin=2, baselines=[], jobs=1, **sensor, **search
    )
    keys = {"against": 0.3 + 0.02 * designer.camera("bayer").pattern.tile, "samples": 0, "jobs": 1}

    first = designer.review("mine", **keys)
    assert (first.decision, first.to_json()["missing"]) == ("confirm", ["firmware", "unseen_scenes"])
    assert "still need a maker" in first.recommendation
    train = first.sentences[1].partition(": cfa ")[2].partition(", then")[0]
    assert cli(*shlex.split(train), "--kernel", 3).status == 0

    second = designer.review("firmware-camera", test="new", **keys)
    assert second.decision == "order" and second.recommendation.startswith("Order ")
    assert "adaptive kernels of its export" in second.basis
    assert designer.review("firmware-camera", test="new", worthwhile=60, **keys).decision == "keep"

    shutil.rmtree("known")
    third = designer.review("firmware-camera", images="new", test="same", **keys)
    assert (third.decision, third.to_json()["missing"]) == ("confirm", ["equal_rival"])
