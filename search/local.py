"""Taking one starting tile to a local minimum, in any space of allowed patterns."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from cfa.patterns.tiles import Array, Indices, distinct_filters, repeat, smallest_period
from objectives.base import Differentiable, Majorisable, Objective
from objectives.spaces import Box, Dyes, Space
from search import layouts
from search.alternating_qp import alternate
from search.base import Candidate, Problem
from search.catalogue import choose_parts
from search.gradient import quasi_newton
from search.levelled import descend_levelled, level_box, needs_levelling
from search.limited import descend_within
from search.tidy import brighter, merged, tidy
from search.variables import Variables

Method = Literal["gradient", "alternating-qp"]

ITERATIONS = 360
THRESHOLD = 1e-6
_ANNEALING_STEPS_PER_PIXEL = 120
_SWAPS_PER_PIXEL = 25
_SWAPPING_ROUNDS = 3


@dataclass(frozen=True)
class LocalSearch:
    """A descent. It stops after ``iterations`` or when a step gains under ``threshold`` of the loss."""

    method: Method = "gradient"
    iterations: int = ITERATIONS
    threshold: float = THRESHOLD

    def suits(self, objective: Objective, space: Space | None) -> bool:
        if not isinstance(space, Box):
            return isinstance(space, Dyes) and space.fixed is None
        if self.method == "gradient":
            return isinstance(objective, Differentiable)
        return isinstance(objective, Majorisable)

    def from_random(self, space: Space, seed: int, restart: int, problem: Problem) -> Candidate:
        """Descend from a random tile, which depends only on the seed, the shape and the restart's number."""
        rng = np.random.default_rng([seed, *space.shape, restart])
        start = space.sample(rng)
        if isinstance(space, Dyes) and not _is_a_choice(space):
            steps = (_SWAPS_PER_PIXEL if space.each_once else _ANNEALING_STEPS_PER_PIXEL) * math.prod(
                space.shape
            )
            cost = partial(_layout_loss, problem.draft(), space.palette.filters, space.max_filters)
            start = space.palette.filters[
                layouts.anneal(
                    cost, space.layout(start), len(space.palette.names), steps, rng, space.each_once
                )
            ]
        return self.from_tile(space, start, problem)

    def from_tile(self, space: Space, start: Array, problem: Problem, rough: bool = True) -> Candidate:
        """Descend from ``start``. A ``rough`` start is first improved on the problem's cheap draft."""
        if isinstance(space, Dyes) and space.each_once:
            cost = partial(_layout_loss, problem.draft(), space.palette.filters, None)
            layout, history = layouts.swap_while_better(cost, space.layout(start))
            tile = min(_placements(smallest_period(space.palette.filters[layout])), key=problem.loss)
        elif isinstance(space, Dyes) and _is_a_choice(space):
            tile, history = choose_parts(problem, space, start)
        elif isinstance(space, Dyes):
            tile, history = _rearranged(
                problem, space.palette.filters, space.layout(start), space.max_filters
            )
            tile = min(_placements(smallest_period(tile)), key=problem.loss)
        else:
            tile, history = self._in_box(problem, space, start, rough)
            tile = tidy(problem, space, tile)
        tile = smallest_period(tile)
        return Candidate(tile, problem.loss(tile), tuple(history))

    def from_known(self, space: Space, known: Candidate, problem: Problem) -> Candidate:
        """Descend from a good tile that divides the space's, and end no worse than it."""
        found = self.from_tile(space, repeat(known.tile, space.shape), problem, rough=False)
        return found if found.loss < known.loss else Candidate(known.tile, known.loss, found.history)

    def _in_box(self, problem: Problem, box: Box, tile: Array, rough: bool) -> tuple[Array, list[float]]:
        history: list[float] = []
        limited, problem = problem, problem.unlimited()
        # Procedure 1 runs as printed, at one margin, unless there is a layout to find first.
        if rough and (
            self.method == "gradient" or box.max_filters or limited.limits or not box.family.is_linear
        ):
            relaxed = replace(box, family=box.family.relaxed)
            tile, history = self._descend(problem.draft(), relaxed, tile, tied=False, looseness=10)
        if box.max_filters:
            tile, history = self._few_filters(problem.draft(), box, box.max_filters, tile), []
        tied = bool(box.max_filters)
        if box.family.needs_swaps:
            tile = self._swapped(problem.draft(), box, tile, tied)
        if limited.limits and isinstance(problem.objective, Differentiable):
            # A QP cannot hold the limits, so the last stretch is by gradient whatever the method.
            finish = replace(self, method="gradient")._descend
            return descend_within(lambda each, start: finish(each, box, start, tied, 10), limited, tile)
        tile, rest = self._descend(problem, box, tile, tied)
        return tile, history + rest

    def _few_filters(self, draft: Problem, box: Box, count: int, tile: Array) -> Array:
        """Cluster the filters, then improve their colours and their layout in turn."""
        if len(distinct_filters(tile)[0]) > count:
            # Where scale is free, filters of one hue must be brought to one scale before they can cluster.
            options = (
                merged(option, count, "maxclust") for option in (tile, next(brighter(box, tile), tile))
            )
            tile = min((box.project(option) for option in options), key=draft.loss)
        for _ in range(10):
            tile, _ = self._descend(draft, box, tile, tied=True, looseness=10)
            tile, losses = _rearranged(draft, *distinct_filters(tile), count)
            if len(losses) == 1:
                break
        return tile

    def _swapped(self, draft: Problem, box: Box, tile: Array, tied: bool) -> Array:
        """Swap filters and descend, in turn. In a layout, a filter moves with all its pixels."""
        places = np.arange(math.prod(box.shape)).reshape(box.shape) if box.layout is None else box.layout
        for _ in range(_SWAPPING_ROUNDS):
            filters = tile.reshape(places.size, -1)[np.unique(places, return_index=True)[1]]
            cost = partial(_placed_loss, draft, filters, places)
            order, losses = layouts.swap_while_better(cost, np.arange(len(filters)))
            if len(losses) == 1:
                break
            tile, _ = self._descend(draft, box, filters[order[places]], tied, looseness=10)
        return tile

    def _descend(
        self, problem: Problem, box: Box, tile: Array, tied: bool, looseness: float = 1
    ) -> tuple[Array, list[float]]:
        solver = quasi_newton if self.method == "gradient" else alternate

        def descend(problem: Problem, box: Box, tile: Array) -> tuple[Array, list[float]]:
            variables = Variables.of(box.project(tile), box, tied)
            return solver(problem, variables, self.iterations, looseness * self.threshold)

        if not needs_levelling(problem, box):
            return descend(problem, box, tile)
        if self.method == "gradient":
            return descend_levelled(descend, problem, box, tile)
        return descend(problem, level_box(problem, box), tile)


def _is_a_choice(space: Dyes) -> bool:
    return not space.each_once and (space.palette.is_catalogue or space.shared is not None)


def _placed_loss(problem: Problem, filters: Array, places: Indices, order: Indices) -> float:
    return problem.loss(filters[order[places]])


def _placements(tile: Array) -> list[Array]:
    """Return a tile's shifts and those of its half turn. Their losses differ by a hair."""
    shifts = list(np.ndindex(tile.shape[:2]))
    return [np.roll(turned, shift, axis=(0, 1)) for turned in (tile, tile[::-1, ::-1]) for shift in shifts]


def _layout_loss(problem: Problem, dyes: Array, max_filters: int | None, layout: Indices) -> float:
    if max_filters and len(np.unique(layout)) > max_filters:
        return math.inf
    return problem.loss(dyes[layout])


def _rearranged(
    problem: Problem, dyes: Array, layout: Indices, max_filters: int | None
) -> tuple[Array, list[float]]:
    layout, history = layouts.descend(partial(_layout_loss, problem, dyes, max_filters), layout, len(dyes))
    return dyes[layout], history
