"""The inputs of a padded mosaic's pixels, sorted by the kernel that filters them.

Fitting and applying both take one matrix product for each kernel, with a row for each of its pixels.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cfa.demosaicking.adaptive.edges import CLASSES, REACH, Integers
from cfa.patterns.tiles import Array, Indices, Shape

# Kernels are numbered in 16 bits, which NumPy sorts in linear time.
MOST_KERNELS = 2**16


def tiled(tile: Integers, shape: tuple[int, ...]) -> Integers:
    """Repeat a tile over the last two axes of ``shape``, several times as fast as ``tiles.repeat``."""
    rows, columns = shape[-2:]
    repeats = (math.ceil(rows / tile.shape[0]), math.ceil(columns / tile.shape[1]))
    return np.tile(tile, repeats)[:rows, :columns]


def kernel_numbers(
    classes: NDArray[np.uint8], tile_shape: tuple[int, ...], origin: Shape = (0, 0)
) -> Integers:
    """Return each pixel's kernel: its place in the tile, times 90, plus its class.

    The first pixel lies at the row and column ``origin`` of the tiled plane.
    """
    places = np.arange(math.prod(tile_shape), dtype=np.uint16).reshape(tile_shape)
    places = np.roll(places, np.negative(origin), axis=(0, 1))
    return tiled(places * CLASSES, classes.shape) + classes


class SortedInputs:
    """The inputs of a mosaic's pixels, without its padding, in the order of their kernels.

    A pixel's inputs are its window, column by column, and then the means: each filter's mean value around
    the pixel's tile.
    ``order`` has the pixels' flat indices in the order of their kernels.

    Parameters
    ----------
    padded
        The mosaic, or a stack of patches.
    side
        The side of a window.
    kernels
        The number of each pixel's kernel.
    means
        Rows × tiles across × means, or a stack of such, for the same rows as ``kernels``.
    tile_of_column
        For each column of ``kernels``, the tile that has its means.
    """

    def __init__(
        self, padded: Integers, side: int, kernels: Integers, means: Integers, tile_of_column: Indices
    ) -> None:
        self.order: Indices = np.argsort(kernels, axis=None, kind="stable")
        self._group_starts = np.r_[0, np.bincount(kernels.ravel()).cumsum()].tolist()
        self._dtype = padded.dtype
        self._area = side**2

        # With the column around each pixel stored in its place, a window is one run of memory. Taken as one
        # item, it is gathered by one copy, where a view with rows and columns takes one for each row.
        rows, columns = kernels.shape[-2:]
        top = REACH[0] - side // 2
        left = REACH[1] - side // 2
        band = padded[..., left : left + columns + side - 1]
        stacked = np.stack([band[..., y : y + rows, :] for y in range(top, top + side)], axis=-1)
        column_bytes = side * padded.itemsize
        self._windows = np.ndarray(
            shape=stacked.size // side - (side - 1),
            dtype=np.dtype((np.void, side * column_bytes)),
            buffer=np.ascontiguousarray(stacked),
            strides=(column_bytes,),
        )
        self._window_starts = self.order + self.order // columns * (side - 1)

        self._means = means.reshape(math.prod(means.shape[:-1]), means.shape[-1])
        first_tiles = np.arange(0, len(self._means), means.shape[-2], dtype=np.int32)
        self._tiles = (first_tiles[:, None] + tile_of_column.astype(np.int32)).take(self.order)

    def groups(self, kernels: range) -> Iterator[tuple[int, slice, Array]]:
        """Yield each of these kernels that is used, its pixels' slice of ``order``, and their inputs."""
        for kernel in range(kernels.start, min(kernels.stop, len(self._group_starts) - 1)):
            group = slice(self._group_starts[kernel], self._group_starts[kernel + 1])
            if group.start == group.stop:
                continue
            windows = self._windows[self._window_starts[group]].view(self._dtype).reshape(-1, self._area)
            means = self._means.take(self._tiles[group], axis=0)
            yield kernel, group, np.concatenate([windows, means], axis=1, dtype=float)
