"""A third-party objective, search, family and requirement. Each works with the built-in ones too."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from cfa import ErrorModel
from objectives import (
    Box,
    Family,
    FamilySettings,
    LitTile,
    Measured,
    Objective,
    Recipe,
    Requirement,
    Space,
    TiledObjective,
)
from search import Candidate, Plan, Problem, Search, Task

Array = NDArray[np.float64]


class WorstChannel(TiledObjective):
    """Least error in the channel that is reconstructed worst."""

    def loss(self, tile: Array, model: ErrorModel) -> float:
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


@dataclass(frozen=True, eq=False)
class Edges(Family):
    """A filter's one parameter is the wavelength at which it opens."""

    wavelengths: Array
    least: float
    most: float
    softness: float
    is_linear = False

    def bounds(self, least: float, most: float, bands: int) -> tuple[Array, Array]:
        return self.wavelengths[:1] - 50, self.wavelengths[-1:]

    def curves(self, parameters: Array) -> Array:
        return self.least + (self.most - self.least) * self._open(parameters)

    def pull_back(self, parameters: Array, slope: Array) -> Array:
        share = self._open(parameters)
        return (
            (self.least - self.most) / self.softness * np.sum(slope * share * (1 - share), -1, keepdims=True)
        )

    def recipe(self, parameters: Array) -> Recipe:
        return Recipe(f"from {parameters[0]:.0f} nm", {"edge_nm": float(parameters[0])})

    def _open(self, parameters: Array) -> Array:
        return 1 / (1 + np.exp((parameters - self.wavelengths) / self.softness))


class LongPass(FamilySettings):
    """Long-pass filters, each with an edge of its own."""

    softness: float = Field(default=10, ge=2)

    def family(self, wavelengths: Array, least: float, most: float) -> Family:
        return Edges(wavelengths, least, most, self.softness)


class Imbalance(Requirement):
    """The brightest filter's signal from white over the dimmest's, which white balance must make up."""

    def measure(self, lit: LitTile) -> Measured:
        white = lit.photons @ lit.tile.reshape(-1, lit.tile.shape[2]).T + 1e-9
        ratios = white[:, :, None] / white[:, None, :]  # Every two pixels are a case, so each is smooth.

        def gradient(weights: Array) -> Array:
            by_log = weights.reshape(ratios.shape) * ratios
            by_white = (by_log.sum(axis=2) - by_log.sum(axis=1)) / white
            return (by_white.T @ lit.photons).reshape(lit.tile.shape)

        return Measured(ratios.reshape(len(white), -1), gradient)
