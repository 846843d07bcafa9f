"""How long a pattern is exposed: the gain on every signal, and how it changes with the filters.

``whites`` is each filter's signal from white, over 255, in an array of any shape.
"""

from dataclasses import dataclass
from typing import Literal, Protocol, Self

import numpy as np

from cfa.patterns.tiles import Array

ExposureName = Literal["equal", "highlights"]


class Exposure(Protocol):
    @property
    def is_scale_free(self) -> bool:
        """Whether darkening all the filters alike costs nothing."""

    def gain(self, whites: Array) -> float:
        """Return the factor on every signal."""

    def log_slope(self, whites: Array) -> Array:
        """Return the derivative of the gain's logarithm by each of ``whites``."""

    def signal_per_electron(self, electrons: float, clear: float) -> float:
        """Return one electron on the scale 0–255. ``clear`` is an unfiltered pixel's white, over 255."""


@dataclass(frozen=True)
class EqualExposure:
    """Every pattern gets the same light. White gives the electrons in an unfiltered pixel.

    >>> EqualExposure().signal_per_electron(765, clear=3)
    1.0
    """

    is_scale_free = False

    def gain(self, whites: Array) -> float:
        return 1.0

    def log_slope(self, whites: Array) -> Array:
        return np.zeros(whites.shape)

    def signal_per_electron(self, electrons: float, clear: float) -> float:
        return 255 * clear / electrons


@dataclass(frozen=True)
class HighlightExposure:
    """White gives 255, and the electrons, in the brightest filter. Of two as bright, the first counts.

    >>> HighlightExposure().signal_per_electron(510, clear=3)
    0.5
    """

    is_scale_free = True

    def gain(self, whites: Array) -> float:
        return 1 / (float(whites.max()) or 1)

    def log_slope(self, whites: Array) -> Array:
        slope = np.zeros(whites.shape)
        slope.flat[whites.argmax()] = -self.gain(whites)
        return slope

    def signal_per_electron(self, electrons: float, clear: float) -> float:
        return 255 / electrons


@dataclass(frozen=True)
class FullWell:
    """The longest exposure, shortened until the brightest filter just fills its well.

    255 stands for the well, or in dim light for what that exposure gives:
    so dim light is :class:`EqualExposure`, and bright light :class:`HighlightExposure`.
    ``longest`` is that exposure's gain, and ``well`` is in units of 255.

    >>> dim, bright = (FullWell.of(electrons, full_well=1000, clear=1) for electrons in (100, 100_000))
    >>> dim.gain(np.array([0.25])), bright.gain(np.array([0.25]))
    (1.0, 4.0)
    """

    longest: float
    well: float
    is_scale_free = False

    @classmethod
    def of(cls, electrons: float, full_well: float, clear: float) -> Self:
        unit = min(electrons / clear, full_well)
        return cls(electrons / clear / unit, full_well / unit)

    def gain(self, whites: Array) -> float:
        return min(self.longest, self.well * HighlightExposure().gain(whites))

    def log_slope(self, whites: Array) -> Array:
        return HighlightExposure().log_slope(whites) * (self.gain(whites) < self.longest)

    def signal_per_electron(self, electrons: float, clear: float) -> float:
        return 255 * clear * self.longest / electrons


FULL_WELL = "full-well"
EXPOSURES: dict[str, Exposure] = {"equal": EqualExposure(), "highlights": HighlightExposure()}
