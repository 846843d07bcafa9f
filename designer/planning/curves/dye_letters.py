"""Which of a file's curves is which letter of the catalogue: by its name, or else by its peak."""

import re
from collections.abc import Sequence

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.tables.units import split_unit
from cfa.patterns.bands import centres_of
from cfa.patterns.palette import COLOUR_LETTERS
from cfa.patterns.pattern import LETTERS
from cfa.patterns.tiles import Array, Channels

_LETTER_OF = COLOUR_LETTERS | {letter.lower(): letter for letter in COLOUR_LETTERS.values()}
_ONE_OF_TWO_GREENS = re.compile(r"g(reen)?[ -]?\(?([012rb]|red|blue)\)?")
_ISETCAM = re.compile(r"([rgbcymwi])filter\d*")
# Two curves that differ by less than this share of their peak are one dye, measured twice.
_ALIKE = 0.1


def lettered(source: str, names: Sequence[str], filters: Array, bands: Channels) -> tuple[list[str], Array]:
    """Return the letters and their curves. A Bayer sensor's two greens become one."""
    letters = [_letter_of(name) for name in names]
    by_peak = _by_peaks(filters, np.array(centres_of(bands))) if "" in letters else None
    if by_peak and all(known in ("", found) for known, found in zip(letters, by_peak, strict=True)):
        letters = by_peak
        warn(f"{source}: by their peaks, {', '.join(names)} are taken as {', '.join(letters)}.")
    greens = [n for n, letter in enumerate(letters) if letter == "G"]
    if "" in letters or len(set(letters)) < len(letters) - (len(greens) == 2):
        raise InputError(
            f"{source}: its dyes are {', '.join(names)}. Name each once, as one of {', '.join(LETTERS)}, "
            "by its colour, or as mono. For other dyes, use --palette."
        )
    if len(greens) == 2:
        warn(f"{source}: its two greens, {names[greens[0]]} and {names[greens[1]]}, are averaged.")
    distinct = list(dict.fromkeys(letters))
    return distinct, np.array([filters[np.equal(letters, letter)].mean(axis=0) for letter in distinct])


def _letter_of(name: str) -> str:
    word = split_unit(name.replace("_", " "))[0].strip().casefold()
    if _ONE_OF_TWO_GREENS.fullmatch(word):
        return "G"
    return match[1].upper() if (match := _ISETCAM.fullmatch(word)) else _LETTER_OF.get(word, "")


def _by_peaks(filters: Array, centres: Array) -> list[str] | None:
    """The shortest peak is B's and the longest R's, if the curves look like a camera's primaries at all."""
    curves, nm = filters[:, centres <= 700], centres[centres <= 700]
    if len(curves) not in (3, 4) or not len(nm):
        return None
    peaks = nm[curves.argmax(axis=1)]
    blue, *greens, red = np.argsort(peaks)
    green = curves[greens].mean(axis=0)
    # Cyan passes blue as well as green, and yellow passes red.
    is_narrow = np.interp([440, 650], nm, green).max() < 0.7 * green.max()
    is_one = np.ptp(curves[greens], axis=0).max() <= _ALIKE * green.max()
    if not (
        is_narrow
        and is_one
        and peaks[blue] < 500 <= peaks[greens[0]] < 600
        and peaks[red] > peaks[greens[-1]] + 15
    ):
        return None
    return ["B" if n == blue else "R" if n == red else "G" for n in range(len(curves))]
