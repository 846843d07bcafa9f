"""The sRGB transfer curve."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cfa.patterns.tiles import Pixels

_STRIP = 16


def remove_gamma(pixels: Pixels) -> Pixels:
    """Turn sRGB values into linear light (IEC 61966-2-1), both on the scale 0–255."""
    return _in_strips(_to_linear, pixels)


def apply_gamma(pixels: Pixels) -> Pixels:
    """Undo :func:`remove_gamma`."""
    return _in_strips(_from_linear, pixels)


def _to_linear(unit: Pixels) -> Pixels:
    return np.where(unit <= 0.04045, unit / 12.92, _power((np.maximum(unit, 0) + 0.055) / 1.055, 2.4))


def _from_linear(unit: Pixels) -> Pixels:
    return np.where(unit <= 0.0031308, 12.92 * unit, 1.055 * _power(np.maximum(unit, 0.003), 1 / 2.4) - 0.055)


def _power(base: NDArray[np.floating], exponent: float) -> Pixels:
    """NumPy has vector instructions for these two, and on most processors none for a power."""
    return np.exp(exponent * np.log(base))


def _in_strips(curve: Callable[[Pixels], Pixels], pixels: Pixels) -> Pixels:
    """The curve's temporary arrays would otherwise be several times the image."""
    result = np.empty(pixels.shape, np.float32)
    for top in range(0, len(pixels), _STRIP):
        result[top : top + _STRIP] = 255 * curve(pixels[top : top + _STRIP] / np.float32(255))
    return result
