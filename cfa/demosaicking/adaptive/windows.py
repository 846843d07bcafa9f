"""The windows of a padded mosaic, sorted by the kernel that filters them.

Fitting and applying both take one matrix product for each kernel, with a row for each of its pixels.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cfa.demosaicking.adaptive.edges import CLASSES, REACH, Integers
from cfa.patterns.tiles import Indices, Shape

# Kernels are numbered in 16 bits, which NumPy sorts in linear time.
MOST_KERNELS = 2**16


def tiled(tile: Integers, shape: tuple[int, ...]) -> Integers:
    """Repeat a tile over the last two axes of ``shape``, several times as fast as ``tiles.repeat``."""
    rows, columns = shape[-2:]
    repeats = (math.ceil(rows / tile.shape[0]), math.ceil(columns / tile.shape[1]))
    return np.tile(tile, repeats)[:rows, :columns]


def kernel_numbers(classes: NDArray[np.uint8], tile: tuple[int, ...], origin: Shape = (0, 0)) -> Integers:
    """Return each pixel's kernel: its place in the tile, times 90, plus its class.

    The first pixel lies at the row and column ``origin`` of the tiled plane.
    """
    places = np.arange(math.prod(tile), dtype=np.uint16).reshape(tile)
    places = np.roll(places, np.negative(origin), axis=(0, 1))
    return tiled(places * CLASSES, classes.shape) + classes


class SortedWindows:
    """The ``side`` × ``side`` window around each pixel inside the reach, in the order of their ``kernels``.

    ``order`` has the pixels' flat indices in that order. A window's values are listed column by column.
    """

    def __init__(self, padded: Integers, side: int, kernels: Integers) -> None:
        self.order: Indices = np.argsort(kernels, axis=None, kind="stable")
        self._counts = np.bincount(kernels.ravel())
        self._dtype = padded.dtype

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
        self._starts = self.order + self.order // columns * (side - 1)

    def groups(self) -> Iterator[tuple[int, slice, Integers]]:
        """Yield each kernel in use, the slice of ``order`` that has its pixels, and their windows as rows."""
        start = 0
        for kernel, count in enumerate(self._counts.tolist()):
            if count:
                group = slice(start, start + count)
                windows = self._windows[self._starts[group]]
                yield kernel, group, windows.view(self._dtype).reshape(count, -1)
                start += count
