"""How filters come out of the factory: thicker or thinner than meant, and shifted in wavelength.

A *part* is one manufactured copy of a tile. Each of its filters t(λ) has become t(λ − shift) ^ thickness.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfa.patterns.bands import wavelengths_of
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, Indices, distinct_filters

# The corners of the process: errors of thickness and of shift, each in standard deviations.
EXTREMES = ((2, 0), (-2, 0), (0, 2), (0, -2))

# No error makes a filter thinner than this share of its design.
THINNEST = 0.01
# The slope of a power below 1 is infinite at zero, so it is taken no lower than at this transmittance.
_DARKEST_SLOPE_AT = 1e-4


class Parts(NamedTuple):
    """Manufactured copies of one tile.

    Attributes
    ----------
    tiles
        Parts × rows × columns × bands.
    pull_back
        Turns a gradient by ``tiles`` into one by the tile that was meant.
    """

    tiles: Array
    pull_back: Callable[[Array], Array]


class Errors(NamedTuple):
    """What the factory does to each distinct filter of some parts. Both arrays are parts × filters.

    Attributes
    ----------
    thickness
        It is 1 as designed.
    shift
        Towards the red, in nm.
    """

    thickness: Array
    shift: Array

    def applied_to(self, tile: Array, wavelengths: Array) -> Parts:
        """Return the parts that these errors make of a tile, rows × columns × bands.

        A curve runs straight from band to band, and past its ends it keeps the value at that end.
        """
        _, layout = distinct_filters(tile)
        thickness = np.maximum(self.thickness, THINNEST)[:, layout, None]
        below, above, weights_above = _neighbouring_bands(wavelengths, self.shift[:, layout])
        # These index the flattened tile, and have the shape of the result.
        first_bands = np.arange(0, tile.size, len(wavelengths)).reshape(*layout.shape, 1)
        below = below + first_bands
        above = above + first_bands
        shifted = np.maximum((1 - weights_above) * tile.take(below) + weights_above * tile.take(above), 0)

        def pull_back(by_tiles: Array) -> Array:
            by_shifted = by_tiles * thickness * np.maximum(shifted, _DARKEST_SLOPE_AT) ** (thickness - 1)
            by_below = np.bincount(below.ravel(), (by_shifted * (1 - weights_above)).ravel(), tile.size)
            by_above = np.bincount(above.ravel(), (by_shifted * weights_above).ravel(), tile.size)
            return np.reshape(by_below + by_above, tile.shape).astype(float)

        return Parts(shifted**thickness, pull_back)


def _neighbouring_bands(wavelengths: Array, shifts: Array) -> tuple[Indices, Indices, Array]:
    """Return the bands just below and above each λ − shift, and the weight of the one above.

    Each array has the shape of ``shifts``, and then the bands.
    """
    rising = np.argsort(wavelengths)
    places = np.interp(wavelengths - shifts[..., None], wavelengths[rising], np.arange(len(rising)))
    places_below = places.astype(np.intp)
    places_above = np.minimum(places_below + 1, len(rising) - 1)
    return rising[places_below], rising[places_above], places - places_below


@dataclass(frozen=True)
class Process:
    """The standard deviations of a factory's errors. We found none published, so the defaults are assumed.

    Attributes
    ----------
    thickness
        Of each filter's own thickness, as a share of it.
    common
        Of a factor on the thickness of all the filters together, as a share.
    shift
        Of each filter's shift in wavelength, in nm.
    """

    thickness: float = 0.02
    common: float = 0.03
    shift: float = 2.0

    def random_errors(self, tile: Array, wavelengths: Array, count: int, seed: int) -> Errors:
        """Return the errors of ``count`` seeded parts of a tile, rows × columns × bands.

        The draws are dealt to the filters from the bluest to the reddest. So two cameras meet the same
        errors in their like filters, wherever those lie in the tile.
        """
        filters, _ = distinct_filters(tile)
        ranks = _ranks_by_colour(filters, wavelengths)
        common_draws = _normal_pairs(seed, 0, count)[:, :1]
        # Parts × (thickness, shift) × filters.
        filter_draws = np.stack([_normal_pairs(seed, 1 + rank, count) for rank in ranks], axis=2)
        return self._errors(common_draws, filter_draws[:, 0], filter_draws[:, 1])

    def balanced_errors(self, filter_count: int) -> Errors:
        """Return a few parts' errors whose mean and covariance are exactly those of the process.

        With d independent errors, they are the d rows of an orthogonal matrix times ±√d. The matrix is
        random, though always the same, so that every error is of an ordinary size in every part.
        """
        size = 1 + 2 * filter_count
        orthogonal, _ = np.linalg.qr(np.random.default_rng(0).standard_normal((size, size)))
        draws = np.sqrt(size) * np.vstack([orthogonal, -orthogonal])
        common_draws, thickness_draws, shift_draws = np.split(draws, [1, 1 + filter_count], axis=1)
        return self._errors(common_draws, thickness_draws, shift_draws)

    def _errors(self, common_draws: Array, thickness_draws: Array, shift_draws: Array) -> Errors:
        """Scale draws of the standard normal distribution by the spreads."""
        thickness = (1 + self.common * common_draws) * (1 + self.thickness * thickness_draws)
        return Errors(thickness, self.shift * shift_draws)

    def samples(self, pattern: Pattern, count: int, seed: int) -> list[Pattern]:
        """Return ``count`` seeded parts of a pattern, with the errors of :meth:`random_errors`."""
        wavelengths = np.array(wavelengths_of(pattern.channels))
        errors = self.random_errors(pattern.tile, wavelengths, count, seed)
        return [as_made(pattern, thickness, shift) for thickness, shift in zip(*errors, strict=True)]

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
    """Return one part of a pattern of curves.

    Parameters
    ----------
    pattern
        The design.
    thickness
        Each distinct filter's thickness, where 1 is as designed.
    shift
        Each distinct filter's shift towards the red, in nm.
    """
    wavelengths = np.array(wavelengths_of(pattern.channels))
    errors = Errors(np.array([thickness]), np.array([shift]))
    (tile,) = errors.applied_to(pattern.tile, wavelengths).tiles
    return Pattern(np.minimum(tile, 1), pattern.channels, pattern.name)
