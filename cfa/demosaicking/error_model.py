"""The error to expect of any pattern under one condition: its lights, its exposure and its noise."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from cfa.camera.exposure import exposure_gain
from cfa.camera.sensor import Sensor
from cfa.demosaicking.lmmse import Lmmse, Quadratic, weighted_error
from cfa.patterns.tiles import Array
from cfa.scenes.statistics import Statistics


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The expected squared error per sample of any tile (rows × columns × channels) under one condition.

    ``weights`` is a positive semidefinite matrix W on the output's channels: a pixel's error e counts as
    eᵀ W e / trace W. None weighs the channels alike. With a ``basis`` of curves, a tile holds each filter's
    coefficients in it, in place of its bands.
    """

    statistics: Statistics
    sensor: Sensor = field(default_factory=Sensor)
    margin: int = 8
    weights: Array | None = None
    basis: Array | None = None

    def loss(self, tile: Array) -> float:
        """Return the error with the best demosaicker for this tile."""
        return sum(part.loss(gain * tile) for part, gain in self._exposed(tile)) / len(self._parts)

    def loss_and_gradient(self, tile: Array) -> tuple[float, Array]:
        """Return the loss and its exact gradient.

        The demosaicker is optimal, so it can be held fixed while differentiating (variable projection).
        Under ``highlights`` the loss has a kink where two filters are the brightest; the first then counts.
        """
        total, gradient = 0.0, np.zeros(tile.shape)
        for (part, gain), white in zip(self._exposed(tile), self.whites, strict=True):
            loss, bound = part.expand(gain * tile)
            slope = 2 * gain * (bound.hessian @ (gain * tile).ravel() - bound.linear).reshape(tile.shape)
            if self.sensor.exposure == "highlights":
                brightest = np.unravel_index((tile @ white).argmax(), tile.shape[:2])
                slope[brightest] -= gain * np.vdot(slope, tile) * white
            total, gradient = total + loss, gradient + slope
        return total / len(self._parts), gradient / len(self._parts)

    def subproblem(self, tile: Array) -> Quadratic:
        """Return the error of any tile under this tile's demosaicker and exposure: the paper's (19).

        It is convex, equal to the loss at ``tile``, and never below it while no filter outshines this tile's
        brightest.
        """
        a, share = tile.ravel(), 1 / len(self._parts)
        total, hessian, linear = 0.0, np.zeros((a.size, a.size)), np.zeros(a.size)
        for part, gain in self._exposed(tile):
            loss, bound = part.expand(gain * tile)
            total += share * loss
            hessian += share * gain**2 * bound.hessian
            linear += share * gain * bound.linear
        return Quadratic(hessian, linear, total - float(a @ (hessian @ a - 2 * linear)))

    def fit(self, tile: Array) -> Array:
        """Return the filters: the sensor's levels × rows × columns × output channels × window."""
        return np.concatenate([part.fit(gain * tile) for part, gain in self._exposed(tile)])

    def error_covariance(self, tile: Array, filters: Array, exposed_for: Array | None = None) -> Array:
        """Return E[e eᵀ] on the output's channels, when the given filters demosaic this tile's mosaic.

        The exposure is the tile's own, or that of the tile ``exposed_for``.
        """
        exposed = self._exposed(tile if exposed_for is None else exposed_for)
        each = zip(exposed, np.split(filters, len(self._parts)), strict=True)
        return np.mean([part.error_covariance(gain * tile, own) for (part, gain), own in each], axis=0)

    def error(self, tile: Array, filters: Array, exposed_for: Array | None = None) -> float:
        """Return the weighted error of the given filters, which may come from other scenes."""
        return weighted_error(self.error_covariance(tile, filters, exposed_for), self.weights)

    def curvature(self, tile: Array, filters: Array) -> Array:
        """Return H: at fixed filters and exposure, a flattened tile's error is aᵀ H a plus lower terms."""
        each = zip(self._exposed(tile), np.split(filters, len(self._parts)), strict=True)
        return np.mean([gain**2 * part.curvature(tile, own) for (part, gain), own in each], axis=0)

    def moments(self, tile: Array) -> tuple[Array, Array, Array]:
        """Return the first light's noise-free ``gram`` and ``cross``, and each level's variance by pixel."""
        part, gain = next(self._exposed(tile))
        return part.moments(gain * tile)

    def with_margin(self, margin: int) -> "ErrorModel":
        return _with_margin(self, margin)

    def in_basis(self, basis: Array | None) -> "ErrorModel":
        """Return the model for filters that are mixes of these curves. With few, it is as quick as in RGB."""
        return self if basis is None else _in_basis(self, tuple(map(tuple, basis.tolist())))

    @cached_property
    def whites(self) -> Array:
        """Lights × a tile's channels: a filter times this is its signal from white, over 255."""
        whites = self.sensor.whites(len(self.statistics.mean))
        return whites if self.basis is None else whites @ self.basis.T

    @cached_property
    def _parts(self) -> list[Lmmse]:
        """One model for each light. Mixing channels is linear, so it is done once, on the statistics."""
        rest, light = (self.sensor, self.margin, self.weights), self.sensor.light
        if light is None:
            channels = len(self.statistics.mean)
            return [Lmmse(self.statistics, channels, channels, *rest)]
        sensing = light.sensing if self.basis is None else self.basis @ light.sensing
        return [
            Lmmse(self.statistics.mixed(np.vstack([sensed, light.target])), len(sensed), 3, *rest)
            for sensed in sensing
        ]

    def _exposed(self, tile: Array) -> Iterator[tuple[Lmmse, float]]:
        for part, white in zip(self._parts, self.whites, strict=True):
            yield part, exposure_gain(self.sensor.exposure, tile @ white)


@lru_cache(maxsize=8)
def _with_margin(model: ErrorModel, margin: int) -> ErrorModel:
    return model if margin == model.margin else replace(model, margin=margin)


@lru_cache(maxsize=4)
def _in_basis(model: ErrorModel, basis: tuple[tuple[float, ...], ...]) -> ErrorModel:
    return replace(model, basis=np.array(basis))
