"""The wavelengths of channels, and the resampling of curves onto them. Wavelengths are in nm."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfa.errors import InputError, warn
from cfa.patterns.tiles import RGB, RGB_NIR, Array, Channels

# The wavelengths that stand for the channels of ordinary photographs.
NOMINAL_BANDS = {"B": (400, 500), "G": (500, 600), "R": (600, 700), "NIR": (700, 1000)}
# A label that is only a wavelength: "450", "450nm", "450,5 nm" or "4.5e+02".
_WAVELENGTH = re.compile(r"(\d+(?:[.,]\d+)?(?:e\+?\d\d?)?)\s*(nm)?", re.IGNORECASE)
# A wavelength or a range, with its unit, anywhere in a label: "Band 1 (400.0 nm)" or "0.41-0.42 µm".
_MENTION = re.compile(r"(\d+(?:\.\d+)?)(?:-(\d+(?:\.\d+)?))? ?(?:[nuµ]m\b|(?:nano|micro)met)", re.IGNORECASE)
_CHANNEL_BY_ALIAS = {
    **dict.fromkeys(("r", "red"), "R"),
    **dict.fromkeys(("g", "green"), "G"),
    **dict.fromkeys(("b", "blue"), "B"),
    **dict.fromkeys(("nir", "ir", "infrared", "nearinfrared", "nearir"), "NIR"),
}
# A number outside this range is not taken for a wavelength in nm.
_SHORTEST_NM = 100
_LONGEST_NM = 20_000
_SAMPLES_IN_A_BAND = 600


class BandEdges(NamedTuple):
    """A band's lowest, central and highest wavelength."""

    low: float
    centre: float
    high: float


def band_names(wavelengths: Iterable[float]) -> Channels:
    """Return a channel name, such as ``450nm``, for each wavelength."""
    return tuple(f"{wavelength:g}nm" for wavelength in wavelengths)


VISIBLE = band_names(range(400, 701, 10))
VISIBLE_AND_NIR = band_names(range(400, 1001, 10))
# Bands from here up count as NIR.
NIR_FROM = 750
_EYES_LIMIT = 780
# A digitised curve may stop this far short of a band, which then gets the value at the curve's end.
_ALLOWED_SHORTFALL = 3


def covers_colour(bands: Channels) -> bool:
    """Return whether the bands are wavelengths that reach from blue, at 450 nm, to red, at 650 nm."""
    centres = wavelengths_of(bands)
    return bool(centres) and min(centres) <= 450 and max(centres) >= 650


def wavelengths_of(labels: Sequence[str]) -> list[float]:
    """Read labels as wavelengths. The list is empty unless there are two or more, and all are wavelengths.

    >>> wavelengths_of(["450nm", "550"]), wavelengths_of(["450nm", "red"])
    ([450.0, 550.0], [])
    """
    wavelengths = []
    for label in labels:
        match = _WAVELENGTH.fullmatch(label)
        if not match:
            return []
        wavelengths.append(float(match[1].replace(",", ".")))
    if len(wavelengths) < 2 or min(wavelengths) < _SHORTEST_NM:
        return []
    return wavelengths


def in_nanometres(values: Sequence[float | str]) -> tuple[float, ...]:
    """Convert wavelengths in nm or µm to nm. The result is empty if the values are not wavelengths.

    Values that are all below 20 are µm, except that 1, 2, 3, ... are the numbers of bands.

    >>> in_nanometres([0.45, 0.55]), in_nanometres(["450", "550"]), in_nanometres([1, 2, 3])
    ((450.0, 550.0), (450.0, 550.0), ())
    """
    try:
        numbers = np.array(values, float)
    except ValueError:
        return ()
    band_numbers = np.arange(1, len(numbers) + 1)
    if len(numbers) < 2 or np.array_equal(numbers, band_numbers):
        return ()
    is_in_micrometres = numbers.max() < _LONGEST_NM / 1000
    if is_in_micrometres:
        numbers = numbers * 1000
    if _SHORTEST_NM <= numbers.min() <= numbers.max() < _LONGEST_NM:
        return tuple(numbers.round(3).tolist())
    return ()


