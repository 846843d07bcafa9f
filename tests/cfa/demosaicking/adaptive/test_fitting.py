"""The adaptive demosaicker's fit, against problems whose answer is known."""

import numpy as np
import pytest

from cfa.camera.sensor import Sensor
from cfa.demosaicking.adaptive import fitting
from cfa.demosaicking.adaptive.fitting import Counts, solve_kernels
from cfa.demosaicking.adaptive.pipeline import LINES, Kernels, Stages
from cfa.demosaicking.highlights import HighlightRecovery
from cfa.demosaicking.patches import Batch, PatchPool, Simulator
from cfa.patterns.pattern import Pattern

# Outputs × rows × columns. No symmetry hides a window that is transposed, mirrored or off centre.
KNOWN_TAPS = np.random.default_rng(0).dirichlet(np.ones(9), 3).reshape(3, 3, 3)


class KnownCamera(Simulator):
    """Its true colours are the raw values through ``KNOWN_TAPS``."""

    def shoot_scene(self, scene, level, rng):
        _, estimate, raw = super().shoot_scene(scene, level, rng)
        truth = np.zeros_like(estimate)
        for row, column in np.ndindex(3, 3):
            neighbours = np.roll(raw, (1 - row, 1 - column), axis=(2, 3))
            truth += KNOWN_TAPS[:, row, column, None, None] * neighbours
        return Batch(truth, estimate, raw)


def fitted(bits=12, seed=0):
    pattern = Pattern.from_letters("RGB/GBR")
    sensor = Sensor()
    # A linear demosaicker with the same taps at each place in the tile.
    filters = np.zeros((1, 2, 3, 3, 4, 5))
    for y, x in np.ndindex(2, 3):
        filters[0, y, x, :, y : y + 3, x : x + 3] = KNOWN_TAPS
    scene = np.random.default_rng(1).uniform(0, 255, (128, 128, 3)).astype(np.float32)
    level = (HighlightRecovery.of(pattern, sensor, 0, LINES), sensor.raw_whites(pattern.tile))
    pool = PatchPool([(scene, scene)], 1, seed)
    camera = KnownCamera(pattern, sensor, filters)
    (kernels,) = fitting.fit([level], camera, pool, 128**2, [3], Counts(bits, 255), seed)[3]
    return kernels


@pytest.mark.parametrize("bits", [12, 16])
def test_a_fit_recovers_the_taps_that_made_the_truth(bits, monkeypatch):
    # Flat colours pull each kernel towards the mean of the whole tile's, which is another answer.
    monkeypatch.setattr(fitting, "_FLAT", 0)
    monkeypatch.setattr(fitting, "_PATCHES_AT_ONCE", 20)
    kernels = fitted(bits)
    assert np.abs(kernels.taps - KNOWN_TAPS * 2**kernels.places).max() < 1.5


def test_a_seed_gives_the_same_valid_tables_again():
    kernels = Kernels.from_arrays(fitted().arrays)
    np.testing.assert_equal(kernels.arrays, fitted().arrays)
    assert not np.array_equal(kernels.taps, fitted(seed=1).taps)


def test_kernels_solve_the_stated_least_squares_problem():
    rng = np.random.default_rng(0)
    places, classes, count, area = 2, 3, 40, 9
    samples = rng.normal(size=(places, classes, count, area + 2))
    samples[0, 0] = 0  # A class that no pixel has.
    flat_samples = rng.normal(size=(places, 4, area + 2))
    taps = solve_kernels(samples.mT @ samples, flat_samples.mT @ flat_samples, places * classes * count, area)

    for place, edge in np.ndindex(places, classes):
        all_classes = np.vstack(samples[place]) * np.sqrt(fitting._PRIOR / (classes * count))
        rows = np.vstack([samples[place, edge], all_classes])
        flat_share = fitting._FLAT * np.sum(rows**2) / np.sum(flat_samples[place] ** 2)
        rows = np.vstack([rows, np.sqrt(flat_share) * flat_samples[place]])
        expected = np.linalg.lstsq(rows[:, :area], rows[:, area:])[0]
        np.testing.assert_allclose(taps[place, edge], expected.T, atol=1e-7)


@pytest.mark.parametrize(("darkest", "black"), [(0, 0), (-40, 64)])
def test_counts_are_rounded_signals_above_a_black_level(darkest, black, monkeypatch):
    monkeypatch.setattr(fitting, "_VALUES_AT_ONCE", 20)
    raw = np.random.default_rng(0).uniform(darkest, 300, (11, 7)).astype(np.float32)
    counts, stages = Counts(10, 255).taken(raw, Stages.of(10, np.full(3, 1024), 3), well=200)
    counts_per_signal = (1023 - black) / 255
    np.testing.assert_array_equal(counts, np.clip(np.rint(raw * counts_per_signal) + black, 0, 1023))
    assert (stages.black, stages.white) == (black, black + int(200 * counts_per_signal))
