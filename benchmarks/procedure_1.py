"""Lu and Vetterli's Procedure 1 as printed: dense matrices, a pseudo-inverse, and a cvxpy QP each iteration.

It is the benchmarks' baseline, and the tests' independent account of the loss.
"""

import cvxpy as cp
import numpy as np

from cfa.patterns.tiles import Array, Shape
from cfa.scenes.statistics import Statistics


class Procedure1:
    """The matrices of their Section 3.2. A window's vector goes by row, column, then channel."""

    def __init__(self, statistics: Statistics, shape: Shape, margin: int) -> None:
        channels = len(statistics.mean)
        pixels = np.indices((shape[0] + 2 * margin, shape[1] + 2 * margin)).reshape(2, -1).T - margin
        lags = pixels[:, None] - pixels[None, :] + statistics.radius
        size = len(pixels) * channels
        correlation = statistics.correlation[lags[..., 0], lags[..., 1]].swapaxes(1, 2).reshape(size, size)
        values, vectors = np.linalg.eigh(correlation)
        self.root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
        in_tile = np.all((pixels >= 0) & (pixels < shape), axis=1)
        self.selection = np.eye(size)[in_tile.repeat(channels)]
        self._wanted = self.root @ self.selection.T
        self._place = pixels[:, 0] % shape[0] * shape[1] + pixels[:, 1] % shape[1]
        # P Mᵀ of equation (19) is zero outside the columns of the pixels that lie under its filter.
        self._columns = [
            (np.flatnonzero(self._place == place), channel)
            for place, channel in np.ndindex(shape[0] * shape[1], channels)
        ]
        self._channels = channels

    def sampling(self, tile: Array) -> Array:
        """Return A of equation (12)."""
        filters = tile.reshape(-1, self._channels)[self._place]
        return (np.eye(len(filters))[:, :, None] * filters).reshape(len(filters), -1)

    def demosaicker(self, tile: Array) -> tuple[Array, float]:
        """Return D of equation (15), and ‖P Sᵀ − P Aᵀ D‖² per sample."""
        sensed = self.root @ self.sampling(tile).T
        demosaicker = np.linalg.pinv(sensed) @ self._wanted
        return demosaicker, float(np.sum((self._wanted - sensed @ demosaicker) ** 2)) / tile.size

    def step(self, tile: Array) -> Array:
        """Return the tile after one iteration on the simplex."""
        demosaicker, _ = self.demosaicker(tile)
        terms = np.stack(
            [
                (self.root[:, under * self._channels + channel] @ demosaicker[under]).ravel()
                for under, channel in self._columns
            ]
        )
        hessian, linear = terms @ terms.T, terms @ self._wanted.ravel()
        scale, colours = hessian.diagonal().max(), cp.Variable(tile.size)
        cost = cp.quad_form(colours, cp.psd_wrap(hessian / scale)) - 2 * linear / scale @ colours
        sums = np.kron(np.eye(tile.size // self._channels), np.ones(self._channels)) @ colours
        cp.Problem(cp.Minimize(cost), [colours >= 0, sums == 1]).solve(solver="CLARABEL")
        return np.reshape(colours.value, tile.shape)