def wavelengths_within(labels: Sequence[str]) -> tuple[float, ...]:
    """Return the wavelength, or the middle of the range, that each label mentions among other words.

    Labels that are all bare numbers count too. The result is empty unless every label gives a wavelength.

    >>> wavelengths_within(["Band 1 (400.0 nm)", "410-420nm"]), wavelengths_within(["450nm", "red"])
    ((400.0, 415.0), ())
    """
    middles = []
    for label in labels:
        mention = _MENTION.search(label)
        if not mention:
            return tuple(wavelengths_of(labels))
        low = float(mention[1])
        high = float(mention[2]) if mention[2] else low
        middles.append((low + high) / 2)
    return in_nanometres(middles)


def nominal_channels(wavelengths: Sequence[float]) -> Channels:
    """Name wavelengths as R, G, B and NIR, by the nominal band in which each lies.

    The result is empty unless there is exactly one each of R, G, B and perhaps NIR.

    >>> nominal_channels([475, 560, 668, 840]), nominal_channels([410, 420, 430])
    (('B', 'G', 'R', 'NIR'), ())
    """
    channels = []
    for wavelength in wavelengths:
        for channel, (low, high) in NOMINAL_BANDS.items():
            if low <= wavelength < high:
                channels.append(channel)
    if len(channels) == len(wavelengths) and is_colour_order(channels):
        return tuple(channels)
    return ()


def is_colour_order(names: Sequence[str]) -> bool:
    """Return whether the names are R, G, B and perhaps NIR, once each, in any order."""
    return sorted(names) in (sorted(RGB), sorted(RGB_NIR))


def channel_named(label: str) -> str:
    """Return R, G, B or NIR for any of their usual names, and otherwise the label in lower case."""
    word = label.strip().casefold()
    return _CHANNEL_BY_ALIAS.get(re.sub(r"[\s_-]", "", word), word)


def centres_of(channels: Channels) -> list[float]:
    """Return the wavelengths of a cube's bands.

    Where their names are not wavelengths, 31 bands are taken as 400 to 700 nm, with a warning.
    Any other number of such bands is an InputError.
    """
    centres = wavelengths_of(channels)
    if centres:
        return centres
    if len(channels) != len(VISIBLE):
        raise InputError("the scenes' wavelengths are unknown. Add --wavelengths, as in 400:700:10.")
    warn("the 31 bands are taken as 400 to 700 nm, as in the CAVE set. State them with --wavelengths.")
    return wavelengths_of(VISIBLE)


def band_edges(channels: Channels) -> list[BandEdges]:
    """Return each band's lowest, central and highest wavelength.

    R, G, B and NIR have their nominal bands. Any other band is as wide as the gap to its nearest neighbour.
    """
    if set(channels) <= set(NOMINAL_BANDS):
        ranges = [NOMINAL_BANDS[channel] for channel in channels]
        return [BandEdges(low, (low + high) / 2, high) for low, high in ranges]
    centres = centres_of(channels)
    edges = []
    for centre in centres:
        width = min(abs(centre - neighbour) for neighbour in centres if neighbour != centre)
        edges.append(BandEdges(centre - width / 2, centre, centre + width / 2))
    return edges


def rgb_shares(bands: Channels, photons: Array) -> Array:
    """Return 3 × bands: each band's share of the red photons, of the green ones and of the blue ones.

    Red is above 600 nm and blue below 500 nm. A band on a boundary counts half to each side.
    ``photons`` has one value for each band. A curve times the result is that filter's R, G and B.
    """
    centres = np.array(wavelengths_of(bands))
    above_blue = 0.5 + np.sign(centres - NOMINAL_BANDS["G"][0]) / 2
    above_green = 0.5 + np.sign(centres - NOMINAL_BANDS["R"][0]) / 2
    rgb_photons = np.stack([above_green, above_blue - above_green, 1 - above_blue]) * photons
    if centres.max() > _EYES_LIMIT:  # Dyes turn clear in the NIR, which says nothing of their colour.
        rgb_photons[:, centres > NOMINAL_BANDS["R"][1]] = 0
    return rgb_photons / np.maximum(rgb_photons.sum(axis=1, keepdims=True), 1e-12)


