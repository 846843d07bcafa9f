"""How filters come out of the factory: thicker or thinner than meant, and shifted in wavelength."""

from dataclasses import dataclass

import numpy as np

from cfa.patterns.bands import wavelengths_of
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array

# Standard deviations of thickness and of shift.
EXTREMES = ((2, 0), (-2, 0), (0, 2), (0, -2))


@dataclass(frozen=True)
class Process:
    """Standard deviations: of each filter's thickness and of one common to all, as shares, and of its nm."""

    thickness: float
    common: float
    shift: float

    def samples(self, pattern: Pattern, count: int, seed: int) -> list[Pattern]:
        """The n-th filter of every pattern meets the same draws, so comparisons are paired."""
        common, *own = (
            np.random.default_rng([seed, 2, number]).standard_normal((count, 2))
            for number in range(1 + len(pattern.distinct()[0]))
        )
        draws = np.stack(own, axis=2)
        thickness = (1 + self.common * common[:, :1]) * (1 + self.thickness * draws[:, 0])
        return [as_made(pattern, *each) for each in zip(thickness, self.shift * draws[:, 1], strict=True)]

    def extremes(self, pattern: Pattern) -> list[Pattern]:
        """Return the pattern with each filter alone at each of the ``EXTREMES``."""
        return [
            as_made(pattern, 1 + thicker * self.thickness * alone, redder * self.shift * alone)
            for alone in np.eye(len(pattern.distinct()[0]))
            for thicker, redder in EXTREMES
        ]


def as_made(pattern: Pattern, thickness: Array, shift: Array) -> Pattern:
    """Shift each filter, with its ends held, and raise it to the power of its thickness."""
    (dyes, layout), nm = pattern.distinct(), np.array(wavelengths_of(pattern.channels))
    order = np.argsort(nm)
    shifted = np.array(
        [np.interp(nm - by, nm[order], dye[order]) for dye, by in zip(dyes, shift, strict=True)]
    )
    return Pattern((shifted ** np.maximum(thickness, 0.01)[:, None])[layout], pattern.channels, pattern.name)
