"""The sRGB transfer curve."""

import numpy as np

from cfa.patterns.pattern import Pixels


def remove_gamma(pixels: Pixels) -> Pixels:
    """Turn sRGB values into linear light (IEC 61966-2-1), both on the scale 0–255."""
    unit = pixels / 255
    curve = ((np.maximum(unit, 0) + 0.055) / 1.055) ** 2.4
    return (255 * np.where(unit <= 0.04045, unit / 12.92, curve)).astype(np.float32)


def apply_gamma(pixels: Pixels) -> Pixels:
    """Undo :func:`remove_gamma`."""
    unit = pixels / 255
    curve = 1.055 * np.maximum(unit, 0) ** (1 / 2.4) - 0.055
    return (255 * np.where(unit <= 0.0031308, 12.92 * unit, curve)).astype(np.float32)
