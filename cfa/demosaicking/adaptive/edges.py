"""Which of 90 kinds of edge lies at each pixel of a white-balanced mosaic.

Fifteen differences between raw values are summed over about 5×5 pixels, which takes no multiply.
Four weighted sums of their logarithms stand for four properties of the edge, and each is cut into ranges.

A "padded" mosaic has ``REACH`` rows and columns around the pixels that get a result, and may be a stack of
patches. It is read as one line of values, in which a step down is a step of one row's width: NumPy is
several times as fast on such a line as on short rows. What this gives for the padding is thrown away.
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
# The lines of values that are held. One more has flags, such as which of them clipped.
LINES = 2 * REACH[0] + 1
# The index of a padded mosaic's pixels that get a result.
INSIDE = np.s_[..., REACH[0] : -REACH[0], REACH[1] : -REACH[1]]
# The shares of the pixels below each cut: of the edge's lean to the horizontal, its lean to a diagonal,
# how grey it is, and its strength.
SHARES = ((0.1, 0.3, 0.7, 0.9), (0.2, 0.8), (1 / 3, 2 / 3), (0.7,))
CLASSES = math.prod(len(shares) + 1 for shares in SHARES)
CUTS = sum(len(shares) for shares in SHARES)
DIFFERENCES = 15
# A difference is summed over so many rows and columns, or one more.
WINDOW = 5
# The logarithm is four straight pieces, which end here. Each adds up to 32, and takes a shift for a multiply.
KNEES = (32, 128, 512, 2048)
# The sizes of a property's weights add up to at most this, so that 16 bits hold it.
MOST_WEIGHT = 255

_LONGEST_STEP = 6
# Longer runs leave the processor's cache, and shorter ones spend their time in Python.
_RUN_PIXELS = 2**17


def differences_for(tile: Shape) -> Indices:
    """Return 15 × 5 × 2: a window's rows and columns, then the places of a, b, c and d in a − b − c + d.

    The places are steps down and across from the pixel, for the window's first term. A difference that is
    taken again a whole tile away cancels a flat colour, whatever the filters are.
    """
    down, across = (side if side <= _LONGEST_STEP else 4 for side in tile)
    origin = (0, 0)
    terms = []
    for step in [(0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (2, 2), (2, -2)]:
        terms.append([origin, step, origin, origin])
    for step in [(0, 1), (1, 0)]:
        for again in [(0, across), (down, 0), step]:
            terms.append([origin, step, again, (step[0] + again[0], step[1] + again[1])])
    terms.append([origin, (0, 1), (1, 0), (1, 1)])

    places = np.array(terms)
    spans = np.ptp(places, axis=1)
    # A window is a pixel larger where that centres it, and smaller where it would pass the reach.
    windows = np.minimum(WINDOW + spans % 2, 2 * np.array(REACH) + 1 - spans)
    first_terms = -((windows + spans - 1) // 2) - places.min(axis=1)
    return np.concatenate([windows[:, None], places + first_terms[:, None]], axis=1)


def sums_of(padded: Integers, differences: Indices, most: int, coarseness: int) -> NDArray[np.int16]:
    """Return 15 × the pixels inside the reach: each difference's sum over its window.

    No term counts for more than ``most``, and each column's sum loses ``coarseness`` bits.
    """
    sums = np.empty((len(differences), padded.size), np.int16)
    for run in _runs(padded):
        for number, window_sums in enumerate(_window_sums(padded, run, differences, most, coarseness)):
            sums[number, run] = window_sums
    return sums.reshape(-1, *padded.shape)[INSIDE]


def logarithm(sums: NDArray[np.int16]) -> NDArray[np.int16]:
    """Return the firmware's logarithm, in four straight pieces.

    >>> logarithm(np.array([0, 32, 128, 512, 2048, 9999], np.int16)).tolist()
    [0, 42, 74, 104, 128, 128]
    """
    total = _at_most(sums, KNEES[0])
    for number, knee in enumerate(KNEES[1:], start=1):
        piece = _at_most(sums, knee)
        piece >>= 2 * number
        total += piece
    return total


@dataclass(frozen=True, eq=False)
class Edges:
    """The tables that give each pixel the class of its edge.

    differences: 15 × 5 × 2, as :func:`differences_for` returns them.
    coarseness: the bits that a column's sum of differences loses.
    weights: 4 × 15, from the logarithms of the differences' sums to the edge's properties.
    cuts: the nine values at which the properties are cut into ranges, in the order of ``SHARES``.
    """

    differences: Indices
    coarseness: int
    weights: Integers
    cuts: Integers

    def classes(self, padded: Integers, most: int) -> NDArray[np.uint8]:
        """Return the class of each pixel inside the reach. No difference counts for more than ``most``."""
        padded = np.ascontiguousarray(padded)
        classes = np.empty(padded.size, np.uint8)
        for run in _runs(padded):
            logarithms = np.empty((len(self.differences), run.stop - run.start), np.int16)
            for number, sums in enumerate(_window_sums(padded, run, self.differences, most, self.coarseness)):
                logarithms[number] = logarithm(sums)
            properties = np.einsum("pd,dn->pn", self.weights, logarithms)
            classes[run] = self._classes_of(properties)
        return classes.reshape(padded.shape)[INSIDE]

    def _classes_of(self, properties: Integers) -> NDArray[np.uint8]:
        """A class is a number with one digit for each property: how many of its cuts the property passes."""
        classes = np.zeros(properties.shape[1], np.uint8)
        cuts = iter(self.cuts.tolist())
        for values, shares in zip(properties, SHARES, strict=True):
            classes *= len(shares) + 1
            for _ in shares:
                classes += (values > next(cuts)).view(np.uint8)
        return classes


def _runs(padded: Integers) -> Iterator[slice]:
    """Yield slices of the flattened mosaic, from the first pixel inside the reach to the last."""
    first = REACH[0] * padded.shape[-1] + REACH[1]
    end = padded.size - first
    count = math.ceil((end - first) / _RUN_PIXELS)
    length = math.ceil((end - first) / count)
    for start in range(first, end, length):
        yield slice(start, min(start + length, end))


def _window_sums(
    padded: Integers, run: slice, differences: Indices, most: int, coarseness: int
) -> Iterator[NDArray[np.int16]]:
    """Yield each difference's sums for one run of the flattened mosaic."""
    line = padded.ravel()
    width = padded.shape[-1]
    for (rows, columns), *places in differences.tolist():
        length = run.stop - run.start + (rows - 1) * width + columns - 1
        starts = [run.start + down * width + across for down, across in places]
        a, b, c, d = (line[start : start + length] for start in starts)
        terms = a - b
        if places[2] != places[3]:
            terms -= c - d
        terms = _at_most(np.abs(terms, out=terms), most)
        column_sums = _moving_sums(terms, rows, width)
        column_sums >>= coarseness
        column_sums = _at_most(column_sums, KNEES[-1]).astype(np.int16, copy=False)
        yield _moving_sums(column_sums, columns, 1)


def _moving_sums(line: NDArray[Any], count: int, step: int) -> NDArray[Any]:
    """Return the sums of ``count`` values that lie ``step`` apart, wherever the line has them all."""
    if count == 1:
        return line
    # Adding up pairs takes fewer passes than adding one value at a time.
    pairs = line[:-step] + line[step:]
    sums = _moving_sums(pairs, count // 2, 2 * step)
    if count % 2:
        sums = sums[:-step]
        sums += line[(count - 1) * step :]
    return sums


def _at_most(values: NDArray[Any], most: int) -> NDArray[Any]:
    """NumPy vectorises the minimum of two arrays of integers, but not that of an array and a number."""
    limited = np.empty_like(values)
    limited.fill(most)
    return np.minimum(values, limited, out=limited)
