"""The error of the best linear demosaicker, from statistics alone, at each level of one light and mode.

Y. M. Lu and M. Vetterli, "Optimal Color Filter Array Design: Quantitative Conditions and an Efficient
Search Procedure", Proc. SPIE Digital Photography V, 2009.

With ``gram`` and ``cross`` of :mod:`cfa.demosaicking.window`, and the noise's variance added to the diagonal
of ``gram``:

    taps = gram⁻¹ cross          loss = (Σ E[target²] − Σ cross ⊙ taps) / number of targets

This is their ‖P Sᵀ − P Aᵀ D‖² per sample, with no matrix square root and no pseudo-inverse.

Raw values are divided by their exposure's gain. Levels then differ only in their noise, and share ``gram``.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from cfa.camera.level import Level
from cfa.camera.optics import Optics
from cfa.demosaicking.cross import Targets
from cfa.demosaicking.window import Window
from cfa.patterns.tiles import Array, Indices, Shape, in_cells_of, in_whole_cells
from cfa.scenes.statistics import Statistics


@dataclass(frozen=True)
class Quadratic:
    """aᵀ hessian a − 2 linearᵀ a + constant, where ``a`` is a flattened tile."""

    hessian: Array
    linear: Array
    constant: float

    def __add__(self, other: "Quadratic") -> "Quadratic":
        return Quadratic(
            self.hessian + other.hessian, self.linear + other.linear, self.constant + other.constant
        )


@dataclass(frozen=True)
class Solution:
    """For each level: its least error, that error's derivative by the log of its gain, and its taps."""

    losses: Array
    by_log_gain: Array
    taps: list[Array]


class _Moments(NamedTuple):
    """The noise-free ``gram`` and ``cross``, and the variances of each level's two noises."""

    gram: Array
    cross: Array
    read: Array
    shot: Array

    def factorised(self) -> Iterator[tuple[Array, Array]]:
        """Yield, for each level, the Cholesky factor L of gram, and (L⁻¹ cross)ᵀ. It spoils ``gram``."""
        gram, diagonal = self.gram, self.gram.diagonal().copy()
        for variance in self.read + self.shot:
            # Rounding can still break a nearly singular matrix; then a little more on the diagonal mends it.
            for slack in (0, 1e-13, 1e-11, 1e-9):
                gram.flat[:: len(gram) + 1] = diagonal * (1 + slack) + variance
                factor, failed = lapack.dpotrf(gram.T, lower=True, clean=False)
                if not failed:
                    break
            else:
                raise np.linalg.LinAlgError("the scenes' statistics are not positive definite")
            yield factor, blas.dtrsm(1.0, factor, self.cross.T, side=1, lower=True, trans_a=1)


class Sensed(NamedTuple):
    """A layer of crosstalk: a tile's filters, times any ``matrix``, act on these of the statistics."""

    channels: range
    matrix: Array | None = None


