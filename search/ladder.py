"""Restarts, and starts from the best patterns of smaller tiles.

A large tile has too many local minima for random starts alone. So every tile that divides it is searched
too, and each one's best pattern, repeated, starts a descent on the next tiles up. A design is therefore
never worse than what was found for a tile that divides its own.

These tile shapes are the rungs of a ladder. For RGB and a 4x4 tile they include 2x2, then 4x2 and 2x4.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cfa.patterns.tiles import Shape, divisors, format_shape
from objectives.spaces import Box, Space, smaller_shapes
from search.base import Candidate, Plan, Problem, Task, best_of
from search.local import LocalSearch

RESTARTS = 20

# Random starts rarely win on tiles above this size, and cost the most there.
_SMALL_TILE_PIXELS = 16
_LARGE_TILE_RESTARTS = 4

_BAYER_RESTARTS = 6
_BAYER_SHAPE = (2, 2)


class _RungTask(NamedTuple):
    """A task, and the tile shape that it searches."""

    shape: Shape
    task: Task


def restart_tasks(local: LocalSearch, space: Space, seed: int, restarts: int) -> list[Task]:
    """Return one task for each restart, which descends from a random tile of its own."""
    return [
        Task(f"restart {number}", partial(local.from_random, space, seed, number))
        for number in range(1, restarts + 1)
    ]


def ladder_size(space: Space, restarts: int) -> int:
    """Return how many candidates :func:`climb_ladder` tracks: one for each start on the space's own tile."""
    starts = restarts + len(_rungs_just_below(space.shape, smaller_shapes(space)))
    if space.shape == _BAYER_SHAPE and _needs_bayer_start(space):
        starts += 1
    return starts


def climb_ladder(
    local: LocalSearch,
    space: Space,
    seed: int,
    restarts: int,
    exact_tasks: Callable[[Space], list[Task]] | None = None,
) -> Plan:
    """Plan a search of a space's tile, and of the tiles that divide it.

    The first round has every rung's random starts. In each later round, the rungs whose divisors are all
    finished descend from the best patterns of the rungs just below. Only tasks on the top rung are tracked.

    Parameters
    ----------
    local
        The descent to make from each start.
    space
        The allowed patterns. Its shape is the top rung.
    seed
        The source of the random starts.
    restarts
        The number of random starts on the top rung. The lower rungs get no more.
    exact_tasks
        Given a lower rung's space, it returns tasks that solve that rung outright, or none if it cannot.
    """
    rungs = smaller_shapes(space)
    work, waiting = _first_round(local, space, seed, restarts, exact_tasks)
    best_by_shape: dict[Shape, Candidate] = {}
    while work or waiting:
        if work:
            results = yield [_labelled(rung_task, space.shape) for rung_task in work]
            for (shape, _), result in zip(work, results, strict=True):
                if best := best_of([best_by_shape.get(shape), result]):
                    best_by_shape[shape] = best

        ready = [shape for shape in waiting if set(waiting).isdisjoint(_proper_divisors(shape))]
        waiting = [shape for shape in waiting if shape not in ready]
        work = []
        for shape in ready:
            rung_space = replace(space, shape=shape)
            for lower in _rungs_just_below(shape, rungs):
                if lower in best_by_shape:
                    descent = partial(local.from_known, rung_space, best_by_shape[lower])
                    work.append(_RungTask(shape, Task(f"from {format_shape(lower)}", descent)))


def _first_round(
    local: LocalSearch,
    space: Space,
    seed: int,
    restarts: int,
    exact_tasks: Callable[[Space], list[Task]] | None,
) -> tuple[list[_RungTask], list[Shape]]:
    """Return the tasks that need no earlier result, and the rungs that then wait for starts from below."""
    work = [_RungTask(space.shape, task) for task in restart_tasks(local, space, seed, restarts)]
    waiting = [space.shape]
    for shape in smaller_shapes(space)[:-1]:
        rung_space = replace(space, shape=shape)
        tasks = exact_tasks(rung_space) if exact_tasks else []
        if not tasks:
            most_restarts = RESTARTS if math.prod(shape) <= _SMALL_TILE_PIXELS else _LARGE_TILE_RESTARTS
            tasks = restart_tasks(local, rung_space, seed, min(restarts, most_restarts))
            waiting.append(shape)
        work += [_RungTask(shape, task) for task in tasks]
    if _needs_bayer_start(space):
        descent = partial(_from_bayer_layout, local, replace(space, shape=_BAYER_SHAPE), seed, restarts)
        work.append(_RungTask(_BAYER_SHAPE, Task("from Bayer's layout", descent)))
    return work, waiting


def _labelled(rung_task: _RungTask, top_shape: Shape) -> Task:
    """Return the task to hand out. Below the top rung it is untracked, and its name begins with its shape."""
    shape, task = rung_task
    if shape == top_shape:
        return task
    return Task(f"{format_shape(shape)} {task.name}", task.run, tracked=False)


def _proper_divisors(shape: Shape) -> list[Shape]:
    """Return the shapes that divide a shape, other than itself."""
    return divisors(shape)[:-1]


def _rungs_just_below(shape: Shape, rungs: list[Shape]) -> list[Shape]:
    """Return the rungs that divide ``shape`` with no other in between."""
    below = [rung for rung in _proper_divisors(shape) if rung in rungs]
    further_below: set[Shape] = set()
    for rung in below:
        further_below.update(_proper_divisors(rung))
    return [rung for rung in below if rung not in further_below]


def _needs_bayer_start(space: Space) -> bool:
    """Return whether to add a start with Bayer's layout, which is for free dye curves that allow it.

    Among those, random starts rarely find the valley in which two pixels share a dye.
    """
    has_free_curves = isinstance(space, Box) and space.shares is not None and space.layout is None
    allows_three_filters = (space.max_filters or 3) >= 3
    return has_free_curves and allows_three_filters and _BAYER_SHAPE in smaller_shapes(space)


def _from_bayer_layout(
    local: LocalSearch, space: Space, seed: int, restarts: int, problem: Problem
) -> Candidate:
    """Find the best three dyes in Bayer's layout, then let all four pixels differ."""
    assert isinstance(space, Box)
    bayer_space = replace(space, layout=np.array([[0, 1], [1, 2]]))
    tasks = restart_tasks(local, bayer_space, seed, min(restarts, _BAYER_RESTARTS))
    # A limit or a range of light makes each start several times dearer, so there the draft chooses one.
    is_expensive = problem.limits is not None or len(problem.model.sensor.steps) > 1
    screening_problem = problem.draft() if is_expensive else problem
    results = [task.run(screening_problem) for task in tasks]
    best = min(results, key=lambda candidate: candidate.loss)
    return local.from_known(space, replace(best, loss=problem.loss(best.tile)), problem)
