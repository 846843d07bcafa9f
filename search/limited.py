"""Descending under limits on the whole pattern, by the augmented Lagrangian method.

    minimise   loss · (1 + Σ max(0, λ + ρ c)² / 2ρ),   then   λ ← max(0, λ + ρ c)

Here c is each limit's excess. The penalty multiplies the loss, so that it suits a loss of any size.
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
from search.base import Problem
from search.wrapped import Wrapped

Descent = Callable[[Problem, Array], tuple[Array, list[float]]]

# The descent aims this far inside each limit that binds, and ends anywhere from the limit to twice as far.
_INSIDE = 1e-3
_FIRST_WEIGHT = 0.3
_ROUNDS = 9


def descend_within(descend: Descent, problem: Problem, tile: Array) -> tuple[Array, list[float]]:
    """Return a local minimum that meets the limits or, failing that, the tile that came nearest."""
    limits, weight = problem.limits, _FIRST_WEIGHT
    assert limits is not None
    multipliers = 0 * limits.excess(tile, problem.model).values
    history: list[float] = []
    for stage in (problem.draft(), problem):
        reached, before = [tile], math.inf
        for _ in range(_ROUNDS):
            penalised = _Penalised(
                inner=problem.objective, limits=limits, multipliers=multipliers, weight=weight
            )
            tile, _ = descend(replace(stage, objective=penalised), tile)
            reached.append(tile)
            history.append(problem.objective.loss(tile, stage.model))
            excess = limits.excess(tile, stage.model).values + _INSIDE
            multipliers = np.maximum(0.0, multipliers + weight * excess)
            gap = np.abs(excess[multipliers > 0]).max(initial=0)
            is_stuck = multipliers.max() > 10 and excess.max() > 0.99 * before
            if gap < _INSIDE or is_stuck:
                break
            weight *= 4 if gap > before / 4 else 1
            before = gap
        tile = min(reached, key=stage.loss)
    return tile, history


class _Penalised(Wrapped):
    limits: InstanceOf[Limits]
    multipliers: InstanceOf[np.ndarray]
    weight: float

    def loss_and_gradient(self, tile: Array, model: ErrorModel) -> tuple[float, Array]:
        assert isinstance(self.inner, Differentiable)
        loss, slope = self.inner.loss_and_gradient(tile, model)
        excess = self.limits.excess(tile, model)
        push = np.maximum(0.0, self.multipliers + self.weight * (excess.values + _INSIDE))
        penalty = math.copysign(push @ push / (2 * self.weight), loss)
        return loss * (1 + penalty), slope * (1 + penalty) + abs(loss) * excess.gradient(push)
