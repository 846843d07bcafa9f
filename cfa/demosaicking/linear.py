"""Applying a periodic linear demosaicker to a raw image."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cfa.errors import InputError
from cfa.patterns.pattern import Array, Indices, Pixels, format_shape

# Small tiles are grouped into blocks this large: BLAS is slow on a matrix with only a dozen columns.
_BLOCK = (2, 6)


def demosaic(raw: Pixels, filters: Array) -> Pixels:
    """Reconstruct every pixel of a raw image, rows × columns, without clipping.

    ``filters[y, x, c]`` weighs the window around a tile to give channel c of the tile's pixel (y, x).
    Past the image's edge the outermost tile is repeated, so every missing pixel is stood in for by the
    nearest one under the same filter, and a flat field is as right in the corners as in the middle.
    """
    image = np.empty((*raw.shape, filters.shape[2]), np.float32)
    for top, strip in demosaic_strips(raw, filters):
        image[top : top + len(strip)] = strip
    return image


def demosaic_strips(raw: Pixels, filters: Array) -> Iterator[tuple[int, Pixels]]:
    """Yield the same image a strip at a time, each after the number of its first row."""
    rows, columns, channels = filters.shape[:3]
    if raw.shape[0] < rows or raw.shape[1] < columns:
        raise InputError(f"a {format_shape(raw.shape)} image is smaller than the {rows}x{columns} tile.")
    margin = (filters.shape[3] - rows) // 2
    block = _grouped(filters)
    height, width, _, tall, wide = block.shape
    across = -(-raw.shape[1] // width)
    # One matrix for each row of the block, so that each product is a whole line of the output.
    matrices = np.ascontiguousarray(block.reshape(height * width * channels, -1).T)

    source_x = _stand_ins(np.arange(-margin, across * width + margin), raw.shape[1], columns)
    inner = slice(margin, margin + raw.shape[1])
    outer = np.r_[: inner.start, inner.stop : len(source_x)]
    strip_rows = 16 * height
    for top in range(0, raw.shape[0], strip_rows):
        down = -(-min(strip_rows, raw.shape[0] - top) // height)
        source_y = _stand_ins(np.arange(top - margin, top + down * height + margin), raw.shape[0], rows)
        padded = np.empty((len(source_y), len(source_x)), np.float32)
        padded[:, inner] = raw[source_y]
        padded[:, outer] = padded[:, source_x[outer] + margin]
        # Copy once for each column of blocks. A window is then one run of memory, which BLAS reads in place.
        stacks = np.ascontiguousarray(sliding_window_view(padded, wide, axis=1)[:, ::width].swapaxes(0, 1))
        windows = sliding_window_view(stacks.reshape(across, -1), tall * wide, axis=1)[:, :: height * wide]
        blocks = (windows.swapaxes(0, 1) @ matrices).reshape(down, across, height, -1)
        strip = blocks.swapaxes(1, 2).reshape(down * height, -1, channels)
        yield top, strip[: raw.shape[0] - top, : raw.shape[1]]


def _stand_ins(positions: Indices, length: int, period: int) -> Indices:
    """Return, for each position, the nearest one in [0, length) that lies under the same filter."""
    past_end = length - period + (positions - length) % period
    return np.where(positions < 0, positions % period, np.where(positions < length, positions, past_end))


def _grouped(filters: Array) -> Pixels:
    """Return the same demosaicker for a block of several tiles, its filters padded with zeros."""
    rows, columns, channels, tall, wide = filters.shape
    height, width = rows * -(-_BLOCK[0] // rows), columns * -(-_BLOCK[1] // columns)
    block = np.zeros((height, width, channels, tall + height - rows, wide + width - columns), np.float32)
    for y in range(0, height, rows):
        for x in range(0, width, columns):
            block[y : y + rows, x : x + columns, :, y : y + tall, x : x + wide] = filters
    return block
