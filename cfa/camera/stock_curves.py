"""Curves that can be named in place of a file: a model of an IR cut, and traffic lights."""

import re

import numpy as np
from scipy import special

from cfa.camera.illuminants import led, named_illuminant
from cfa.errors import InputError
from cfa.patterns.bands import Curves

IR_CUT, TRAFFIC_LIGHTS = "ir-cut", "traffic-lights"

# The edge of the cut in the published colour curves of Sony's IMX428, in nm: its middle and logistic scale.
_CUT_AT, _CUT_SCALE = 660, 7
# Each class's LEDs: their width at half maximum, and their peaks, in nm.
_LEDS = {"red": (18, (617, 625, 633)), "amber": (16, (587, 592, 597)), "green": (30, (498, 505, 512))}
_WHITES = ("LED-B3", "LED-B5", "A")


def is_stock(name: str) -> bool:
    return re.fullmatch(rf"{IR_CUT}(-\d+)?|{TRAFFIC_LIGHTS}", name) is not None


def stock_curves(name: str) -> Curves:
    """Return the curves of a name for which :func:`is_stock` holds.

    >>> [float(stock_curves(name).on(("650nm", "660nm"))[0, 1].round(2)) for name in ("ir-cut", "ir-cut-650")]
    [0.5, 0.2]
    """
    return _traffic_lights() if name == TRAFFIC_LIGHTS else _ir_cut(name)


def _ir_cut(name: str) -> Curves:
    half = int(name.removeprefix(IR_CUT).lstrip("-") or _CUT_AT)
    if not 600 <= half <= 720:
        raise InputError(f'"{name}" must pass half at 600 to 720 nm, as {IR_CUT}-650 does at 650.')
    nm = np.r_[200, 500:820:2, 2600].astype(float)
    return Curves((f"an IR cut at {half} nm",), nm, special.expit((half - nm) / _CUT_SCALE).round(6)[None])


def _traffic_lights() -> Curves:
    nm = np.arange(380.0, 781, 2)
    sources = {
        f"{kind}: {peak} nm": led(nm, peak, width) for kind, (width, peaks) in _LEDS.items() for peak in peaks
    }
    for name in _WHITES:
        lamp = named_illuminant(name, nm)
        sources[f"white: {name}"] = np.interp(nm, lamp.wavelengths, lamp.values[0] / lamp.values.max())
    visible = np.array(list(sources.values()))

    # The LEDs are dark in the NIR, and the halogen lamp goes on as a black body.
    nir_nm = np.arange(nm[-1] + 10, 2601, 10)
    nir = np.zeros((len(sources), len(nir_nm)))
    halogen = list(sources).index("white: A")
    black_body = named_illuminant("A", nir_nm)
    continued = np.interp(np.r_[nm[-1], nir_nm], black_body.wavelengths, black_body.values[0])
    nir[halogen] = visible[halogen, -1] * continued[1:] / continued[0]
    return Curves(tuple(sources), np.r_[nm, nir_nm], np.hstack([visible, nir]).round(6))