def averaged_repeats(wavelengths: Array, values: Array) -> tuple[Array, Array]:
    """Sort curves by wavelength, and average their samples wherever a wavelength is repeated.

    ``values`` is curves × wavelengths. The result is the distinct wavelengths, and the values at those.

    >>> wavelengths, values = averaged_repeats(np.array([500, 400, 500]), np.array([[1, 2, 3]]))
    >>> wavelengths.tolist(), values.tolist()
    ([400, 500], [[2.0, 2.0]])
    """
    distinct, index_of_sample, counts = np.unique(wavelengths, return_inverse=True, return_counts=True)
    totals = np.zeros((len(distinct), len(values)))
    np.add.at(totals, index_of_sample, values.T)
    return distinct, totals.T / counts


def reaches(wavelengths: Array, centres: ArrayLike) -> NDArray[np.bool_]:
    """Return whether a curve sampled at ``wavelengths`` reaches each of the bands' centres, or nearly."""
    nearest_covered = np.clip(centres, wavelengths.min(), wavelengths.max())
    return np.abs(nearest_covered - centres) <= _ALLOWED_SHORTFALL


def check_cover(wavelengths: Array, channels: Channels) -> None:
    """Raise an InputError unless a curve sampled at ``wavelengths`` reaches every channel's centre."""
    first = wavelengths.min()
    last = wavelengths.max()
    for channel, band in zip(channels, band_edges(channels), strict=True):
        if not reaches(wavelengths, [band.centre]).all():
            raise InputError(f"its curves span {first:g}–{last:g} nm and do not cover {channel}.")


def span_of(channels: Channels) -> tuple[float, float]:
    """Return the lowest and the highest wavelength that the bands take in."""
    bands = band_edges(channels)
    return min(band.low for band in bands), max(band.high for band in bands)


@dataclass(frozen=True, eq=False)
class Curves:
    """Named curves, piecewise linear: ``values`` is curves × wavelengths."""

    names: tuple[str, ...]
    wavelengths: Array
    values: Array

    def on(self, channels: Channels, keep_samples: bool = True) -> Array:
        """Resample the curves onto channels: return curves × channels, each curve's mean over each band.

        With ``keep_samples``, curves given at the bands' own centres, and no finer, stay as they are.
        It is an InputError if the curves do not reach every band.
        """
        wavelengths, values = averaged_repeats(self.wavelengths, self.values)
        bands = band_edges(channels)
        centres = np.array([band.centre for band in bands])
        among_bands = wavelengths[(wavelengths >= centres.min()) & (wavelengths <= centres.max())]
        if keep_samples and np.array_equal(among_bands, np.sort(centres)):
            return values[:, np.searchsorted(wavelengths, centres)]

        check_cover(wavelengths, channels)
        samples = np.array([_samples_across(band, wavelengths[0], wavelengths[-1]) for band in bands])
        means = [np.interp(samples, wavelengths, curve).mean(axis=1) for curve in values]
        return np.stack(means, axis=1).T


def _samples_across(band: BandEdges, first: float, last: float) -> Array:
    """Return evenly spaced wavelengths over which to average a curve that runs from ``first`` to ``last``.

    If the curve reaches the band's centre, they keep to the part of the band that it covers.
    """
    low, centre, high = band
    if first <= centre <= last:
        low = max(low, first)
        high = min(high, last)
    boundaries = np.linspace(low, high, _SAMPLES_IN_A_BAND + 1)
    return (boundaries[1:] + boundaries[:-1]) / 2
