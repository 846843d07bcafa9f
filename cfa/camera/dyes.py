"""Dyes as curves: those that the catalogue's letters stand for, and the smooth ones that can be designed."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import interpolate, special

from cfa.camera.real_cameras import NIKON
from cfa.errors import InputError
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.palette import Palette
from cfa.patterns.pattern import LETTERS, Pattern
from cfa.patterns.tiles import Array, Channels

EDGE_WIDTH = 56.0

# A cubic B-spline's steepest edge climbs from 10% to 90% in this many knot spacings.
_EDGE_IN_KNOTS = 3 - 2 * 0.6 ** (1 / 3)


def model_dyes(bands: Channels) -> Palette:
    """Return R, G, B, C, M, Y and W with logistic edges at 490 and 585 nm, passing at most 0.9."""
    yellow, red = (special.expit((np.array(wavelengths_of(bands)) - edge) / 9) for edge in (490, 585))
    green = yellow * (1 - red)
    curves = [red, green, 1 - yellow, 1 - red, 1 - green, yellow, np.ones(len(bands))]
    return Palette(tuple("RGBCMYW"), 0.9 * np.array(curves), bands)


@dataclass(frozen=True, eq=False)
class DyeSet:
    """The dyes of one condition. ``white`` is each band's share of the photons from white.

    ``qe`` is the silicon's curve behind any cut filter, and ``own`` are the letters with the user's dyes.
    """

    letters: Palette
    white: Array
    qe: Array | None = None
    own: str = ""

    @property
    def bands(self) -> Channels:
        return self.letters.channels

    @property
    def primaries(self) -> Array:
        """3 × bands: the curves of which any other RGB filter is a mix, scaled so that none passes 1."""
        curves = self.palette("RGB").filters
        return curves / max(1.0, float(curves.sum(axis=0).max()))

    @property
    def real_bayer(self) -> str:
        """The name of the baseline that can be bought: Bayer with the user's dyes, or else a known camera."""
        return "bayer" if set("RGB") <= set(self.own) else NIKON

    def palette(self, letters: str) -> Palette:
        names = tuple(dict.fromkeys(letters.upper()))
        if absent := [name for name in names if name not in self.letters.names]:
            raise InputError(f"the letter {absent[0]} has no dye under an illuminant. Give a file of curves.")
        return Palette(names, self.letters.filters[[self.letters.names.index(n) for n in names]], self.bands)

    def realised(self, pattern: Pattern) -> Pattern:
        """Return an RGB pattern as curves. A filter that is one of the letters gets that letter's dye."""
        tile = np.clip(pattern.tile @ self.primaries, 0, 1)
        for letter, curve in zip(self.letters.names, self.letters.filters, strict=True):
            tile[(pattern.tile == LETTERS[letter]).all(axis=2)] = curve
        return Pattern(tile, self.bands, pattern.name)

    def smooth_basis(self, edge_width: float) -> Array:
        """Return evenly spaced cubic B-splines × bands, so that no mix is steeper than such an edge.

        They sum to 1, so a curve keeps within any limits that its coefficients keep. They are clamped, so
        in the first and last two spans a curve may be steeper, as it is at a UV or IR cut.
        """
        centres = np.array(wavelengths_of(self.bands))
        spans = math.floor(np.ptp(centres) * _EDGE_IN_KNOTS / edge_width + 1e-9)
        spans = max(2, min(spans, len(centres) - 3))
        position = (centres - centres.min()) / np.ptp(centres) * spans
        knots = np.pad(np.arange(spans + 1.0), 3, mode="edge")
        basis: Array = interpolate.BSpline.design_matrix(position, knots, 3).toarray().T
        return basis
