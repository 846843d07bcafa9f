"""Luminance and chrominance gains of any pattern.

L. Condat, "A New Class of Color Filter Arrays with Optimal Sensing Properties", 2008, hal-00347433.
"""

import numpy as np

from cfa.errors import InputError
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB, Array

# Rows: luminance, red/green and yellow/blue chrominance (equation 2).
OPPONENT = np.array([[1, 1, 1], [-1, 1, 0], [-1, -1, 2]]) / np.sqrt([[3], [2], [6]])


def has_colour(pattern: Pattern) -> bool:
    """Return whether R, G and B are among the pattern's channels."""
    return set(RGB) <= set(pattern.channels)


def opponent_tile(pattern: Pattern) -> Array:
    """Return the tile as rows × columns × 3: the luminance L, then the chrominances C1 and C2."""
    if not has_colour(pattern):
        raise InputError(f'"{pattern.name}" has no R, G and B channels, so it has no chrominance.')
    return pattern.select(RGB).tile @ OPPONENT.T


def luminance_gain(pattern: Pattern) -> float:
    """Return a pattern's luminance gain γL, which says how bright its filters are.

    It is the tile's mean along the unit vector of R + G + B (Condat 2008), or along that of all the
    channels where those three are absent. Noise in the luminance grows as one over it.

    Parameters
    ----------
    pattern
        A pattern on any channels.

    Returns
    -------
    float
        From 0 for black filters to √3 for clear ones, or to √channels without R, G and B.

    Examples
    --------
    >>> round(luminance_gain(Pattern.from_letters("RG/GB")), 3)
    0.577
    >>> round(luminance_gain(Pattern.from_letters("CY/YM")), 3)
    1.155
    """
    tile = pattern.select(RGB).tile if has_colour(pattern) else pattern.tile
    return float(tile.mean() * np.sqrt(tile.shape[2]))


def chroma_axes(pattern: Pattern) -> tuple[Array, Array]:
    """Return the principal components of the filters' chrominance about its mean.

    Returns
    -------
    gains
        The RMS amplitude along each of the two axes, larger first.
    axes
        2 × 2: each column is an axis, as a unit vector in the plane C1, C2.
    """
    chroma = opponent_tile(pattern)[:, :, 1:].reshape(-1, 2)
    modulated = chroma - chroma.mean(axis=0)
    # The row of zeros gives even a tile of one pixel two singular values.
    _, singular_values, axes = np.linalg.svd(np.vstack([modulated, np.zeros((1, 2))]))
    gains = singular_values / np.sqrt(len(chroma))
    return np.where(gains < 1e-12, 0, gains), axes.T


def chroma_gains(pattern: Pattern) -> tuple[float, float]:
    """Return a pattern's two chroma gains, which say how strongly it senses colour.

    They are the RMS amplitudes of the two chrominance carriers. Noise in each chrominance grows as one
    over its gain (Condat 2008, Section V-B).

    Parameters
    ----------
    pattern
        A pattern with the channels R, G and B. Any others are ignored.

    Returns
    -------
    larger, smaller : float
        A gain of 0 means that one axis of colour is not sensed at all.

    Raises
    ------
    InputError
        If the pattern lacks R, G or B.

    Examples
    --------
    >>> [round(gain, 3) for gain in chroma_gains(Pattern.from_letters("RG/GB"))]
    [0.612, 0.5]
    """
    gains, _ = chroma_axes(pattern)
    larger, smaller = gains
    return float(larger), float(smaller)


def chroma_noise_amplification(pattern: Pattern) -> float | None:
    """Return the factor by which demosaicking amplifies the variance of noise in the chrominance.

    It is 1/γ₁² + 1/γ₂² for chroma gains γ (Section V-B), or None where a chrominance is not sensed at all.
    """
    larger, smaller = chroma_gains(pattern)
    return larger**-2 + smaller**-2 if smaller else None


def pattern_metrics(pattern: Pattern) -> dict[str, float]:
    """Return the metrics that depend on the pattern alone: its gains, and its number of distinct filters."""
    filters, _ = pattern.distinct()
    metrics = {"gamma_l": luminance_gain(pattern), "distinct_filters": len(filters)}
    if has_colour(pattern):
        metrics["gamma_c1"], metrics["gamma_c2"] = chroma_gains(pattern)
    return metrics
