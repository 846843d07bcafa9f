"""Restarts, and starts from the best patterns of smaller tiles.

A large tile has too many local minima for random starts alone. So every tile that divides it is searched
too, and each one's best pattern, repeated, starts a descent on the next tiles up. A design is therefore
never worse than what was found for a tile that divides its own.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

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


def restart_tasks(local: LocalSearch, space: Space, seed: int, restarts: int) -> list[Task]:
    return [Task(f"restart {n}", partial(local.from_random, space, seed, n)) for n in range(1, restarts + 1)]


def ladder_size(space: Space, restarts: int) -> int:
    from_bayer = space.shape == (2, 2) and _tries_bayer(space)
    return restarts + len(_next_below(space.shape, smaller_shapes(space))) + from_bayer


def climb(
    local: LocalSearch,
    space: Space,
    seed: int,
    restarts: int,
    exact: Callable[[Space], list[Task]] | None = None,
) -> Plan:
    """Search ``space`` and the tiles that divide it. ``exact`` may give tasks that solve a tile outright."""

    def on(shape: Shape, tasks: list[Task]) -> list[tuple[Shape, Task]]:
        if shape != space.shape:
            tasks = [Task(f"{format_shape(shape)} {task.name}", task.run, tracked=False) for task in tasks]
        return [(shape, task) for task in tasks]

    rungs = smaller_shapes(space)
    unsolved = [space.shape]
    work = on(space.shape, restart_tasks(local, space, seed, restarts))
    for shape in rungs[:-1]:
        smaller = replace(space, shape=shape)
        if not (tasks := exact(smaller) if exact else []):
            most = RESTARTS if math.prod(shape) <= _SMALL_TILE_PIXELS else _LARGE_TILE_RESTARTS
            tasks = restart_tasks(local, smaller, seed, min(restarts, most))
            unsolved.append(shape)
        work += on(shape, tasks)
    if _tries_bayer(space):
        start = partial(_from_bayer, local, replace(space, shape=(2, 2)), seed, restarts)
        work += on((2, 2), [Task("from Bayer's layout", start)])

    best: dict[Shape, Candidate] = {}
    while work or unsolved:
        results = (yield [task for _, task in work]) if work else []
        for (shape, _), result in zip(work, results, strict=True):
            if better := best_of([best.get(shape), result]):
                best[shape] = better
        ready = [shape for shape in unsolved if not set(divisors(shape)[:-1]) & set(unsolved)]
        unsolved = [shape for shape in unsolved if shape not in ready]
        work = []
        for shape in ready:
            lift = partial(local.from_known, replace(space, shape=shape))
            below = [lower for lower in _next_below(shape, rungs) if lower in best]
            work += on(
                shape, [Task(f"from {format_shape(lower)}", partial(lift, best[lower])) for lower in below]
            )


def _next_below(shape: Shape, rungs: list[Shape]) -> list[Shape]:
    """Return the rungs that divide ``shape`` with no other in between."""
    below = [lower for lower in divisors(shape)[:-1] if lower in rungs]
    return [lower for lower in below if not any(lower in divisors(other)[:-1] for other in below)]


def _tries_bayer(space: Space) -> bool:
    """Among free dye curves, random starts rarely find the valley in which two pixels share a dye."""
    if not isinstance(space, Box) or space.shares is None or space.layout is not None:
        return False
    return (2, 2) in smaller_shapes(space) and (space.max_filters or 3) >= 3


def _from_bayer(local: LocalSearch, space: Space, seed: int, restarts: int, problem: Problem) -> Candidate:
    assert isinstance(space, Box)
    fixed = replace(space, layout=np.array([[0, 1], [1, 2]]))
    starts = restart_tasks(local, fixed, seed, min(restarts, _BAYER_RESTARTS))
    # A limit or a range of light makes each start several times dearer, so there the draft chooses one.
    chooser = problem.draft() if problem.limits or len(problem.model.sensor.steps) > 1 else problem
    best = min((task.run(chooser) for task in starts), key=lambda candidate: candidate.loss)
    return local.from_known(space, replace(best, loss=problem.loss(best.tile)), problem)
