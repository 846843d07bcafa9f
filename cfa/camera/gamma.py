"""The sRGB transfer curve."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cfa.patterns.tiles import Pixels

_STRIP_ROWS = 16


def remove_gamma(pixels: Pixels) -> Pixels:
    """Turn sRGB values into linear light (IEC 61966-2-1), both on the scale 0–255."""
    return _in_strips(_to_linear, pixels)


def apply_gamma(pixels: Pixels) -> Pixels:
    """Turn linear light into sRGB values (IEC 61966-2-1), both on the scale 0–255."""
    return _in_strips(_from_linear, pixels)


def _to_linear(encoded: Pixels) -> Pixels:
    """Decode sRGB on the scale 0–1."""
    curved_part = _power((np.maximum(encoded, 0) + 0.055) / 1.055, 2.4)
    return np.where(encoded <= 0.04045, encoded / 12.92, curved_part)


def _from_linear(linear: Pixels) -> Pixels:
    """Encode sRGB on the scale 0–1."""
    curved_part = 1.055 * _power(np.maximum(linear, 0.003), 1 / 2.4) - 0.055
    return np.where(linear <= 0.0031308, 12.92 * linear, curved_part)


def _power(base: NDArray[np.floating], exponent: float) -> Pixels:
    """Return base ** exponent. NumPy vectorises exp and log, but on most processors not a power."""
    return np.exp(exponent * np.log(base))


def _in_strips(curve: Callable[[Pixels], Pixels], pixels: Pixels) -> Pixels:
    """Apply a curve on the scale 0–1 to an image on the scale 0–255, a few rows at a time.

    The curve's temporary arrays would otherwise be several times the image.
    """
    result = np.empty(pixels.shape, np.float32)
    for top in range(0, len(pixels), _STRIP_ROWS):
        rows = slice(top, top + _STRIP_ROWS)
        result[rows] = 255 * curve(pixels[rows] / np.float32(255))
    return result
