"""Fitting the tables on patches of the scenes: first how to read the edge, then a kernel for each class."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cfa.demosaicking.adaptive.edge_fitting import fit_edges
from cfa.demosaicking.adaptive.edges import CLASSES, INSIDE, REACH, Edges, Integers
from cfa.demosaicking.adaptive.equal_sums import (
    EqualSumKernels,
    MatrixCost,
    flat_directions,
    rounded_in_groups,
)
from cfa.demosaicking.adaptive.means import FilterMeans
from cfa.demosaicking.adaptive.pipeline import Kernels
from cfa.demosaicking.adaptive.stages import (
    HIGHEST,
    MOST_GAIN_RATIO,
    PLACES,
    Counts,
    Stages,
    as_gains,
    largest_difference,
    working_bits,
)
from cfa.demosaicking.adaptive.validation import MOST_PLACES
from cfa.demosaicking.adaptive.windows import SortedInputs, kernel_numbers
from cfa.demosaicking.balance import by_filter
from cfa.demosaicking.highlights import HighlightRecovery
from cfa.demosaicking.patches import SIDE, Batch, PatchPool, Simulator
from cfa.errors import InputError
from cfa.patterns.tiles import Array, Indices, Pixels

# Each kernel also gets so many samples' worth of all classes, so a rare one falls back on the linear filter.
_PRIOR = 100
_SAMPLES_FOR_A_KERNEL = 8000
_MOST_SAMPLES = 5_000_000
# A pixel teaches something new in a few orientations and places in the tile.
_MOST_USES = 8
# Where that gives fewer than so many samples, even the little that further uses teach is worth their time.
_FEW_SAMPLES = 600_000
_MOST_USES_OF_FEW = 16
_PATCHES_AT_ONCE = 256
# An error below this share of the usual one counts as none.
_FAINT_ERROR = 1 / 64
# The linear demosaicker's error around a sample is its mean over a square of this side.
_ERROR_WINDOW = 15
# At most this share of a window's taps is spent on flat directions besides the filters' own.
_SHARE_FOR_EXTRA_DIRECTIONS = 1 / 4

# It chooses the colour matrix, directions × outputs, from its cost and from each band of white in directions.
MatrixRule = Callable[[MatrixCost, Array], Array]


def best_for_scenes(cost: MatrixCost, white_by_band: Array) -> Array:
    """The rule that takes the matrix with the least error on the scenes, of those that keep white white."""
    return cost.best_that_keeps(white_by_band.sum(axis=1), 255)


class LevelToFit(NamedTuple):
    """What a level's fit needs besides its patches.

    highlights: its guesses at clipped values.
    whites: the tile's rows × columns × bands, with the raw values from each band of a flat white.
    matrix_rule: how its colour matrix is chosen.
    """

    highlights: HighlightRecovery
    whites: Array
    matrix_rule: MatrixRule = best_for_scenes


def fit(
    levels: Sequence[LevelToFit],
    simulator: Simulator,
    pool: PatchPool,
    pixels: int,
    sides: Sequence[int],
    means: FilterMeans,
    counts: Counts,
    seed: int,
) -> dict[int, list[Kernels]]:
    """Fit the tables for each level of one mode, and return them by side. All learn from the same patches.

    Parameters
    ----------
    levels
        The mode's levels, in the sensor's order.
    simulator
        The camera, with its linear demosaicker.
    pool
        A sample of the training scenes.
    pixels
        How many pixels those scenes have in all.
    sides
        The sizes of kernel that are wanted. A smaller window lies within the largest, and costs little.
    means
        The means that the kernels take besides their windows.
    counts
        How raw signals become integers.
    seed
        It decides the patches and their noise.
    """
    kernel_count = CLASSES * means.layout.size
    samples_at_hand = max(_MOST_USES * pixels, min(_MOST_USES_OF_FEW * pixels, _FEW_SAMPLES))
    sample_count = min(_SAMPLES_FOR_A_KERNEL * kernel_count, _MOST_SAMPLES, samples_at_hand)
    samples_in_a_patch = math.prod(SIDE - 2 * reach for reach in REACH)
    patch_count = math.ceil(sample_count / samples_in_a_patch)
    samples = [_Samples(level, means, counts, simulator.columns_before) for level in levels]
    truth, first_truth = _shoot_patches(samples, simulator, pool, patch_count, seed)

    first_patches = [level.patches()[: len(first_truth)] for level in samples]
    edges = fit_edges(first_patches, first_truth, simulator.pattern.shape, largest_difference(counts.bits))
    solutions = [_solve_level(*level, truth, sides) for level in zip(samples, edges, strict=True)]

    tables: dict[int, list[Kernels]] = {}
    for side in sides:
        # The levels share their binary places, so that their taps can be blended.
        places = min(binary_places_for(solution[side].taps) for solution in solutions)
        tables[side] = []
        for level, level_edges, solution in zip(samples, edges, solutions, strict=True):
            taps, matrix = solution[side]
            whole = rounded_in_groups(taps * 2.0**places, means.sum_groups(side), matrix * 2.0**places)
            by_kernel = whole.reshape(kernel_count, *whole.shape[2:]).astype(np.int16)
            tables[side].append(
                Kernels(level.setup.highlights, level_edges, level.gains, means, by_kernel, places)
            )
    return tables


def binary_places_for(taps: Array) -> int:
    """Return the most binary places that 16-bit taps and 32-bit sums allow, for 12-bit values at their worst.

    ``taps`` has a kernel's inputs last. Rounding may add 1 to the size of each, and blending 1 more.
    Taps that are too large even as whole numbers are an error.
    """
    largest_tap = np.abs(taps).max()
    largest_sum = np.abs(taps).sum(axis=-1).max()
    for places in range(MOST_PLACES, -1, -1):
        sizes = largest_sum * 2.0**places + 2 * taps.shape[-1]
        worst_sum = (sizes * HIGHEST + 2.0 ** (places + 1)) * 2**12
        if largest_tap * 2.0**places + 2 < 2**15 and worst_sum < 2**31:
            return places
    raise InputError(
        "the filters are so alike that the adaptive demosaicker's taps would overflow. Use lmmse."
    )


class _Samples:
    """One level's training patches as white-balanced counts, with a weight for each pixel inside the reach.

    The patches are kept, since they take far less memory than the moments of a large tile's kernels.
    """

    def __init__(self, setup: LevelToFit, means: FilterMeans, counts: Counts, columns_before: int) -> None:
        """``columns_before`` is how many columns of context lie to the left of each patch."""
        self.setup = setup
        self.means = means
        self.counts = counts
        filter_whites = by_filter(means.layout, setup.whites.sum(axis=2))
        least_white = max(filter_whites.max(), 1e-9) / MOST_GAIN_RATIO
        self.gains = as_gains(counts.peak / np.maximum(filter_whites, least_white))

        self._columns_before = columns_before
        self._with_context: list[Integers] = []
        self._weights: list[Pixels] = []
        self._faint_error = 0.0

    def add(self, batch: Batch, raw_with_context: Pixels) -> None:
        """Keep a batch. A sample counts inversely to the linear error around it, as in a mean of dB."""
        stages = Stages.of(self.counts.bits, self.gains, outputs=1)
        raw, stages = self.counts.quantise(raw_with_context, stages)
        self._with_context.append(stages.balanced(raw, self.means.layout))

        squares = (batch.estimate - batch.truth) ** 2
        # NumPy's own mean is slow along a short axis that is innermost in memory.
        error = sum(squares.swapaxes(0, 1)) / squares.shape[1]
        if not self._weights:
            self._faint_error = _FAINT_ERROR * float(error.mean()) + 1e-6
        local_error = ndimage.uniform_filter(error, (0, _ERROR_WINDOW, _ERROR_WINDOW))[INSIDE]
        self._weights.append((np.maximum(local_error, 0) / self._faint_error + 1) ** -0.5)

    def patches(self) -> Integers:
        """Return patches × rows × columns, without their context."""
        columns = slice(self._columns_before, self._columns_before + SIDE)
        return np.concatenate([patches[..., columns] for patches in self._with_context])

    def moments_by_place(self, edges: Edges, truth: Pixels, side: int) -> Iterator[Array]:
        """Yield each place's classes × (inputs + outputs) × (inputs + outputs): Σ w² z zᵀ.

        A sample has the weight w, and z is its inputs followed by its row of ``truth``.
        Each class also gets ``_PRIOR`` samples' worth of all the classes at its place.
        """
        layout = self.means.layout
        padded = self.patches()
        classes = edges.classes(padded, largest_difference(self.counts.bits))
        kernels = kernel_numbers(classes, layout.shape, REACH)
        means = np.concatenate([self.means.of_lines(patches, top=0) for patches in self._with_context])
        tile_of_column = (self._columns_before + np.arange(REACH[1], SIDE - REACH[1])) // layout.shape[1]
        sorted_inputs = SortedInputs(padded, side, kernels, means, tile_of_column)
        weights = np.concatenate(self._weights).ravel()

        largest_raw_count = 2**self.counts.bits - 1
        added_bits = working_bits(self.counts.bits) - self.counts.bits
        counts_per_signal = (largest_raw_count << added_bits) / self.counts.peak
        size = side**2 + len(self.means.filters) + truth.shape[1]
        for place in range(layout.size):
            moments = np.zeros((CLASSES, size, size))
            for kernel, group, inputs in sorted_inputs.groups(range(place * CLASSES, (place + 1) * CLASSES)):
                pixels = sorted_inputs.order[group]
                samples = np.hstack([inputs, counts_per_signal * truth.take(pixels, axis=0)])
                samples *= weights.take(pixels)[:, None]
                moments[kernel % CLASSES] = samples.T @ samples
            yield moments + moments.sum(axis=0) * _PRIOR * layout.size / len(truth)


def _shoot_patches(
    samples: Sequence[_Samples], simulator: Simulator, pool: PatchPool, patch_count: int, seed: int
) -> tuple[Pixels, Pixels]:
    """Add the same patches to each level's samples.

    Return the true colours of all the samples, as samples × outputs, and the first batch's whole truth.
    """
    rng = np.random.default_rng([seed, 4])
    truths = []
    for first in range(0, patch_count, _PATCHES_AT_ONCE):
        scene = simulator.side_by_side(pool.choose(min(_PATCHES_AT_ONCE, patch_count - first), rng))
        if first == 0:
            first_truth = scene.truth
        truths.append(np.moveaxis(scene.truth[INSIDE], 1, 3).reshape(-1, scene.truth.shape[1]))
        for level, level_samples in enumerate(samples):
            level_samples.add(*simulator.shoot_with_context(scene, level, rng))
        del scene  # It is the largest array, so the next one is not made beside it.
    return np.concatenate(truths), first_truth


class _Solution(NamedTuple):
    """``taps`` is places × classes × outputs × inputs, and ``matrix`` is directions × outputs."""

    taps: Array
    matrix: Array


def _solve_level(
    samples: _Samples, edges: Edges, truth: Pixels, sides: Sequence[int]
) -> dict[int, _Solution]:
    """Return one level's kernels of each side."""
    problems = {side: _Problem.of(samples, side, max(sides)) for side in sides}
    for place, moments in enumerate(samples.moments_by_place(edges, truth, max(sides))):
        for problem in problems.values():
            problem.add_place(place, moments)

    solutions = {}
    for side, problem in problems.items():
        matrix = samples.setup.matrix_rule(problem.kernels.matrix_cost, problem.white_by_band)
        solutions[side] = _Solution(problem.kernels.taps(matrix), matrix)
    return solutions


