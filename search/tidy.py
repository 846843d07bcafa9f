"""Turning the end of a descent into the pattern that an engineer would write down."""

from collections.abc import Iterator

import numpy as np
from scipy.cluster import hierarchy

from cfa.patterns.tiles import Array, repeat, smallest_period
from objectives.spaces import Box
from search.base import Problem

# A simpler pattern may cost this share of the loss: under 0.001 dB.
_SIMPLICITY = 2e-4
_ROUNDING = 1e-9


def tidy(problem: Problem, box: Box, tile: Array) -> Array:
    """Return the tile as bright, as short in period and with as few filters as is possible for free.

    Each change is tried against the loss, so this assumes nothing about the objective.
    """
    tile = box.project(tile)
    loss = problem.loss(tile)

    def first_harmless(options: Iterator[Array], allowance: float) -> Array:
        for option in options:
            whole = repeat(option, (tile.shape[0], tile.shape[1]))
            is_new = option.shape != tile.shape or not np.array_equal(option, tile)
            if is_new and box.contains(option) and problem.loss(whole) <= loss + allowance * abs(loss):
                return option
        return tile

    tile = first_harmless(brighter(box, tile), _ROUNDING)
    simpler = (_simplified(box, tile, tolerance) for tolerance in (0.15, 0.03, 0.003, 0))
    return smallest_period(first_harmless(simpler, _SIMPLICITY))


def brighter(box: Box, tile: Array) -> Iterator[Array]:
    """Yield the tile with each filter scaled up to its limit, then with all scaled alike."""
    if not box.family.is_linear:
        return
    room = np.min(box.upper / np.maximum(tile, 1e-9), axis=2, keepdims=True)
    yield np.minimum(tile * room, box.upper)
    yield np.minimum(tile * room.min(), box.upper)


def merged(tile: Array, threshold: float, criterion: str) -> Array:
    """Replace each cluster of filters by its mean. The other arguments go to SciPy's ``fcluster``."""
    filters = tile.reshape(-1, tile.shape[2])
    if len(filters) == 1:
        return tile
    labels = hierarchy.fcluster(hierarchy.linkage(filters, "ward"), threshold, criterion)
    means = {label: filters[labels == label].mean(axis=0) for label in set(labels)}
    return np.reshape([means[label] for label in labels], tile.shape)


def _simplified(box: Box, tile: Array, tolerance: float) -> Array:
    return box.project(merged(smallest_period(tile, tolerance), tolerance, "distance").round(4))
