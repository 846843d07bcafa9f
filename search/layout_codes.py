"""Numbering the layouts of a palette, so that they can all be listed.

A layout is rows × columns of indices into the palette. Its code reads those indices, row by row, as the
digits of one number whose base is the number of dyes. Where groups of pixels share a filter, each group is
one digit.
"""

import math

import numpy as np

from cfa.patterns.tiles import Indices
from objectives.spaces import Dyes


def encode_layouts(space: Dyes, layouts: Indices) -> Indices:
    """Return the code of each layout in an array of … × rows × columns. No pixels may be ``shared``."""
    codes: Indices = (layouts * _place_values(space)).sum(axis=(-2, -1))
    return codes


def decode_layouts(space: Dyes, codes: int | Indices) -> Indices:
    """Return the layout of each code, as … × rows × columns."""
    return np.asarray(codes)[..., None, None] // _place_values(space) % len(space.palette.names)


def _place_values(space: Dyes) -> Indices:
    """Return rows × columns: the power of the base that each pixel's digit stands for."""
    base = len(space.palette.names)
    if space.shared is not None:
        return base**space.shared
    return base ** np.arange(math.prod(space.shape))[::-1].reshape(space.shape)


def distinct_codes(space: Dyes, most: int) -> list[int]:
    """List a space's layouts. Of those that are cyclic shifts of each other, only the lowest code is kept.

    Parameters
    ----------
    space
        The palette, the tile's shape, and the limits on the layout. With ``shared`` pixels, shifts are kept.
    most
        About how many layouts are worth listing.

    Returns
    -------
    The layouts' codes, or an empty list if there would be too many.
    """
    pixels = math.prod(space.shape)
    dye_count = len(space.palette.names)
    if space.shared is not None:
        layout_count = dye_count ** int(space.shared.max() + 1)
        return list(range(layout_count)) if layout_count <= most else []

    if space.each_once:
        layout_count = math.factorial(pixels) // math.factorial(pixels // dye_count) ** dye_count
    else:
        layout_count = dye_count**pixels
    if layout_count > most * pixels:  # A layout has as many shifts as pixels.
        return []

    if space.each_once:
        codes = encode_layouts(space, _balanced_layouts(pixels, dye_count).reshape(-1, *space.shape))
    else:
        codes = np.arange(layout_count)
    for shift in np.ndindex(space.shape):
        shifted_codes = encode_layouts(space, np.roll(decode_layouts(space, codes), shift, axis=(1, 2)))
        codes = codes[codes <= shifted_codes]

    sorted_dyes = np.sort(decode_layouts(space, codes).reshape(-1, pixels))
    dyes_used = 1 + np.count_nonzero(np.diff(sorted_dyes), axis=1)
    allowed_codes: list[int] = codes[dyes_used <= (space.max_filters or pixels)].tolist()
    return allowed_codes


def _balanced_layouts(pixels: int, dye_count: int) -> Indices:
    """Return layouts × pixels: every flat layout that has each dye equally often, and dye 0 first.

    >>> _balanced_layouts(4, 2).tolist()
    [[0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0]]
    """
    pixels_per_dye = pixels // dye_count
    prefixes = np.zeros((1, 1), np.intp)
    for _ in range(pixels - 1):
        # Extend each prefix by every dye that it has not used up.
        uses = (prefixes[:, :, None] == np.arange(dye_count)).sum(axis=1)
        prefix_indices, next_dyes = np.nonzero(uses < pixels_per_dye)
        prefixes = np.column_stack([prefixes[prefix_indices], next_dyes])
    return prefixes
