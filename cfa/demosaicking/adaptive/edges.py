"""Which of 90 kinds of edge lies at each pixel of a white-balanced mosaic.

Fifteen differences between raw values are summed over about 5×5 pixels, which takes no multiply.
Four weighted sums of their logarithms stand for four properties of the edge, and each is cut into ranges.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfa.patterns.tiles import Indices, Shape

Integers = NDArray[np.integer[Any]]

# The rows and columns that are read on each side of a pixel.
REACH = (4, 6)
# The shares of the pixels below each cut: of the edge's lean to the horizontal, its lean to a diagonal,
# how grey it is, and its strength.
SHARES = ((0.1, 0.3, 0.7, 0.9), (0.2, 0.8), (1 / 3, 2 / 3), (0.5,))
CLASSES = math.prod(len(shares) + 1 for shares in SHARES)
# In 32nds of a stop. Sums below the fourth entry hardly count, so that faint texture steers nothing.
LOGARITHMS = np.rint(32 * np.log2(1 + np.arange(1024) / 4.5)).astype(np.int16)
# With no larger a weight, the weighted sums are exact in float32.
MOST_WEIGHT = 2047

_WINDOW = 5
_LONGEST_STEP = 6


def differences_for(tile: Shape) -> Indices:
    """Return 15 × 5 × 2: a window's rows and columns, then the places of a, b, c and d in a − b − c + d.

    The places are steps down and across from the pixel, for the window's first term. A difference that is
    taken again a whole tile away cancels a flat colour, whatever the filters are.
    """
    down, across = ((side if side <= _LONGEST_STEP else 4) for side in tile)
    once = [(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (2, 2), (2, -2)]
    twice = [(step, again) for step in ((0, 1), (1, 0)) for again in ((0, across), (down, 0), step)]
    places = [[(0, 0), step, (0, 0), (0, 0)] for step in once]
    places += [
        [(0, 0), step, again, (step[0] + again[0], step[1] + again[1])]
        for step, again in [*twice, ((0, 1), (1, 0))]
    ]
    at = np.array(places)
    spans = np.ptp(at, axis=1)
    # A window is a pixel larger where that centres it, and smaller where it would pass the reach.
    windows = np.minimum(_WINDOW + spans % 2, 2 * np.array(REACH) + 1 - spans)
    first = -((windows + spans - 1) // 2) - at.min(axis=1)
    return np.concatenate([windows[:, None], at + first[:, None]], axis=1)


def sums_of(padded: Integers, differences: Indices, most: int) -> Iterator[NDArray[np.int32]]:
    """Yield each difference's sum for the pixels inside the reach. No term counts for more than ``most``."""
    rows, columns = np.subtract(padded.shape[-2:], 2 * np.array(REACH))
    for (tall, wide), *places in differences:
        a, b, c, d = (
            padded[..., y : y + rows + tall - 1, x : x + columns + wide - 1] for y, x in np.add(places, REACH)
        )
        steps = np.minimum(np.abs(a - b - (c - d)), most)
        tops = sum((steps[..., y : y + rows, :] for y in range(1, tall)), steps[..., :rows, :]).astype(
            np.int32
        )
        yield sum((tops[..., x : x + columns] for x in range(1, wide)), tops[..., :columns])


@dataclass(frozen=True, eq=False)
class Edges:
    """``weights`` is the tile's rows × columns × 4 × 15, and ``cuts`` its rows × columns × 9.

    A sum loses ``coarseness`` bits before its logarithm is looked up.
    """

    differences: Indices
    coarseness: int
    weights: Integers
    cuts: Integers

    def logarithms(self, padded: Integers, most: int) -> NDArray[np.int16]:
        """Return 15 × the pixels inside the reach."""
        sums = sums_of(padded, self.differences, most)
        return np.stack([LOGARITHMS.take(each >> self.coarseness, mode="clip") for each in sums])

    def classes(self, logarithms: NDArray[np.int16], origin: Shape) -> NDArray[np.int32]:
        """Return each pixel's kernel: its place in the tile, times 90, plus its class.

        ``origin`` is the first pixel's row and column in the frame.
        """
        kernels, tile = np.empty(logarithms.shape[1:], np.int32), self.weights.shape[:2]
        for number, (place, own) in enumerate(places_in(tile, origin)):
            properties = np.tensordot(
                self.weights[place].astype(np.float32), logarithms[own].astype(np.float32), 1
            )
            found, cuts = np.zeros(properties.shape[1:], np.uint8), iter(self.cuts[place].tolist())
            for values, shares in zip(properties, SHARES, strict=True):
                found *= len(shares) + 1
                for _ in shares:
                    found += values > next(cuts)
            kernels[own] = found + np.int32(number * CLASSES)
        return kernels


def places_in(tile: tuple[int, ...], origin: Shape) -> Iterator[tuple[Shape, Any]]:
    """Yield each place in a tile, with the index of its pixels in the last two axes of an array."""
    for y, x in np.ndindex(*tile):
        yield (y, x), np.s_[..., (y - origin[0]) % tile[0] :: tile[0], (x - origin[1]) % tile[1] :: tile[1]]


def groups_of(kernels: NDArray[np.int32]) -> Iterator[tuple[int, tuple[Indices, ...]]]:
    """Yield each kernel that is used, with the index of its pixels."""
    flat = kernels.ravel().astype(np.uint16)  # NumPy sorts these in linear time.
    places, ends = (
        np.unravel_index(np.argsort(flat, kind="stable"), kernels.shape),
        np.cumsum(np.bincount(flat)),
    )
    for kernel in np.flatnonzero(counts := np.diff(ends, prepend=0)).tolist():
        yield kernel, tuple(axis[ends[kernel] - counts[kernel] : ends[kernel]] for axis in places)
