"""Descending under limits on the whole pattern, such as its colour error, by the augmented Lagrangian.

The "draft" of a problem is the same problem with a smaller demosaicker, which is much cheaper to evaluate.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pydantic import InstanceOf

from cfa.demosaicking.error_model import ErrorModel
from cfa.patterns.tiles import Array
from objectives.base import Differentiable
from objectives.limits import Limits
from search.base import Problem, TileAndHistory
from search.wrapped import WrappedObjective

# A function that descends from a tile to a local minimum of a problem's objective, and ignores its limits.
InnerSolver = Callable[[Problem, Array], TileAndHistory]

# The descent aims this far inside each limit that binds, and ends anywhere from the limit to twice as far.
_CLEARANCE = 1e-3
_FIRST_PENALTY_WEIGHT = 0.3
_PENALTY_GROWTH = 4
_MOST_ROUNDS = 9
# With a multiplier above this, a round that gains under 1% shows that the limits are out of reach.
_LARGE_MULTIPLIER = 10


def descend_within_limits(
    descend: InnerSolver, problem: Problem, limits: Limits, tile: Array
) -> TileAndHistory:
    """Minimise the objective's loss subject to limits on figures of the whole pattern.

    With a the tile, f its loss, and ε a small clearance, there is one constraint for each limit, lamp and
    case of a figure:

        minimise   f(a)    subject to   c_i(a) = log(figure_i(a) / limit_i) + ε ≤ 0

    This is the augmented Lagrangian method for inequalities, of Hestenes, Powell and Rockafellar. It keeps a
    multiplier λ_i ≥ 0 for each constraint, from 0, and one penalty weight ρ. Each round does

        a ← argmin  f(a) + |f(a)| Σ_i max(0, λ_i + ρ c_i(a))² / (2ρ)
        λ ← max(0, λ + ρ c(a))

    Unlike the textbook's, the penalty is multiplied by |f|, so that it suits a loss of any size. The residual
    is the largest |c_i| with λ_i > 0. The rounds end when it is below ε, and ρ grows fourfold whenever it
    fails to fall fourfold. They run on the cheap draft first, and then at the full margin with the same λ
    and ρ.

    Parameters
    ----------
    descend
        Solves each round's problem, and keeps the bounds on the filters.
    problem
        Its objective must have ``loss_and_gradient``.
    limits
        The problem's own limits.
    tile
        The start, rows × columns × channels. It need not meet the limits.

    Returns
    -------
    A local minimum that meets the limits or, failing that, the tile that came nearest; and f after each
    round.
    """
    penalty_weight = _FIRST_PENALTY_WEIGHT
    multipliers = 0 * limits.excess(tile, problem.model).values
    history: list[float] = []
    for stage in (problem.draft(), problem):
        visited_tiles = [tile]
        previous_residual = math.inf
        for _ in range(_MOST_ROUNDS):
            lagrangian = _AugmentedLagrangian(
                inner=problem.objective, limits=limits, multipliers=multipliers, penalty_weight=penalty_weight
            )
            tile, _ = descend(replace(stage, objective=lagrangian), tile)
            visited_tiles.append(tile)
            history.append(problem.objective.loss(tile, stage.model))

            constraints = limits.excess(tile, stage.model).values + _CLEARANCE
            multipliers = np.maximum(0.0, multipliers + penalty_weight * constraints)
            residual = np.abs(constraints[multipliers > 0]).max(initial=0)
            is_stuck = multipliers.max() > _LARGE_MULTIPLIER and constraints.max() > 0.99 * previous_residual
            if residual < _CLEARANCE or is_stuck:
                break
            if residual > previous_residual / 4:
                penalty_weight *= _PENALTY_GROWTH
            previous_residual = residual
        # This loss ranks the tiles that miss a limit behind those that meet them all.
        tile = min(visited_tiles, key=stage.loss)
    return tile, history


class _AugmentedLagrangian(WrappedObjective):
    """What one round minimises: f + |f| ‖μ‖² / (2ρ), where μ = max(0, λ + ρ c) and f is the inner loss.

    Its gradient is (1 + sign(f) ‖μ‖² / (2ρ)) ∇f + |f| Σ_i μ_i ∇c_i.

    Attributes
    ----------
    limits
        The source of the constraints c.
    multipliers
        λ, one for each constraint.
    penalty_weight
        ρ.
    """

    limits: InstanceOf[Limits]
    multipliers: InstanceOf[np.ndarray]
    penalty_weight: float

    def loss_and_gradient(self, tile: Array, model: ErrorModel) -> tuple[float, Array]:
        assert isinstance(self.inner, Differentiable)
        loss, gradient = self.inner.loss_and_gradient(tile, model)
        excess = self.limits.excess(tile, model)
        constraints = excess.values + _CLEARANCE
        next_multipliers = np.maximum(0.0, self.multipliers + self.penalty_weight * constraints)
        penalty = next_multipliers @ next_multipliers / (2 * self.penalty_weight)
        factor = 1 + math.copysign(penalty, loss)
        return loss * factor, gradient * factor + abs(loss) * excess.gradient(next_multipliers)
