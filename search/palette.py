"""The search for layouts of given dyes: every one where they are few, else annealing with restarts."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from cfa.patterns.tiles import Array, Indices, smallest_period
from objectives.base import Objective
from objectives.spaces import Dyes, Space
from search.base import MAX_CANDIDATES, Candidate, Plan, Problem, Search, Task, scored
from search.ladder import climb, ladder_size
from search.layouts import equal_shares
from search.local import LocalSearch

_LAYOUTS_PER_TASK = 500


class PaletteSearch(Search):
    """Every layout of a palette up to shifts if there are few enough, else annealing with restarts."""

    enumerate_up_to: int = Field(default=10_000, ge=0, le=100_000)
    keep: int = Field(default=5, ge=1, le=1000)
    restarts: int = Field(default=10, ge=1, le=MAX_CANDIDATES)

    def suits(self, objective: Objective, space: Space | None) -> bool:
        return isinstance(space, Dyes)

    def size(self, objective: Objective, space: Space | None) -> int:
        assert isinstance(space, Dyes)
        if space.fixed is not None:
            return 1
        return min(self.keep, len(self._codes(space))) or ladder_size(space, self.restarts)

    def local_search(self) -> LocalSearch:
        return LocalSearch()

    def plan(self, objective: Objective, space: Space | None, seed: int) -> Plan:
        assert isinstance(space, Dyes)
        if space.fixed is not None:
            details = {"layout": space.palette.spell(space.fixed)}
            yield [
                Task(
                    "as given", partial(scored, smallest_period(space.palette.filters[space.fixed]), details)
                )
            ]
            return
        tasks = self._enumeration(space)
        if not tasks:
            yield from climb(LocalSearch(), space, seed, self.restarts, self._enumeration)
            return
        parts = yield tasks
        ranked = sorted(((loss, int(code)) for part in parts if part for code, loss in part.table))
        table = tuple((space.palette.spell(_layouts(space, code)), loss) for loss, code in ranked)
        proven = len(ranked) if all(parts) else 0
        yield [
            Task(
                f"rank {rank + 1}",
                partial(_ranked, space, code, *((table, proven) if rank == 0 else ((), 0))),
            )
            for rank, (_, code) in enumerate(ranked[: self.keep])
        ]

    def _codes(self, space: Dyes) -> list[int]:
        """Return one layout for each class of shifts, or none if there are too many."""
        pixels = math.prod(space.shape)
        dyes = len(space.palette.names)
        if space.shared is not None:
            count = dyes ** int(space.shared.max() + 1)
            return list(range(count)) if count <= self.enumerate_up_to else []
        count = (
            math.factorial(pixels) // math.factorial(pixels // dyes) ** dyes
            if space.each_once
            else dyes**pixels
        )
        if count > self.enumerate_up_to * pixels:
            return []
        if space.each_once:
            codes = _codes_of(space, equal_shares(pixels, dyes).reshape(-1, *space.shape))
        else:
            codes = np.arange(count)
        for shift in np.ndindex(space.shape):
            codes = codes[codes <= _codes_of(space, np.roll(_layouts(space, codes), shift, axis=(1, 2)))]
        changes = np.count_nonzero(np.diff(np.sort(_layouts(space, codes).reshape(-1, pixels))), axis=1)
        allowed: list[int] = codes[changes < (space.max_filters or pixels)].tolist()
        return allowed

    def _enumeration(self, space: Space) -> list[Task]:
        assert isinstance(space, Dyes)
        codes = self._codes(space)
        return [
            Task(f"layouts from {n}", partial(_score, space, codes[n : n + _LAYOUTS_PER_TASK]), tracked=False)
            for n in range(0, len(codes), _LAYOUTS_PER_TASK)
        ]


def _place_values(space: Dyes) -> Indices:
    """A layout's code reads its dyes, row by row, as the digits of one number."""
    if space.shared is not None:
        return len(space.palette.names) ** space.shared
    return len(space.palette.names) ** np.arange(math.prod(space.shape))[::-1].reshape(space.shape)


def _layouts(space: Dyes, codes: int | Indices) -> Indices:
    return np.asarray(codes)[..., None, None] // _place_values(space) % len(space.palette.names)


def _codes_of(space: Dyes, layouts: Indices) -> Indices:
    codes: Indices = (layouts * _place_values(space)).sum(axis=(-2, -1))
    return codes


def _tile(space: Dyes, code: int) -> Array:
    return smallest_period(space.palette.filters[_layouts(space, code)])


def _score(space: Dyes, codes: Sequence[int], problem: Problem) -> Candidate:
    """Score some layouts, and return the best with all their codes and losses as its table."""

    def ranking(options: Sequence[int]) -> list[tuple[float, int]]:
        return sorted((problem.loss(_tile(space, code)), code) for code in options)

    def best_shift(code: int) -> tuple[float, int]:
        shifted = (np.roll(_layouts(space, code), shift, axis=(0, 1)) for shift in np.ndindex(space.shape))
        return ranking([int(_codes_of(space, layout)) for layout in shifted])[0]

    # A shift moves the pattern within the window, and so the loss by a hair: try them for the leaders.
    ranked = ranking(codes)
    if space.shared is None:
        ranked = sorted([best_shift(code) for _, code in ranked[:5]] + ranked[5:])
    loss, code = ranked[0]
    return Candidate(_tile(space, code), loss, table=tuple((str(code), loss) for loss, code in ranked))


def _ranked(
    space: Dyes, code: int, table: tuple[tuple[str, float], ...], proven: int, problem: Problem
) -> Candidate:
    details = {"layout": space.palette.spell(_layouts(space, code))}
    if proven:
        details["optimum"] = (
            f"{details['layout']} is the proven optimum of all {proven} layouts, up to shifts"
        )
    return replace(scored(_tile(space, code), details, problem), table=table)
