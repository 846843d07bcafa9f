"""Tiles as bare arrays, rows × columns × channels: their types, shapes, periods and channels."""

import functools
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfa.errors import InputError

Array = NDArray[np.float64]
Pixels = NDArray[np.float32]
Indices = NDArray[np.intp]
Shape = tuple[int, int]
Channels = tuple[str, ...]

RGB: Channels = ("R", "G", "B")
RGB_NIR: Channels = (*RGB, "NIR")


def distinct_filters(tile: Array) -> tuple[Array, Indices]:
    filters = tile.reshape(-1, tile.shape[2])
    seen: dict[tuple[float, ...], int] = {}
    index = np.array([seen.setdefault(tuple(row), len(seen)) for row in filters.round(9).tolist()])
    first = np.unique(index, return_index=True)[1]
    return filters[first], index.reshape(tile.shape[:2])


def repeat(tile: NDArray[Any], shape: Shape) -> NDArray[Any]:
    """Repeat a tile until it covers ``shape``."""
    return tile[np.ix_(np.arange(shape[0]) % tile.shape[0], np.arange(shape[1]) % tile.shape[1])]


def divisors(shape: Shape) -> list[Shape]:
    """Return the tiles that divide ``shape``, fewest pixels first and ``shape`` itself last."""
    rows, columns = ([part for part in range(1, side + 1) if side % part == 0] for side in shape)
    return sorted(((row, column) for row in rows for column in columns), key=lambda part: part[0] * part[1])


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
    return f"{shape[0]}x{shape[1]}"


def default_channels(count: int) -> Channels:
    """Name bands that have no names of their own."""
    return {3: RGB, 4: RGB_NIR}.get(count, tuple(f"band{number}" for number in range(1, count + 1)))


def format_channels(channels: Channels) -> str:
    return ", ".join(channels) if len(channels) <= 4 else f"{channels[0]} to {channels[-1]}"


def in_cells_of(tile: NDArray[Any], cell: int) -> NDArray[Any]:
    """Spread each filter over a square of pixels."""
    return tile.repeat(cell, axis=0).repeat(cell, axis=1)


def in_whole_cells(tile: NDArray[Any], cell: int) -> NDArray[Any]:
    """Repeat a tile until both its sides are whole cells."""
    return repeat(tile, (math.lcm(tile.shape[0], cell), math.lcm(tile.shape[1], cell)))


def cells_of(tile: Array, cell: int) -> Array | None:
    """Return the tile with one entry for each cell, or None if some cell has two filters."""
    whole = in_whole_cells(tile, cell)
    cells = whole[::cell, ::cell]
    return cells if np.allclose(in_cells_of(cells, cell), whole, rtol=0, atol=1e-9) else None


def cell_means(image: NDArray[Any], cell: int) -> NDArray[Any]:
    """Average each whole cell of an image. Pixels that are left over at the bottom and right are dropped."""
    if cell == 1:
        return image
    rows, columns = (side // cell * cell for side in image.shape[:2])
    parts = (image[y:rows:cell, x:columns:cell] for y, x in np.ndindex(cell, cell))
    means: NDArray[Any] = functools.reduce(np.add, parts) / cell**2
    return means
