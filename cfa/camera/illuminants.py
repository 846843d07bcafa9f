"""Lamps by name, as power by wavelength in nm: the CIE's, black bodies such as 6500K, LEDs such as 940nm."""

import re

import numpy as np

from cfa.camera import colour_data
from cfa.errors import InputError
from cfa.patterns.bands import Curves
from cfa.patterns.tiles import Array

# The wavelengths at which a lamp with a formula is sampled.
_NM = np.arange(200.0, 2601)
# Planck's second constant in nm · K, and the older value and temperature by which CIE 15 defines A.
_C2 = 1.4388e7
_C2_OF_A = 1.435e7
_KELVIN_OF_A = 2848
# An LED's spectrum is about 1.8 kT wide in energy, or this times λ² in nm. Visible ones are wider than that.
_LED_WIDTH = 3.75e-5
_LEAST_LED_WIDTH = 20


def named_illuminant(name: str, wavelengths: Array) -> Curves:
    """Return the relative power of a named lamp.

    Parameters
    ----------
    name
        A CIE illuminant such as ``D65``, a black body such as ``6500K``, or an LED such as ``940nm``.
    wavelengths
        Where the power is needed. If the CIE's table of A or E does not cover them, its formula is used.

    Examples
    --------
    >>> lamp = named_illuminant("940nm", _NM)
    >>> float(lamp.wavelengths[lamp.values.argmax()]), int(np.sum(lamp.values >= 0.5))
    (940.0, 33)
    """
    match = re.fullmatch(r"(?P<number>\d+(?:\.\d+)?) ?(?P<unit>K|nm)", name, re.IGNORECASE)
    if match:
        return _black_body_or_led(name, float(match["number"]), match["unit"])
    return _cie_illuminant(name, wavelengths)


def _black_body_or_led(name: str, number: float, unit: str) -> Curves:
    is_black_body = unit.upper() == "K"
    low, high = (500, 100_000) if is_black_body else (300, 2500)
    if not low <= number <= high:
        raise InputError(f'the illuminant "{name}" must be from {low} to {high} {unit}.')
    if is_black_body:
        power = _planck(_C2 / number)
    else:
        width = max(_LEAST_LED_WIDTH, _LED_WIDTH * number**2)
        power = led(_NM, number, width)
    return Curves((name,), _NM, power[None])


def _cie_illuminant(name: str, wavelengths: Array) -> Curves:
    table = colour_data.illuminant(name)
    is_covered = table.wavelengths.min() <= wavelengths.min() and wavelengths.max() <= table.wavelengths.max()
    has_formula = table.names[0] in ("A", "E")
    if is_covered or not has_formula:
        return table
    power = _planck(_C2_OF_A / _KELVIN_OF_A) if table.names == ("A",) else np.ones(len(_NM))
    return Curves(table.names, _NM, power[None])


def led(wavelengths: Array, peak: float, width: float) -> Array:
    """Return an LED's power: a Gaussian that is 1 at ``peak`` nm, and ``width`` nm wide at half height."""
    power: Array = 0.5 ** ((2 * (wavelengths - peak) / width) ** 2)
    return power


def _planck(c2_over_kelvin: float) -> Array:
    """Return a black body's power by Planck's law, λ⁻⁵ / (exp(c₂ / λT) − 1), scaled to a peak of 1."""
    power: Array = _NM**-5 / np.expm1(c2_over_kelvin / _NM)
    return power / power.max()
