"""The correlation of the light at a window's pixels with the values that the demosaicker estimates.

For window pixel p, sensed channel a, output pixel o of the tile and target channel c:

    R[p, a, o, c] = E[x_a(p) · x_c(o)] = r(p − o)[a, c]

R does not depend on the tile's filters. The error model needs two products with it, which are each other's
transposes. With f_p the filter at pixel p, and T the demosaicker's taps:

    times_filters:  cross[p, (o, c)] = Σ_a f_p[a] R[p, a, o, c]
    times_taps:     ∂(Σ cross ⊙ T)/∂f_p[a] = Σ_(o, c) R[p, a, o, c] T[p, (o, c)]

For a few channels, R is gathered into one array. With spectra that would take hundreds of megabytes, so R is
read from the correlation by lag, in which each pixel of the tile sees one rectangle.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cfa.patterns.tiles import Array, Shape

# R is gathered into one array if it has at most so many numbers.
_MOST_GATHERED = 2**22
_NEGLIGIBLE_WEIGHT = 1e-12


@dataclass(frozen=True, eq=False)
class GatheredCorrelation:
    """R as one array, ``values``: window pixels × sensed channels × output pixels × target channels."""

    values: Array

    def weighted(self, weights: Array | None) -> Self:
        """Return R with its targets mixed by a square root of the normalised error weights."""
        if weights is None:
            target_channels = self.values.shape[3]
            return replace(self, values=self.values / np.sqrt(target_channels))
        return replace(self, values=self.values @ _root_of_weights(weights))

    def times_filters(self, filters: Array) -> Array:
        """Return ``cross``, window pixels × outputs, for filters that are window pixels × sensed channels."""
        matrix_by_pixel = self.values.reshape(*filters.shape, -1)
        return (filters[:, None, :] @ matrix_by_pixel)[:, 0]

    def times_taps(self, taps: Array) -> Array:
        """Return window pixels × sensed channels, for taps that are window pixels × outputs."""
        matrix_by_pixel = self.values.reshape(*self.values.shape[:2], -1)
        return (matrix_by_pixel @ taps[:, :, None])[:, :, 0]


@dataclass(frozen=True, eq=False)
class CorrelationByLag:
    """R, read from the scenes' correlation whenever it is needed.

    Attributes
    ----------
    correlation
        Lags down × lags across × sensed channels × target channels, with lag 0 in the middle.
    shape
        The tile's, in pixels.
    reach
        The window's pixels on each side of the tile.
    cell_means
        Output pixels × the tile's pixels: it averages each binned cell. Without binning it is the identity.
    target_mix
        Target channels × mixed channels: it is applied to each output pixel's targets.
    """

    correlation: Array
    shape: Shape
    reach: int
    cell_means: Array
    target_mix: Array

    def weighted(self, weights: Array | None) -> Self:
        """Return R with its targets mixed by a square root of the normalised error weights."""
        if weights is None:
            weights = np.eye(len(self.target_mix))
        return replace(self, target_mix=_root_of_weights(weights))

    def times_filters(self, filters: Array) -> Array:
        """Return ``cross``, window pixels × outputs, for filters that are window pixels × sensed channels."""
        products = [
            filters.reshape(*rectangle.shape[:2], 1, -1) @ rectangle for rectangle in self.rectangles()
        ]
        by_tile_pixel = np.concatenate(products, axis=2).reshape(len(filters), len(products), -1)
        return (self.cell_means @ by_tile_pixel @ self.target_mix).reshape(len(filters), -1)

    def times_taps(self, taps: Array) -> Array:
        """Return window pixels × sensed channels, for taps that are window pixels × outputs."""
        by_output_pixel = taps.reshape(len(taps), len(self.cell_means), -1)
        by_tile_pixel = self.cell_means.T @ by_output_pixel @ self.target_mix.T
        products = [
            rectangle @ pixel_taps.reshape(*rectangle.shape[:2], -1, 1)
            for rectangle, pixel_taps in zip(self.rectangles(), by_tile_pixel.swapaxes(0, 1), strict=True)
        ]
        total: Array = np.sum(products, axis=0).reshape(len(taps), -1)
        return total

    def rectangles(self) -> Iterator[Array]:
        """Yield R for each pixel of the tile: window rows × columns × sensed channels × target channels."""
        first_lag = len(self.correlation) // 2 - self.reach
        rows, columns = (side + 2 * self.reach for side in self.shape)
        for y, x in np.ndindex(self.shape):
            top = first_lag - y
            left = first_lag - x
            yield self.correlation[top : top + rows, left : left + columns]


TargetCorrelation = GatheredCorrelation | CorrelationByLag


def target_correlation(correlation: Array, shape: Shape, reach: int, cell_means: Array) -> TargetCorrelation:
    """Return R, gathered if it is small enough. The parameters are attributes of ``CorrelationByLag``."""
    sensed_channels, target_channels = correlation.shape[2:]
    by_lag = CorrelationByLag(correlation, shape, reach, cell_means, np.eye(target_channels))
    rectangles = list(by_lag.rectangles())
    tile_pixels = len(rectangles)
    if tile_pixels * rectangles[0].size > _MOST_GATHERED:
        return by_lag

    values = np.stack(rectangles, axis=3).reshape(-1, sensed_channels, tile_pixels, target_channels)
    is_binned = len(cell_means) != tile_pixels
    if is_binned:
        return GatheredCorrelation(cell_means @ values)
    return GatheredCorrelation(np.ascontiguousarray(values))


def _root_of_weights(weights: Array) -> Array:
    """Return Q with Q Qᵀ = weights / trace(weights).

    Directions that carry no weight get no column, so reconstructing few bands of many is cheap.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(weights / np.trace(weights))
    has_weight = eigenvalues > _NEGLIGIBLE_WEIGHT
    root: Array = eigenvectors[:, has_weight] * np.sqrt(eigenvalues[has_weight])
    return root
