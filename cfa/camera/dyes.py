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

# The default for the steepest edge of a smooth dye: the nm in which it climbs from 10% to 90%.
EDGE_WIDTH = 56.0
# The transmittance of a dye where it absorbs nothing.
CLEAR = 0.9
RGB_IR = "rgb-ir-4x4"

# In nm: where the visible ends, and the distance past it over which a dye turns clear.
_VISIBLE_TO = 700
_RISE = 100

# A cubic B-spline's steepest edge climbs from 10% to 90% in this many knot spacings.
_EDGE_IN_KNOTS = 3 - 2 * 0.6 ** (1 / 3)


def model_dyes(bands: Channels, with_nir: bool = False) -> Palette:
    """Return model dyes R, G, B, C, M, Y and W, with logistic edges at 490 and 585 nm, passing at most 0.9.

    If ``with_nir``, they turn clear past the visible, and one more dye, I, passes only the NIR.
    """
    wavelengths = np.array(wavelengths_of(bands))
    yellow = special.expit((wavelengths - 490) / 9)
    red = special.expit((wavelengths - 585) / 9)
    green = yellow * (1 - red)
    blue = 1 - yellow
    cyan = 1 - red
    magenta = 1 - green
    white = np.ones(len(bands))
    curves = CLEAR * np.array([red, green, blue, cyan, magenta, yellow, white])
    if not with_nir:
        return Palette(tuple("RGBCMYW"), curves, bands)
    visible = curves[:, : len(visible_part(bands))]
    with_black_row = np.pad(visible, ((0, 1), (0, 0)))
    return Palette(tuple("RGBCMYWI"), turning_clear(with_black_row, bands), bands)


def even_band_passes(bands: Channels, count: int) -> Palette:
    """Return ``count`` Gaussian filters, centred on equal parts of the bands' range, a tenth of it wide."""
    wavelengths = np.array(wavelengths_of(bands))
    span = np.ptp(wavelengths)
    centres = wavelengths.min() + (np.arange(count) + 0.5) / count * span
    width = span / 10
    family = BandPass(wavelengths, floor=0, peak=CLEAR, widths=(width, width))
    curves = family.curves(np.column_stack([centres, np.full(count, width)]))
    return Palette(band_names(centres.round(1)), curves, bands)


def visible_part(bands: Channels, last: float = _VISIBLE_TO) -> Channels:
    """Return the bands whose centres are at most ``last`` nm."""
    return tuple(band for band, centre in zip(bands, wavelengths_of(bands), strict=True) if centre <= last)


def turning_clear(curves: Array, bands: Channels, clear: float = CLEAR) -> Array:
    """Extend dyes' curves into the NIR, where organic dyes turn clear.

    From its end, or from 700 nm if that is later, a curve rises by a smoothstep over 100 nm.
    A curve that is known to 800 nm keeps its last value instead.

    Parameters
    ----------
    curves
        Dyes × the first few of the ``bands``.
    bands
        All the bands, in rising order.
    clear
        The transmittance to which the curves rise.

    Returns
    -------
    Dyes × bands.

    Examples
    --------
    >>> turning_clear(np.array([[0.2, 0.1]]), ("600nm", "700nm", "750nm", "800nm")).round(6).tolist()
    [[0.2, 0.1, 0.5, 0.9]]
    """
    centres = np.array(wavelengths_of(bands))
    known_bands = curves.shape[1]
    further_centres = centres[known_bands:]
    rise_start = max(_VISIBLE_TO, centres[known_bands - 1])
    if rise_start < _VISIBLE_TO + _RISE:
        progress = np.clip((further_centres - rise_start) / _RISE, 0, 1)
    else:
        progress = np.zeros(len(further_centres))
    last_values = curves[:, -1:]
    extension = last_values + (clear - last_values) * progress**2 * (3 - 2 * progress)
    return np.hstack([curves, extension])


