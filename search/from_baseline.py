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
_SAME_MINIMUM = 1e-4


@runtime_checkable
class TakesStarts(Protocol):
    """A search whose descent can also be started from a given tile, such as a baseline's."""

    def local_search(self) -> LocalSearch | None:
        """Return the descent that this search makes from each start, if it makes any."""


def best_found(
    plan: Plan, change_task: Callable[[Task], Task] = lambda task: task
) -> Generator[list[Task], list[Candidate | None], Candidate | None]:
    """Run a plan inside another, as ``best = yield from best_found(plan)``, and keep its best candidate.

    Parameters
    ----------
    plan
        The inner plan. Its rounds are passed on, and their results are passed back.
    change_task
        Applied to each task before it is passed on.

    Returns
    -------
    The best result of the tasks that the inner plan marked as tracked, or None if they all failed.
    """
    best = None
    with suppress(StopIteration):
        tasks = next(plan)
        while True:
            results = yield [change_task(task) for task in tasks]
            tracked = [result for task, result in zip(tasks, results, strict=True) if task.tracked]
            best = best_of([best, *tracked])
            tasks = plan.send(results)
    return best


def from_baseline(local: LocalSearch, space: Space, known: Sequence[Pattern], best: Candidate | None) -> Plan:
    """Descend from the best baseline that the space allows, and track the result if it beats the search.

    Parameters
    ----------
    local
        The search's descent.
    space
        The allowed patterns.
    known
        The baselines, with one filter for each cell.
    best
        The search's best candidate so far, or None if it has none.
    """
    starts = {}
    for pattern in known:
        tile = _tile_in_space(pattern, space)
        if tile is not None:
            starts[pattern.name] = tile
    if not starts:
        return

    descent = Task("from a baseline", partial(_descend_from_best, local, space, starts), tracked=False)
    (result,) = yield [descent]
    if result is None:
        return
    if best is None or result.loss < best.loss - _SAME_MINIMUM * abs(best.loss):
        # Only a task's result can be tracked, so a second task hands this one over.
        yield [Task(f"from {result.details['baseline']}", partial(_unchanged, result))]


def _tile_in_space(pattern: Pattern, space: Space) -> Array | None:
    """Return a pattern's tile in the space's own parameters, or None if the space does not allow it."""
    tile = space.family.parameters_of(pattern.tile) if isinstance(space, Box) else pattern.tile
    if tile is None or pattern.shape not in divisors(space.shape) or tile.shape[2] != space.channels:
        return None
    return tile if space.contains(tile) else None


def _descend_from_best(
    local: LocalSearch, space: Space, starts: dict[str, Array], problem: Problem
) -> Candidate:
    loss, name = min((problem.loss(tile), name) for name, tile in starts.items())
    result = local.from_known(space, Candidate(starts[name], loss), problem)
    return replace(result, details={"baseline": name})


def _unchanged(result: Candidate, problem: Problem) -> Candidate:
    return result
