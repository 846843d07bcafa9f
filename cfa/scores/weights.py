"""Error weights: a positive semidefinite matrix W on the channels, so that an error e counts as eᵀ W e."""

from collections.abc import Sequence

import numpy as np

from cfa.errors import InputError, unknown
from cfa.patterns.gains import OPPONENT
from cfa.patterns.tiles import RGB, Array, Channels

_LARGEST = 1e100


def weight_matrix(
    channels: Channels,
    weights: Sequence[Sequence[float]] | None = None,
    chroma_weight: float | None = None,
    nir_weight: float | None = None,
    bands: Sequence[str] | None = None,
) -> Array | None:
    """Build the error weights W, channels × channels, or return None if no weights are stated.

    Parameters
    ----------
    channels
        The names of the estimate's channels.
    weights
        W itself, which excludes the three shorthands below.
    chroma_weight
        What chrominance error counts for, where luminance error counts for 1.
    nir_weight
        NIR's share of the error, from 0 to 1.
    bands
        The only channels to reconstruct, by name or by number from 1.

    Examples
    --------
    >>> weight_matrix(("R", "G", "B", "NIR"), nir_weight=0.5).diagonal().round(3).tolist()
    [0.5, 0.5, 0.5, 1.5]
    """
    has_shorthand = chroma_weight is not None or nir_weight is not None or bands is not None
    if weights is not None:
        if has_shorthand:
            raise InputError("weights is the whole matrix: leave out chroma_weight, nir_weight and bands.")
        return _checked_matrix(weights, len(channels))
    if not has_shorthand:
        return None

    matrix = np.eye(len(channels))
    if chroma_weight is not None:
        if channels[:3] != RGB:
            raise InputError("chroma_weight needs scenes with R, G and B. Use bands or weights.")
        matrix[:3, :3] = OPPONENT.T @ np.diag([1, chroma_weight, chroma_weight]) @ OPPONENT
    if nir_weight is not None and "NIR" in channels:
        nir_index = channels.index("NIR")
        visible_weight = np.trace(matrix) - 1
        matrix *= 1 - nir_weight
        matrix[nir_index, nir_index] = visible_weight * nir_weight
    if bands is not None:
        wanted_indices = [_band_index(band, channels) for band in bands]
        is_wanted = np.isin(np.arange(len(channels)), wanted_indices)
        matrix *= np.outer(is_wanted, is_wanted)
    return _checked_matrix(matrix.tolist(), len(channels))


def _band_index(band: str, channels: Channels) -> int:
    for name in (band, band.upper(), f"{band}nm"):
        if name in channels:
            return channels.index(name)
    if band.isdecimal() and 1 <= int(band) <= len(channels):
        return int(band) - 1
    raise unknown("band", band, channels)


def _checked_matrix(rows: Sequence[Sequence[float]], size: int) -> Array:
    if len(rows) != size or any(len(row) != size for row in rows):
        raise InputError(f"weights must be a {size}×{size} matrix, one row and column for each channel.")
    matrix = np.array(rows, dtype=np.float64)
    if not np.abs(matrix).max() < _LARGEST:
        raise InputError(f"the error weights must stay below {_LARGEST:g}. Only their ratios count.")
    if np.trace(matrix) < 1 / _LARGEST:
        raise InputError("the error weights leave no channel to reconstruct.")
    if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] < -1e-6 * np.trace(matrix):
        raise InputError(
            "weights must be symmetric and positive semidefinite, or an error could score below 0."
        )
    return matrix
