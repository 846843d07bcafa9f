"""Turning the end of a descent into the pattern that an engineer would write down."""

from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np
from scipy.cluster import hierarchy

from cfa.patterns.tiles import Array, repeat, smallest_period
from objectives.spaces import Box
from search.base import Problem

# A simpler pattern may cost this share of the loss: under 0.001 dB.
_COST_OF_SIMPLICITY = 2e-4
# A brighter pattern may cost only what rounding does.
_COST_OF_BRIGHTNESS = 1e-9
# Filters this close count as one (see merge_filters). The boldest simplification is tried first.
_MERGING_TOLERANCES = (0.15, 0.03, 0.003, 0)


def tidy(problem: Problem, box: Box, tile: Array) -> Array:
    """Make a tile as bright, as short in period and as poor in distinct filters as it can be for free.

    Each change is tried against the loss, so this assumes nothing about the objective.

    Parameters
    ----------
    problem
        Gives the loss, which may rise by under 0.001 dB.
    box
        The allowed patterns.
    tile
        Rows × columns × channels: the end of a descent.

    Returns
    -------
    The tidied tile, cut down to its smallest period.
    """
    tile = box.project(tile)
    loss = problem.loss(tile)

    highest_loss = loss + _COST_OF_BRIGHTNESS * abs(loss)
    bright_tile = _first_acceptable(problem, box, tile, brighter_tiles(box, tile), highest_loss)

    highest_loss = loss + _COST_OF_SIMPLICITY * abs(loss)
    simpler_tiles = (_simplified(box, bright_tile, tolerance) for tolerance in _MERGING_TOLERANCES)
    return smallest_period(_first_acceptable(problem, box, bright_tile, simpler_tiles, highest_loss))


def _first_acceptable(
    problem: Problem, box: Box, tile: Array, options: Iterable[Array], highest_loss: float
) -> Array:
    """Return the first option that differs from the tile, is allowed and is good enough; or else the tile."""
    rows, columns, _ = tile.shape
    for option in options:
        if np.array_equal(option, tile) or not box.contains(option):
            continue
        if problem.loss(repeat(option, (rows, columns))) <= highest_loss:
            return option
    return tile


def brighter_tiles(box: Box, tile: Array) -> Iterator[Array]:
    """Yield the tile with each filter scaled up to the box's limit, and then with all scaled alike.

    It yields nothing for a family that is not linear, where scaling a filter would change its colour.
    """
    if not box.family.is_linear:
        return
    largest_gains = np.min(box.upper / np.maximum(tile, 1e-9), axis=2, keepdims=True)
    yield np.minimum(tile * largest_gains, box.upper)
    yield np.minimum(tile * largest_gains.min(), box.upper)


def merge_filters(tile: Array, threshold: float, criterion: Literal["maxclust", "distance"]) -> Array:
    """Cluster a tile's filters by Ward's method, and replace each filter by the mean of its cluster.

    Parameters
    ----------
    tile
        Rows × columns × channels.
    threshold, criterion
        As in SciPy's ``fcluster``: the most clusters for "maxclust", or for "distance" the largest Ward
        distance at which two clusters merge. For clusters of m and n pixels, that is √(2mn / (m + n))
        times the Euclidean distance between their means, so large clusters must be closer to merge.
    """
    filters = tile.reshape(-1, tile.shape[2])
    if len(filters) == 1:
        return tile
    clusters = hierarchy.fcluster(hierarchy.linkage(filters, "ward"), threshold, criterion)
    means = {cluster: filters[clusters == cluster].mean(axis=0) for cluster in set(clusters)}
    return np.reshape([means[cluster] for cluster in clusters], tile.shape)


def _simplified(box: Box, tile: Array, tolerance: float) -> Array:
    """Shorten the period and merge filters, as far as ``tolerance`` allows, and round to four decimals."""
    shortest = smallest_period(tile, tolerance)
    merged = merge_filters(shortest, tolerance, "distance")
    return box.project(merged.round(4))
