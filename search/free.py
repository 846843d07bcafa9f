"""Repeating a search without the requirements, to tell how much error they cost.

The "draft" of a problem is the same problem with a smaller demosaicker, which is much cheaper to evaluate.
"""

from dataclasses import replace
from functools import partial

from objectives.spaces import Space
from search.base import Candidate, Plan, Problem, Task, TaskFunction
from search.from_baseline import best_found
from search.local import LocalSearch

# The name of the one candidate that ignores the requirements.
FREE = "without requirements"


def free_design(plan: Plan, local: LocalSearch | None, space: Space | None, held: Candidate) -> Plan:
    """Run a search's plan without the requirements, on the cheap draft, and track only its best result.

    Parameters
    ----------
    plan
        A fresh plan of the search.
    local
        The descent that finishes the best result at the full margin, if the search has one.
    space
        The allowed patterns.
    held
        The search's best candidate under the requirements. The result is no worse than it.
    """
    best_draft = yield from best_found(plan, _as_free_draft)
    yield [Task(FREE, partial(_finish, local, space, [held, best_draft or held]))]


def _as_free_draft(task: Task) -> Task:
    return Task(f"free {task.name}", partial(_run_on_free_draft, task.run), tracked=False)


def _run_on_free_draft(run: TaskFunction, problem: Problem) -> Candidate:
    return run(replace(problem, requirements=None).draft())


def _finish(
    local: LocalSearch | None, space: Space | None, starts: list[Candidate], problem: Problem
) -> Candidate:
    """Score the starts without the requirements, at the full margin, and descend from the best."""
    free_problem = replace(problem, requirements=None)
    rescored = [Candidate(start.tile, free_problem.loss(start.tile)) for start in starts]
    best = min(rescored, key=lambda candidate: candidate.loss)
    if local is None or space is None:
        return best
    return local.from_known(space, best, free_problem)
