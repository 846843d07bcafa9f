"""Choosing filters from a maker's long list of parts, by replacing one at a time while that helps.

A part is an index into the palette, and a layout is rows × columns of parts. A place is a set of pixels that
change their part together, as a mask of rows × columns.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import distance

from cfa.patterns.tiles import Array, Indices
from objectives.spaces import Dyes
from search import layouts
from search.base import Problem, TileAndHistory
from search.layouts import LayoutLoss

# Parts are screened at this margin. The best few for each place are tried again, and at the full margin.
_SCREENING_MARGIN = 2
_SHORTLIST_LENGTH = 10
_FINALISTS = 4

# A long list is mostly near copies. So the most unlike parts are tried, and then those near the best of them.
_UNLIKE_PARTS = 48
_LEADING_PARTS = 4
_NEIGHBOURS_PER_LEADER = 14


def choose_parts(problem: Problem, space: Dyes, start: Array) -> TileAndHistory:
    """Improve a tile until replacing one of its filters by another part no longer helps.

    Parameters
    ----------
    problem
        What to minimise.
    space
        The palette of parts, and the limits on their layout.
    start
        Rows × columns × channels: a tile of the palette's filters.

    Returns
    -------
    The tile, and the losses of the last stage, which is at the problem's full margin.
    """
    parts = space.palette.filters
    screening_loss = partial(layouts.layout_loss, problem.draft(_SCREENING_MARGIN), parts, space.max_filters)
    full_loss = partial(layouts.layout_loss, problem, parts, space.max_filters)
    part_distances = distance.squareform(distance.pdist(parts))

    layout = space.layout(start)
    rankings: list[list[int]] = []  # For each place, its parts from the best down.
    previous_loss = math.inf
    loss = screening_loss(layout)
    while loss < previous_loss:
        rankings = []
        for place in _places(layout, space):
            ranking = _rank_parts(screening_loss, layout, place, part_distances)
            rankings.append(ranking)
            with_best_part = np.where(place, ranking[0], layout)
            layout = min(layout, with_best_part, key=screening_loss)
        shortlists = [ranking[:_SHORTLIST_LENGTH] for ranking in rankings]
        layout, _ = _refine(screening_loss, layout, space, shortlists)
        previous_loss = loss
        loss = screening_loss(layout)

    finalists = [ranking[:_FINALISTS] for ranking in rankings]
    layout, history = _refine(full_loss, layout, space, finalists)
    return parts[layout], history


def _places(layout: Indices, space: Dyes) -> list[NDArray[np.bool_]]:
    """Return the sets of pixels that change their part together, in the order of their first pixels."""
    if space.shared is not None:
        groups = space.shared
    elif len(np.unique(layout)) >= (space.max_filters or layout.size):
        groups = layout  # There is no room for one more filter, so a part is replaced on all its pixels.
    else:
        groups = np.arange(layout.size).reshape(layout.shape)
    return [groups == groups.flat[pixel] for pixel in np.sort(layouts.first_pixels(groups))]


def _rank_parts(
    loss_of: LayoutLoss, layout: Indices, place: NDArray[np.bool_], part_distances: Array
) -> list[int]:
    """Try parts in one place, and return those that were tried, best first.

    It starts with a spread of unlike parts. It then tries the neighbours of the best so far, until they have
    all been tried. ``part_distances`` is parts × parts: the distances between their curves.
    """
    current_part = int(layout[place][0])
    to_try = _unlike_parts(current_part, part_distances)
    losses: dict[int, float] = {}
    while True:
        for part in to_try:
            if part not in losses:
                losses[part] = loss_of(np.where(place, part, layout))
        ranking = sorted(losses, key=lambda part: losses[part])
        nearest_first = part_distances[ranking[:_LEADING_PARTS]].argsort(axis=1)
        to_try = nearest_first[:, :_NEIGHBOURS_PER_LEADER].ravel().tolist()
        if all(part in losses for part in to_try):
            return ranking


def _unlike_parts(first_part: int, part_distances: Array) -> list[int]:
    """Pick parts one by one, each as far as possible from all those picked before."""
    picked = [first_part]
    while len(picked) < min(_UNLIKE_PARTS, len(part_distances)):
        distance_to_picked = part_distances[picked].min(axis=0)
        picked.append(int(distance_to_picked.argmax()))
    return picked


def _refine(
    loss_of: LayoutLoss, layout: Indices, space: Dyes, shortlists: Sequence[Sequence[int]]
) -> tuple[Indices, list[float]]:
    """Replace parts from each place's shortlist, then move those in use. Return the layout and its losses."""
    layout, history = _replace_from_shortlists(loss_of, layout, _places(layout, space), shortlists)
    if space.shared is None:
        layout, later_losses = _rearrange_pixels(loss_of, layout)
    else:
        layout, later_losses = _swap_groups(loss_of, layout, space.shared)
    return layout, history + later_losses


def _replace_from_shortlists(
    loss_of: LayoutLoss,
    layout: Indices,
    places: Sequence[NDArray[np.bool_]],
    shortlists: Sequence[Sequence[int]],
) -> tuple[Indices, list[float]]:
    """Give each place in turn the best part of its shortlist, while that helps."""
    history = [loss_of(layout)]
    has_improved = True
    while has_improved:
        has_improved = False
        # The number of places may have changed since the shortlists were made.
        for place, shortlist in zip(places, shortlists, strict=False):
            loss, best_part = min((loss_of(np.where(place, part, layout)), part) for part in shortlist)
            if loss < history[-1]:
                layout = np.where(place, best_part, layout)
                history.append(loss)
                has_improved = True
    return layout, history


def _rearrange_pixels(loss_of: LayoutLoss, layout: Indices) -> tuple[Indices, list[float]]:
    """Move the parts in use among the pixels. Return the layout, and the loss after each improvement."""
    parts_in_use, renumbered = np.unique(layout, return_inverse=True)
    renumbered, change_losses = layouts.change_while_better(
        lambda trial: loss_of(parts_in_use[trial]), renumbered.reshape(layout.shape), len(parts_in_use)
    )
    layout, swap_losses = layouts.swap_while_better(loss_of, parts_in_use[renumbered])
    return layout, change_losses[1:] + swap_losses[1:]


def _swap_groups(loss_of: LayoutLoss, layout: Indices, groups: Indices) -> tuple[Indices, list[float]]:
    """Swap parts between whole groups of pixels. Return the layout, and the loss after each improvement."""
    part_of_group = layout.flat[layouts.first_pixels(groups)]
    part_of_group, losses = layouts.swap_while_better(lambda trial: loss_of(trial[groups]), part_of_group)
    return part_of_group[groups], losses[1:]
