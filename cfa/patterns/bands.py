"""The wavelengths of channels, and curves brought onto them. Wavelengths are in nm."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfa.errors import InputError, warn
from cfa.patterns.tiles import RGB, RGB_NIR, Array, Channels

# The wavelengths that stand for the channels of ordinary photographs.
NOMINAL_BANDS = {"B": (400, 500), "G": (500, 600), "R": (600, 700), "NIR": (700, 1000)}
_WAVELENGTH = re.compile(r"(\d+(?:[.,]\d+)?(?:e\+?\d\d?)?)\s*(nm)?", re.IGNORECASE)
_MENTION = re.compile(r"(\d+(?:\.\d+)?)(?:-(\d+(?:\.\d+)?))? ?(?:[nuµ]m\b|(?:nano|micro)met)", re.IGNORECASE)
_CHANNEL_OF = {"r": "R", "red": "R", "g": "G", "green": "G", "b": "B", "blue": "B"} | dict.fromkeys(
    ("nir", "ir", "infrared", "nearinfrared", "nearir"), "NIR"
)


def band_names(wavelengths: Iterable[float]) -> Channels:
    return tuple(f"{wavelength:g}nm" for wavelength in wavelengths)


VISIBLE = band_names(range(400, 701, 10))
VISIBLE_AND_NIR = band_names(range(400, 1001, 10))
NIR_FROM = 750
_EYES_LIMIT = 780
_SHORT_BY = 3


def covers_colour(bands: Channels) -> bool:
    centres = wavelengths_of(bands)
    return bool(centres) and min(centres) <= 450 and max(centres) >= 650


def wavelengths_of(labels: Sequence[str]) -> list[float]:
    """Return the labels as wavelengths, or nothing unless they all are.

    >>> wavelengths_of(["450nm", "550"]), wavelengths_of(["450nm", "red"])
    ([450.0, 550.0], [])
    """
    numbers = [
        float(match[1].replace(",", ".")) for label in labels if (match := _WAVELENGTH.fullmatch(label))
    ]
    return numbers if len(numbers) == len(labels) >= 2 and min(numbers) >= 100 else []


def in_nanometres(values: Sequence[float | str]) -> tuple[float, ...]:
    """Return a list of wavelengths in nm or µm as nm, or nothing if it is not one, as band numbers are not.

    >>> in_nanometres([0.45, 0.55]), in_nanometres(["450", "550"]), in_nanometres([1, 2, 3])
    ((450.0, 550.0), (450.0, 550.0), ())
    """
    try:
        numbers = np.array(values, float)
    except ValueError:
        return ()
    if len(numbers) < 2 or np.array_equal(numbers, np.arange(1, len(numbers) + 1)):
        return ()
    numbers = numbers * (1000 if numbers.max() < 20 else 1)
    return tuple(numbers.round(3).tolist()) if 100 <= numbers.min() <= numbers.max() < 20_000 else ()


def wavelengths_within(labels: Sequence[str]) -> tuple[float, ...]:
    """Return the wavelength, or the middle of the range, that each label mentions, if they all do.

    >>> wavelengths_within(["Band 1 (400.0 nm)", "410-420nm"]), wavelengths_within(["450nm", "red"])
    ((400.0, 415.0), ())
    """
    found = [match for label in labels if (match := _MENTION.search(label))]
    middles = [(float(match[1]) + float(match[2] or match[1])) / 2 for match in found]
    return in_nanometres(middles) if len(found) == len(labels) else tuple(wavelengths_of(labels))


def nominal_channels(wavelengths: Sequence[float]) -> Channels:
    """Return the channels that these stand for, if they are one each of R, G, B and perhaps NIR.

    >>> nominal_channels([475, 560, 668, 840]), nominal_channels([410, 420, 430])
    (('B', 'G', 'R', 'NIR'), ())
    """
    found = tuple(
        name for nm in wavelengths for name, (low, high) in NOMINAL_BANDS.items() if low <= nm < high
    )
    return found if len(found) == len(wavelengths) and is_colour_order(found) else ()


def is_colour_order(names: Sequence[str]) -> bool:
    return sorted(names) in (sorted(RGB), sorted(RGB_NIR))


def channel_named(label: str) -> str:
    """Return R, G, B or NIR for any of their usual names, and otherwise the label in lower case."""
    word = label.strip().casefold()
    return _CHANNEL_OF.get(re.sub(r"[\s_-]", "", word), word)


def centres_of(channels: Channels) -> list[float]:
    """Return the wavelengths of a cube's bands."""
    if centres := wavelengths_of(channels):
        return centres
    if len(channels) != len(VISIBLE):
        raise InputError("the scenes' wavelengths are unknown. Add --wavelengths, as in 400:700:10.")
    warn("the 31 bands are taken as 400 to 700 nm, as in the CAVE set. State them with --wavelengths.")
    return wavelengths_of(VISIBLE)


