"""Quasi-Newton descent on the exact gradient: L-BFGS-B in a box, SLSQP when there are equalities too."""

from scipy import optimize

from cfa.patterns.tiles import Array
from objectives.base import Differentiable
from search.base import Problem
from search.variables import Variables


def quasi_newton(
    problem: Problem, variables: Variables, iterations: int, threshold: float
) -> tuple[Array, list[float]]:
    """Return a local minimum, and the loss at the start and after each iteration."""
    objective = problem.objective
    assert isinstance(objective, Differentiable)
    history: list[float] = []

    def evaluate(vector: Array) -> tuple[float, Array]:
        loss, gradient = objective.loss_and_gradient(variables.tile(vector), problem.model)
        if not history:
            history.append(loss)
        return loss, variables.gathered(gradient.ravel())

    def record(intermediate_result: optimize.OptimizeResult) -> None:
        history.append(float(intermediate_result.fun))

    matrix, values = variables.equalities
    options = {"maxiter": iterations, "ftol": threshold}
    result = optimize.minimize(
        evaluate,
        variables.start,
        jac=True,
        method="SLSQP" if len(values) else "L-BFGS-B",
        bounds=optimize.Bounds(variables.lower, variables.upper),
        constraints=[optimize.LinearConstraint(matrix, values, values)] if len(values) else (),
        callback=record,
        options=options if len(values) else options | {"maxcor": 20},
    )
    return variables.tile(result.x), history
