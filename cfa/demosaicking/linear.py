"""Applying a periodic linear demosaicker to a raw image.

Down the image, from one row of tiles to the next, the demosaicker is a convolution. So each strip is taken
to frequencies along that axis, where the window is one tile high, and back. That halves the arithmetic.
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
_RUN = 128
_STRIP = 64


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
    reach, _, window_width, _, block_width, _ = block.shape
    # Rows of tiles in a transform, an even number. The last reach - 1 of them wrap round, and are lost.
    length = 2 * max(3 * reach // 2, _STRIP // (2 * rows))
    strip_tiles = length - reach + 1
    blocks_across = math.ceil(raw.shape[1] / block_width)
    waves, matrices = _in_frequencies(block, length)

    source_x = stand_ins(np.arange(-margin, blocks_across * block_width + margin), raw.shape[1], columns)
    inner = slice(margin, margin + raw.shape[1])
    outer = np.r_[: inner.start, inner.stop : len(source_x)]
    padded = np.empty((length * rows, len(source_x)), np.float32)
    for top in range(0, raw.shape[0], strip_tiles * rows):
        padded[:, inner] = raw[stand_ins(np.arange(len(padded)) + top - margin, raw.shape[0], rows)]
        padded[:, outer] = padded[:, source_x[outer] + margin]
        # frequency × (column, cosine or sine, row of the tile), so that a window is one run of memory
        spectra = (waves @ padded.reshape(length, -1)).reshape(length // 2, 2 * rows, -1).swapaxes(1, 2)
        windows = sliding_window_view(spectra.reshape(length // 2, 1, -1), 2 * rows * window_width, axis=2)
        windows = windows[:, :, :: 2 * rows * block_width]

        tiles_down = min(strip_tiles, math.ceil((raw.shape[0] - top) / rows))
        strip = np.empty((tiles_down, rows, blocks_across, block_width * channels), np.float32)
        for left in range(0, blocks_across, _RUN):
            filtered = np.ascontiguousarray(windows[:, :, left : left + _RUN]) @ matrices
            blocks = waves.T[:strip_tiles] @ filtered.reshape(length, -1)
            blocks = blocks[:tiles_down].reshape(tiles_down, -1, rows, block_width * channels)
            _as_items(strip)[:, :, left : left + _RUN] = _as_items(blocks).swapaxes(1, 2)
        yield top, strip.reshape(tiles_down * rows, -1, channels)[: raw.shape[0] - top, : raw.shape[1]]


def _as_items(values: Pixels) -> NDArray[np.void]:
    """Return a view with the last axis as one item, which NumPy copies faster than a short run of numbers."""
    return values.view((np.void, values.shape[-1] * values.itemsize))[..., 0]


def stand_ins(positions: Indices, length: int, period: int) -> Indices:
    """Return, for each position, the nearest one in [0, length) that lies under the same filter."""
    past_end = length - period + (positions - length) % period
    return np.where(positions < 0, positions % period, np.where(positions < length, positions, past_end))


def _grouped(filters: Array) -> Array:
    """Return the same demosaicker for a block of tiles side by side, its filters padded with zeros.

    The axes are the window's row of tiles, row in that and column; then the block's row, column and channel.
    """
    rows, columns, channels, tall, wide = filters.shape
    reach = math.ceil(tall / rows)
    width = columns * math.ceil(_BLOCK_WIDTH / columns)
    block = np.zeros((reach * rows, wide + width - columns, rows, width, channels))
    for x in range(0, width, columns):
        block[:tall, x : x + wide, :, x : x + columns] = filters.transpose(3, 4, 0, 1, 2)
    return block.reshape(reach, rows, *block.shape[1:])


def _in_frequencies(block: Array, length: int) -> tuple[Pixels, Pixels]:
    """Return an orthogonal transform, and the demosaicker's matrices for each of its frequencies.

    The transform's rows are a cosine and a sine in turn. A step down the image rotates each such pair.
    Half-integer frequencies make them all pairs, with no case for the mean.
    """
    reach, rows, wide = block.shape[:3]
    angles = 2 * np.pi / length * np.outer(np.arange(length // 2) + 0.5, np.arange(length))
    cos = np.cos(angles)
    sin = np.sin(angles)
    waves = np.sqrt(2 / length) * np.stack([cos, sin], axis=1).reshape(length, length)
    rotations = np.array([[cos, sin], [-sin, cos]])[..., :reach]
    matrices = np.einsum("oift,tyx...->foxiy...", rotations, block, optimize=True)
    matrices = matrices.astype(np.float32, order="C").reshape(length // 2, 2, 2 * rows * wide, -1)
    return waves.astype(np.float32), matrices
