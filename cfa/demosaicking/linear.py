"""Applying a periodic linear demosaicker to a raw image.

Down the image, from one row of tiles to the next, the demosaicker is a convolution. So each strip of the
image is transformed to frequencies along that axis. There the window is only one tile high, and each
frequency is filtered by a matrix product. The result is transformed back. That halves the arithmetic.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cfa.errors import InputError
from cfa.patterns.tiles import Array, Indices, Pixels, format_shape

# Narrow tiles are grouped into blocks this wide: BLAS is slow on a matrix with only a dozen columns.
_BLOCK_WIDTH = 4
# This many blocks at a time keep the products in the processor's cache.
_BLOCKS_AT_ONCE = 128
# About so many rows of pixels are transformed together, unless the kernels need more.
_STRIP_ROWS = 64


def demosaic(raw: Pixels, filters: Array) -> Pixels:
    """Reconstruct every pixel of a raw image, without clipping.

    Past the image's edge the outermost tile is repeated, so every missing pixel is stood in for by the
    nearest one under the same filter, and a flat field is as right in the corners as in the middle.

    Parameters
    ----------
    raw
        Rows × columns, with the tile's first filter at the top left.
    filters
        Tile rows × tile columns × channels × window rows × window columns. ``filters[y, x, c]`` weighs the
        window around a tile to give channel c of the tile's pixel (y, x).

    Returns
    -------
    Rows × columns × channels, in single precision.

    Raises
    ------
    InputError
        If the image is smaller than the tile.
    """
    image = np.empty((*raw.shape, filters.shape[2]), np.float32)
    for top, strip in demosaic_strips(raw, filters):
        image[top : top + len(strip)] = strip
    return image


def demosaic_strips(raw: Pixels, filters: Array) -> Iterator[tuple[int, Pixels]]:
    """Yield the image of :func:`demosaic` in strips, each as the number of its first row and its pixels."""
    height, width = raw.shape[:2]
    tile_rows, tile_columns, channels = filters.shape[:3]
    if height < tile_rows or width < tile_columns:
        raise InputError(
            f"a {format_shape(raw.shape)} image is smaller than the {tile_rows}x{tile_columns} tile."
        )
    margin = (filters.shape[3] - tile_rows) // 2
    block_filters = _for_block_of_tiles(filters)
    window_tiles, _, window_width, _, block_width, _ = block_filters.shape
    blocks_across = math.ceil(width / block_width)

    # A transform takes an even number of rows of tiles. The last few wrap round, and are lost.
    transform_tiles = 2 * max(3 * window_tiles // 2, _STRIP_ROWS // (2 * tile_rows))
    strip_tiles = transform_tiles - (window_tiles - 1)
    transform, matrices = _in_frequencies(block_filters, transform_tiles)
    inverse_transform = transform.T[:strip_tiles]

    source_columns = stand_ins(np.arange(-margin, blocks_across * block_width + margin), width, tile_columns)
    inside = slice(margin, margin + width)
    outside = np.r_[: inside.start, inside.stop : len(source_columns)]
    padded = np.empty((transform_tiles * tile_rows, len(source_columns)), np.float32)
    for top in range(0, height, strip_tiles * tile_rows):
        source_rows = stand_ins(np.arange(len(padded)) + top - margin, height, tile_rows)
        padded[:, inside] = raw[source_rows]
        padded[:, outside] = padded[:, source_columns[outside] + margin]
        windows = _transformed_windows(padded, transform, window_width, block_width)

        tiles_down = min(strip_tiles, math.ceil((height - top) / tile_rows))
        strip = np.empty((tiles_down, tile_rows, blocks_across, block_width * channels), np.float32)
        for first_block in range(0, blocks_across, _BLOCKS_AT_ONCE):
            run = slice(first_block, first_block + _BLOCKS_AT_ONCE)
            filtered = np.ascontiguousarray(windows[:, :, run]) @ matrices
            blocks = inverse_transform @ filtered.reshape(transform_tiles, -1)
            blocks = blocks[:tiles_down].reshape(tiles_down, -1, tile_rows, block_width * channels)
            _last_axis_as_item(strip)[:, :, run] = _last_axis_as_item(blocks).swapaxes(1, 2)
        yield top, strip.reshape(tiles_down * tile_rows, -1, channels)[: height - top, :width]


def stand_ins(positions: Indices, length: int, period: int) -> Indices:
    """Return, for each position along an axis, the nearest one in [0, length) under the same filter.

    >>> stand_ins(np.arange(-2, 7), length=5, period=2).tolist()
    [0, 1, 0, 1, 2, 3, 4, 3, 4]
    """
    in_first_tile = positions % period
    in_last_tile = length - period + (positions - length) % period
    not_past_end = np.where(positions < length, positions, in_last_tile)
    return np.where(positions < 0, in_first_tile, not_past_end)


def _transformed_windows(padded: Pixels, transform: Pixels, window_width: int, block_width: int) -> Pixels:
    """Transform a strip down its rows of tiles, and return a view: frequencies × 1 × blocks × window."""
    transform_tiles = len(transform)
    frequencies = transform_tiles // 2
    # At one frequency, a column has a cosine and a sine for each row of the tile.
    values_in_column = 2 * (len(padded) // transform_tiles)
    spectra = transform @ padded.reshape(transform_tiles, -1)
    # With the columns outermost, a window is one run of memory.
    by_column = spectra.reshape(frequencies, values_in_column, -1).swapaxes(1, 2).reshape(frequencies, 1, -1)
    windows = sliding_window_view(by_column, values_in_column * window_width, axis=2)
    return windows[:, :, :: values_in_column * block_width]


def _last_axis_as_item(values: Pixels) -> NDArray[np.void]:
    """Return a view with the last axis as one item, which NumPy copies faster than a short run of numbers."""
    return values.view((np.void, values.shape[-1] * values.itemsize))[..., 0]


def _for_block_of_tiles(filters: Array) -> Array:
    """Return the demosaicker for a block of tiles side by side, its kernels padded with zeros.

    The first three axes are the window's: its row of tiles, the row within that, and its column.
    The last three are the block's row, column and channel.
    """
    tile_rows, tile_columns, channels, window_rows, window_columns = filters.shape
    window_tiles = math.ceil(window_rows / tile_rows)
    block_width = tile_columns * math.ceil(_BLOCK_WIDTH / tile_columns)
    window_width = window_columns + block_width - tile_columns

    window_first = filters.transpose(3, 4, 0, 1, 2)
    block = np.zeros((window_tiles * tile_rows, window_width, tile_rows, block_width, channels))
    for left in range(0, block_width, tile_columns):
        block[:window_rows, left : left + window_columns, :, left : left + tile_columns] = window_first
    return block.reshape(window_tiles, tile_rows, *block.shape[1:])


def _in_frequencies(block_filters: Array, length: int) -> tuple[Pixels, Pixels]:
    """Return an orthogonal transform of ``length`` rows of tiles, and the demosaicker at its frequencies.

    The transform's rows are a cosine and a sine in turn. A step down the image rotates each such pair.
    Half-integer frequencies make them all pairs, with no special case for the mean.

    The demosaicker is frequencies × (cosine, sine) × a transformed window's values × a block's values.
    """
    window_tiles, tile_rows, window_width = block_filters.shape[:3]
    frequencies = length // 2
    angles = 2 * np.pi / length * np.outer(np.arange(frequencies) + 0.5, np.arange(length))
    cos = np.cos(angles)
    sin = np.sin(angles)
    transform = np.sqrt(2 / length) * np.stack([cos, sin], axis=1).reshape(length, length)

    rotations = np.array([[cos, sin], [-sin, cos]])[..., :window_tiles]
    # o and i: cosine or sine, out and in. f: frequency. t, y, x: the window's row of tiles, row and column.
    matrices = np.einsum("oift,tyx...->foxiy...", rotations, block_filters, optimize=True)
    matrices = matrices.astype(np.float32, order="C").reshape(
        frequencies, 2, 2 * tile_rows * window_width, -1
    )
    return transform.astype(np.float32), matrices