@dataclass(frozen=True)
class _Problem:
    """The least squares of one level's kernels of one side, from the moments of a side that may be larger.

    directions: places × inputs × directions, with what each flat direction gives a kernel's inputs.
    white_by_band: directions × bands, with each band of a flat white in those directions.
    unused: the inputs of the larger window that lie outside this one.
    """

    kernels: EqualSumKernels
    directions: Array
    white_by_band: Array
    unused: Indices

    @classmethod
    def of(cls, samples: _Samples, side: int, larger_side: int) -> "_Problem":
        means = samples.means
        gains = samples.gains[means.layout] / 2**PLACES
        flat = (samples.setup.whites * gains[:, :, None]).reshape(means.layout.size, -1)
        own_groups = means.sum_groups(1)[:, 0]
        on_tile = flat_directions(flat, own_groups, math.floor(_SHARE_FOR_EXTRA_DIRECTIONS * side**2))
        white_by_band = np.linalg.lstsq(on_tile, flat)[0].astype(float)

        is_outside = np.pad(np.zeros((side, side), bool), (larger_side - side) // 2, constant_values=True)
        return cls(
            EqualSumKernels(),
            means.inputs_from_tile(side) @ on_tile,
            white_by_band,
            np.flatnonzero(is_outside),
        )

    def add_place(self, place: int, moments: Array) -> None:
        used = np.delete(np.arange(moments.shape[1]), self.unused)
        self.kernels.add_place(moments[:, used[:, None], used], self.directions[place])
