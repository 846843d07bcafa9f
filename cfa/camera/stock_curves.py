"""Curves that can be named in place of a file: a model of an IR cut, and traffic lights."""

import re

import numpy as np
from scipy import special

from cfa.camera.illuminants import led, named_illuminant
from cfa.errors import InputError
from cfa.patterns.bands import Curves

IR_CUT = "ir-cut"
TRAFFIC_LIGHTS = "traffic-lights"

# The edge of the cut in the published colour curves of Sony's IMX428, in nm: its middle and logistic scale.
_CUT_AT = 660
_CUT_SCALE = 7
# Each class's LEDs: their width at half maximum, and their peaks, in nm.
_LEDS = {"red": (18, (617, 625, 633)), "amber": (16, (587, 592, 597)), "green": (30, (498, 505, 512))}
# The CIE illuminants of the white class: two LEDs, and A for a halogen lamp.
_WHITE_LAMPS = ("LED-B3", "LED-B5", "A")


def is_stock(name: str) -> bool:
    """Return whether a name is ``traffic-lights``, ``ir-cut``, or a cut with its edge, as ``ir-cut-650``."""
    return re.fullmatch(rf"{IR_CUT}(-\d+)?|{TRAFFIC_LIGHTS}", name) is not None


def stock_curves(name: str) -> Curves:
    """Return the curves of a stock name: an IR cut's transmittance, or the power of each traffic light.

    >>> bands = ("650nm", "660nm")
    >>> stock_curves("ir-cut").on(bands).round(2).tolist()
    [[0.8, 0.5]]
    >>> stock_curves("ir-cut-650").on(bands).round(2).tolist()
    [[0.5, 0.2]]
    """
    return _traffic_lights() if name == TRAFFIC_LIGHTS else _ir_cut(name)


def _ir_cut(name: str) -> Curves:
    """Return a logistic edge that passes half at the wavelength in the name, or at the usual one."""
    stated_edge = name.removeprefix(IR_CUT).lstrip("-")
    edge = int(stated_edge) if stated_edge else _CUT_AT
    if not 600 <= edge <= 720:
        raise InputError(f'"{name}" must pass half at 600 to 720 nm, as {IR_CUT}-650 does at 650.')
    wavelengths = np.r_[200, 500:820:2, 2600].astype(float)
    transmittance = special.expit((edge - wavelengths) / _CUT_SCALE).round(6)
    return Curves((f"an IR cut at {edge} nm",), wavelengths, transmittance[None])


def _traffic_lights() -> Curves:
    """Return the power of red, amber, green and white sources, each named as ``class: source``."""
    visible_nm = np.arange(380.0, 781, 2)
    sources = {}
    for colour, (width, peaks) in _LEDS.items():
        for peak in peaks:
            sources[f"{colour}: {peak} nm"] = led(visible_nm, peak, width)
    for name in _WHITE_LAMPS:
        lamp = named_illuminant(name, visible_nm)
        relative_power = lamp.values[0] / lamp.values.max()
        sources[f"white: {name}"] = np.interp(visible_nm, lamp.wavelengths, relative_power)
    visible = np.array(list(sources.values()))

    # The LEDs are dark in the NIR, and the halogen lamp goes on as a black body.
    nir_nm = np.arange(visible_nm[-1] + 10, 2601, 10)
    nir = np.zeros((len(sources), len(nir_nm)))
    halogen = list(sources).index("white: A")
    black_body = named_illuminant("A", nir_nm)
    at_last_visible = np.interp(visible_nm[-1], black_body.wavelengths, black_body.values[0])
    in_nir = np.interp(nir_nm, black_body.wavelengths, black_body.values[0])
    nir[halogen] = visible[halogen, -1] * in_nir / at_last_visible
    return Curves(tuple(sources), np.r_[visible_nm, nir_nm], np.hstack([visible, nir]).round(6))
