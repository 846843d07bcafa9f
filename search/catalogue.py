"""Choosing filters from a long list, by replacing one at a time while that helps."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import distance

from cfa.patterns.tiles import Array, Indices
from objectives.spaces import Dyes
from search import layouts
from search.base import Problem

# Parts are screened at this margin. The best few for each filter are tried again, and at the full margin.
_ROUGH_MARGIN = 2
_SHORTLIST, _FINALISTS = 10, 4
# A long list is mostly near copies. So the most unlike parts are tried, and then those near the best of them.
_UNLIKE, _LEADS, _NEAR = 48, 4, 14


def choose_parts(problem: Problem, space: Dyes, start: Array) -> tuple[Array, list[float]]:
    """Return the tile at which replacing one filter no longer helps, and its losses at the full margin."""
    rough = replace(problem, model=problem.model.with_margin(min(problem.model.margin, _ROUGH_MARGIN)))
    cost, full_cost = (partial(_loss, each, space) for each in (rough, problem))
    layout, before, gaps = (
        space.layout(start),
        math.inf,
        distance.squareform(distance.pdist(space.palette.filters)),
    )
    ranked: list[list[int]] = []
    while (loss := cost(layout)) < before:
        before, ranked = loss, []
        for pixels in _places(layout, space):
            ranked.append(_ranked_parts(cost, layout, pixels, gaps))
            layout = min(layout, np.where(pixels, ranked[-1][0], layout), key=cost)
        layout, _ = _among(cost, layout, space, [parts[:_SHORTLIST] for parts in ranked])
    layout, history = _among(full_cost, layout, space, [parts[:_FINALISTS] for parts in ranked])
    return space.palette.filters[layout], history


def _ranked_parts(
    cost: Callable[[Indices], float], layout: Indices, pixels: NDArray[np.bool_], gaps: Array
) -> list[int]:
    """Return the parts that were tried on these pixels, best first. ``gaps`` are between their curves."""
    tried = [int(layout[pixels][0])]
    while len(tried) < min(_UNLIKE, len(gaps)):
        tried.append(int(gaps[tried].min(axis=0).argmax()))
    losses: dict[int, float] = {}
    while new := [part for part in dict.fromkeys(tried) if part not in losses]:
        losses |= {part: cost(np.where(pixels, part, layout)) for part in new}
        ranked = sorted(losses, key=losses.__getitem__)
        tried = gaps[ranked[:_LEADS]].argsort(axis=1)[:, :_NEAR].ravel().tolist()
    return ranked


def _among(
    cost: Callable[[Indices], float], layout: Indices, space: Dyes, shortlists: Sequence[Sequence[int]]
) -> tuple[Indices, list[float]]:
    """Replace each filter from its shortlist, and move the filters that are in use, while that helps."""
    places, history, steps = list(_places(layout, space)), [cost(layout)], 0
    while steps < len(history):
        steps = len(history)
        for pixels, parts in zip(places, shortlists, strict=False):
            loss, part = min((cost(np.where(pixels, part, layout)), part) for part in parts)
            if loss < history[-1]:
                layout = np.where(pixels, part, layout)
                history.append(loss)
    if space.shared is None:
        used, compact = np.unique(layout, return_inverse=True)
        moved, more = layouts.descend(lambda each: cost(used[each]), compact.reshape(layout.shape), len(used))
        layout, last = layouts.swap_while_better(cost, used[moved])
        history += more[1:] + last[1:]
    else:
        shared = space.shared
        chosen = layout.flat[np.unique(shared, return_index=True)[1]]
        swapped, more = layouts.swap_while_better(lambda each: cost(each[shared]), chosen)
        layout, history = swapped[shared], history + more[1:]
    return layout, history


def _places(layout: Indices, space: Dyes) -> Iterator[NDArray[np.bool_]]:
    """Yield the sets of pixels that change together."""
    groups = np.arange(layout.size).reshape(layout.shape) if space.shared is None else space.shared
    if space.shared is None and len(np.unique(layout)) >= (space.max_filters or layout.size):
        groups = layout
    for first in np.sort(np.unique(groups, return_index=True)[1]):
        yield groups == groups.flat[first]


def _loss(problem: Problem, space: Dyes, layout: Indices) -> float:
    if space.max_filters and len(np.unique(layout)) > space.max_filters:
        return math.inf
    return problem.loss(space.palette.filters[layout])
