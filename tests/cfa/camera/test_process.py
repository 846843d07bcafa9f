"""Samples of the process, against filters that are built by hand."""

import numpy as np
import pytest

from cfa import Pattern
from cfa.camera.process import Process, as_made
from cfa.patterns.bands import VISIBLE
from tests.support import NM

LAYOUT = [[0, 1], [1, 2]]


def gaussians(centres, densities=(1, 1, 1)):
    curves = 0.8 * np.exp(-(((NM - np.array(centres)[:, None]) / 18) ** 2))
    return Pattern((curves ** np.array(densities)[:, None])[LAYOUT], VISIBLE)


def test_a_sample_equals_the_same_filters_built_by_hand():
    made = as_made(gaussians([500, 550, 600]), np.array([2, 1, 1.1]), np.array([10, -20, 0]))
    np.testing.assert_allclose(made.tile, gaussians([510, 530, 600], [2, 1, 1.1]).tile, atol=1e-9)


def test_samples_have_the_stated_spreads_and_any_pattern_meets_the_same():
    ramp = Pattern((np.array([[0.2], [0.3], [0.4]]) + (NM - 550) / 1000)[LAYOUT], VISIBLE)
    flat = Pattern(ramp.tile[:, :, [15] * 31], VISIBLE)
    tiles = np.array([each.distinct()[0][:, 15] for each in Process(0.02, 0.05, 3).samples(flat, 1500, 7)])
    thickness = np.log(tiles) / np.log([0.2, 0.3, 0.4])
    np.testing.assert_allclose(np.cov(thickness.T), 0.05**2 + 0.02**2 * np.eye(3), rtol=0.08)
    tiles = np.array([each.distinct()[0][:, 15] for each in Process(0.02, 0.05, 3).samples(ramp, 1500, 7)])
    shifts = 1000 * ([0.2, 0.3, 0.4] - tiles ** (1 / thickness))
    assert np.cov(shifts.T) == pytest.approx(9 * np.eye(3), abs=0.8)
