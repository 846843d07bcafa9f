"""The error to expect of any pattern under one condition, over all of its sensor's levels."""

import functools
import itertools
import operator
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg

from cfa.camera.family import TRANSMITTANCES, Family, Mixes
from cfa.camera.level import Level, shares
from cfa.camera.sensor import Sensor
from cfa.demosaicking.lmmse import LmmseProblem, Quadratic, Sensed, weighted_error
from cfa.patterns.tiles import Array, Indices
from cfa.scenes.focusing import focused_statistics
from cfa.scenes.statistics import Statistics


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The expected squared error per sample of any tile (rows × columns × channels) under one condition.

    ``weights`` is a positive semidefinite matrix W on the output's channels: a pixel's error e counts as
    eᵀ W e / trace W. None weighs the channels alike. With a ``basis`` of curves, a tile holds each filter's
    coefficients in it, in place of its bands. With a ``family`` that is not linear, it holds its parameters.
    Each of its filters covers ``cell`` pixels a side.
    """

    statistics: Statistics
    sensor: Sensor = field(default_factory=Sensor)
    margin: int = 8
    weights: Array | None = None
    basis: Array | None = None
    family: Family = TRANSMITTANCES
    cell: int = 1

    def loss(self, tile: Array) -> float:
        """Return the error with the best demosaicker for this tile."""
        curves = self.family.curves(tile)
        losses = np.concatenate([part.losses(curves, gains) for part, gains in self._exposed(curves)])
        return float(shares(self.sensor.levels, losses) @ losses)

    def loss_and_gradient(self, tile: Array) -> tuple[float, Array]:
        """Return the loss and its exact gradient.

        The demosaicker is optimal, so it can be held fixed while differentiating (variable projection).
        Where the exposure follows the brightest filter, the loss has a kink if two are as bright.
        """
        curves = self.family.curves(tile)
        loss, bound, by_log_gain = self._expand(curves)
        slope = 2 * (bound.hessian @ curves.ravel() - bound.linear).reshape(curves.shape)
        for level, factor in zip(self.sensor.levels, by_log_gain, strict=True):
            white = self.whites[level.light]
            slope += factor * level.exposure.log_slope(curves @ white)[:, :, None] * white
        return loss, self.family.pull_back(tile, slope)

    def subproblem(self, tile: Array) -> Quadratic:
        """Return the error of any tile under this tile's demosaicker and exposure: the paper's (19).

        It is convex, equal to the loss at ``tile``, and never below it while no filter outshines this tile's
        brightest. In a family that is not linear, the curves are linearised, so it holds only near ``tile``.
        """
        curves, a = self.family.curves(tile), tile.ravel()
        loss, bound, _ = self._expand(curves)
        if type(self.family) is not Family:
            jacobian = linalg.block_diag(*self.family.jacobian(tile.reshape(-1, tile.shape[2])))
            hessian = jacobian.T @ bound.hessian @ jacobian
            bound = Quadratic(
                hessian, hessian @ a - jacobian.T @ (bound.hessian @ curves.ravel() - bound.linear), 0
            )
        return replace(bound, constant=loss - float(a @ (bound.hessian @ a - 2 * bound.linear)))

    def fit(self, tile: Array) -> Array:
        """Return the filters: the sensor's levels × rows × columns × output channels × window.

        Modes of binning differ in their shape, so with several it is an array of each level's array.
        """
        curves = self.family.curves(tile)
        return by_level([each for part, gains in self._exposed(curves) for each in part.fit(curves, gains)])

    def error_covariance(self, tile: Array, filters: Array, exposed_for: Array | None = None) -> Array:
        """Return E[e eᵀ] on the output's channels, when the given filters demosaic this tile's mosaic.

        The exposure is the tile's own, or that of the tile ``exposed_for``.
        """
        covariances = self._covariances(tile, filters, exposed_for)
        return np.tensordot(self._shares(covariances), covariances, 1)

    def covariance_by_step(
        self, tile: Array, filters: Array, exposed_for: Array | None = None
    ) -> dict[str, Array]:
        """Return the same at each step of the sensor's range."""
        covariances = self._covariances(tile, filters, exposed_for)
        return {step: covariances[levels].mean(axis=0) for step, levels in self.sensor.steps.items()}

    def error(self, tile: Array, filters: Array, exposed_for: Array | None = None) -> float:
        """Return the weighted error of the given filters, which may come from other scenes."""
        return weighted_error(self.error_covariance(tile, filters, exposed_for), self.weights)

    def curvature(
        self, tile: Array, filters: Array, step: str | None = None, layout: Indices | None = None
    ) -> Array:
        """Return H: at fixed filters and exposure, a flattened tile's error is aᵀ H a plus lower terms.

        That holds at each ``step`` of a range. Over the whole range it holds only near this tile.
        With a ``layout``, ``a`` has one filter for each of its numbers.
        """
        self._require_linear()
        if step is None:
            weights = self._shares(self._covariances(tile, filters))
        else:
            weights = np.array([level.step == step for level in self.sensor.levels]) / len(
                self.sensor.steps[step]
            )
        each = zip(self._exposed(tile), self._split(filters), self._split(weights), strict=True)
        total: Array = np.sum(
            [part.curvature(tile, gains, own, share, layout) for (part, gains), own, share in each], axis=0
        )
        return total

    def moments(self, tile: Array) -> tuple[Array, Array, Array]:
        """Return the first light's noise-free ``gram`` and ``cross``, and each level's variance by pixel.

        ``gram`` and ``cross`` are at the first level's exposure.
        """
        curves = self.family.curves(tile)
        part, gains = self._exposed(curves)[0]
        return part.moments(gains[0] * curves, gains / gains[0])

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

    def in_cells(self) -> "ErrorModel":
        """Return the model for tiles that have one filter for each of the sensor's cells."""
        return _in_cells(self)

    @property
    def made_of(self) -> Family:
        """Turns this model's tiles into transmittances."""
        return self.family if self.basis is None else Mixes(self.basis)

    @cached_property
    def whites(self) -> Array:
        """Lights × a tile's channels: a filter times this is its signal from white, over 255."""
        whites = self.sensor.whites(len(self.statistics.mean))
        return whites if self.basis is None else whites @ self.basis.T

    @cached_property
    def _parts(self) -> list[LmmseProblem]:
        """One model for each light in each mode."""
        alike = itertools.groupby(self.sensor.levels, lambda level: (level.light, level.binning))
        return [self._part(tuple(levels)) for _, levels in alike]

    def _part(self, levels: tuple[Level, ...]) -> LmmseProblem:
        """Mixing channels is linear, so it is done once: on the statistics, or else on the filters."""
        sensor, optics, statistics = self.sensor, self.sensor.optics, self.statistics
        to_bands = sensor.light.to_spectra if sensor.light else np.eye(len(statistics.mean))
        target = to_bands if sensor.target.matrix is None else sensor.target.matrix @ to_bands
        sensing = sensor.sensing(levels[0].light, len(to_bands))
        if optics.has_lens:
            statistics = focused_statistics(statistics, optics, to_bands, target)
            target = np.eye(len(statistics.mean))[-len(target) :]
        matrices = [np.reshape(layer.share, (-1, 1)) * sensing for layer in optics.layers]
        matrices = matrices if self.basis is None else [self.basis @ each for each in matrices]
        (count, focused), every = matrices[0].shape, np.eye(len(statistics.mean))
        is_ready = np.array_equal(target, every[-len(target) :])

        # A mix would be several times as large, or lifted photographs have far fewer channels than bands.
        if (self.basis is None and (is_ready or matrices[1:])) or count > 2 * focused:
            statistics = statistics if is_ready else statistics.mixed(np.vstack([every, target]))
            sensed = [Sensed(range(focused), None if np.array_equal(m, every) else m) for m in matrices]
        else:
            statistics = statistics.mixed(np.vstack([np.vstack(matrices) @ every[:focused], target]))
            sensed = [Sensed(range(n * count, (n + 1) * count)) for n in range(len(matrices))]
        return LmmseProblem(
            statistics, tuple(sensed), len(target), optics, levels, self.margin, self.weights, self.cell
        )

    def _exposed(self, curves: Array) -> list[tuple[LmmseProblem, Array]]:
        """Return each part with the gain of each of its levels."""
        gains = [level.exposure.gain(curves @ self.whites[level.light]) for level in self.sensor.levels]
        return list(zip(self._parts, self._split(np.array(gains)), strict=True))

    def _expand(self, curves: Array) -> tuple[float, Quadratic, Array]:
        """Return the loss, its bound without the constant, and its derivative by each level's log gain."""
        exposed = self._exposed(curves)
        solutions = [part.solve(curves, gains) for part, gains in exposed]
        losses = np.concatenate([solution.losses for solution in solutions])
        weights = shares(self.sensor.levels, losses)
        each = zip(exposed, solutions, self._split(weights), strict=True)
        bounds = [part.bound(curves, gains, solution, own) for (part, gains), solution, own in each]
        by_log_gain = weights * np.concatenate([solution.by_log_gain for solution in solutions])
        return float(weights @ losses), functools.reduce(operator.add, bounds), by_log_gain

    def _covariances(self, tile: Array, filters: Array, exposed_for: Array | None = None) -> Array:
        curves = self.family.curves(tile)
        metered = curves if exposed_for is None else self.family.curves(exposed_for)
        each = zip(self._exposed(metered), self._split(filters), strict=True)
        return np.concatenate([part.error_covariances(curves, gains, own) for (part, gains), own in each])

    def _split(self, values: Array) -> list[Array]:
        size = len(values) // len(self._parts)
        parts = [values[first : first + size] for first in range(0, len(values), size)]
        return [np.stack(list(part)) for part in parts] if np.asarray(values).dtype == object else parts

    def _shares(self, covariances: Array) -> Array:
        return shares(self.sensor.levels, [weighted_error(each, self.weights) for each in covariances])

    def _require_linear(self) -> None:
        if not self.family.is_linear:
            raise TypeError("the error is not quadratic in this family's parameters")


def by_level(filters: Sequence[Array]) -> Array:
    """Return each level's filters in one array: of numbers if they have one shape, and else of arrays."""
    if len({each.shape for each in filters}) == 1:
        return np.stack(filters)
    return np.fromiter(filters, object)


@lru_cache(maxsize=4)
def _in_cells(model: ErrorModel) -> ErrorModel:
    return model if model.cell == model.sensor.cell else replace(model, cell=model.sensor.cell)


@lru_cache(maxsize=8)
def _with_margin(model: ErrorModel, margin: int) -> ErrorModel:
    return model if margin == model.margin else replace(model, margin=margin)


@lru_cache(maxsize=4)
def _in_basis(model: ErrorModel, basis: tuple[tuple[float, ...], ...]) -> ErrorModel:
    return replace(model, basis=np.array(basis))
