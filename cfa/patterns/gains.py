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
    return set(RGB) <= set(pattern.channels)


def opponent_tile(pattern: Pattern) -> Array:
    """Return the tile in the basis L, C1, C2."""
    if not has_colour(pattern):
        raise InputError(f'"{pattern.name}" has no R, G and B channels, so it has no chrominance.')
    return pattern.select(RGB).tile @ OPPONENT.T


def luminance_gain(pattern: Pattern) -> float:
    """Return γL, the mean of the luminance component.

    Luminance is the unit vector along R + G + B, or along all the channels where those three are absent.

    >>> round(luminance_gain(Pattern.from_letters("RG/GB")), 3)
    0.577
    """
    tile = pattern.select(RGB).tile if has_colour(pattern) else pattern.tile
    return float(tile.mean() * np.sqrt(tile.shape[2]))


def chroma_axes(pattern: Pattern) -> tuple[Array, Array]:
    """Return the two chroma gains, larger first, and their axes as columns in the plane C1, C2."""
    chroma = opponent_tile(pattern)[:, :, 1:].reshape(-1, 2)
    _, strengths, axes = np.linalg.svd(np.vstack([chroma - chroma.mean(axis=0), np.zeros((1, 2))]))
    gains = strengths / np.sqrt(len(chroma))
    return np.where(gains < 1e-12, 0, gains), axes.T


def chroma_gains(pattern: Pattern) -> tuple[float, float]:
    """Return the RMS amplitudes of the two chrominance carriers, larger first.

    >>> [round(gain, 3) for gain in chroma_gains(Pattern.from_letters("RG/GB"))]
    [0.612, 0.5]
    """
    larger, smaller = chroma_axes(pattern)[0]
    return float(larger), float(smaller)


def chroma_noise_amplification(pattern: Pattern) -> float | None:
    """Return 1/γ₁² + 1/γ₂² (Section V-B), or None where a chrominance is not sensed at all."""
    larger, smaller = chroma_gains(pattern)
    return larger**-2 + smaller**-2 if smaller else None


def pattern_metrics(pattern: Pattern) -> dict[str, float]:
    """Return the metrics that depend on the pattern alone."""
    metrics = {"gamma_l": luminance_gain(pattern), "distinct_filters": len(pattern.distinct()[0])}
    if has_colour(pattern):
        metrics["gamma_c1"], metrics["gamma_c2"] = chroma_gains(pattern)
    return metrics
