"""The adaptive demosaicker's fit, against problems whose answer is known."""

import numpy as np
import pytest
from scipy.linalg import block_diag, null_space

from cfa.camera.sensor import Sensor
from cfa.demosaicking.adaptive import fitting
from cfa.demosaicking.adaptive import stages as stages_module
from cfa.demosaicking.adaptive.edges import LINES
from cfa.demosaicking.adaptive.equal_sums import EqualSumKernels, flat_directions, rounded_in_groups
from cfa.demosaicking.adaptive.means import FilterMeans
from cfa.demosaicking.adaptive.pipeline import Kernels
from cfa.demosaicking.adaptive.stages import Counts, Stages
from cfa.demosaicking.highlights import HighlightRecovery
from cfa.demosaicking.patches import PatchPool, Simulator
from cfa.patterns.pattern import Pattern

# Outputs × rows × columns. No symmetry hides a window that is transposed, mirrored or off centre. Each
# diagonal of the window lies under one filter of the tile, and their sums are equal, as a fit's must be.
DIAGONALS = np.indices((3, 3)).sum(axis=0) % 3
KNOWN_TAPS = np.random.default_rng(0).random((3, 3, 3))
for diagonal in range(3):
    KNOWN_TAPS[:, diagonal == DIAGONALS] /= 3 * KNOWN_TAPS[:, diagonal == DIAGONALS].sum(
        axis=1, keepdims=True
    )


class KnownCamera(Simulator):
    """Its true colours are the raw values through ``KNOWN_TAPS``."""

    def side_by_side(self, patches):
        scene = super().side_by_side(patches)
        batch, _ = self.shoot_with_context(scene, 0, np.random.default_rng(0))
        truth = np.zeros_like(batch.estimate)
        for row, column in np.ndindex(3, 3):
            neighbours = np.roll(batch.raw, (1 - row, 1 - column), axis=(2, 3))
            truth += KNOWN_TAPS[:, row, column, None, None] * neighbours
        return scene._replace(truth=truth)


def fitted(bits=12, seed=0):
    pattern = Pattern.from_letters("RGB/GBR/BRG")
    sensor = Sensor()
    scene = np.random.default_rng(1).uniform(0, 255, (128, 128, 3)).astype(np.float32)
    highlights = HighlightRecovery.of(pattern, sensor, 0, LINES)
    level = fitting.LevelToFit(highlights, sensor.raw_whites(pattern.tile))
    pool = PatchPool([(scene, scene)], 1, seed)
    camera = KnownCamera(pattern, sensor, np.zeros((1, 3, 3, 3, 5, 5)))
    means = FilterMeans.of(highlights.layout, for_each_filter=2)
    (kernels,) = fitting.fit([level], camera, pool, 128**2, [3], means, Counts(bits, 255), seed)[3]
    return kernels


@pytest.mark.parametrize("bits", [12, 16])
def test_a_fit_recovers_the_taps_that_made_the_truth(bits, monkeypatch):
    monkeypatch.setattr(fitting, "_PATCHES_AT_ONCE", 20)
    kernels = fitted(bits)
    assert np.abs(kernels.arrays["taps"] - KNOWN_TAPS * 2**kernels.places).max() < 1.5
    assert np.abs(kernels.arrays["means.taps"]).max() < 0.002 * 2**kernels.places


def test_a_seed_gives_the_same_valid_tables_again():
    kernels = Kernels.from_arrays(fitted().arrays)
    np.testing.assert_equal(kernels.arrays, fitted().arrays)
    assert not np.array_equal(kernels.taps, fitted(seed=1).taps)


def test_kernels_and_their_matrix_solve_the_stated_problem():
    """The literal problem has every kernel's taps and the matrix as unknowns, and constrains each sum."""
    rng = np.random.default_rng(0)
    places, classes, inputs, filters = 2, 3, 9, 4
    samples = rng.normal(size=(places, classes, 40, inputs + 2))
    directions = np.eye(filters)[[rng.permutation(inputs) % filters for _ in range(places)]]
    problem = EqualSumKernels()
    for place in range(places):
        problem.add_place(samples[place].mT @ samples[place], directions[place])

    by_kernel = samples.reshape(-1, 40, inputs + 2)
    design = np.pad(block_diag(*by_kernel[:, :, :inputs]), [(0, 0), (0, filters)])
    truth = by_kernel[:, :, inputs:].reshape(-1, 2)
    sums = block_diag(*directions.mT.repeat(classes, axis=0))
    allowed = null_space(np.hstack([sums, -np.tile(np.eye(filters), (places * classes, 1))]))
    expected = allowed @ np.linalg.lstsq(design @ allowed, truth)[0]

    best, weights = problem.matrix_cost
    np.testing.assert_allclose(best, expected[-filters:], atol=1e-7)
    np.testing.assert_allclose(problem.taps(best).mT.reshape(-1, 2), expected[:-filters], atol=1e-6)

    def error_with(matrix):
        return np.sum((design[:, :-filters] @ problem.taps(matrix).mT.reshape(-1, 2) - truth) ** 2)

    change = rng.normal(size=best.shape)
    assert error_with(best + change) - error_with(best) == pytest.approx(
        np.trace(change.T @ weights @ change)
    )


def test_rounding_keeps_each_groups_sum_and_moves_no_tap_by_more_than_one():
    rng = np.random.default_rng(0)
    groups = np.array([rng.permutation(20) % 3 for _ in range(2)])
    taps = 100 * rng.normal(size=(2, 5, 3, 20))
    whole = rounded_in_groups(taps, groups)
    members = np.eye(3)[groups][:, None]
    np.testing.assert_array_equal(whole @ members, np.rint(taps @ members))
    assert np.abs(whole - taps).max() < 1


def test_crosstalk_adds_a_flat_direction_for_pixels_of_one_filter_that_differ():
    pattern = Pattern.from_letters("RGGB/GBRG")
    groups = pattern.distinct()[1].ravel()
    for crosstalk, has_extras in ((0, False), (0.2, True)):
        flat = Sensor(crosstalk=crosstalk).raw_whites(pattern.tile).reshape(8, 3)
        directions = flat_directions(flat, groups, most_extra=12)
        assert (directions.shape[1] > 3) == has_extras
        np.testing.assert_allclose(directions @ np.linalg.lstsq(directions, flat)[0], flat, atol=1e-9)


@pytest.mark.parametrize(("darkest", "black"), [(0, 0), (-40, 64)])
def test_counts_are_rounded_signals_above_a_black_level(darkest, black, monkeypatch):
    monkeypatch.setattr(stages_module, "_VALUES_AT_ONCE", 20)
    raw = np.random.default_rng(0).uniform(darkest, 300, (11, 7)).astype(np.float32)
    counts, stages = Counts(10, 255).quantise(raw, Stages.of(10, np.full(3, 1024), 3), well=200)
    counts_per_signal = (1023 - black) / 255
    np.testing.assert_array_equal(counts, np.clip(np.rint(raw * counts_per_signal) + black, 0, 1023))
    assert (stages.black, stages.white) == (black, black + int(200 * counts_per_signal))
