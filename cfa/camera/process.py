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
        """Return ``count`` seeded samples of a pattern as the factory would make it.

        The draws are dealt to the filters from the bluest to the reddest. So two cameras meet the same
        errors in their like filters, wherever those lie in the tile.
        """
        filters, _ = pattern.distinct()
        common = _normal_pairs(seed, 0, count)[:, :1]
        places = _places_by_colour(filters, np.array(wavelengths_of(pattern.channels)))
        draws = np.stack([_normal_pairs(seed, 1 + place, count) for place in places], axis=2)
        thicknesses = (1 + self.common * common) * (1 + self.thickness * draws[:, 0])
        shifts = self.shift * draws[:, 1]
        return [as_made(pattern, *errors) for errors in zip(thicknesses, shifts, strict=True)]

    def extremes(self, pattern: Pattern) -> list[Pattern]:
        """Return the pattern with each filter alone at each of the ``EXTREMES``."""
        return [
            as_made(pattern, 1 + thicker * self.thickness * alone, redder * self.shift * alone)
            for alone in np.eye(len(pattern.distinct()[0]))
            for thicker, redder in EXTREMES
        ]


def _normal_pairs(seed: int, stream: int, count: int) -> Array:
    return np.random.default_rng([seed, 2, stream]).standard_normal((count, 2))


def _places_by_colour(filters: Array, wavelengths: Array) -> list[int]:
    """Return each filter's place in the order of their peaks. Equal peaks go by the curves themselves."""
    peaks = wavelengths[filters.argmax(axis=1)]
    order = np.lexsort([*filters.T, peaks])
    places: list[int] = np.argsort(order).tolist()
    return places


def as_made(pattern: Pattern, thickness: Array, shift: Array) -> Pattern:
    """Shift each filter, with its ends held, and raise it to the power of its thickness."""
    (dyes, layout), nm = pattern.distinct(), np.array(wavelengths_of(pattern.channels))
    order = np.argsort(nm)
    shifted = np.array(
        [np.interp(nm - by, nm[order], dye[order]) for dye, by in zip(dyes, shift, strict=True)]
    )
    return Pattern((shifted ** np.maximum(thickness, 0.01)[:, None])[layout], pattern.channels, pattern.name)
