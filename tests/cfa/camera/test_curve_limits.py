"""An order's limits, against a search over thickness and shift."""

import numpy as np

from cfa.camera.curve_limits import CurveLimits
from cfa.camera.process import Process
from tests.support import NM

CURVES = np.random.default_rng(0).uniform(0, 1, (3, len(NM)))


def test_the_limits_are_the_envelope_of_the_stated_ranges():
    limits = CurveLimits.of(CURVES, NM, Process(thickness=0.03, common=0.04, shift=5), None)
    assert (limits.thickness, limits.shift) == (0.15, 15)
    for curve, lower, upper in zip(CURVES, limits.lower, limits.upper, strict=True):
        made = [
            np.interp(NM - shift, NM, curve) ** power for shift in range(-15, 16) for power in (0.85, 1.15)
        ]
        least = np.maximum(np.min(made, axis=0) - 0.002, 0)
        most = np.minimum(np.max(made, axis=0) + 0.002, 1)
        assert ((least - 0.001 < lower) & (lower <= least)).all()
        assert ((most <= upper) & (upper < most + 0.001)).all()


def test_a_band_is_free_only_if_no_lamp_makes_it_matter():
    photons = np.ones((2, len(NM)))
    photons[:, -2:] = 0.01
    photons[0, 0] = 0
    limits = CurveLimits.of(CURVES, NM, Process(), photons)
    assert NM[limits.is_free].tolist() == [690, 700]
    assert not limits.excess(np.where(limits.is_free, 1 - CURVES, CURVES)).any()
