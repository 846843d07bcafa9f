"""A third-party objective and a third-party search. Each works with the built-in ones too."""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from cfa import ErrorModel
from objectives import Box, Objective, Space, TiledObjective
from search import Candidate, Plan, Problem, Search, Task


class WorstChannel(TiledObjective):
    """Least error in the channel that is reconstructed worst."""

    def loss(self, tile: NDArray[np.float64], model: ErrorModel) -> float:
        return float(model.error_covariance(tile, model.fit(tile)).diagonal().max())


class HillClimb(Search):
    """Random steps, kept when they help. It needs only a loss."""

    restarts: int = Field(default=4, ge=1)
    steps: int = Field(default=300, ge=1)

    def suits(self, objective: Objective, space: Space | None) -> bool:
        return isinstance(space, Box) and space.max_filters is None

    def size(self, objective: Objective, space: Space | None) -> int:
        return self.restarts

    def plan(self, objective: Objective, space: Space | None, seed: int) -> Plan:
        yield [Task(f"climb {n}", partial(self._climb, [seed, n])) for n in range(1, self.restarts + 1)]

    def _climb(self, seed: list[int], problem: Problem) -> Candidate:
        assert isinstance(problem.space, Box)
        rng = np.random.default_rng(seed)
        tile = problem.space.sample(rng)
        history = [problem.loss(tile)]
        for size in np.geomspace(0.3, 0.02, self.steps):
            trial = problem.space.project(tile + size * rng.standard_normal(tile.shape))
            loss = problem.loss(trial)
            if loss < history[-1]:
                tile = trial
                history.append(loss)
        return Candidate(tile, history[-1], tuple(history))
