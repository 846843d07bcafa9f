"""Applying a periodic linear demosaicker to a raw image.

Down the image, from one row of tiles to the next, the demosaicker is a convolution. So each strip is taken
to frequencies along that axis, where the window is one tile high, and back. That halves the arithmetic.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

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
    reach, _, wide, _, width, _ = block.shape
    # Rows of tiles in a transform, an even number. The last reach - 1 of them wrap round, and are lost.
    length = 2 * max(3 * reach // 2, _STRIP // (2 * rows))
    whole, across = length - reach + 1, -(-raw.shape[1] // width)
    waves, matrices = _in_frequencies(block, length)

    source_x = stand_ins(np.arange(-margin, across * width + margin), raw.shape[1], columns)
    inner = slice(margin, margin + raw.shape[1])
    outer = np.r_[: inner.start, inner.stop : len(source_x)]
    padded = np.empty((length * rows, len(source_x)), np.float32)
    for top in range(0, raw.shape[0], whole * rows):
        padded[:, inner] = raw[stand_ins(np.arange(len(padded)) + top - margin, raw.shape[0], rows)]
        padded[:, outer] = padded[:, source_x[outer] + margin]
        # frequency × (column, cosine or sine, row of the tile), so that a window is one run of memory
        spectra = (waves @ padded.reshape(length, -1)).reshape(length // 2, 2 * rows, -1).swapaxes(1, 2)
        windows = sliding_window_view(spectra.reshape(length // 2, 1, -1), 2 * rows * wide, axis=2)
        windows = windows[:, :, :: 2 * rows * width]
        strip = np.empty((whole, rows, across, width * channels), np.float32)
        for left in range(0, across, _RUN):
            filtered = np.ascontiguousarray(windows[:, :, left : left + _RUN]) @ matrices
            blocks = waves.T[:whole] @ filtered.reshape(length, -1)
            strip[:, :, left : left + _RUN] = blocks.reshape(whole, -1, rows, width * channels).swapaxes(1, 2)
        yield top, strip.reshape(whole * rows, -1, channels)[: raw.shape[0] - top, : raw.shape[1]]


def stand_ins(positions: Indices, length: int, period: int) -> Indices:
    """Return, for each position, the nearest one in [0, length) that lies under the same filter."""
    past_end = length - period + (positions - length) % period
    return np.where(positions < 0, positions % period, np.where(positions < length, positions, past_end))


def _grouped(filters: Array) -> Array:
    """Return the same demosaicker for a block of tiles side by side, its filters padded with zeros.

    The axes are the window's row of tiles, row in that and column; then the block's row, column and channel.
    """
    rows, columns, channels, tall, wide = filters.shape
    reach, width = -(-tall // rows), columns * -(-_BLOCK_WIDTH // columns)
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
    cos, sin = np.cos(angles), np.sin(angles)
    waves = np.sqrt(2 / length) * np.stack([cos, sin], axis=1).reshape(length, length)
    rotations = np.array([[cos, sin], [-sin, cos]])[..., :reach]
    matrices = np.einsum("oift,tyx...->foxiy...", rotations, block, optimize=True)
    return waves.astype(np.float32), matrices.astype(np.float32, order="C").reshape(
        length // 2, 2, 2 * rows * wide, -1
    )
