"""The same search once more without the requirements, to tell what they cost."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from objectives.spaces import Space
from search.base import Candidate, Plan, Problem, Task
from search.from_baseline import best_found
from search.local import LocalSearch

FREE = "without requirements"


def free_design(plan: Plan, local: LocalSearch | None, space: Space | None, held: Candidate) -> Plan:
    """Run a plan on the cheap draft, and track only its best, which is no worse than ``held``."""
    best = yield from best_found(
        plan, lambda task: Task(f"free {task.name}", partial(_drafted, task.run), False)
    )
    yield [Task(FREE, partial(_finished, local, space, [held, best or held]))]


def _drafted(run: Callable[[Problem], Candidate], problem: Problem) -> Candidate:
    return run(replace(problem, requirements=None).draft())


def _finished(
    local: LocalSearch | None, space: Space | None, starts: list[Candidate], problem: Problem
) -> Candidate:
    free = replace(problem, requirements=None)
    start = min((Candidate(each.tile, free.loss(each.tile)) for each in starts), key=lambda each: each.loss)
    return local.from_known(space, start, free) if local and space else start
