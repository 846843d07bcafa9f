"""The error of the best linear demosaicker, from statistics alone, at each level of one light and mode.

Y. M. Lu and M. Vetterli, "Optimal Color Filter Array Design: Quantitative Conditions and an Efficient
Search Procedure", Proc. SPIE Digital Photography V, 2009.

The demosaicker estimates the C target channels of a tile's N pixels from the P raw values of a window around
the tile. :mod:`cfa.demosaicking.window` gives their second moments:

    gram    P × P         the correlation of the noise-free raw values, quadratic in the tile's filters
    cross   P × (N · C)   their correlation with the targets, linear in the tile's filters

Raw values are divided by their exposure's gain g. Levels then share ``gram`` and ``cross``, and differ only
in the variance of the noise. For a raw value p whose mean signal is m_p, that is

    v_p = read² / g² + shot · m_p / g

The targets are mixed by a square root of the error weights, so that squared errors simply add. With E the
targets' weighted mean square, any taps T, which are P × (N · C), have this error per sample:

    error(T) = E + (Σ (T Tᵀ) ⊙ gram + Σ_p v_p ‖T_p‖² − 2 Σ cross ⊙ T) / N

The Wiener estimator, the paper's (9), minimises it:

    T = (gram + diag v)⁻¹ cross          loss = E − Σ cross ⊙ T / N

With L the Cholesky factor of gram + diag v, the last sum is ‖L⁻¹ cross‖². So this is the paper's (14),
‖P Sᵀ − P Aᵀ D‖² in its letters, per sample, with no matrix square root and no pseudo-inverse.

The optimal T can be held fixed while differentiating. Then error(T) is a quadratic in the tile's filters,
which :meth:`LmmseProblem.error_under_taps` returns, and the gain acts only through v:

    ∂loss/∂log g = −Σ_p ‖T_p‖² (2 read² / g² + shot · m_p / g) / N
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from cfa.camera.level import Level
from cfa.camera.optics import Optics
from cfa.demosaicking.cross import TargetCorrelation
from cfa.demosaicking.window import Window
from cfa.patterns.tiles import Array, Indices, Shape, in_cells_of, in_whole_cells
from cfa.scenes.statistics import Statistics

# Rounding can break a nearly singular matrix. Its diagonal is then raised by these shares, until it factors.
_DIAGONAL_SLACKS = (0, 1e-13, 1e-11, 1e-9)


@dataclass(frozen=True)
class Quadratic:
    """The function aᵀ hessian a − 2 linearᵀ a + constant, where ``a`` is a flattened tile."""

    hessian: Array
    linear: Array
    constant: float

    def __add__(self, other: "Quadratic") -> "Quadratic":
        return Quadratic(
            self.hessian + other.hessian, self.linear + other.linear, self.constant + other.constant
        )


@dataclass(frozen=True)
class Solution:
    """The best demosaicker for one tile. Each field has an entry for each level.

    Attributes
    ----------
    losses
        The least error.
    by_log_gain
        That error's derivative by the logarithm of the level's gain.
    taps
        T, for the weighted targets: raw values × outputs.
    """

    losses: Array
    by_log_gain: Array
    taps: list[Array]


class _NormalEquations(NamedTuple):
    """The terms of (gram + diag v) T = cross, where v is the sum of the two variances.

    ``read_variance`` is levels × 1, and ``shot_variance`` is levels × raw values.
    """

    gram: Array
    cross: Array
    read_variance: Array
    shot_variance: Array

    def factorised(self) -> Iterator[tuple[Array, Array]]:
        """Yield, for each level, the Cholesky factor L of gram + diag v, and (L⁻¹ cross)ᵀ.

        To spare a copy, it overwrites the diagonal of ``gram``.
        """
        noise_free_diagonal = self.gram.diagonal().copy()
        for variance in self.read_variance + self.shot_variance:
            factor = _cholesky_with_noise(self.gram, noise_free_diagonal, variance)
            whitened_cross = blas.dtrsm(1.0, factor, self.cross.T, side=1, lower=True, trans_a=1)
            yield factor, whitened_cross


class LayerSensing(NamedTuple):
    """How one layer of crosstalk turns the statistics' channels into a signal.

    Crosstalk by wavelength splits the light into two layers: what stays in its pixel, and what leaks.
    Otherwise there is one layer.

    Attributes
    ----------
    channels
        The channels of the statistics that the layer senses.
    matrix
        A tile's channels × those channels. A filter times this is its response. None is the identity.
    """

    channels: range
    matrix: Array | None = None


@dataclass(frozen=True, eq=False)
class LmmseProblem:
    """The least-squares problem of demosaicking under one light, in one readout mode.

    In its methods, ``tile`` is rows × columns × channels. ``gains`` has each level's exposure gain, and
    ``shares`` each level's weight in the average error.

    Attributes
    ----------
    statistics
        The scenes' statistics, behind any lens already.
    layers
        What each layer of crosstalk senses.
    target_channels
        How many of the statistics' last channels are estimated.
    optics
        The blur and crosstalk.
    levels
        They share a light and a binning.
    margin
        The pixels that the demosaicker sees on each side of the tile.
    weights
        Target channels × target channels: the error weights, or None for equal ones.
    cell
        Each filter covers so many pixels a side.
    """

    statistics: Statistics
    layers: tuple[LayerSensing, ...]
    target_channels: int
    optics: Optics
    levels: tuple[Level, ...]
    margin: int
    weights: Array | None
    cell: int = 1

    def losses(self, tile: Array, gains: Array) -> Array:
        """Return each level's error with the best demosaicker for this tile, without solving for its taps."""
        window = self._window(tile)
        equations = self._equations(window, tile, gains, window.weighted_targets(self.weights))
        explained = np.array([_squared_norm(whitened_cross) for _, whitened_cross in equations.factorised()])
        return self._target_energy - explained / window.output_pixels

    def solve(self, tile: Array, gains: Array) -> Solution:
        """Return each level's best taps, their error, and its derivative by the exposure."""
        window = self._window(tile)
        equations = self._equations(window, tile, gains, window.weighted_targets(self.weights))
        explained = []
        taps_by_level = []
        for factor, whitened_cross in equations.factorised():
            explained.append(_squared_norm(whitened_cross))
            taps_by_level.append(_back_substitute(factor, whitened_cross))
        losses = self._target_energy - np.array(explained) / window.output_pixels

        noise_gains = [np.vecdot(taps, taps) for taps in taps_by_level]  # ‖T_p‖²
        variance_drop = 2 * equations.read_variance + equations.shot_variance  # −∂v/∂log g
        by_log_gain = -np.vecdot(noise_gains, variance_drop) / window.output_pixels
        return Solution(losses, by_log_gain, taps_by_level)

    def fit(self, tile: Array, gains: Array) -> Array:
        """Return the best kernels: levels × rows × columns × target channels × window rows × window columns.

        They apply to raw values as the sensor gives them, with the gain still in them.
        """
        pixel_rows, pixel_columns = self._layout(tile).shape
        rows = pixel_rows // self._binning
        columns = pixel_columns // self._binning
        window_shape = (rows + 2 * self._raw_margin, columns + 2 * self._raw_margin)

        window = self._window(tile)
        equations = self._equations(window, tile, gains, window.targets)
        filters = []
        for (factor, whitened_cross), gain in zip(equations.factorised(), gains, strict=True):
            taps = _back_substitute(factor, whitened_cross)
            filters.append(taps.T.reshape(rows, columns, -1, *window_shape) / gain)
        return np.stack(filters)

    def moments(self, tile: Array, gains: Array) -> tuple[Array, Array, Array]:
        """Return ``gram``, ``cross`` for the unweighted targets, and v as levels × raw values."""
        window = self._window(tile)
        gram, cross, read_variance, shot_variance = self._equations(window, tile, gains, window.targets)
        return gram, cross, read_variance + shot_variance

    def error_covariances(self, tile: Array, gains: Array, filters: Array) -> list[Array]:
        """Return each level's E[e eᵀ], channels × channels, when its kernels demosaic this tile's mosaic.

        For one pixel with true values x, whose taps and cross are P × C, that is

            E[x xᵀ] + Tᵀ (gram + diag v) T − Tᵀ cross − crossᵀ T

        It is averaged over the tile's pixels.
        """
        gram, cross, variances = self.moments(tile, gains)
        output_pixels = self._window(tile).output_pixels
        covariances = []
        for level_filters, gain, variance in zip(filters, gains, variances, strict=True):
            taps = gain * level_filters.reshape(-1, len(gram)).T
            right_factor = gram @ taps + variance[:, None] * taps - 2 * cross
            total = taps.reshape(-1, self.target_channels).T @ right_factor.reshape(-1, self.target_channels)
            covariances.append(self._target_moment + (total + total.T) / (2 * output_pixels))
        return covariances

    def curvature(
        self, tile: Array, gains: Array, filters: Array, shares: Array, layout: Indices | None
    ) -> Array:
        """Return H: under fixed kernels the error is aᵀ H a plus lower terms, for ``a`` a flattened tile.

        With a ``layout``, which numbers the dye in each of the tile's places, ``a`` holds each dye once.
        """
        window = self._window(tile)
        weights = np.eye(self.target_channels) if self.weights is None else self.weights

        # With the levels' taps side by side, each times the root of its share, one product sums over levels.
        scales = gains * np.sqrt(shares)
        scaled_filters = (scales[:, None] * filters.reshape(len(filters), -1))[shares > 0]
        raw_values = filters.shape[-2] * filters.shape[-1]
        taps = window.unbinned(scaled_filters.reshape(-1, raw_values).T)
        weighted_taps = (taps.reshape(-1, self.target_channels) @ weights).reshape(taps.shape)

        pixel_layout = self._layout(tile)
        if layout is not None:
            pixel_layout = layout.ravel()[pixel_layout]
        form = self._form_on_filters(window, weighted_taps @ taps.T, pixel_layout)
        hessian: Array = (form + form.T) / (2 * np.trace(weights) * window.output_pixels)
        return hessian

    def error_under_taps(
        self, tile: Array, gains: Array, taps_by_level: Sequence[Array], shares: Array
    ) -> Quadratic:
        """Return the error of any tile of this shape under a solution's taps, without its constant.

        For ``a`` the flattened tile, and sums over the levels by their shares:

            aᵀ H a = Σ (T Tᵀ) ⊙ gram / N          bᵀ a = (Σ cross ⊙ T − ½ Σ_p ‖T_p‖² shot · m_p / g) / N
        """
        window = self._window(tile)
        linear = self._linear_term(window, tile, gains, taps_by_level, shares)
        tap_products = _triangle_of_products(window, taps_by_level, shares)
        half_hessian = self._form_on_filters(window, tap_products, self._layout(tile))
        scale = 1 / window.output_pixels
        return Quadratic(scale * (half_hessian + half_hessian.T), scale * linear.ravel(), 0.0)

    def _linear_term(
        self, window: Window, tile: Array, gains: Array, taps_by_level: Sequence[Array], shares: Array
    ) -> Array:
        """Return N b, as the tile's filters × channels."""
        # Half of the shot noise's error, for a unit of each raw value's mean signal.
        shot_cost = np.zeros(len(taps_by_level[0]))
        for level, gain, share, taps in zip(self.levels, gains, shares, taps_by_level, strict=True):
            _, shot = level.value_noise
            shot_cost += share * shot / gain / 2 * np.einsum("pt,pt->p", taps, taps)
        mean_taps = np.tensordot(shares, taps_by_level, 1)

        layout = self._layout(tile)
        linear = np.zeros((tile.shape[0] * tile.shape[1], tile.shape[2]))
        for layer, targets, layer_taps, layer_shot_cost, scene_mean in zip(
            self.layers,
            window.weighted_targets(self.weights),
            window.read_out_transposed(mean_taps),
            window.read_out_transposed(shot_cost),
            self._scene_means,
            strict=True,
        ):
            by_window_pixel = targets.times_taps(layer_taps) - np.outer(layer_shot_cost, scene_mean)
            by_filter = _sum_by_filter(window.sum_by_place @ by_window_pixel, layout)
            linear += by_filter if layer.matrix is None else by_filter @ layer.matrix.T
        return linear

    def _form_on_filters(self, window: Window, pair_weights: Array, layout: Indices) -> Array:
        """Return the matrix F with aᵀ F a = Σ pair_weights ⊙ gram, for ``a`` the filters of ``layout``."""
        forms = []
        for first, second, form in window.quadratic_forms(pair_weights):
            # Each pass turns the rows from pixels' responses into filters' channels, and then transposes.
            for matrix in (self.layers[first].matrix, self.layers[second].matrix):
                columns = form.shape[1]
                by_filter = _sum_by_filter(form.reshape(layout.size, -1), layout)
                by_filter = by_filter.reshape(-1, window.channels, columns)
                if matrix is not None:
                    by_filter = matrix @ by_filter
                form = by_filter.reshape(-1, columns).T
            forms.append(form)
        return sum(forms[1:], start=forms[0])

    def _equations(
        self, window: Window, tile: Array, gains: Array, targets: Sequence[TargetCorrelation]
    ) -> _NormalEquations:
        responses = self._responses(tile)
        gram = window.gram(responses)
        cross = window.cross(responses, targets)

        signal_by_layer = [
            (response @ scene_mean)[window.place]
            for response, scene_mean in zip(responses, self._scene_means, strict=True)
        ]
        read, shot = self._noise_at_unit_gain
        read_variance = (read / gains**2)[:, None]
        shot_variance = (shot / gains)[:, None] * window.read_out(signal_by_layer)
        return _NormalEquations(gram, cross, read_variance, shot_variance)

    def _responses(self, tile: Array) -> list[Array]:
        """Return, for each layer of crosstalk, the tile's pixels × sensed channels."""
        filters = tile.reshape(-1, tile.shape[2])
        filter_of_pixel = self._layout(tile).ravel()
        responses = []
        for layer in self.layers:
            by_filter = filters if layer.matrix is None else filters @ layer.matrix
            responses.append(by_filter[filter_of_pixel])
        return responses

    def _layout(self, tile: Array) -> Indices:
        return _pixel_layout(tile.shape[:2], self.cell, self._binning)

    def _window(self, tile: Array) -> Window:
        shape = self._layout(tile).shape
        margin = self._raw_margin * self._binning
        sensed_channels = tuple(layer.channels for layer in self.layers)
        cached_window = _window_cache(shape)
        return cached_window(
            self.statistics, self.optics, shape, margin, sensed_channels, self.target_channels, self._binning
        )

    @property
    def _binning(self) -> int:
        return self.levels[0].binning

    @property
    def _raw_margin(self) -> int:
        """The margin in raw values. With binning, it is rounded up to whole cells."""
        return -(-self.margin // self._binning)

    @cached_property
    def _scene_means(self) -> list[Array]:
        """For each layer of crosstalk, the means of the channels that it senses."""
        return [self.statistics.mean[layer.channels] for layer in self.layers]

    @cached_property
    def _target_moment(self) -> Array:
        """E[x xᵀ] of the targets. A binned target is a cell's mean, which pairs every two of its pixels."""
        targets = slice(-self.target_channels, None)
        within_cell = self.statistics.within(self._binning - 1).correlation[:, :, targets, targets]
        box = np.full(self._binning, 1 / self._binning)
        share_by_lag = np.convolve(box, box)
        moment: Array = np.einsum("y,x,yxab->ab", share_by_lag, share_by_lag, within_cell)
        return moment

    @cached_property
    def _target_energy(self) -> float:
        """E, the error of a demosaicker that gives only black."""
        return weighted_error(self._target_moment, self.weights)

    @cached_property
    def _noise_at_unit_gain(self) -> Array:
        """2 × levels: the read noise's variance, and the shot noise's for a unit of signal."""
        # A floor far below any real noise keeps the matrix definite for black filters and flat scenes.
        floor = 1e-8 * self.target_channels**2
        variances = []
        for level in self.levels:
            read_noise, shot = level.value_noise
            variances.append((read_noise**2 + floor, shot))
        return np.array(variances).T


def weighted_error(covariance: Array, weights: Array | None) -> float:
    """Return the error per sample, trace(W · covariance) / trace W. Both matrices are channels × channels.

    ``weights`` is W, and None weighs the channels alike.

    >>> weighted_error(np.diag([1.0, 2.0, 6.0]), None)
    3.0
    """
    if weights is None:
        return float(np.trace(covariance) / len(covariance))
    return float(np.sum(covariance * weights) / np.trace(weights))


def _cholesky_with_noise(gram: Array, noise_free_diagonal: Array, variance: Array) -> Array:
    """Write the noise into the diagonal of ``gram``, and return a matrix whose lower triangle is L."""
    for slack in _DIAGONAL_SLACKS:
        gram.flat[:: len(gram) + 1] = noise_free_diagonal * (1 + slack) + variance
        factor: Array
        factor, failed = lapack.dpotrf(gram.T, lower=True, clean=False)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("the scenes' statistics are not positive definite")


def _squared_norm(whitened_cross: Array) -> float:
    # BLAS gives Fortran's order, so the transpose is flattened without a copy.
    return float(np.vdot(whitened_cross.T, whitened_cross.T))


def _back_substitute(factor: Array, whitened_cross: Array) -> Array:
    """Finish the solve: from L and (L⁻¹ cross)ᵀ, return the taps T, raw values × outputs."""
    taps: Array = blas.dtrsm(1.0, factor, whitened_cross, side=1, lower=True).T
    return taps


def _triangle_of_products(window: Window, taps_by_level: Sequence[Array], shares: Array) -> Array:
    """Return the triangular matrix that, plus its transpose, is Σ share · T Tᵀ on the window's pixels."""
    products = np.zeros((window.pixels, window.pixels), order="F")
    for share, taps in zip(shares, taps_by_level, strict=True):
        products = blas.dsyrk(share, window.unbinned(taps).T, beta=1.0, c=products, trans=1, overwrite_c=True)
    triangle: Array = products.T
    triangle.flat[:: len(triangle) + 1] /= 2
    return triangle


def _sum_by_filter(by_pixel: Array, layout: Indices) -> Array:
    """Add up the rows of the pixels that lie under one filter."""
    membership = _membership(tuple(layout.ravel().tolist()))
    return by_pixel if membership is None else membership @ by_pixel


@lru_cache(maxsize=64)
def _membership(filter_of_pixel: tuple[int, ...]) -> Array | None:
    """Return filters × pixels, with 1 where a pixel lies under a filter, or None if that is the identity."""
    filter_numbers = tuple(range(max(filter_of_pixel) + 1))
    if filter_numbers == filter_of_pixel:
        return None
    return np.equal.outer(filter_numbers, filter_of_pixel).astype(np.float64)


@lru_cache(maxsize=3)
def _window_cache(shape: Shape) -> Callable[..., Window]:
    """Return a constructor that caches the windows of one tile shape.

    Each shape has its own cache, since a search needs several windows of one shape, while baselines pass
    through many shapes.
    """
    return lru_cache(maxsize=12)(Window)


@lru_cache(maxsize=64)
def _pixel_layout(shape: Shape, cell: int, binning: int) -> Indices:
    """Return the number of the filter over each pixel, for a tile repeated to fill whole binned cells."""
    filter_numbers = np.arange(shape[0] * shape[1]).reshape(shape)
    return in_whole_cells(in_cells_of(filter_numbers, cell), binning)
