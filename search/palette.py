"""The search for layouts of given dyes: every one where they are few, else annealing with restarts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from pydantic import Field

from cfa.patterns.tiles import Array, smallest_period
from objectives.base import Objective
from objectives.spaces import Dyes, Space
from search.base import MAX_CANDIDATES, Candidate, Plan, Problem, Search, Task, score_tile
from search.ladder import climb_ladder, ladder_size
from search.layout_codes import decode_layouts, distinct_codes, encode_layouts
from search.local import LocalSearch

_LAYOUTS_PER_TASK = 500
# A shift moves the pattern within the window, and so the loss by a hair. This many leaders try every shift.
_LEADERS_TO_SHIFT = 5


class _ScoredLayout(NamedTuple):
    """A layout's loss, and its code from :mod:`search.layout_codes`. These sort from the best down."""

    loss: float
    code: int


class PaletteSearch(Search):
    """Every layout of a palette up to shifts if there are few enough, else annealing with restarts.

    Attributes
    ----------
    enumerate_up_to
        About the most layouts, not counting shifts, for which every one is scored.
    keep
        How many of the best layouts become candidates, where every one is scored.
    restarts
        The number of random starts, where there are too many layouts to score.
    """

    enumerate_up_to: int = Field(default=10_000, ge=0, le=100_000)
    keep: int = Field(default=5, ge=1, le=1000)
    restarts: int = Field(default=10, ge=1, le=MAX_CANDIDATES)

    def suits(self, objective: Objective, space: Space | None) -> bool:
        return isinstance(space, Dyes)

    def size(self, objective: Objective, space: Space | None) -> int:
        assert isinstance(space, Dyes)
        if space.fixed is not None:
            return 1
        if codes := distinct_codes(space, self.enumerate_up_to):
            return min(self.keep, len(codes))
        return ladder_size(space, self.restarts)

    def local_search(self) -> LocalSearch:
        return LocalSearch()

    def plan(self, objective: Objective, space: Space | None, seed: int) -> Plan:
        """Score the user's own layout; or every layout, if they are few; or else search from restarts."""
        assert isinstance(space, Dyes)
        if space.fixed is not None:
            details = {"layout": space.palette.spell(space.fixed)}
            tile = smallest_period(space.palette.filters[space.fixed])
            yield [Task("as given", partial(score_tile, tile, details))]
        elif tasks := self._enumeration_tasks(space):
            batches = yield tasks
            yield self._leader_tasks(space, batches)
        else:
            yield from climb_ladder(LocalSearch(), space, seed, self.restarts, self._enumeration_tasks)

    def _enumeration_tasks(self, space: Space) -> list[Task]:
        """Return untracked tasks that score every layout in batches, or none if there are too many."""
        assert isinstance(space, Dyes)
        codes = distinct_codes(space, self.enumerate_up_to)
        tasks = []
        for first in range(0, len(codes), _LAYOUTS_PER_TASK):
            batch = codes[first : first + _LAYOUTS_PER_TASK]
            tasks.append(Task(f"layouts from {first}", partial(_score_batch, space, batch), tracked=False))
        return tasks

    def _leader_tasks(self, space: Dyes, batches: Sequence[Candidate | None]) -> list[Task]:
        """Return a tracked task for each of the best layouts. The first carries the table of all losses."""
        ranking = []
        for batch in batches:
            if batch is not None:
                ranking += [_ScoredLayout(loss, int(code)) for code, loss in batch.table]
        ranking.sort()
        table = tuple((_spelling(space, code), loss) for loss, code in ranking)
        is_complete = all(batch is not None for batch in batches)

        tasks = []
        for rank, layout in enumerate(ranking[: self.keep], start=1):
            if rank == 1:
                run = partial(_best_candidate, space, layout.code, table, is_complete)
            else:
                run = partial(_layout_candidate, space, layout.code)
            tasks.append(Task(f"rank {rank}", run))
        return tasks


def _tile_of(space: Dyes, code: int) -> Array:
    return smallest_period(space.palette.filters[decode_layouts(space, code)])


def _spelling(space: Dyes, code: int) -> str:
    return space.palette.spell(decode_layouts(space, code))


def _score_batch(space: Dyes, codes: Sequence[int], problem: Problem) -> Candidate:
    """Score some layouts, and return the best with all their codes and losses as its table."""
    ranking = _rank_layouts(space, codes, problem)
    if space.shared is None:
        leaders = [_best_shift(space, layout.code, problem) for layout in ranking[:_LEADERS_TO_SHIFT]]
        ranking = sorted(leaders + ranking[_LEADERS_TO_SHIFT:])
    best = ranking[0]
    table = tuple((str(code), loss) for loss, code in ranking)
    return Candidate(_tile_of(space, best.code), best.loss, table=table)


def _rank_layouts(space: Dyes, codes: Sequence[int], problem: Problem) -> list[_ScoredLayout]:
    return sorted(_ScoredLayout(problem.loss(_tile_of(space, code)), code) for code in codes)


def _best_shift(space: Dyes, code: int, problem: Problem) -> _ScoredLayout:
    layout = decode_layouts(space, code)
    shifted_layouts = [np.roll(layout, shift, axis=(0, 1)) for shift in np.ndindex(space.shape)]
    shifted_codes = [int(encode_layouts(space, shifted)) for shifted in shifted_layouts]
    return _rank_layouts(space, shifted_codes, problem)[0]


def _layout_candidate(space: Dyes, code: int, problem: Problem) -> Candidate:
    return score_tile(_tile_of(space, code), {"layout": _spelling(space, code)}, problem)


def _best_candidate(
    space: Dyes, code: int, table: tuple[tuple[str, float], ...], is_complete: bool, problem: Problem
) -> Candidate:
    """Return the best layout with the table of all losses. If no batch failed, it is the proven optimum."""
    spelling = _spelling(space, code)
    details = {"layout": spelling}
    if is_complete:
        details["optimum"] = f"{spelling} is the proven optimum of all {len(table)} layouts, up to shifts"
    return replace(score_tile(_tile_of(space, code), details, problem), table=table)
