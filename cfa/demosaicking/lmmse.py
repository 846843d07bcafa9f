"""The error of the best linear demosaicker, from statistics alone, under one light at a fixed exposure.

Y. M. Lu and M. Vetterli, "Optimal Color Filter Array Design: Quantitative Conditions and an Efficient
Search Procedure", Proc. SPIE Digital Photography V, 2009.

With ``gram`` and ``cross`` of :mod:`cfa.demosaicking.window`, and the noise's variance added to the diagonal
of ``gram``:

    taps = gram⁻¹ cross          loss = (Σ E[target²] − Σ cross ⊙ taps) / number of targets

This is their ‖P Sᵀ − P Aᵀ D‖² per sample, with no matrix square root and no pseudo-inverse.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import blas, lapack

from cfa.camera.level import Level
from cfa.camera.sensor import Sensor
from cfa.demosaicking.window import Window
from cfa.patterns.tiles import Array
from cfa.scenes.statistics import Statistics


@dataclass(frozen=True)
class Quadratic:
    """aᵀ hessian a − 2 linearᵀ a + constant, where ``a`` is a flattened tile."""

    hessian: Array
    linear: Array
    constant: float


@dataclass(frozen=True, eq=False)
class Lmmse:
    """Filters act on the statistics' first ``sensed`` channels, and the last ``targets`` are estimated.

    The ``levels`` differ only in their read noise. Of the sensor, only its ``optics`` count.
    """

    statistics: Statistics
    sensed: int
    targets: int
    optics: Sensor
    levels: tuple[Level, ...]
    margin: int
    weights: Array | None

    def loss(self, tile: Array) -> float:
        """Return the error with the best demosaicker for this tile."""
        window = self._window(tile)
        targets = _weighted_targets(self, window)
        explained = [np.vdot(whitened.T, whitened.T) for _, whitened in self._factorise(tile, targets)]
        return self._energy - float(sum(explained)) / (window.size * len(explained))

    def fit(self, tile: Array) -> Array:
        """Return the demosaicking filters: noise levels × rows × columns × channels × window."""
        rows, columns, _ = tile.shape
        window = (rows + 2 * self.margin, columns + 2 * self.margin)
        factors = self._factorise(tile, self._window(tile).to_targets)
        return np.stack(
            [_taps(factor, part).T.reshape(rows, columns, -1, *window) for factor, part in factors]
        )

    def error_covariance(self, tile: Array, filters: Array) -> Array:
        """Return E[e eᵀ], channels × channels, when the given filters demosaic this tile's mosaic."""
        channels = self.targets
        gram, cross, variances = self.moments(tile)
        total = np.zeros((channels, channels))
        for level_filters, variance in zip(filters, variances, strict=True):
            taps = level_filters.reshape(-1, len(gram)).T
            excess = gram @ taps + variance[:, None] * taps - 2 * cross
            total += taps.reshape(-1, channels).T @ excess.reshape(-1, channels)
        return self._moment + (total + total.T) / (2 * len(filters) * tile.shape[0] * tile.shape[1])

    def curvature(self, tile: Array, filters: Array) -> Array:
        """Return H: under fixed filters the error is aᵀ H a plus lower terms, for ``a`` a flattened tile."""
        window = self._window(tile)
        weights = np.eye(self.targets) if self.weights is None else self.weights
        taps = window.unleaked(filters.reshape(len(filters) * window.size * self.targets, -1).T)
        weighted = (taps.reshape(-1, self.targets) @ weights).reshape(taps.shape)
        return window.quadratic_form(weighted @ taps.T) / (np.trace(weights) * window.size * len(filters))

    def moments(self, tile: Array) -> tuple[Array, Array, Array]:
        """Return the noise-free ``gram`` and ``cross``, and each level's noise variance by window pixel."""
        return self._moments(tile, self._window(tile).to_targets)

    @property
    def _moment(self) -> Array:
        centre = self.statistics.radius
        return self.statistics.correlation[centre, centre, -self.targets :, -self.targets :]

    @cached_property
    def _energy(self) -> float:
        return weighted_error(self._moment, self.weights)

    def _window(self, tile: Array) -> Window:
        return _window(self.statistics, self.optics, tile.shape[:2], self.margin, self.sensed, self.targets)

    def _moments(self, tile: Array, to_targets: Array) -> tuple[Array, Array, Array]:
        window = self._window(tile)
        filters = tile.reshape(window.size, -1)
        signal = window.leaked((filters @ self.statistics.mean[: self.sensed])[window.place])
        # A floor far below any real noise keeps the matrix definite for black filters and flat scenes.
        floor = 1e-8 * self.targets**2
        variances = np.array([level.noise**2 + floor + level.shot * signal for level in self.levels])
        return window.gram(filters), window.cross(filters, to_targets), variances

    def _factorise(self, tile: Array, to_targets: Array) -> Iterator[tuple[Array, Array]]:
        """Yield, for each noise level, the Cholesky factor L of gram, and (L⁻¹ cross)ᵀ."""
        gram, cross, variances = self._moments(tile, to_targets)
        diagonal = gram.diagonal().copy()
        for variance in variances:
            # Rounding can still break a nearly singular matrix; then a little more on the diagonal mends it.
            for slack in (0, 1e-13, 1e-11, 1e-9):
                np.fill_diagonal(gram, diagonal * (1 + slack) + variance)
                factor, failed = lapack.dpotrf(gram.T, lower=True, clean=False)
                if not failed:
                    break
            else:
                raise np.linalg.LinAlgError("the scenes' statistics are not positive definite")
            yield factor, blas.dtrsm(1.0, factor, cross.T, side=1, lower=True, trans_a=1)

    def expand(self, tile: Array) -> tuple[float, Quadratic]:
        """Return the loss, and the subproblem without its constant."""
        window = self._window(tile)
        targets = _weighted_targets(self, window).reshape(len(window.place), window.channels, -1)
        scale = 1 / (window.size * len(self.levels))
        explained, linear = 0.0, np.zeros(targets.shape[:2])
        products = np.zeros((len(targets), len(targets)), order="F")
        for factor, whitened in self._factorise(tile, targets):
            explained += float(np.vdot(whitened.T, whitened.T))
            taps = _taps(factor, whitened)
            if shot := self.levels[0].shot:
                noise_gain = window.unleaked(np.einsum("pt,pt->p", taps, taps))
                linear -= np.outer(shot / 2 * noise_gain, self.statistics.mean[: self.sensed])
            taps = window.unleaked(taps)
            linear += (targets @ taps[:, :, None])[:, :, 0]
            products = blas.dsyrk(1.0, taps.T, beta=1.0, c=products, trans=1, overwrite_c=True)
        # Only one triangle of taps · tapsᵀ is filled; adding the transpose below restores the other.
        np.fill_diagonal(products, products.diagonal() / 2)
        half = window.quadratic_form(products.T)
        bound = Quadratic(scale * (half + half.T), scale * (window.members @ linear).ravel(), 0.0)
        return self._energy - scale * explained, bound


def weighted_error(covariance: Array, weights: Array | None) -> float:
    """Return the error per sample from its covariance on the channels."""
    if weights is None:
        return float(np.trace(covariance) / len(covariance))
    return float(np.sum(covariance * weights) / np.trace(weights))


def _taps(factor: Array, whitened: Array) -> Array:
    """Finish the solve: return gram⁻¹ cross, window pixels × targets."""
    taps: Array = blas.dtrsm(1.0, factor, whitened, side=1, lower=True).T
    return taps


_window = lru_cache(maxsize=12)(Window)


@lru_cache(maxsize=12)
def _weighted_targets(model: Lmmse, window: Window) -> Array:
    """Return the window's targets, mixed by a square root of the normalised weights.

    Channels that carry no weight drop out, so reconstructing few bands of many is cheap.
    """
    if model.weights is None:
        return window.to_targets / np.sqrt(model.targets)
    values, vectors = np.linalg.eigh(model.weights / np.trace(model.weights))
    kept = values > 1e-12
    return window.to_targets @ (vectors[:, kept] * np.sqrt(values[kept]))
