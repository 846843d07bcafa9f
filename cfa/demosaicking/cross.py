"""The correlation of a window's pixels with a tile's targets: pixel × sensed channel × output × target.

A few channels are gathered into that array once. With spectra it would take hundreds of megabytes, so it is
read from the correlation by lag, in which each pixel of the tile sees one rectangle.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cfa.patterns.tiles import Array, Shape

_MOST_GATHERED = 2**22


@dataclass(frozen=True, eq=False)
class Gathered:
    values: Array

    def weighted(self, weights: Array | None) -> Self:
        """Mix the targets by a square root of the normalised weights."""
        if weights is None:
            return replace(self, values=self.values / np.sqrt(self.values.shape[3]))
        return replace(self, values=self.values @ _root(weights))

    def times_filters(self, filters: Array) -> Array:
        """From each pixel's filter to pixels × targets."""
        return (filters[:, None, :] @ self.values.reshape(*filters.shape, -1))[:, 0]

    def times_taps(self, taps: Array) -> Array:
        """The transpose: from pixels × targets to pixels × sensed channels."""
        return (self.values.reshape(*self.values.shape[:2], -1) @ taps[:, :, None])[:, :, 0]


@dataclass(frozen=True, eq=False)
class ByLag:
    """``means`` makes the outputs of the tile's pixels, and ``mix`` is applied to each one's targets."""

    correlation: Array
    shape: Shape
    reach: int
    means: Array
    mix: Array

    def weighted(self, weights: Array | None) -> Self:
        return replace(self, mix=_root(np.eye(len(self.mix)) if weights is None else weights))

    def times_filters(self, filters: Array) -> Array:
        each = [filters.reshape(*seen.shape[:2], 1, -1) @ seen for seen in self.rectangles()]
        by_pixel = np.concatenate(each, axis=2).reshape(len(filters), len(each), -1)
        return (self.means @ by_pixel @ self.mix).reshape(len(filters), -1)

    def times_taps(self, taps: Array) -> Array:
        by_pixel = self.means.T @ taps.reshape(len(taps), len(self.means), -1) @ self.mix.T
        pairs = zip(self.rectangles(), by_pixel.swapaxes(0, 1), strict=True)
        each = [seen @ own.reshape(*seen.shape[:2], -1, 1) for seen, own in pairs]
        total: Array = np.sum(each, axis=0).reshape(len(taps), -1)
        return total

    def rectangles(self) -> Iterator[Array]:
        """Yield, for each pixel of the tile, the correlation of the window's rows and columns with it."""
        first = len(self.correlation) // 2 - self.reach
        rows, columns = (side + 2 * self.reach for side in self.shape)
        for y, x in np.ndindex(self.shape):
            yield self.correlation[first - y :, first - x :][:rows, :columns]


Targets = Gathered | ByLag


def targets_of(correlation: Array, shape: Shape, reach: int, means: Array) -> Targets:
    """``correlation`` is by lag, sensed channel and target. The window has ``reach`` around the tile."""
    by_lag = ByLag(correlation, shape, reach, means, np.eye(correlation.shape[3]))
    rectangles = list(by_lag.rectangles())
    if len(rectangles) * rectangles[0].size > _MOST_GATHERED:
        return by_lag
    values = np.stack(rectangles, axis=3).reshape(
        -1, correlation.shape[2], len(rectangles), correlation.shape[3]
    )
    return Gathered(np.ascontiguousarray(values) if len(means) == len(rectangles) else means @ values)


def _root(weights: Array) -> Array:
    """Channels that carry no weight drop out, so reconstructing few bands of many is cheap."""
    values, vectors = np.linalg.eigh(weights / np.trace(weights))
    root: Array = vectors[:, values > 1e-12] * np.sqrt(values[values > 1e-12])
    return root
