"""Filters mixed from colourants, by Beer and Lambert's law:   t(λ) = peak · Π Tᵢ(λ) ^ amountᵢ"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cfa.camera.dyes import CLEAR, turning_clear
from cfa.camera.family import Family
from cfa.patterns.palette import Palette
from cfa.patterns.recipe import PLACE_COLUMNS, Recipe
from cfa.patterns.tiles import Array, Channels, Shape


@dataclass(frozen=True, eq=False)
class Colourants(Family):
    """``layers`` are the curves T, above 0. Where they end before the ``bands`` do, a filter turns clear."""

    layers: Palette
    bands: Channels
    peak: float
    max_amount: float
    max_colourants: int | None = None
    is_linear = False

    def bounds(self, least: float, most: float, bands: int) -> tuple[Array, Array]:
        return np.zeros(len(self._logs)), np.full(len(self._logs), self.max_amount)

    def curves(self, parameters: Array) -> Array:
        onward, clear = self._onward
        return self._known(parameters) @ onward + clear

    def pull_back(self, parameters: Array, slope: Array) -> Array:
        return (slope @ self._onward[0].T * self._known(parameters)) @ self._logs.T

    def parameters_of(self, curves: Array) -> Array | None:
        logs = np.log(np.maximum(curves[..., : self._logs.shape[1]], 1e-300) / self.peak)
        amounts = np.maximum(logs @ np.linalg.pinv(self._logs), 0).round(10)
        return amounts if np.allclose(self.curves(amounts), curves, atol=1e-7) else None

    def sample(self, rng: np.random.Generator, lower: Array, upper: Array, shape: Shape) -> Array:
        """Much of every colourant is black, so a start has some of one or two."""
        amounts = rng.uniform(0.15, 0.5, (*shape, len(lower))) * upper
        ranks = rng.random(amounts.shape).argsort().argsort()
        return amounts * (ranks < rng.integers(1, 3, (*shape, 1)))

    def kept(self, parameters: Array) -> NDArray[np.bool_]:
        """Keep the colourants that absorb the most."""
        absorbed = -np.expm1(parameters[..., None] * self._logs).sum(axis=-1)
        return (-absorbed).argsort(stable=True).argsort() < (self.max_colourants or len(self._logs))

    @property
    def relaxed(self) -> Family:
        return replace(self, max_colourants=None) if self.max_colourants else self

    def recipe(self, parameters: Array) -> Recipe:
        amounts = dict(zip(self.layers.names, parameters.tolist(), strict=True))
        name = " + ".join(f"{amount:.2g} {name}" for name, amount in amounts.items() if amount)
        order = {"max_transmittance": self.peak}
        for column, amount in amounts.items():
            while column in order or column in PLACE_COLUMNS:
                column = f"{column} (colourant)"
            order[column] = amount
        return Recipe(name or "clear", order)

    def describe_miss(self, tolerance: float) -> str:
        return f"each amount off by ±{100 * tolerance:g}%"

    def _known(self, parameters: Array) -> Array:
        return self.peak * np.exp(parameters @ self._logs)

    @cached_property
    def _logs(self) -> Array:
        return np.log(self.layers.filters)

    @cached_property
    def _onward(self) -> tuple[Array, Array]:
        """The affine map from a curve on the layers' bands to one on all."""
        known = np.eye(len(self.layers.channels))
        clear = turning_clear(0 * known[:1], self.bands, min(CLEAR, self.peak))[0]
        return turning_clear(known, self.bands, 0), clear
