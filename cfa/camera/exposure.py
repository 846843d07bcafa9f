"""How long a pattern is exposed: the gain on every signal, and how it changes with the filters.

``whites`` is each filter's signal from white, over 255, in an array of any shape.
"""

from dataclasses import dataclass
from typing import Literal, Protocol, Self

import numpy as np

from cfa.patterns.tiles import Array

ExposureName = Literal["equal", "highlights"]


class Exposure(Protocol):
    """A rule that sets the exposure from a pattern's filters."""

    @property
    def is_scale_free(self) -> bool:
        """Whether darkening all the filters alike costs nothing."""

    def gain(self, whites: Array) -> float:
        """Return the factor on every signal."""

    def log_slope(self, whites: Array) -> Array:
        """Return the derivative of the gain's logarithm by each of ``whites``."""

    def signal_per_electron(self, electrons: float, clear: float) -> float:
        """Return the signal of one electron, on the scale 0–255.

        Parameters
        ----------
        electrons
            The amount of light, as the electrons that white gives. Each rule says in which pixel.
        clear
            An unfiltered pixel's signal from white, over 255.
        """


@dataclass(frozen=True)
class EqualExposure:
    """The same exposure for every pattern. ``electrons`` are those from white in an unfiltered pixel.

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
    """The exposure at which white gives 255 in the brightest filter, which then holds the ``electrons``.

    Of two filters that are equally bright, the first counts.

    >>> HighlightExposure().signal_per_electron(510, clear=3)
    0.5
    """

    is_scale_free = True

    def gain(self, whites: Array) -> float:
        brightest = float(whites.max())
        return 1 / brightest if brightest else 1.0

    def log_slope(self, whites: Array) -> Array:
        slope = np.zeros(whites.shape)
        slope.flat[whites.argmax()] = -self.gain(whites)
        return slope

    def signal_per_electron(self, electrons: float, clear: float) -> float:
        return 255 / electrons


@dataclass(frozen=True)
class FullWell:
    """The longest exposure, shortened if need be until the brightest filter just fills its well.

    A signal of 255 stands for the well, or in dim light for what the longest exposure gives. So dim light
    is exposed as by :class:`EqualExposure`, and bright light as by :class:`HighlightExposure`.

    Attributes
    ----------
    longest
        The gain of the longest exposure.
    well
        The signal of a full well, over 255.

    Examples
    --------
    >>> whites = np.array([0.25])
    >>> FullWell.of(electrons=100, full_well=1000, clear=1).gain(whites)
    1.0
    >>> FullWell.of(electrons=100_000, full_well=1000, clear=1).gain(whites)
    4.0
    """

    longest: float
    well: float
    is_scale_free = False

    @classmethod
    def of(cls, electrons: float, full_well: float, clear: float) -> Self:
        """Return the exposure for an amount of light.

        Parameters
        ----------
        electrons
            What white gives in an unfiltered pixel, over the longest exposure.
        full_well
            The electrons that a pixel holds.
        clear
            An unfiltered pixel's signal from white, over 255.
        """
        electrons_at_255 = min(electrons / clear, full_well)
        return cls(longest=electrons / clear / electrons_at_255, well=full_well / electrons_at_255)

    def gain(self, whites: Array) -> float:
        gain_that_fills_well = self.well * HighlightExposure().gain(whites)
        return min(self.longest, gain_that_fills_well)

    def log_slope(self, whites: Array) -> Array:
        is_shortened = self.gain(whites) < self.longest
        if is_shortened:
            return HighlightExposure().log_slope(whites)
        return np.zeros(whites.shape)

    def signal_per_electron(self, electrons: float, clear: float) -> float:
        return 255 * clear * self.longest / electrons


FULL_WELL = "full-well"
EXPOSURES: dict[str, Exposure] = {"equal": EqualExposure(), "highlights": HighlightExposure()}
