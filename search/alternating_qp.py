"""Procedure 1 of Lu and Vetterli (2009): fit the demosaicker, solve a QP for the pattern, and repeat.

a ← argmin aᵀ H a − 2 bᵀ a   over the allowed patterns,   with H and b from the demosaicker of the last a
"""

import threading
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import linalg

from cfa.patterns.tiles import Array
from objectives.base import Majorisable
from search.base import Problem
from search.variables import Variables

_HALVINGS = 12


def alternate(
    problem: Problem, variables: Variables, iterations: int, threshold: float
) -> tuple[Array, list[float]]:
    """Return the last tile, and the loss at the start and after each iteration. The loss never rises."""
    objective = problem.objective
    assert isinstance(objective, Majorisable)
    vector = best = variables.start
    history: list[float] = []
    while True:
        tile = variables.tile(vector)
        bound = objective.subproblem(tile, problem.model)
        half_gradient = bound.hessian @ tile.ravel() - bound.linear
        loss = bound.constant + float(tile.ravel() @ (half_gradient - bound.linear))
        if history and loss > history[-1]:  # The solver's rounding now outweighs the progress.
            break
        best = vector
        history.append(loss)
        if len(history) > iterations or (len(history) > 1 and history[-2] - loss <= threshold * abs(loss)):
            break
        hessian = variables.gathered(variables.gathered(bound.hessian).T)
        vector = _minimiser(hessian, variables.gathered(half_gradient), vector, variables)
        # Where the curves were linearised, a whole step may overshoot.
        for _ in range(0 if problem.model.family.is_linear else _HALVINGS):
            if objective.loss(variables.tile(vector), problem.model) < loss:
                break
            vector = (vector + best) / 2
    return variables.tile(best), history


def _minimiser(hessian: Array, half_gradient: Array, centre: Array, variables: Variables) -> Array:
    """Solve the QP for the step from ``centre``, which spares the solver a large constant term."""
    matrix, values = variables.equalities
    program, step = _program(len(centre), len(values), threading.get_ident())
    # A trace of damping makes a singular Hessian factorable, and only shortens the step.
    scale = hessian.diagonal().max() or 1.0
    given = {
        "factor": linalg.cholesky(hessian + 1e-12 * scale * np.eye(len(centre))),
        "slope": 2 * half_gradient,
        "lower": variables.lower - centre,
        "upper": variables.upper - centre,
        "matrix": matrix,
        "values": values - matrix @ centre,
    }
    for name, parameter in program.param_dict.items():
        parameter.value = given[name]
    # Without a warm start, a result does not depend on what this worker solved before.
    program.solve(solver="CLARABEL", warm_start=False)
    if step.value is None:
        raise ArithmeticError(f"the QP solver ended as {program.status}")
    return np.clip(centre + step.value, variables.lower, variables.upper)


@lru_cache(maxsize=64)
def _program(size: int, equalities: int, thread: int) -> tuple[Any, Any]:
    """Return the QP with its data as parameters, so that cvxpy compiles it only once for each thread."""
    import cvxpy as cp

    step = cp.Variable(size)
    cost = cp.sum_squares(cp.Parameter((size, size), "factor") @ step) + cp.Parameter(size, "slope") @ step
    limits = [step >= cp.Parameter(size, "lower"), step <= cp.Parameter(size, "upper")]
    if equalities:
        limits.append(cp.Parameter((equalities, size), "matrix") @ step == cp.Parameter(equalities, "values"))
    return cp.Problem(cp.Minimize(cost), limits), step
