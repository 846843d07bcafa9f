"""The black levels that a user gives for a frame: one, one for each filter, or one for each pixel."""

from collections.abc import Sequence

import numpy as np

from cfa.demosaicking.balance import read_out_layout
from cfa.errors import InputError
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, format_shape, in_whole_cells

BlackLevels = float | str | Sequence[float] | Array


def parse_black_levels(given: BlackLevels) -> Array:
    """Return the numbers of ``--black-level`` in one row, or raise ``InputError``.

    >>> parse_black_levels("240, 256,262").tolist(), parse_black_levels(64).tolist()
    ([240.0, 256.0, 262.0], [64.0])
    """
    numbers = given.split(",") if isinstance(given, str) else given
    refusal = InputError(
        f'"{given}" is not a black level. Write a number, or several with commas, such as 240,256,262.'
    )
    try:
        levels = np.array(numbers, float).ravel()
    except (TypeError, ValueError):
        raise refusal from None
    if not np.isfinite(levels).all():
        raise refusal
    if not levels.size:
        raise InputError("--black-level has 0 values. Give at least one.")
    return levels


def black_tile(levels: Array, pattern: Pattern, binning: int) -> Array:
    """Return the black level of each raw value of a tile.

    Parameters
    ----------
    levels
        One level, one for each filter, or one for each pixel of the tile, row by row. In a binned mode
        there may also be one for each cell. A cell gets the mean of its pixels' levels.
    pattern, binning
        The sensor's filters, and the side of the cells in which it is read out.

    Returns
    -------
    numpy.ndarray
        Rows × columns of the tile as it is read out, or 1 × 1 for one level.

    Raises
    ------
    cfa.InputError
        If there is any other number of levels.
    """
    layout = read_out_layout(pattern, binning)
    filter_count = layout.max() + 1
    tile_rows, tile_columns = pattern.tile.shape[:2]
    if len(levels) == 1:
        return levels.reshape(1, 1)
    if len(levels) == filter_count:
        return levels[layout]
    if len(levels) == layout.size:
        return levels.reshape(layout.shape)
    if len(levels) == tile_rows * tile_columns:
        by_pixel = in_whole_cells(levels.reshape(tile_rows, tile_columns), binning)
        by_cell = by_pixel.reshape(layout.shape[0], binning, layout.shape[1], binning)
        cell_means: Array = by_cell.mean(axis=(1, 3))
        return cell_means

    tile_name = "binned tile" if binning > 1 else "tile"
    raise InputError(
        f"--black-level has {len(levels)} values. Give one, or one for each of the {filter_count} filters, "
        f"or one for each of the {layout.size} pixels of the {format_shape(layout.shape)} {tile_name}, "
        "row by row."
    )
