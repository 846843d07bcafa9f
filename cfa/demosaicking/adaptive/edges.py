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

from cfa.patterns.tiles import Indices, Pixels, Shape, repeat

Integers = NDArray[np.integer[Any]]

# The rows and columns that are read on each side of a pixel.
REACH = (4, 6)
# The shares of the pixels below each cut: of the edge's lean to the horizontal, its lean to a diagonal,
# how grey it is, and its strength.
SHARES = ((0.1, 0.3, 0.7, 0.9), (0.2, 0.8), (1 / 3, 2 / 3), (0.5,))
CLASSES = math.prod(len(shares) + 1 for shares in SHARES)
# The logarithm is four straight pieces, which end here. Each adds up to 32, and takes a shift for a multiply.
KNEES = (32, 128, 512, 2048)
# The sizes of a property's weights add up to at most this, so that 16 bits hold it.
MOST_WEIGHT = 255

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


def sums_of(padded: Integers, differences: Indices, most: int, coarseness: int) -> Iterator[Integers]:
    """Yield each difference's sum for the pixels inside the reach.

    No term counts for more than ``most``, and each column's sum loses ``coarseness`` bits.
    """
    rows, columns = np.subtract(padded.shape[-2:], 2 * np.array(REACH))
    for (tall, wide), *places in differences:
        a, b, c, d = (
            padded[..., y : y + rows + tall - 1, x : x + columns + wide - 1] for y, x in np.add(places, REACH)
        )
        steps = np.minimum(np.abs(a - b - (c - d)), most)
        tops = sum((steps[..., y : y + rows, :] for y in range(1, tall)), steps[..., :rows, :])
        tops = np.minimum(tops >> coarseness, KNEES[-1]).astype(np.int16)
        yield sum((tops[..., x : x + columns] for x in range(1, wide)), tops[..., :columns])


@dataclass(frozen=True, eq=False)
class Edges:
    """``weights`` is 4 × 15, and ``cuts`` has the nine of ``SHARES``."""

    differences: Indices
    coarseness: int
    weights: Integers
    cuts: Integers

    def logarithms(self, padded: Integers, most: int) -> Pixels:
        """Return 15 × the pixels inside the reach, as whole numbers."""
        sums = sums_of(padded, self.differences, most, self.coarseness)
        pieces = ([np.minimum(each, knee) >> 2 * n for n, knee in enumerate(KNEES)] for each in sums)
        return np.stack([a + b + c + d for a, b, c, d in pieces], dtype=np.float32)

    def classes(self, padded: Integers, most: int) -> NDArray[np.uint8]:
        properties = np.tensordot(self.weights.astype(np.float32), self.logarithms(padded, most), 1)
        found, cuts = np.zeros(properties.shape[1:], np.uint8), iter(self.cuts.tolist())
        for values, shares in zip(properties, SHARES, strict=True):
            found *= len(shares) + 1
            for _ in shares:
                found += values > next(cuts)
        return found


def first_kernels(
    tile: tuple[int, ...], shape: tuple[int, ...], origin: Shape = (0, 0)
) -> NDArray[np.uint16]:
    """Return each pixel's place in the tile, times 90. Its class counts on from that kernel."""
    places = np.roll(np.arange(math.prod(tile), dtype=np.uint16).reshape(tile), np.negative(origin), (0, 1))
    return repeat(places * CLASSES, (shape[-2], shape[-1]))


def groups_of(kernels: NDArray[np.uint16]) -> Iterator[tuple[int, tuple[Indices, ...]]]:
    """Yield each kernel that is used, with the index of its pixels."""
    flat = kernels.ravel()  # NumPy sorts 16 bits in linear time.
    places, ends = (
        np.unravel_index(np.argsort(flat, kind="stable"), kernels.shape),
        np.cumsum(np.bincount(flat)),
    )
    for kernel in np.flatnonzero(counts := np.diff(ends, prepend=0)).tolist():
        yield kernel, tuple(axis[ends[kernel] - counts[kernel] : ends[kernel]] for axis in places)
