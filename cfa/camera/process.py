"""How filters come out of the factory: thicker or thinner than meant, and shifted in wavelength."""

from dataclasses import dataclass

import numpy as np

from cfa.patterns.bands import wavelengths_of
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array

# The corners of the process: errors of thickness and of shift, each in standard deviations.
EXTREMES = ((2, 0), (-2, 0), (0, 2), (0, -2))


@dataclass(frozen=True)
class Process:
    """The standard deviations of a factory's errors.

    Attributes
    ----------
    thickness
        Of each filter's own thickness, as a share of it.
    common
        Of a factor on the thickness of all the filters together, as a share.
    shift
        Of each filter's shift in wavelength, in nm.
    """

    thickness: float
    common: float
    shift: float

    def samples(self, pattern: Pattern, count: int, seed: int) -> list[Pattern]:
        """Return ``count`` seeded samples of a pattern as the factory would make it.

        The draws are dealt to the filters from the bluest to the reddest. So two cameras meet the same
        errors in their like filters, wherever those lie in the tile.
        """
        filters, _ = pattern.distinct()
        ranks = _ranks_by_colour(filters, np.array(wavelengths_of(pattern.channels)))
        common_draws = _normal_pairs(seed, 0, count)[:, :1]
        # Samples × (thickness, shift) × filters.
        filter_draws = np.stack([_normal_pairs(seed, 1 + rank, count) for rank in ranks], axis=2)
        thicknesses = (1 + self.common * common_draws) * (1 + self.thickness * filter_draws[:, 0])
        shifts = self.shift * filter_draws[:, 1]
        return [
            as_made(pattern, thickness, shift) for thickness, shift in zip(thicknesses, shifts, strict=True)
        ]

    def extremes(self, pattern: Pattern) -> list[Pattern]:
        """Return the pattern with one filter at one of the ``EXTREMES``, for each filter and each extreme."""
        filters, _ = pattern.distinct()
        patterns = []
        for only_this_filter in np.eye(len(filters)):
            for thickness_deviations, shift_deviations in EXTREMES:
                thickness = 1 + thickness_deviations * self.thickness * only_this_filter
                shift = shift_deviations * self.shift * only_this_filter
                patterns.append(as_made(pattern, thickness, shift))
        return patterns


def _normal_pairs(seed: int, stream: int, count: int) -> Array:
    return np.random.default_rng([seed, 2, stream]).standard_normal((count, 2))


def _ranks_by_colour(filters: Array, wavelengths: Array) -> list[int]:
    """Return each filter's rank by the wavelength of its peak. Equal peaks go by the curves themselves."""
    peaks = wavelengths[filters.argmax(axis=1)]
    bluest_first = np.lexsort([*filters.T, peaks])
    ranks: list[int] = np.argsort(bluest_first).tolist()
    return ranks


def as_made(pattern: Pattern, thickness: Array, shift: Array) -> Pattern:
    """Return a pattern of curves with a factory's errors: each t(λ) becomes t(λ − shift) ^ thickness.

    Parameters
    ----------
    pattern
        The design. Past the ends of its bands, a curve keeps the value at that end.
    thickness
        Each distinct filter's thickness, where 1 is as designed.
    shift
        Each distinct filter's shift towards the red, in nm.
    """
    filters, layout = pattern.distinct()
    wavelengths = np.array(wavelengths_of(pattern.channels))
    rising = np.argsort(wavelengths)
    shifted = [
        np.interp(wavelengths - shift_nm, wavelengths[rising], curve[rising])
        for curve, shift_nm in zip(filters, shift, strict=True)
    ]
    made_filters = np.array(shifted) ** np.maximum(thickness, 0.01)[:, None]
    return Pattern(made_filters[layout], pattern.channels, pattern.name)
