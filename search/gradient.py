"""Quasi-Newton descent on the exact gradient: L-BFGS-B in a box, SLSQP when there are equalities too."""

from scipy import optimize

from cfa.patterns.tiles import Array
from objectives.base import Differentiable
from search.base import Problem, TileAndHistory
from search.variables import Variables

# How many past steps L-BFGS-B keeps to estimate the Hessian.
_LBFGS_MEMORY = 20


def quasi_newton(problem: Problem, variables: Variables, iterations: int, threshold: float) -> TileAndHistory:
    """Descend to a local minimum of the objective's loss. With x the vector of filters, it solves

        minimise   loss(tile(x))    subject to   lower ≤ x ≤ upper,   E x = e

    Parameters
    ----------
    problem
        Its objective must have ``loss_and_gradient``. Its limits are not applied here.
    variables
        The starting filters, with their bounds and the equalities E x = e on their brightness.
    iterations
        The most iterations.
    threshold
        SciPy's ``ftol``: it stops once an iteration lowers the loss by less.

    Returns
    -------
    The last tile, and the loss at the start and after each iteration.
    """
    objective = problem.objective
    assert isinstance(objective, Differentiable)
    history: list[float] = []

    def loss_and_gradient(vector: Array) -> tuple[float, Array]:
        loss, gradient = objective.loss_and_gradient(variables.tile(vector), problem.model)
        if not history:  # SciPy's callback does not report the start.
            history.append(loss)
        return loss, variables.summed_by_filter(gradient.ravel())

    # SciPy passes the loss only to a parameter of this name.
    def record_loss(intermediate_result: optimize.OptimizeResult) -> None:
        history.append(float(intermediate_result.fun))

    matrix, right_side = variables.equalities
    options = {"maxiter": iterations, "ftol": threshold}
    if len(right_side):
        method = "SLSQP"
        constraints = [optimize.LinearConstraint(matrix, right_side, right_side)]
    else:
        method = "L-BFGS-B"
        constraints = []
        options["maxcor"] = _LBFGS_MEMORY
    result = optimize.minimize(
        loss_and_gradient,
        variables.start,
        jac=True,
        method=method,
        bounds=optimize.Bounds(variables.lower, variables.upper),
        constraints=constraints,
        callback=record_loss,
        options=options,
    )
    return variables.tile(result.x), history
