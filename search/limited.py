"""Descending under a limit on the whole pattern, by the augmented Lagrangian method.

    minimise   loss · (1 + max(0, λ + ρ c)² / 2ρ),   then   λ ← max(0, λ + ρ c)

Here c is the limit's excess. The penalty multiplies the loss, so that it suits a loss of any size.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from cfa.demosaicking.error_model import ErrorModel
from cfa.patterns.tiles import Array
from objectives.base import Differentiable
from objectives.limits import Snr10Limit
from search.base import Problem
from search.wrapped import Wrapped

Descent = Callable[[Problem, Array], tuple[Array, list[float]]]

# The descent aims this far inside the limit, and ends anywhere from the limit to twice as far.
_INSIDE = 1e-3
_FIRST_WEIGHT = 0.3
_ROUNDS = 9


def descend_within(descend: Descent, problem: Problem, tile: Array) -> tuple[Array, list[float]]:
    """Return a local minimum that meets the limit or, failing that, the tile that came nearest."""
    limit, multiplier, weight = problem.limit, 0.0, _FIRST_WEIGHT
    assert limit is not None
    history: list[float] = []
    for stage in (problem.draft(), problem):
        reached, before = [tile], math.inf
        for _ in range(_ROUNDS):
            penalised = _Penalised(inner=problem.objective, limit=limit, multiplier=multiplier, weight=weight)
            tile, _ = descend(replace(stage, objective=penalised), tile)
            reached.append(tile)
            history.append(problem.objective.loss(tile, stage.model))
            excess = limit.excess(tile, stage.model) + _INSIDE
            multiplier = max(0.0, multiplier + weight * excess)
            is_stuck = multiplier > 10 and excess > 0.99 * before
            if abs(excess) < _INSIDE or not multiplier or is_stuck:
                break
            weight *= 4 if abs(excess) > before / 4 else 1
            before = abs(excess)
        tile = min(reached, key=stage.loss)
    return tile, history


class _Penalised(Wrapped):
    limit: Snr10Limit
    multiplier: float
    weight: float

    def loss_and_gradient(self, tile: Array, model: ErrorModel) -> tuple[float, Array]:
        assert isinstance(self.inner, Differentiable)
        loss, slope = self.inner.loss_and_gradient(tile, model)
        excess, by_excess = self.limit.excess_and_gradient(tile, model)
        push = max(0.0, self.multiplier + self.weight * (excess + _INSIDE))
        penalty = math.copysign(push**2 / (2 * self.weight), loss)
        return loss * (1 + penalty), slope * (1 + penalty) + abs(loss) * push * by_excess
