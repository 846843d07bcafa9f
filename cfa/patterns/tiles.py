"""Tiles as bare arrays, rows × columns × channels: their types, shapes, periods and channels."""

import functools
import itertools
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfa.errors import InputError

Array = NDArray[np.float64]
# Images are in single precision, which halves their memory.
Pixels = NDArray[np.float32]
Indices = NDArray[np.intp]
# Rows and columns.
Shape = tuple[int, int]
# The name of each channel, such as "R" or "450nm".
Channels = tuple[str, ...]

RGB: Channels = ("R", "G", "B")
RGB_NIR: Channels = (*RGB, "NIR")


def distinct_filters(tile: Array) -> tuple[Array, Indices]:
    """Return a tile's different filters, and which of them lies at each pixel.

    Filters that agree to nine decimals count as one.

    Returns
    -------
    filters
        Filters × channels, in order of first appearance, row by row.
    layout
        Rows × columns: each pixel's index into ``filters``.
    """
    pixels = tile.reshape(-1, tile.shape[2])
    index_by_filter: dict[tuple[float, ...], int] = {}
    indices = []
    for transmittances in pixels.round(9).tolist():
        indices.append(index_by_filter.setdefault(tuple(transmittances), len(index_by_filter)))
    layout = np.array(indices)
    first_appearances = np.unique(layout, return_index=True)[1]
    return pixels[first_appearances], layout.reshape(tile.shape[:2])


def first_pixels(layout: Indices) -> tuple[Indices, ...]:
    """Return the rows, and the columns, at which each filter of a layout first appears."""
    first_appearances = np.unique(layout, return_index=True)[1]
    return np.unravel_index(first_appearances, layout.shape)


def repeat(tile: NDArray[Any], shape: Shape) -> NDArray[Any]:
    """Repeat a tile until it covers ``shape``, and cut it off there."""
    rows = np.arange(shape[0]) % tile.shape[0]
    columns = np.arange(shape[1]) % tile.shape[1]
    return tile[np.ix_(rows, columns)]


def divisors(shape: Shape) -> list[Shape]:
    """Return the tile shapes that divide ``shape``, fewest pixels first and ``shape`` itself last.

    >>> divisors((2, 3))
    [(1, 1), (2, 1), (1, 3), (2, 3)]
    """
    rows, columns = shape
    heights = [height for height in range(1, rows + 1) if rows % height == 0]
    widths = [width for width in range(1, columns + 1) if columns % width == 0]
    return sorted(itertools.product(heights, widths), key=math.prod)


def smallest_period(tile: Array, tolerance: float = 1e-12) -> Array:
    """Return the smallest tile whose repetition is within ``tolerance`` of this one."""
    rows, columns, channels = tile.shape
    for height, width in divisors((rows, columns))[:-1]:
        copies = tile.reshape(rows // height, height, columns // width, width, channels)
        spread = np.ptp(copies, axis=(0, 2)).max()
        if spread <= tolerance:
            return copies.mean(axis=(0, 2)) if spread else tile[:height, :width]
    return tile


def parse_shape(text: str) -> Shape:
    """Read ``4x2`` (also ``4X2`` and ``4×2``) as 4 rows and 2 columns."""
    match = re.fullmatch(r"\s*(\d{1,6})\s*[xX×]\s*(\d{1,6})\s*", text)
    if not match or not int(match[1]) or not int(match[2]):
        raise InputError(f'"{text}" is not a tile size. Write rows x columns, such as 4x2.')
    return int(match[1]), int(match[2])


def format_shape(shape: Sequence[int]) -> str:
    """Write rows and columns as ``4x2``."""
    return f"{shape[0]}x{shape[1]}"


def default_channels(count: int) -> Channels:
    """Name channels that have no names: three are RGB, four are RGB and NIR, and others are numbered."""
    if count == len(RGB):
        return RGB
    if count == len(RGB_NIR):
        return RGB_NIR
    return tuple(f"band{number}" for number in range(1, count + 1))


def format_channels(channels: Channels) -> str:
    """Write up to four channels as ``R, G, B``, and more as ``400nm to 700nm``."""
    return ", ".join(channels) if len(channels) <= 4 else f"{channels[0]} to {channels[-1]}"


def in_cells_of(tile: NDArray[Any], cell: int) -> NDArray[Any]:
    """Spread each filter over a square of ``cell`` × ``cell`` pixels, as Quad Bayer does with Bayer's."""
    return tile.repeat(cell, axis=0).repeat(cell, axis=1)


def in_whole_cells(tile: NDArray[Any], cell: int) -> NDArray[Any]:
    """Repeat a tile until both its sides are multiples of ``cell`` pixels."""
    return repeat(tile, (math.lcm(tile.shape[0], cell), math.lcm(tile.shape[1], cell)))


def cells_of(tile: Array, cell: int) -> Array | None:
    """Return a tile with one entry for each square of ``cell`` × ``cell`` pixels.

    The result is None if some square holds two different filters.
    """
    repeated = in_whole_cells(tile, cell)
    top_left_filters = repeated[::cell, ::cell]
    are_cells_uniform = np.allclose(in_cells_of(top_left_filters, cell), repeated, rtol=0, atol=1e-9)
    return top_left_filters if are_cells_uniform else None


def cell_means(image: NDArray[Any], cell: int) -> NDArray[Any]:
    """Average each square of ``cell`` × ``cell`` pixels of an image, as binning does.

    Pixels that are left over at the bottom and right are dropped.
    """
    if cell == 1:
        return image
    rows = image.shape[0] // cell * cell
    columns = image.shape[1] // cell * cell
    planes = (image[y:rows:cell, x:columns:cell] for y, x in np.ndindex(cell, cell))
    means: NDArray[Any] = functools.reduce(np.add, planes) / cell**2
    return means