def band_edges(channels: Channels) -> list[tuple[float, float, float]]:
    """Return each band's lowest, central and highest wavelength."""
    if set(channels) <= set(NOMINAL_BANDS):
        return [(low, (low + high) / 2, high) for low, high in map(NOMINAL_BANDS.__getitem__, channels)]
    centres = centres_of(channels)
    gaps = [min(abs(centre - other) for other in centres if other != centre) for centre in centres]
    return [(centre - gap / 2, centre, centre + gap / 2) for centre, gap in zip(centres, gaps, strict=True)]


def rgb_shares(bands: Channels, photons: Array) -> Array:
    """Return 3 × bands: each band's share of the photons above 600 nm, in between, and below 500."""
    centres = np.array(wavelengths_of(bands))
    past_blue, red = (0.5 + np.sign(centres - NOMINAL_BANDS[channel][0]) / 2 for channel in "GR")
    thirds = np.stack([red, past_blue - red, 1 - past_blue]) * photons
    if centres.max() > _EYES_LIMIT:  # Dyes turn clear in the NIR, which says nothing of their colour.
        thirds[:, centres > NOMINAL_BANDS["R"][1]] = 0
    return thirds / np.maximum(thirds.sum(axis=1, keepdims=True), 1e-12)


def averaged_repeats(wavelengths: Array, values: Array) -> tuple[Array, Array]:
    """Return curves × wavelengths in rising order, with one value for each wavelength.

    >>> [each.tolist() for each in averaged_repeats(np.array([500, 400, 500]), np.array([[1, 2, 3]]))]
    [[400, 500], [[2.0, 2.0]]]
    """
    distinct, place, counts = np.unique(wavelengths, return_inverse=True, return_counts=True)
    totals = np.zeros((len(distinct), len(values)))
    np.add.at(totals, place, values.T)
    return distinct, totals.T / counts


def reaches(wavelengths: Array, centres: ArrayLike) -> NDArray[np.bool_]:
    """Whether a curve reaches each band. A digitised one may stop a little short, and then keeps its ends."""
    return np.abs(np.clip(centres, wavelengths.min(), wavelengths.max()) - centres) <= _SHORT_BY


def check_cover(wavelengths: Array, channels: Channels) -> None:
    first, last = wavelengths.min(), wavelengths.max()
    for channel, (_, centre, _) in zip(channels, band_edges(channels), strict=True):
        if not reaches(wavelengths, [centre]).all():
            raise InputError(f"its curves span {first:g}–{last:g} nm and do not cover {channel}.")


def span_of(channels: Channels) -> tuple[float, float]:
    """Return the lowest and the highest wavelength that the bands take in."""
    edges = band_edges(channels)
    return min(low for low, _, _ in edges), max(high for _, _, high in edges)


@dataclass(frozen=True, eq=False)
class Curves:
    """Named curves, piecewise linear: ``values`` is curves × wavelengths."""

    names: tuple[str, ...]
    wavelengths: Array
    values: Array

    def on(self, channels: Channels, keep_samples: bool = True) -> Array:
        """Return curves × channels: each curve's mean over each band.

        With ``keep_samples``, curves given at the bands' own centres, and no finer, stay as they are.
        """
        known, values = averaged_repeats(self.wavelengths, self.values)
        edges = band_edges(channels)
        centres = np.array([centre for _, centre, _ in edges])
        within = known[(known >= centres.min()) & (known <= centres.max())]
        if keep_samples and np.array_equal(within, np.sort(centres)):
            return values[:, np.searchsorted(known, centres)]
        check_cover(known, channels)
        ends = [
            (max(low, known[0]), min(high, known[-1])) if known[0] <= centre <= known[-1] else (low, high)
            for low, centre, high in edges
        ]
        steps = np.array([np.linspace(low, high, 601) for low, high in ends])
        samples = (steps[:, 1:] + steps[:, :-1]) / 2
        return np.stack([np.interp(samples, known, curve).mean(axis=1) for curve in values], axis=1).T
