"""Lamps by name, as power by wavelength in nm: the CIE's, black bodies such as 6500K, LEDs such as 940nm."""

import re

import numpy as np

from cfa.camera import colour_data
from cfa.errors import InputError
from cfa.patterns.bands import Curves
from cfa.patterns.tiles import Array

_NM = np.arange(200.0, 2601)
# Planck's second constant in nm · K, and the older value and temperature by which CIE 15 defines A.
_C2, _C2_OF_A, _KELVIN_OF_A = 1.4388e7, 1.435e7, 2848
# An LED's spectrum is about 1.8 kT wide in energy, or this times λ² in nm. Visible ones are wider than that.
_LED_WIDTH, _LEAST_LED_WIDTH = 3.75e-5, 20


def named_illuminant(name: str, wavelengths: Array) -> Curves:
    """Return a lamp's power. A and E have formulas, which serve where their tables do not cover the bands.

    >>> lamp = named_illuminant("940nm", _NM)
    >>> float(lamp.wavelengths[lamp.values.argmax()]), int(np.sum(lamp.values >= 0.5))
    (940.0, 33)
    """
    if match := re.fullmatch(r"(\d+(?:\.\d+)?) ?(K|nm)", name, re.IGNORECASE):
        number, is_black_body = float(match[1]), match[2].upper() == "K"
        low, high = (500, 100_000) if is_black_body else (300, 2500)
        if not low <= number <= high:
            raise InputError(f'the illuminant "{name}" must be from {low} to {high} {match[2]}.')
        width = max(_LEAST_LED_WIDTH, _LED_WIDTH * number**2)
        power = _planck(_C2 / number) if is_black_body else led(_NM, number, width)
        return Curves((name,), _NM, power[None])
    table = colour_data.illuminant(name)
    is_covered = table.wavelengths.min() <= wavelengths.min() and wavelengths.max() <= table.wavelengths.max()
    if is_covered or table.names[0] not in ("A", "E"):
        return table
    power = _planck(_C2_OF_A / _KELVIN_OF_A) if table.names == ("A",) else np.ones(len(_NM))
    return Curves(table.names, _NM, power[None])


def led(wavelengths: Array, peak: float, width: float) -> Array:
    """Return a Gaussian with this full width at half its maximum."""
    power: Array = 0.5 ** ((2 * (wavelengths - peak) / width) ** 2)
    return power


def _planck(scale: float) -> Array:
    power: Array = _NM**-5 / np.expm1(scale / _NM)
    return power / power.max()
