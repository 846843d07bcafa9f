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
    """The family of filters mixed from colourants. A filter's parameters are the colourants' amounts.

    Attributes
    ----------
    layers
        Each colourant's transmittance T at an amount of 1, above 0, on the first of the ``bands``.
    bands
        All the bands. Past the end of the layers' curves, a filter turns clear.
    peak
        The transmittance without any colourant.
    max_amount
        The most of one colourant that a filter may have.
    max_colourants
        How many colourants one filter may use. None is no limit.
    """

    layers: Palette
    bands: Channels
    peak: float
    max_amount: float
    max_colourants: int | None = None
    is_linear = False

    def bounds(self, least: float, most: float, bands: int) -> tuple[Array, Array]:
        """Return the least and the most of each colourant. The arguments do not affect them."""
        count = len(self._log_layers)
        return np.zeros(count), np.full(count, self.max_amount)

    def curves(self, parameters: Array) -> Array:
        """Return the transmittances, … × bands, of amounts, … × colourants."""
        return self._mixed(parameters) @ self._extension_matrix + self._extension_offset

    def pull_back(self, parameters: Array, slope: Array) -> Array:
        """Turn a loss's gradient by the curves into its gradient by the amounts: ∂t/∂amountᵢ = t · ln Tᵢ."""
        by_mixed = slope @ self._extension_matrix.T
        return (by_mixed * self._mixed(parameters)) @ self._log_layers.T

    def parameters_of(self, curves: Array) -> Array | None:
        """Return the amounts that mix to these curves, or None if there are none.

        ln(t / peak) is linear in the amounts, so least squares finds them.
        """
        on_layer_bands = curves[..., : self._log_layers.shape[1]]
        log_curves = np.log(np.maximum(on_layer_bands, 1e-300) / self.peak)
        amounts = np.maximum(log_curves @ np.linalg.pinv(self._log_layers), 0).round(10)
        return amounts if np.allclose(self.curves(amounts), curves, atol=1e-7) else None

    def sample(self, rng: np.random.Generator, lower: Array, upper: Array, shape: Shape) -> Array:
        """Return a random tile with one or two colourants in each filter. Much of them all would be black."""
        amounts = rng.uniform(0.15, 0.5, (*shape, len(lower))) * upper
        random_ranks = rng.random(amounts.shape).argsort().argsort()
        colourants_used = rng.integers(1, 3, (*shape, 1))
        return np.where(random_ranks < colourants_used, amounts, 0)

    def kept(self, parameters: Array) -> NDArray[np.bool_]:
        """Return which colourants each filter may keep: the ``max_colourants`` that absorb the most."""
        absorbed = -np.expm1(parameters[..., None] * self._log_layers).sum(axis=-1)  # Σ (1 − T ^ amount)
        ranks = (-absorbed).argsort(stable=True).argsort()
        allowed = self.max_colourants or len(self._log_layers)
        return ranks < allowed

    @property
    def relaxed(self) -> Family:
        """This family with no limit on how many colourants a filter uses."""
        return replace(self, max_colourants=None) if self.max_colourants else self

    def recipe(self, parameters: Array) -> Recipe:
        """Return one filter's amount of each colourant, for its maker."""
        amounts = dict(zip(self.layers.names, parameters.tolist(), strict=True))
        ingredients = [f"{amount:.2g} {colourant}" for colourant, amount in amounts.items() if amount]
        order = {"max_transmittance": self.peak}
        for colourant, amount in amounts.items():
            # A colourant's name must not clash with another column of the exported table.
            column = colourant
            while column in order or column in PLACE_COLUMNS:
                column = f"{column} (colourant)"
            order[column] = amount
        return Recipe(" + ".join(ingredients) or "clear", order)

    def describe_miss(self, tolerance: float) -> str:
        return f"each amount off by ±{100 * tolerance:g}%"

    def _mixed(self, amounts: Array) -> Array:
        """Return Beer and Lambert's transmittance, on the layers' bands only."""
        return self.peak * np.exp(amounts @ self._log_layers)

    @cached_property
    def _log_layers(self) -> Array:
        """Colourants × the layers' bands: ln T."""
        return np.log(self.layers.filters)

    @cached_property
    def _extension_matrix(self) -> Array:
        """The layers' bands × all bands: the linear part of continuing a curve until it turns clear."""
        return turning_clear(np.eye(len(self.layers.channels)), self.bands, 0)

    @cached_property
    def _extension_offset(self) -> Array:
        """The constant part of continuing a curve: what a black filter passes in each of the bands."""
        black = np.zeros((1, len(self.layers.channels)))
        return turning_clear(black, self.bands, min(CLEAR, self.peak))[0]
