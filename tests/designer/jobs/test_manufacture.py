"""The review's samples of the process depend on the filters and the lamps, and on nothing else."""

import numpy as np
import pytest

import designer
from cfa import Pattern
from tests.support import FOUR

QUICK = {"illuminant": "D65", "cut_filter": "ir-cut", "electrons": 3000, "margin": 2, "samples": 3, "jobs": 1}


def manufacture(review):
    return {check["figure"]: check for check in review.checks if check["question"] == "Manufacture"}


def test_signals_do_not_change_the_lamps_that_manufacture_is_judged_under(thumbnails):
    plain = manufacture(designer.review("bayer", images=thumbnails, **QUICK))
    with_signals = manufacture(designer.review("bayer", images=thumbnails, signals="traffic-lights", **QUICK))
    for figure in ("snr10_electrons", "colorchecker_delta_e2000", "skin_delta_e2000"):
        assert with_signals[figure]["value"] == pytest.approx(plain[figure]["value"]), figure


@pytest.mark.parametrize("shift", [(0, 1), (1, 0)], ids=["across", "down"])
def test_a_shifted_tile_is_manufactured_as_the_tile_itself_is(thumbnails, shift):
    shifted = Pattern(np.roll(FOUR.tile, shift, axis=(0, 1)), FOUR.channels, "shifted")
    checks = manufacture(designer.review(shifted, against=FOUR, images=thumbnails, lamps="D65", **QUICK))
    assert {check["outcome"] for check in checks.values()} == {"too close"}
    # The kernels see a window around the whole tile, so a shift changes them, and with them the loss.
    del checks["process_loss_db"]
    for check in checks.values():
        assert check["value"] == pytest.approx(check["rival"], rel=1e-9), check
