"""One more start for a search: the best known pattern that its space holds, so that it never loses to one."""

from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Protocol, runtime_checkable

from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, divisors
from objectives.spaces import Box, Space
from search.base import Candidate, Plan, Problem, Task, best_of
from search.local import LocalSearch

# Within this share of the loss, two results are one minimum.
_SAME = 1e-4


@runtime_checkable
class TakesStarts(Protocol):
    def local_search(self) -> LocalSearch | None:
        """Return the descent that this search makes from each start, if it makes any."""


def best_found(
    plan: Plan, changed: Callable[[Task], Task] = lambda task: task
) -> Generator[list[Task], list[Candidate | None], Candidate | None]:
    """Pass a plan's rounds on, perhaps ``changed``, and return its best tracked candidate."""
    best = None
    with suppress(StopIteration):
        tasks = next(plan)
        while True:
            results = yield [*map(changed, tasks)]
            best = best_of(
                [best, *(found for task, found in zip(tasks, results, strict=True) if task.tracked)]
            )
            tasks = plan.send(results)
    return best


def from_baseline(local: LocalSearch, space: Space, known: Sequence[Pattern], best: Candidate | None) -> Plan:
    """Descend from the best of ``known`` that the space holds. The result is tracked if it beats ``best``."""
    held = {pattern.name: tile for pattern in known if (tile := _as_held(pattern, space)) is not None}
    if not held:
        return
    (found,) = yield [Task("from a baseline", partial(_descend, local, space, held), tracked=False)]
    if found and (best is None or found.loss < best.loss - _SAME * abs(best.loss)):
        yield [Task(f"from {found.details['baseline']}", partial(_unchanged, found))]


def _as_held(pattern: Pattern, space: Space) -> Array | None:
    tile = space.family.parameters_of(pattern.tile) if isinstance(space, Box) else pattern.tile
    fits = tile is not None and pattern.shape in divisors(space.shape) and tile.shape[2] == space.channels
    return tile if fits and tile is not None and space.contains(tile) else None


def _descend(local: LocalSearch, space: Space, held: dict[str, Array], problem: Problem) -> Candidate:
    loss, name = min((problem.loss(tile), name) for name, tile in held.items())
    return replace(local.from_known(space, Candidate(held[name], loss), problem), details={"baseline": name})


def _unchanged(found: Candidate, problem: Problem) -> Candidate:
    return found
