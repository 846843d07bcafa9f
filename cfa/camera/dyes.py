"""Dyes as curves: those that the catalogue's letters stand for, and the smooth ones that can be designed."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import interpolate, special

from cfa.camera.band_pass import BandPass
from cfa.camera.real_cameras import NIKON
from cfa.camera.target import SRGB, SRGB_AND_NIR
from cfa.errors import InputError
from cfa.patterns.bands import band_names, wavelengths_of
from cfa.patterns.palette import Palette
from cfa.patterns.pattern import LETTERS, Pattern
from cfa.patterns.tiles import RGB, Array, Channels

EDGE_WIDTH = 56.0
CLEAR = 0.9
RGB_IR = "rgb-ir-4x4"

_VISIBLE_TO, _RISE = 700, 100

# A cubic B-spline's steepest edge climbs from 10% to 90% in this many knot spacings.
_EDGE_IN_KNOTS = 3 - 2 * 0.6 ** (1 / 3)


def model_dyes(bands: Channels, with_nir: bool = False) -> Palette:
    """Return R, G, B, C, M, Y and W with logistic edges at 490 and 585 nm, passing at most 0.9.

    ``with_nir``, they turn clear past the visible, and I is the dye that passes nothing else.
    """
    yellow, red = (special.expit((np.array(wavelengths_of(bands)) - edge) / 9) for edge in (490, 585))
    green = yellow * (1 - red)
    curves = CLEAR * np.array([red, green, 1 - yellow, 1 - red, 1 - green, yellow, np.ones(len(bands))])
    if not with_nir:
        return Palette(tuple("RGBCMYW"), curves, bands)
    visible = np.pad(curves[:, : len(visible_part(bands))], ((0, 1), (0, 0)))
    return Palette(tuple("RGBCMYWI"), turning_clear(visible, bands), bands)


def even_band_passes(bands: Channels, count: int) -> Palette:
    """Return Gaussian filters, centred on equal parts of the bands' range, and a tenth of it wide."""
    nm = np.array(wavelengths_of(bands))
    centres = nm.min() + (np.arange(count) + 0.5) / count * np.ptp(nm)
    width = np.ptp(nm) / 10
    curves = BandPass(nm, 0, CLEAR, (width, width)).curves(np.column_stack([centres, np.full(count, width)]))
    return Palette(band_names(centres.round(1)), curves, bands)


def visible_part(bands: Channels, last: float = _VISIBLE_TO) -> Channels:
    return tuple(band for band, centre in zip(bands, wavelengths_of(bands), strict=True) if centre <= last)


def turning_clear(curves: Array, bands: Channels, clear: float = CLEAR) -> Array:
    """Continue curves on the first bands over the rest, as organic dyes do.

    A curve rises to ``clear`` by a smoothstep over 100 nm. One that is known to 800 nm stays as it ends.

    >>> turning_clear(np.array([[0.2, 0.1]]), ("600nm", "700nm", "750nm", "800nm")).round(6).tolist()
    [[0.2, 0.1, 0.5, 0.9]]
    """
    centres, known = np.array(wavelengths_of(bands)), curves.shape[1]
    start = max(_VISIBLE_TO, centres[known - 1])
    way = np.clip((centres[known:] - start) / _RISE, 0, 1) * (start < _VISIBLE_TO + _RISE)
    last = curves[:, -1:]
    return np.hstack([curves, last + (clear - last) * way**2 * (3 - 2 * way)])


@dataclass(frozen=True, eq=False)
class DyeSet:
    """The dyes of one condition. ``white`` is each band's share of the photons from white.

    ``qe`` is the silicon's curve behind any cut filter, and ``own`` are the letters with the user's dyes.
    """

    letters: Palette
    white: Array
    qe: Array | None = None
    own: str = ""
    target: str = SRGB

    @property
    def bands(self) -> Channels:
        return self.letters.channels

    @property
    def has_nir(self) -> bool:
        """Whether the dyes turn clear in the NIR."""
        return "I" in self.letters.names

    @property
    def nir(self) -> Array:
        """What every dye passes."""
        return self.palette("I").filters[0] if self.has_nir else np.zeros(len(self.bands))

    @property
    def primaries(self) -> Array:
        """3 × bands: the curves of which any other RGB filter is a mix, scaled so that none passes 1."""
        curves = np.maximum(self.palette("RGB").filters - self.nir, 0)
        return curves / max(1.0, float(curves.sum(axis=0).max()))

    @property
    def real_bayer(self) -> str | None:
        """The name of the baseline that can be bought: with the user's dyes, or else a known camera."""
        if self.target != SRGB:
            return RGB_IR if self.target == SRGB_AND_NIR else None
        return "bayer" if set("RGB") <= set(self.own) or self.has_nir else NIKON

    def palette(self, letters: str) -> Palette:
        names = tuple(dict.fromkeys(letters.upper()))
        if absent := [name for name in names if name not in self.letters.names]:
            raise InputError(f"the letter {absent[0]} has no dye under an illuminant. Give a file of curves.")
        return Palette(names, self.letters.filters[[self.letters.names.index(n) for n in names]], self.bands)

    def realised(self, pattern: Pattern) -> Pattern:
        """Return an RGB or RGB+NIR pattern as curves. A filter that is a letter gets that letter's dye."""
        colours = pattern.select(RGB).tile
        tile = colours @ self.primaries + self.nir
        for letter, curve in zip(self.letters.names, self.letters.filters, strict=True):
            tile[(colours == LETTERS[letter]).all(axis=2)] = curve
        if "NIR" in pattern.channels:
            tile -= (1 - pattern.select(("NIR",)).tile) * self.nir
        return Pattern(np.clip(tile, 0, 1), self.bands, pattern.name)

    def smooth_basis(self, edge_width: float) -> Array:
        """Return evenly spaced cubic B-splines × bands, so that no mix is steeper than such an edge.

        They sum to 1, so a curve keeps within any limits that its coefficients keep. They are clamped, so
        in the first and last two spans a curve may be steeper, as it is at a UV or IR cut. Where dyes turn
        clear, the splines cover the visible, and one more curve is the NIR's.
        """
        centres = np.array(wavelengths_of(visible_part(self.bands) if self.has_nir else self.bands))
        spans = math.floor(np.ptp(centres) * _EDGE_IN_KNOTS / edge_width + 1e-9)
        spans = max(2, min(spans, len(centres) - 3))
        position = (centres - centres.min()) / np.ptp(centres) * spans
        knots = np.pad(np.arange(spans + 1.0), 3, mode="edge")
        basis: Array = interpolate.BSpline.design_matrix(position, knots, 3).toarray().T
        if not self.has_nir:
            return basis
        nir = turning_clear(np.zeros((1, len(centres))), self.bands, 1)
        return np.vstack([turning_clear(basis, self.bands, 0), nir])
