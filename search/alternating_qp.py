"""Lu and Vetterli's Procedure 1: fit the demosaicker, solve a quadratic programme for the tile, and repeat.

Y. M. Lu and M. Vetterli, "Optimal Color Filter Array Design: Quantitative Conditions and an Efficient
Search Procedure", Proc. SPIE Digital Photography V, 2009, Section 4.
"""

import threading
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import linalg

from cfa.patterns.tiles import Array
from objectives.base import Majorisable
from search.base import Problem, TileAndHistory
from search.variables import Variables

_MOST_HALVINGS = 12


def alternate(problem: Problem, variables: Variables, iterations: int, threshold: float) -> TileAndHistory:
    """Minimise the demosaicking error by Lu and Vetterli's Procedure 1.

    Let a be the flattened tile, of n = rows · columns · channels values, and A(a) the matrix that samples a
    window of the scene through it. S picks the values to estimate, P is the square root of the scenes'
    correlation matrix, and D is the linear demosaicker. The paper's equation (18) is

        minimise over a and D   ‖P Sᵀ − P A(a)ᵀ D‖²

    That is not convex, but it is convex in a alone and in D alone. So each iteration solves for them in turn:

        D ← (P A(a)ᵀ)⁺ P Sᵀ                                                  (15)
        a ← argmin aᵀ H a − 2 bᵀ a + c   over the allowed tiles              (19)

    The objective's ``subproblem`` does the first step, and returns the error under that D as H (n × n),
    b (n) and c. This quadratic equals the loss at the current tile and is nowhere below it, so its minimum
    cannot raise the loss.

    Parameters
    ----------
    problem
        Its objective must have ``subproblem``.
    variables
        The starting filters, with their bounds and equalities.
    iterations
        The most quadratic programmes (QPs) to solve.
    threshold
        It stops once an iteration lowers the loss by no more than this share.

    Returns
    -------
    The last tile, and the loss at the start and after each iteration. The loss never rises.

    Raises
    ------
    ArithmeticError
        If the QP solver finds no solution.
    """
    objective = problem.objective
    assert isinstance(objective, Majorisable)
    trial = accepted = variables.start
    history: list[float] = []
    while True:
        tile = variables.tile(trial)
        quadratic = objective.subproblem(tile, problem.model)
        half_gradient = quadratic.hessian @ tile.ravel() - quadratic.linear
        loss = quadratic.constant + float(tile.ravel() @ (half_gradient - quadratic.linear))
        if history and loss > history[-1]:  # The solver's rounding now outweighs the progress.
            break
        has_converged = bool(history) and history[-1] - loss <= threshold * abs(loss)
        accepted = trial
        history.append(loss)
        if has_converged or len(history) > iterations:
            break

        # Pixels that share a filter share its unknowns, so both H's rows and its columns are summed.
        hessian = variables.summed_by_filter(variables.summed_by_filter(quadratic.hessian).T)
        trial = _solve_qp(hessian, variables.summed_by_filter(half_gradient), accepted, variables)
        if not problem.model.family.is_linear:
            # The curves were linearised, so a whole step may overshoot.
            for _ in range(_MOST_HALVINGS):
                if objective.loss(variables.tile(trial), problem.model) < loss:
                    break
                trial = (trial + accepted) / 2
    return variables.tile(accepted), history


def _solve_qp(hessian: Array, half_gradient: Array, current: Array, variables: Variables) -> Array:
    """Return the allowed filters that minimise the quadratic, as a vector like ``current``.

    It solves for the step s from the current vector x, which spares the solver a large constant term.
    With H = Rᵀ R, g = H x − b the half gradient, and E x = e the equalities on brightness:

        minimise   ‖R s‖² + 2 gᵀ s    subject to   lower ≤ x + s ≤ upper,   E s = e − E x
    """
    matrix, right_side = variables.equalities
    program, step = _compiled_qp(len(current), len(right_side), threading.get_ident())
    # A trace of damping makes a singular Hessian factorable, and only shortens the step.
    scale = hessian.diagonal().max() or 1.0
    parameter_values = {
        "factor": linalg.cholesky(hessian + 1e-12 * scale * np.eye(len(current))),
        "gradient": 2 * half_gradient,
        "lower": variables.lower - current,
        "upper": variables.upper - current,
        "matrix": matrix,
        "right_side": right_side - matrix @ current,
    }
    for name, parameter in program.param_dict.items():
        parameter.value = parameter_values[name]
    # Without a warm start, a result does not depend on what this worker solved before.
    program.solve(solver="CLARABEL", warm_start=False)
    if step.value is None:
        raise ArithmeticError(f"the QP solver ended as {program.status}")
    return np.clip(current + step.value, variables.lower, variables.upper)


@lru_cache(maxsize=64)
def _compiled_qp(unknowns: int, equalities: int, thread: int) -> tuple[Any, Any]:
    """Return the QP as a cvxpy problem, and its variable.

    Its data are parameters, so that cvxpy compiles it only once. ``thread`` is only a key of the cache: two
    threads must not set the parameters of one problem.
    """
    import cvxpy as cp

    step = cp.Variable(unknowns)
    factor = cp.Parameter((unknowns, unknowns), "factor")
    gradient = cp.Parameter(unknowns, "gradient")
    cost = cp.sum_squares(factor @ step) + gradient @ step
    constraints = [step >= cp.Parameter(unknowns, "lower"), step <= cp.Parameter(unknowns, "upper")]
    if equalities:
        matrix = cp.Parameter((equalities, unknowns), "matrix")
        constraints.append(matrix @ step == cp.Parameter(equalities, "right_side"))
    return cp.Problem(cp.Minimize(cost), constraints), step
