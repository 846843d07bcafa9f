"""Least-squares kernels that give a flat colour back flat.

A flat colour gives each filter one value. So it comes back flat, whatever its spectrum, the lamp or the
gains, exactly if every kernel's taps on each filter have the same sum, in every class and at every place in
the tile. Those sums are the camera's colour matrix, M.

Kernel k has the inputs x and the true colours t, and so the moments G = Σ x xᵀ and B = Σ x tᵀ. Its taps T,
inputs × outputs, solve

    minimise   Σ ‖Tᵀ x − t‖²    subject to   Cᵀ T = M

Each column of C is what one *flat direction* gives the kernel's inputs: for a filter, 1 at the inputs that
have it. With the free solution T₀ = G⁻¹ B, Lagrange's method gives

    P = (Cᵀ G⁻¹ C)⁻¹        T = T₀ + G⁻¹ C P (M − Cᵀ T₀)

and the constraint adds trace (M − Cᵀ T₀)ᵀ P (M − Cᵀ T₀) to the kernel's error. Over all the kernels, that is
least at M₀ = (Σ P)⁻¹ Σ P Cᵀ T₀.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfa.demosaicking.adaptive.edges import Integers
from cfa.patterns.tiles import Array, Indices

# These shares of a matrix's mean diagonal keep the equations regular.
_RIDGE = 1e-9
_CONSTRAINT_RIDGE = 1e-10
# Flat colours that differ from their groups' means by less than this share of white leave no visible ripple.
_FAINT_DIRECTION = 1e-4


def flat_directions(flat: Array, groups: Indices, most_extra: int) -> Array:
    """Return places × directions, whose columns span the values that flat colours give a tile.

    The first columns are the groups': 1 at the places of one group, and 0 elsewhere. Crosstalk gives pixels
    of one filter different values, if their neighbours differ. The other columns span such differences.

    Parameters
    ----------
    flat
        Places × bands: the value at each place from each band of a flat white.
    groups
        Each place's group, which is its filter.
    most_extra
        The most columns besides the groups'. The strongest are kept.
    """
    of_groups = np.eye(groups.max() + 1)[groups]
    extras = []
    strengths = []
    for is_member in of_groups.T.astype(bool):
        deviations = flat[is_member] - flat[is_member].mean(axis=0)
        components, sizes, _ = np.linalg.svd(deviations, full_matrices=False)
        on_tile = np.zeros((len(sizes), len(flat)))
        on_tile[:, is_member] = components.T
        extras.append(on_tile)
        strengths.append(sizes)

    strength = np.concatenate(strengths)
    strongest = np.argsort(-strength, kind="stable")[:most_extra]
    visible = strongest[strength[strongest] > _FAINT_DIRECTION * flat.sum(axis=1).max()]
    return np.hstack([of_groups, np.vstack(extras)[visible].T])


class MatrixCost(NamedTuple):
    """What a colour matrix M adds to the error on the scenes: trace (M − best)ᵀ weights (M − best).

    best: M₀, directions × outputs.
    weights: Σ P, directions × directions.
    """

    best: Array
    weights: Array

    def best_that_keeps(self, white: Array, outputs: float) -> Array:
        """Return the cheapest M that turns ``white``, in directions, into ``outputs`` in every channel."""
        step = np.linalg.solve(self.weights, white)
        shortfall = outputs - white @ self.best
        return self.best + np.outer(step, shortfall) / max(step @ white, np.finfo(float).tiny)


class _SolvedPlace(NamedTuple):
    """One place's kernels, for any M: their taps are ``at_zero`` + ``slopes`` M."""

    at_zero: NDArray[np.float32]
    slopes: NDArray[np.float32]


class EqualSumKernels:
    """The module's problem, solved one place of the tile at a time, so that few moments are held."""

    def __init__(self) -> None:
        self._places: list[_SolvedPlace] = []
        self._weights: Array | float = 0.0  # Σ P
        self._weighted_sums: Array | float = 0.0  # Σ P Cᵀ T₀

    def add_place(self, moments: Array, directions: Array) -> None:
        """Solve the kernels of the tile's next place.

        ``moments`` is classes × (inputs + outputs) × (inputs + outputs): Σ z zᵀ, where z = (x, t).
        ``directions`` is C, inputs × directions.
        """
        inputs, direction_count = directions.shape
        gram = _with_ridge(moments[:, :inputs, :inputs], _RIDGE, least=_RIDGE)
        cross = moments[:, :inputs, inputs:]
        for_each_class = np.broadcast_to(directions, (len(moments), inputs, direction_count))
        solutions = np.linalg.solve(gram, np.concatenate([for_each_class, cross], axis=2))
        spread, free_taps = np.split(solutions, [direction_count], axis=2)  # G⁻¹ C and T₀

        weights = np.linalg.inv(_with_ridge(directions.T @ spread, _CONSTRAINT_RIDGE))  # P
        free_sums = directions.T @ free_taps
        slopes = spread @ weights
        at_zero = free_taps - slopes @ free_sums
        self._places.append(_SolvedPlace(at_zero.astype(np.float32), slopes.astype(np.float32)))
        self._weights += weights.sum(axis=0)
        self._weighted_sums += (weights @ free_sums).sum(axis=0)

    @property
    def matrix_cost(self) -> MatrixCost:
        """What each colour matrix would cost the places that were added."""
        weights = np.asarray(self._weights)
        return MatrixCost(np.linalg.solve(weights, self._weighted_sums).astype(float), weights)

    def taps(self, matrix: Array) -> Array:
        """Return places × classes × outputs × inputs, for the colour matrix M."""
        return np.stack([(place.at_zero + place.slopes @ matrix).mT for place in self._places])


def _with_ridge(matrices: Array, share: float, least: float = 0) -> Array:
    size = matrices.shape[-1]
    mean_diagonals = np.trace(matrices, axis1=-2, axis2=-1) / size
    with_ridge: Array = matrices + (share * mean_diagonals[:, None, None] + least) * np.eye(size)
    return with_ridge


def rounded_in_groups(taps: Array, groups: Indices, totals: Array | None = None) -> Integers:
    """Round taps to integers, so that each group's sum is rounded only once.

    It is the running sum along each group that is rounded, with halves upwards.

    Parameters
    ----------
    taps
        Places × classes × outputs × inputs.
    groups
        Places × inputs: the group of each tap.
    totals
        Groups × outputs. If given, each group's taps add up to exactly this, rounded.

    Examples
    --------
    >>> rounded_in_groups(np.full((1, 1, 1, 5), 0.4), np.array([[0, 1, 0, 1, 0]])).ravel().tolist()
    [0, 0, 1, 1, 0]
    """
    whole = np.empty(taps.shape, np.int64)
    for place, groups_at_place in enumerate(groups):
        for group in np.unique(groups_at_place):
            members = np.flatnonzero(groups_at_place == group)
            running_sums = taps[place].take(members, axis=2).cumsum(axis=2)
            if totals is not None:
                running_sums[..., -1] = totals[group]
            whole[place][..., members] = np.diff(np.floor(running_sums + 0.5), prepend=0)
    return whole
