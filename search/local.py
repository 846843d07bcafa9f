"""Taking one starting tile to a local minimum, in any space of allowed patterns.

The "draft" of a problem is the same problem with a smaller demosaicker, which is much cheaper to evaluate.
"""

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
from search.augmented_lagrangian import descend_within_limits
from search.base import Candidate, Problem, TileAndHistory
from search.equal_brightness import descend_via_equal_brightness, fixed_brightness_box, needs_equal_brightness
from search.gradient import quasi_newton
from search.local_layout import anneal_tile, improve_layout, is_choice_of_parts, reassign_dyes
from search.tidy import brighter_tiles, merge_filters, tidy
from search.variables import Variables

Method = Literal["gradient", "alternating-qp"]

ITERATIONS = 360
THRESHOLD = 1e-6
# A descent that only prepares the next one stops at this many times the threshold.
_LOOSE = 10
_REASSIGNING_ROUNDS = 10
_SWAPPING_ROUNDS = 3


@dataclass(frozen=True)
class LocalSearch:
    """A descent from one tile to a local minimum: of its filters in a box, or of its layout with a palette.

    The ``from_`` methods take the problem after the start, so that ``partial`` makes a task of them.

    Attributes
    ----------
    method
        How the filters of a box are moved: by quasi-Newton steps, or by Lu and Vetterli's Procedure 1.
    iterations
        The most iterations of each stage in a box.
    threshold
        A stage in a box stops when an iteration gains less than this share of the loss.
    """

    method: Method = "gradient"
    iterations: int = ITERATIONS
    threshold: float = THRESHOLD

    def suits(self, objective: Objective, space: Space | None) -> bool:
        """Return whether the space leaves something to change, and the objective offers what that needs."""
        if space is None:
            return False
        if isinstance(space, Dyes):
            return space.fixed is None
        if self.method == "gradient":
            return isinstance(objective, Differentiable)
        return isinstance(objective, Majorisable)

    def from_random(self, space: Space, seed: int, restart: int, problem: Problem) -> Candidate:
        """Descend from a random tile, which depends only on the seed, the shape and the restart's number."""
        rng = np.random.default_rng([seed, *space.shape, restart])
        start = space.sample(rng)
        if isinstance(space, Dyes) and not is_choice_of_parts(space):
            start = anneal_tile(problem, space, start, rng)
        return self.from_tile(space, start, problem)

    def from_tile(self, space: Space, start: Array, problem: Problem, rough: bool = True) -> Candidate:
        """Descend from a given tile.

        Parameters
        ----------
        space
            The allowed patterns, which may be narrower than the problem's own.
        start
            Rows × columns × channels, in the space's shape.
        problem
            What to minimise.
        rough
            Whether the start is far from a minimum. In a box, it is then first improved on the cheap draft.

        Returns
        -------
        The local minimum, cut down to its smallest period.
        """
        if isinstance(space, Dyes):
            tile, history = improve_layout(problem, space, start)
        else:
            tile, history = self._improve_filters(problem, space, start, rough)
            tile = tidy(problem, space, tile)
        tile = smallest_period(tile)
        return Candidate(tile, problem.loss(tile), tuple(history))

    def from_known(self, space: Space, known: Candidate, problem: Problem) -> Candidate:
        """Descend from a good tile, repeated to fill the space's shape. Keep it if the descent is no gain."""
        result = self.from_tile(space, repeat(known.tile, space.shape), problem, rough=False)
        if result.loss < known.loss:
            return result
        return Candidate(known.tile, known.loss, result.history)

    def _improve_filters(self, problem: Problem, box: Box, tile: Array, rough: bool) -> TileAndHistory:
        """Find the valley and the layout on the cheap draft, without limits. Then descend in earnest."""
        limits = problem.limits
        unlimited = problem.unlimited()
        tied = bool(box.max_filters)
        history: list[float] = []

        # Procedure 1 runs as printed, at one margin, unless there is a layout to find first.
        runs_as_printed = self.method == "alternating-qp" and not tied and not limits and box.family.is_linear
        if rough and not runs_as_printed:
            relaxed_box = replace(box, family=box.family.relaxed)
            tile, history = self._descend(unlimited.draft(), relaxed_box, tile, tied=False, looseness=_LOOSE)
        if box.max_filters:
            tile = self._reduce_filters(unlimited.draft(), box, box.max_filters, tile)
            history = []  # Those losses were of tiles with too many filters.
        if box.family.needs_swaps:
            tile = self._swap_filters(unlimited.draft(), box, tile, tied)

        if limits and isinstance(unlimited.objective, Differentiable):
            # A QP cannot hold the limits, so the last stretch is by gradient whatever the method.
            by_gradient = replace(self, method="gradient")

            def descend(penalised: Problem, start: Array) -> TileAndHistory:
                return by_gradient._descend(penalised, box, start, tied, looseness=_LOOSE)

            return descend_within_limits(descend, problem, limits, tile)
        tile, final_losses = self._descend(unlimited, box, tile, tied)
        return tile, history + final_losses

    def _reduce_filters(self, draft: Problem, box: Box, max_filters: int, tile: Array) -> Array:
        """Cluster the filters into at most ``max_filters``, then improve their colours and layout in turn."""
        filters, _ = distinct_filters(tile)
        if len(filters) > max_filters:
            # Where scale is free, filters of one hue must be brought to one scale before they can cluster.
            each_at_its_brightest = next(brighter_tiles(box, tile), tile)
            clustered_tiles = [
                box.project(merge_filters(option, max_filters, "maxclust"))
                for option in (tile, each_at_its_brightest)
            ]
            tile = min(clustered_tiles, key=draft.loss)
        for _ in range(_REASSIGNING_ROUNDS):
            tile, _ = self._descend(draft, box, tile, tied=True, looseness=_LOOSE)
            filters, layout = distinct_filters(tile)
            tile, losses = reassign_dyes(draft, filters, layout, max_filters)
            if len(losses) == 1:  # No pixel changed its filter.
                break
        return tile

    def _swap_filters(self, draft: Problem, box: Box, tile: Array, tied: bool) -> Array:
        """Swap filters and descend, in turn. In a layout, a filter moves with all its pixels."""
        place_of_pixel = box.layout
        if place_of_pixel is None:
            place_of_pixel = np.arange(math.prod(box.shape)).reshape(box.shape)
        for _ in range(_SWAPPING_ROUNDS):
            filters = tile.reshape(place_of_pixel.size, -1)[layouts.first_pixels(place_of_pixel)]
            loss_of = partial(_loss_of_order, draft, filters, place_of_pixel)
            order, losses = layouts.swap_while_better(loss_of, np.arange(len(filters)))
            if len(losses) == 1:  # No swap helped.
                break
            tile, _ = self._descend(draft, box, filters[order[place_of_pixel]], tied, looseness=_LOOSE)
        return tile

    def _descend(
        self, problem: Problem, box: Box, tile: Array, tied: bool, looseness: float = 1
    ) -> TileAndHistory:
        """Run the method's solver. If ``tied``, equal filters stay equal. ``looseness`` scales the threshold.

        Where the exposure follows the brightest filter, it works on equally bright filters, to avoid a kink.
        """
        solver = quasi_newton if self.method == "gradient" else alternate

        def run_solver(stage_problem: Problem, stage_box: Box, start: Array) -> TileAndHistory:
            variables = Variables.of(stage_box.project(start), stage_box, tied)
            return solver(stage_problem, variables, self.iterations, looseness * self.threshold)

        if not needs_equal_brightness(problem, box):
            return run_solver(problem, box, tile)
        if self.method == "gradient":
            return descend_via_equal_brightness(run_solver, problem, box, tile)
        return run_solver(problem, fixed_brightness_box(problem, box), tile)


def _loss_of_order(problem: Problem, filters: Array, place_of_pixel: Indices, order: Indices) -> float:
    """Return the loss of the tile that has ``filters[order[p]]`` on the pixels of each place p."""
    return problem.loss(filters[order[place_of_pixel]])