@dataclass(frozen=True, eq=False)
class DyeSet:
    """The dyes that the letters R, G, B, C, M, Y, W and I stand for, under one condition.

    Attributes
    ----------
    letters
        Each letter's curve.
    white
        Each band's share of the photons from white.
    qe
        The silicon's quantum efficiency in each band, behind any cut filter. None is flat.
    own
        The letters whose dyes the user gave, such as ``"RGB"``.
    target
        The name of what the demosaicker estimates.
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
        """The NIR transmittance that all the dyes share, in each band. It is 0 if they do not turn clear."""
        return self.palette("I").filters[0] if self.has_nir else np.zeros(len(self.bands))

    @property
    def primaries(self) -> Array:
        """3 × bands: the curves of which any other RGB filter is a mix, scaled so that none passes 1."""
        curves = np.maximum(self.palette("RGB").filters - self.nir, 0)
        return curves / max(1.0, float(curves.sum(axis=0).max()))

    @property
    def real_bayer(self) -> str | None:
        """The name of the baseline pattern that can be bought today, or None if the target has none.

        For sRGB it is Bayer with these dyes, if the user gave R, G and B or the bands reach the NIR.
        Otherwise it is a measured camera.
        """
        if self.target == SRGB_AND_NIR:
            return RGB_IR
        if self.target != SRGB:
            return None
        has_users_primaries = set("RGB") <= set(self.own)
        return "bayer" if has_users_primaries or self.has_nir else NIKON

    def palette(self, letters: str) -> Palette:
        """Return the palette of these letters' dyes, each once."""
        names = tuple(dict.fromkeys(letters.upper()))
        absent = [name for name in names if name not in self.letters.names]
        if absent:
            raise InputError(f"the letter {absent[0]} has no dye under an illuminant. Give a file of curves.")
        indices = [self.letters.names.index(name) for name in names]
        return Palette(names, self.letters.filters[indices], self.bands)

    def realised(self, pattern: Pattern) -> Pattern:
        """Turn an RGB or RGB+NIR pattern into one of curves on the bands.

        A filter that is exactly a letter gets that letter's dye. Any other is a mix of the R, G and B dyes.
        """
        colours = pattern.select(RGB).tile
        tile = colours @ self.primaries + self.nir
        for letter, curve in zip(self.letters.names, self.letters.filters, strict=True):
            is_letter = (colours == LETTERS[letter]).all(axis=2)
            tile[is_letter] = curve
        if "NIR" in pattern.channels:
            nir_blocked = 1 - pattern.select(("NIR",)).tile
            tile -= nir_blocked * self.nir
        return Pattern(np.clip(tile, 0, 1), self.bands, pattern.name)

    def model_letters_in(self, pattern: Pattern) -> list[str]:
        """Return the letters of a pattern that :meth:`realised` gives a model dye, and not the user's."""
        if set(pattern.channels) - {"NIR"} != set(RGB):
            return []
        colours = pattern.select(RGB).tile.reshape(-1, 3)
        is_letter = {letter: (colours == LETTERS[letter]).all(axis=1) for letter in self.letters.names}
        used = [letter for letter, pixels in is_letter.items() if pixels.any()]
        is_mix = ~np.any(list(is_letter.values()), axis=0)
        if is_mix.any():
            used = list(dict.fromkeys([*RGB, *used]))
        return [letter for letter in used if letter not in self.own and letter != "I"]

    def smooth_basis(self, edge_width: float) -> Array:
        """Return splines × bands: the evenly spaced cubic B-splines of which smooth dyes are mixed.

        No mix climbs from 10% to 90% in less than ``edge_width`` nm. The splines sum to 1, so a curve keeps
        within any limits that its coefficients keep. They are clamped, so in the first and last two spans
        a curve may be steeper, as it is at a UV or IR cut. Where dyes turn clear, the splines cover the
        visible, and one more curve is the NIR's.
        """
        spline_bands = visible_part(self.bands) if self.has_nir else self.bands
        centres = np.array(wavelengths_of(spline_bands))
        spans = math.floor(np.ptp(centres) * _EDGE_IN_KNOTS / edge_width + 1e-9)
        most_spans = len(centres) - 3  # There are three more splines than spans.
        spans = max(2, min(spans, most_spans))

        positions_in_spans = (centres - centres.min()) / np.ptp(centres) * spans
        clamped_knots = np.pad(np.arange(spans + 1.0), 3, mode="edge")
        basis: Array = interpolate.BSpline.design_matrix(positions_in_spans, clamped_knots, 3).toarray().T
        if not self.has_nir:
            return basis
        fading_splines = turning_clear(basis, self.bands, clear=0)
        nir_curve = turning_clear(np.zeros((1, len(centres))), self.bands, clear=1)
        return np.vstack([fading_splines, nir_curve])
