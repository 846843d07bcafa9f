"""The error to expect of any pattern under one condition, over all of its sensor's levels."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from cfa.camera.family import TRANSMITTANCES, Family, Mixes
from cfa.camera.level import shares
from cfa.camera.sensor import Sensor
from cfa.demosaicking.lmmse import Lmmse, Quadratic, weighted_error
from cfa.patterns.tiles import Array
from cfa.scenes.statistics import Statistics


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The expected squared error per sample of any tile (rows × columns × channels) under one condition.

    ``weights`` is a positive semidefinite matrix W on the output's channels: a pixel's error e counts as
    eᵀ W e / trace W. None weighs the channels alike. With a ``basis`` of curves, a tile holds each filter's
    coefficients in it, in place of its bands. With a ``family`` that is not linear, it holds its parameters.
    """

    statistics: Statistics
    sensor: Sensor = field(default_factory=Sensor)
    margin: int = 8
    weights: Array | None = None
    basis: Array | None = None
    family: Family = TRANSMITTANCES

    def loss(self, tile: Array) -> float:
        """Return the error with the best demosaicker for this tile."""
        losses = [part.loss(exposed) for part, _, exposed in self._exposed(tile)]
        return float(self._shares(losses) @ losses)

    def loss_and_gradient(self, tile: Array) -> tuple[float, Array]:
        """Return the loss and its exact gradient.

        The demosaicker is optimal, so it can be held fixed while differentiating (variable projection).
        Where the exposure follows the brightest filter, the loss has a kink if two are as bright.
        """
        curves, losses, slopes = self.family.curves(tile), [], []
        for part, gain, exposed in self._exposed(tile):
            loss, bound = part.expand(exposed)
            slope = 2 * gain * (bound.hessian @ exposed.ravel() - bound.linear).reshape(curves.shape)
            # Scaling the gain is scaling the tile, so the loss's derivative by log gain is slope · tile.
            level = part.levels[0]
            white = self.whites[level.light]
            by_whites = level.exposure.log_slope(curves @ white) * np.vdot(slope, curves)
            losses.append(loss)
            slopes.append(slope + by_whites[:, :, None] * white)
        weights = self._shares(losses)
        return float(weights @ losses), self.family.pull_back(tile, _weighted_sum(weights, slopes))

    def subproblem(self, tile: Array) -> Quadratic:
        """Return the error of any tile under this tile's demosaicker and exposure: the paper's (19).

        It is convex, equal to the loss at ``tile``, and never below it while no filter outshines this tile's
        brightest.
        """
        self._require_linear()
        each = [(gain, *part.expand(exposed)) for part, gain, exposed in self._exposed(tile)]
        a, weights = tile.ravel(), self._shares([loss for _, loss, _ in each])
        total, hessian, linear = 0.0, np.zeros((a.size, a.size)), np.zeros(a.size)
        for share, (gain, loss, bound) in zip(weights.tolist(), each, strict=True):
            total += share * loss
            hessian += share * gain**2 * bound.hessian
            linear += share * gain * bound.linear
        return Quadratic(hessian, linear, total - float(a @ (hessian @ a - 2 * linear)))

    def fit(self, tile: Array) -> Array:
        """Return the filters: the sensor's levels × rows × columns × output channels × window."""
        return np.concatenate([part.fit(exposed) for part, _, exposed in self._exposed(tile)])

    def error_covariance(self, tile: Array, filters: Array, exposed_for: Array | None = None) -> Array:
        """Return E[e eᵀ] on the output's channels, when the given filters demosaic this tile's mosaic.

        The exposure is the tile's own, or that of the tile ``exposed_for``.
        """
        each = zip(self._exposed(tile, exposed_for), self._split(filters), strict=True)
        covariances = [part.error_covariance(exposed, own) for (part, _, exposed), own in each]
        return _weighted_sum(
            self._shares([weighted_error(c, self.weights) for c in covariances]), covariances
        )

    def error(self, tile: Array, filters: Array, exposed_for: Array | None = None) -> float:
        """Return the weighted error of the given filters, which may come from other scenes."""
        return weighted_error(self.error_covariance(tile, filters, exposed_for), self.weights)

    def curvature(self, tile: Array, filters: Array) -> Array:
        """Return H: at fixed filters and exposure, a flattened tile's error is aᵀ H a plus lower terms."""
        self._require_linear()
        each = zip(self._exposed(tile), self._split(filters), strict=True)
        return np.mean([gain**2 * part.curvature(tile, own) for (part, gain, _), own in each], axis=0)

    def moments(self, tile: Array) -> tuple[Array, Array, Array]:
        """Return the first light's noise-free ``gram`` and ``cross``, and each level's variance by pixel."""
        part, _, exposed = next(self._exposed(tile))
        return part.moments(exposed)

    def with_margin(self, margin: int) -> "ErrorModel":
        return _with_margin(self, margin)

    def in_basis(self, basis: Array | None) -> "ErrorModel":
        """Return the model for filters that are mixes of these curves. With few, it is as quick as in RGB."""
        return self if basis is None else _in_basis(self, tuple(map(tuple, basis.tolist())))

    def in_family(self, family: Family) -> "ErrorModel":
        """Return the model for tiles that hold this family's parameters."""
        if isinstance(family, Mixes):
            return self.in_basis(family.basis)
        return self if type(family) is Family else replace(self, family=family)

    @cached_property
    def whites(self) -> Array:
        """Lights × a tile's channels: a filter times this is its signal from white, over 255."""
        whites = self.sensor.whites(len(self.statistics.mean))
        return whites if self.basis is None else whites @ self.basis.T

    @cached_property
    def _parts(self) -> list[Lmmse]:
        """One model for each run of levels that differ only in their read noise."""
        sensor, channels = self.sensor, len(self.statistics.mean)
        if sensor.light is None or sensor.target.matrix is None:
            seen = [(self.statistics, channels, channels)]
        else:  # Mixing channels is linear, so it is done once, on the statistics.
            target = sensor.target.matrix @ sensor.light.to_spectra
            sensing = sensor.light.sensing if self.basis is None else self.basis @ sensor.light.sensing
            seen = [(self.statistics.mixed(np.vstack([s, target])), len(s), len(target)) for s in sensing]
        return [
            Lmmse(*seen[alike.light], sensor.optics, tuple(levels), self.margin, self.weights)
            for alike, levels in itertools.groupby(sensor.levels, lambda level: replace(level, noise=0))
        ]

    def _exposed(self, tile: Array, exposed_for: Array | None = None) -> Iterator[tuple[Lmmse, float, Array]]:
        """Yield each part with its gain, and the tile's curves times that gain."""
        curves = self.family.curves(tile)
        metered = curves if exposed_for is None else self.family.curves(exposed_for)
        for part in self._parts:
            gain = part.levels[0].exposure.gain(metered @ self.whites[part.levels[0].light])
            yield part, gain, gain * curves

    def _split(self, filters: Array) -> list[Array]:
        return np.split(filters, len(self._parts))

    def _shares(self, errors: Sequence[float]) -> Array:
        return shares([part.levels[0] for part in self._parts], errors)

    def _require_linear(self) -> None:
        if not self.family.is_linear:
            raise TypeError("the error is not quadratic in this family's parameters")


def _weighted_sum(weights: Array, terms: Sequence[Array]) -> Array:
    total: Array = np.sum([weight * term for weight, term in zip(weights, terms, strict=True)], axis=0)
    return total


@lru_cache(maxsize=8)
def _with_margin(model: ErrorModel, margin: int) -> ErrorModel:
    return model if margin == model.margin else replace(model, margin=margin)


@lru_cache(maxsize=4)
def _in_basis(model: ErrorModel, basis: tuple[tuple[float, ...], ...]) -> ErrorModel:
    return replace(model, basis=np.array(basis))