@dataclass(frozen=True, eq=False)
class LmmseProblem:
    """The statistics are behind any lens already, and their last ``targets`` channels are estimated.

    ``gains`` and ``shares`` have an entry for each of the levels. Each filter covers ``cell`` pixels a side.
    """

    statistics: Statistics
    sensed: tuple[Sensed, ...]
    targets: int
    optics: Optics
    levels: tuple[Level, ...]
    margin: int
    weights: Array | None
    cell: int = 1

    def losses(self, tile: Array, gains: Array) -> Array:
        """Return each level's error with the best demosaicker for this tile."""
        window = self._window(tile)
        factors = self._moments(window, tile, gains, window.weighted_targets(self.weights)).factorised()
        explained = np.array([np.vdot(whitened.T, whitened.T) for _, whitened in factors])
        return self._energy - explained / window.outputs

    def fit(self, tile: Array, gains: Array) -> Array:
        """Return the demosaicking filters: levels × rows × columns × channels × window."""
        rows, columns = (side // self._binning for side in self._owners(tile).shape)
        window, size = self._window(tile), (rows + 2 * self._reach, columns + 2 * self._reach)
        factors = zip(self._moments(window, tile, gains, window.targets).factorised(), gains, strict=True)
        return np.stack([_taps(*each).T.reshape(rows, columns, -1, *size) / gain for each, gain in factors])

    def error_covariances(self, tile: Array, gains: Array, filters: Array) -> list[Array]:
        """Return each level's E[e eᵀ], channels × channels, when its filters demosaic this tile's mosaic."""
        gram, cross, variances = self.moments(tile, gains)
        covariances = []
        for own, gain, variance in zip(filters, gains, variances, strict=True):
            taps = gain * own.reshape(-1, len(gram)).T
            excess = gram @ taps + variance[:, None] * taps - 2 * cross
            total = taps.reshape(-1, self.targets).T @ excess.reshape(-1, self.targets)
            covariances.append(self._moment + (total + total.T) / (2 * self._window(tile).outputs))
        return covariances

    def curvature(
        self, tile: Array, gains: Array, filters: Array, shares: Array, layout: Indices | None
    ) -> Array:
        """Return H: under fixed filters the error is aᵀ H a plus lower terms, for ``a`` a flattened tile."""
        window = self._window(tile)
        weights = np.eye(self.targets) if self.weights is None else self.weights
        scaled = ((gains * np.sqrt(shares))[:, None] * filters.reshape(len(filters), -1))[shares > 0]
        taps = window.unbinned(scaled.reshape(-1, filters.shape[-2] * filters.shape[-1]).T)
        weighted = (taps.reshape(-1, self.targets) @ weights).reshape(taps.shape)
        owners = self._owners(tile) if layout is None else layout.ravel()[self._owners(tile)]
        form = self._on_tile(window, weighted @ taps.T, owners)
        whole: Array = (form + form.T) / (2 * np.trace(weights) * window.outputs)
        return whole

    def moments(self, tile: Array, gains: Array) -> tuple[Array, Array, Array]:
        """Return the noise-free ``gram`` and ``cross``, and each level's noise variance by window pixel."""
        window = self._window(tile)
        gram, cross, read, shot = self._moments(window, tile, gains, window.targets)
        return gram, cross, read + shot

    def solve(self, tile: Array, gains: Array) -> Solution:
        window = self._window(tile)
        moments = self._moments(window, tile, gains, window.weighted_targets(self.weights))
        explained, taps = [], []
        for factor, whitened in moments.factorised():
            explained.append(np.vdot(whitened.T, whitened.T))
            taps.append(_taps(factor, whitened))
        noise_gains = [np.vecdot(each, each) for each in taps]
        by_log_gain = -np.vecdot(noise_gains, 2 * moments.read + moments.shot) / window.outputs
        return Solution(self._energy - np.array(explained) / window.outputs, by_log_gain, taps)

    def bound(self, tile: Array, gains: Array, solution: Solution, shares: Array) -> Quadratic:
        """Return the error of any tile under a solution's taps, without its constant."""
        window = self._window(tile)
        targets, (rows, columns) = window.weighted_targets(self.weights), self._owners(tile).shape
        pixels = (rows + 2 * self._reach * self._binning) * (columns + 2 * self._reach * self._binning)
        products, noise_gain = np.zeros((pixels, pixels), order="F"), np.zeros(len(solution.taps[0]))
        for level, gain, share, taps in zip(self.levels, gains, shares, solution.taps, strict=True):
            noise_gain += share * level.value_noise[1] / gain / 2 * np.einsum("pt,pt->p", taps, taps)
            unbinned = window.unbinned(taps).T
            products = blas.dsyrk(share, unbinned, beta=1.0, c=products, trans=1, overwrite_c=True)
        mean_taps = np.tensordot(shares, solution.taps, 1)
        each = zip(targets, window.unleaked(mean_taps), window.unleaked(noise_gain), self._means, strict=True)
        owners, linear = self._owners(tile), np.zeros((tile.shape[0] * tile.shape[1], tile.shape[2]))
        for layer, (own, taps, by_signal, mean) in zip(self.sensed, each, strict=True):
            slope = _summed(window.members @ (own.times_taps(taps) - np.outer(by_signal, mean)), owners)
            linear += slope if layer.matrix is None else slope @ layer.matrix.T
        # Only one triangle of taps · tapsᵀ is filled; adding the transpose below restores the other.
        products.T.flat[:: len(products) + 1] /= 2
        half, scale = self._on_tile(window, products.T, owners), 1 / window.outputs
        return Quadratic(scale * (half + half.T), scale * linear.ravel(), 0.0)

    def _owners(self, tile: Array) -> Indices:
        """Return, for each pixel of the window's tile, the number of its filter in ``tile``."""
        return _owners(tile.shape[:2], self.cell, self._binning)

    def _filters(self, tile: Array) -> list[Array]:
        filters, owners = tile.reshape(-1, tile.shape[2]), self._owners(tile).ravel()
        return [(filters if each.matrix is None else filters @ each.matrix)[owners] for each in self.sensed]

    def _on_tile(self, window: Window, weights: Array, owners: Indices) -> Array:
        """Return Σ weights ⊙ gram as a quadratic form on the filters that own the pixels."""
        forms = []
        for first, second, form in window.quadratic_forms(weights):
            for matrix in (self.sensed[first].matrix, self.sensed[second].matrix):
                rows = _summed(form.reshape(owners.size, -1), owners).reshape(
                    -1, window.channels, form.shape[1]
                )
                form = (rows if matrix is None else matrix @ rows).reshape(-1, form.shape[1]).T
            forms.append(form)
        return sum(forms[1:], forms[0])

    @cached_property
    def _means(self) -> list[Array]:
        return [self.statistics.mean[layer.channels] for layer in self.sensed]

    @property
    def _binning(self) -> int:
        return self.levels[0].binning

    @property
    def _reach(self) -> int:
        """The margin in raw values: rounded up to whole cells."""
        return -(-self.margin // self._binning)

    @cached_property
    def _moment(self) -> Array:
        """The targets' second moment. A cell's mean pairs each of its pixels with each."""
        near = self.statistics.within(self._binning - 1).correlation[:, :, -self.targets :, -self.targets :]
        box = np.full(self._binning, 1 / self._binning)
        pairs = np.convolve(box, box)
        moment: Array = np.einsum("y,x,yxab->ab", pairs, pairs, near)
        return moment

    @cached_property
    def _energy(self) -> float:
        return weighted_error(self._moment, self.weights)

    @cached_property
    def _variances(self) -> Array:
        """2 × levels: the read noise's variance, and the shot noise's for a unit of signal."""
        # A floor far below any real noise keeps the matrix definite for black filters and flat scenes.
        floor = 1e-8 * self.targets**2
        return np.array(
            [(noise**2 + floor, shot) for noise, shot in (level.value_noise for level in self.levels)]
        ).T

    def _window(self, tile: Array) -> Window:
        shape, margin = self._owners(tile).shape, self._reach * self._binning
        channels = tuple(layer.channels for layer in self.sensed)
        return _windows_of(shape)(
            self.statistics, self.optics, shape, margin, channels, self.targets, self._binning
        )

    def _noise(self, window: Window, filters: Sequence[Array], gains: Array) -> tuple[Array, Array]:
        """Return the variances of the read noise, levels × 1, and of the shot noise, levels × pixels."""
        read, shot = self._variances
        signal = [(own @ mean)[window.place] for own, mean in zip(filters, self._means, strict=True)]
        return (read / gains**2)[:, None], (shot / gains)[:, None] * window.leaked(signal)

    def _moments(self, window: Window, tile: Array, gains: Array, targets: Sequence[Targets]) -> _Moments:
        filters = self._filters(tile)
        return _Moments(
            window.gram(filters), window.cross(filters, targets), *self._noise(window, filters, gains)
        )


def weighted_error(covariance: Array, weights: Array | None) -> float:
    """Return the error per sample from its covariance on the channels."""
    if weights is None:
        return float(np.trace(covariance) / len(covariance))
    return float(np.sum(covariance * weights) / np.trace(weights))


def _summed(by_pixel: Array, owners: Indices) -> Array:
    """Add up the rows of the pixels that have one owner."""
    members = _members(tuple(owners.ravel().tolist()))
    return by_pixel if members is None else members @ by_pixel


@lru_cache(maxsize=64)
def _members(owners: tuple[int, ...]) -> Array | None:
    """Return owners × pixels, or None if each pixel is its own owner."""
    numbers = tuple(range(max(owners) + 1))
    return None if numbers == owners else np.equal.outer(numbers, owners).astype(np.float64)


def _taps(factor: Array, whitened: Array) -> Array:
    """Finish the solve: return gram⁻¹ cross, window pixels × targets."""
    taps: Array = blas.dtrsm(1.0, factor, whitened, side=1, lower=True).T
    return taps


@lru_cache(maxsize=3)
def _windows_of(shape: Shape) -> Callable[..., Window]:
    """Each shape has its own cache. A search needs several windows of one; baselines pass through many."""
    return lru_cache(maxsize=12)(Window)


@lru_cache(maxsize=64)
def _owners(shape: Shape, cell: int, binning: int) -> Indices:
    return in_whole_cells(in_cells_of(np.arange(shape[0] * shape[1]).reshape(shape), cell), binning)
