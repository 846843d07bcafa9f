"""Taking a tile of given dyes to a local minimum, by changing only which dye lies on which pixel."""

import math
from functools import partial

import numpy as np

from cfa.patterns.tiles import Array, Indices, smallest_period
from objectives.spaces import Dyes
from search import layouts
from search.base import Problem, TileAndHistory
from search.part_choice import choose_parts

_ANNEALING_STEPS_PER_PIXEL = 120
_ANNEALING_SWAPS_PER_PIXEL = 25


def is_choice_of_parts(space: Dyes) -> bool:
    """Return whether the task is to choose filters, from a catalogue or for a layout, not to arrange them."""
    return not space.each_once and (space.palette.is_catalogue or space.shared is not None)


def anneal_tile(problem: Problem, space: Dyes, tile: Array, rng: np.random.Generator) -> Array:
    """Improve a random tile of a palette's dyes by simulated annealing, with a small, cheap demosaicker."""
    dyes = space.palette.filters
    steps_per_pixel = _ANNEALING_SWAPS_PER_PIXEL if space.each_once else _ANNEALING_STEPS_PER_PIXEL
    steps = steps_per_pixel * math.prod(space.shape)
    loss_of = partial(layouts.layout_loss, problem.draft(), dyes, space.max_filters)
    layout = layouts.anneal(loss_of, space.layout(tile), len(dyes), steps, rng, swaps_only=space.each_once)
    return dyes[layout]


def improve_layout(problem: Problem, space: Dyes, start: Array) -> TileAndHistory:
    """Change a tile's dyes while that helps, by the moves that the space allows.

    Parameters
    ----------
    problem
        What to minimise.
    space
        The palette. With ``each_once``, pixels can only swap their dyes.
    start
        Rows × columns × channels: a tile of the palette's dyes, in the space's shape.

    Returns
    -------
    The tile, and the losses on the way.
    """
    if is_choice_of_parts(space):
        return choose_parts(problem, space, start)
    dyes = space.palette.filters
    if space.each_once:
        loss_of = partial(layouts.layout_loss, problem.draft(), dyes, None)
        layout, history = layouts.swap_while_better(loss_of, space.layout(start))
        tile = dyes[layout]
    else:
        tile, history = reassign_dyes(problem, dyes, space.layout(start), space.max_filters)
    return min(_placements(smallest_period(tile)), key=problem.loss), history


def reassign_dyes(problem: Problem, dyes: Array, layout: Indices, max_filters: int | None) -> TileAndHistory:
    """Give pixels other dyes while that helps. ``layout`` indexes ``dyes``, which is dyes × channels."""
    loss_of = partial(layouts.layout_loss, problem, dyes, max_filters)
    layout, history = layouts.change_while_better(loss_of, layout, len(dyes))
    return dyes[layout], history


def _placements(tile: Array) -> list[Array]:
    """Return a tile's cyclic shifts, and those of its half turn. Their losses differ by a hair."""
    placements = []
    for turned in (tile, tile[::-1, ::-1]):
        placements += [np.roll(turned, shift, axis=(0, 1)) for shift in np.ndindex(tile.shape[:2])]
    return placements
