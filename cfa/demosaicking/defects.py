"""Mending hot and dead pixels from their neighbours under the same filter, for any tile.

A pixel's two *neighbours* are the nearest pixels under its filter to its left and to its right, in its own
row. Where one side of the frame has none, they are the two nearest on the other side. A hot pixel is brighter
than its brighter neighbour, and a dead one is dimmer than its dimmer neighbour. With ``bright`` and ``dim``
the signals of that pair above black, and R the range from black to white:

    gap = bright − dim          tolerance = max(dim, 0) / 4 + R / 32

A pixel is an *outlier* if its gap is over the tolerance. It is a *defect* if its gap is over four times the
tolerance, and no other outlier lies within three columns of it, in its own row or in the four rows above.
So texture is left alone, and a thin line or a real highlight loses at most its tip. A defect gets the mean of
its neighbours.

Outliers are judged on the unmended values, and no row below is used. So firmware needs only the current line,
and one bit for each pixel of that line and of the four above. Integers are compared exactly, in 32nds.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfa.patterns.tiles import Indices

# A defect's gap is over so many times the tolerance.
DEFECT_TOLERANCES = 4
# A defect has no other outlier within so many rows above it, and so many columns to each side.
ROWS_ABOVE = 4
COLUMNS_ASIDE = 3

_STRIP_PIXELS = 2**18


class _Neighbours(NamedTuple):
    """The columns of each pixel's two neighbours. Both tables are the tile's rows × the frame's columns."""

    first: Indices
    second: Indices


def mend_defects(signal: NDArray[Any], layout: Indices, full_range: float) -> NDArray[Any]:
    """Return a copy of a raw image in which each hot or dead pixel has the mean of its two neighbours.

    Parameters
    ----------
    signal
        Rows × columns, less the black level. Integers give integers, and their means are rounded down.
    layout
        The tile's rows × columns: the number of each pixel's filter. The tile starts at the top left.
    full_range
        The signal of white, which is the range from the black level to the white level.

    Returns
    -------
    numpy.ndarray
        Of the shape and type of ``signal``.

    Examples
    --------
    >>> row = np.array([[100, 50, 4000, 50, 120, 50, 130, 50]])
    >>> mend_defects(row, np.array([[0, 1], [1, 2]]), full_range=4095).tolist()
    [[100, 50, 110, 50, 120, 50, 130, 50]]
    """
    height, width = signal.shape
    is_integer = signal.dtype.kind in "iu"
    working_type = np.int64 if is_integer else np.float64
    neighbours = _neighbour_columns(layout, width)
    strip_rows = max(_STRIP_PIXELS // max(width, 1), 4 * ROWS_ABOVE)

    mended = signal.copy()
    for top in range(0, height, strip_rows):
        # A strip begins with the rows above it, whose outliers tell which of its own are defects.
        start = max(top - ROWS_ABOVE, 0)
        end = min(top + strip_rows, height)
        values = signal[start:end].astype(working_type)
        tile_rows = np.arange(start, end) % len(layout)
        first = np.take_along_axis(values, neighbours.first[tile_rows], axis=1)
        second = np.take_along_axis(values, neighbours.second[tile_rows], axis=1)

        # A pixel that lies between its neighbours is its own nearest value, and has no gap.
        nearest = np.clip(values, np.minimum(first, second), np.maximum(first, second))
        gap_in_32nds = 32 * np.abs(values - nearest)
        dim = np.minimum(values, nearest)
        tolerance_in_32nds = 8 * np.maximum(dim, 0) + full_range

        is_outlier = gap_in_32nds > tolerance_in_32nds
        is_far_out = gap_in_32nds > DEFECT_TOLERANCES * tolerance_in_32nds
        is_defect = is_far_out & _isolated(is_outlier)
        is_defect[: top - start] = False

        sums = first[is_defect] + second[is_defect]
        mended[start:end][is_defect] = sums >> 1 if is_integer else sums / 2
    return mended


def steps_to_same_filter(layout: Indices, direction: int) -> Indices:
    """Return how many columns lie from each pixel of a tile to the next one under its filter, in its row.

    Parameters
    ----------
    layout
        The tile's rows × columns: the number of each pixel's filter.
    direction
        -1 to look left, or 1 to look right.

    Returns
    -------
    numpy.ndarray
        The tile's rows × columns, each from 1 to the tile's width.

    Examples
    --------
    >>> steps_to_same_filter(np.array([[0, 0, 1, 1]]), direction=1).tolist()
    [[1, 3, 1, 3]]
    """
    tile_columns = layout.shape[1]
    steps = np.full(layout.shape, tile_columns, np.intp)
    for step in range(tile_columns - 1, 0, -1):
        is_same_filter = np.roll(layout, -direction * step, axis=1) == layout
        steps[is_same_filter] = step
    return steps


def _neighbour_columns(layout: Indices, width: int) -> _Neighbours:
    tile_columns = layout.shape[1]
    steps_left = steps_to_same_filter(layout, -1)
    steps_right = steps_to_same_filter(layout, 1)
    columns = np.arange(width)
    left = columns - steps_left[:, columns % tile_columns]
    right = columns + steps_right[:, columns % tile_columns]
    beyond_left = left - np.take_along_axis(steps_left, left % tile_columns, axis=1)
    beyond_right = right + np.take_along_axis(steps_right, right % tile_columns, axis=1)

    # With only one neighbour, a pixel at the side would look dead beside a hot one, and take its value.
    first = np.where(left >= 0, left, beyond_right)
    second = np.where(right < width, right, beyond_left)

    # A pixel that lacks two neighbours is compared with itself, so it is never an outlier.
    has_both = (first < width) & (second >= 0)
    return _Neighbours(np.where(has_both, first, columns), np.where(has_both, second, columns))


def _isolated(is_outlier: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return which outliers have no other beside them, or in the rows above them."""
    height, width = is_outlier.shape
    padded = np.pad(is_outlier.astype(np.uint8), [(ROWS_ABOVE, 0), (COLUMNS_ASIDE, COLUMNS_ASIDE)])
    outliers_nearby = np.zeros((height, width), np.uint8)
    for row, column in np.ndindex(ROWS_ABOVE + 1, 2 * COLUMNS_ASIDE + 1):
        outliers_nearby += padded[row : row + height, column : column + width]
    is_alone: NDArray[np.bool_] = outliers_nearby == 1
    return is_outlier & is_alone
