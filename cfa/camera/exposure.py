"""How long a pattern is exposed, and what a datasheet's electrons are on the scale 0–255."""

from typing import Literal

from cfa.patterns.tiles import Array

Exposure = Literal["equal", "highlights"]


def exposure_gain(exposure: Exposure, whites: Array) -> float:
    """Return the factor on every signal, given each filter's signal from white, over 255."""
    return 1 / (float(whites.max()) or 1) if exposure == "highlights" else 1.0


def signal_per_electron(electrons: float, exposure: Exposure, clear: float) -> float:
    """Return the shot noise's gain. ``clear`` is an unfiltered pixel's signal from white, over 255.

    White gives ``electrons`` in an unfiltered pixel under ``equal``, and in the brightest filter otherwise.

    >>> signal_per_electron(765, "equal", clear=3), signal_per_electron(510, "highlights", clear=3)
    (1.0, 0.5)
    """
    return 255 * (clear if exposure == "equal" else 1) / electrons
