"""Matching a file's dye curves to the catalogue's letters (R, G, B, C…): by name, or else by peak."""

import re
from collections.abc import Sequence

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.tables.units import split_unit
from cfa.patterns.bands import centres_of
from cfa.patterns.palette import COLOUR_LETTERS
from cfa.patterns.pattern import LETTERS
from cfa.patterns.tiles import Array, Channels

_UNKNOWN = ""
# Both "red" and "r" are R.
_LETTER_BY_WORD = COLOUR_LETTERS | {letter.lower(): letter for letter in COLOUR_LETTERS.values()}
# Such as "gr", "g2" or "green (blue)".
_ONE_OF_TWO_GREENS = re.compile(r"g(reen)?[ -]?\(?([012rb]|red|blue)\)?")
# ISETCam's names, such as "rFilter".
_ISETCAM_NAME = re.compile(r"([rgbcymwi])filter\d*")
# Two curves that differ by less than this share of their peak are one dye, measured twice.
_SAME_DYE_SHARE = 0.1


def assign_letters(
    source: str, names: Sequence[str], filters: Array, bands: Channels
) -> tuple[list[str], Array]:
    """Give each of a file's dyes its letter. A Bayer sensor's two greens are averaged into one G.

    Parameters
    ----------
    source
        The file's name, for messages.
    names
        Each curve's heading.
    filters
        Curves × bands: the transmittances.

    Returns
    -------
    The distinct letters in the file's order, and their transmittances, letters × bands.
    """
    letters = [_letter_from_name(name) for name in names]
    if _UNKNOWN in letters:
        guesses = _letters_from_peaks(filters, np.array(centres_of(bands)))
        if guesses and _agree(letters, guesses):
            letters = guesses
            warn(f"{source}: by their peaks, {', '.join(names)} are taken as {', '.join(letters)}.")

    distinct_letters = list(dict.fromkeys(letters))
    green_names = [name for name, letter in zip(names, letters, strict=True) if letter == "G"]
    has_two_greens = len(green_names) == 2
    repeats_allowed = 1 if has_two_greens else 0
    if _UNKNOWN in letters or len(letters) - len(distinct_letters) > repeats_allowed:
        raise InputError(
            f"{source}: its dyes are {', '.join(names)}. Name each once, as one of {', '.join(LETTERS)}, "
            "by its colour, or as mono. For other dyes, use --palette."
        )
    if has_two_greens:
        warn(f"{source}: its two greens, {green_names[0]} and {green_names[1]}, are averaged.")
    mean_curves = [filters[np.equal(letters, letter)].mean(axis=0) for letter in distinct_letters]
    return distinct_letters, np.array(mean_curves)


def _agree(named_letters: Sequence[str], guesses: Sequence[str]) -> bool:
    """Return whether the guesses match every letter that a heading gave."""
    return all(letter in (_UNKNOWN, guess) for letter, guess in zip(named_letters, guesses, strict=True))


def _letter_from_name(name: str) -> str:
    """Return the letter that a curve's heading names, or ``_UNKNOWN``."""
    without_unit = split_unit(name.replace("_", " "))[0]
    word = without_unit.strip().casefold()
    if _ONE_OF_TWO_GREENS.fullmatch(word):
        return "G"
    if isetcam_match := _ISETCAM_NAME.fullmatch(word):
        return isetcam_match[1].upper()
    return _LETTER_BY_WORD.get(word, _UNKNOWN)


def _letters_from_peaks(filters: Array, centres: Array) -> list[str] | None:
    """Guess R, G or B for each of three or four curves, or return None if they do not look like primaries.

    The curve that peaks at the shortest wavelength is B, the longest is R, and those between are G.
    ``filters`` is curves × bands, and ``centres`` has each band's wavelength in nm.
    """
    is_visible = centres <= 700
    curves = filters[:, is_visible]
    nm = centres[is_visible]
    if len(curves) not in (3, 4) or len(nm) == 0:
        return None
    peak_nm = nm[curves.argmax(axis=1)]
    blue_index, *green_indices, red_index = np.argsort(peak_nm)

    green = curves[green_indices].mean(axis=0)
    # Cyan passes blue as well as green, and yellow passes red.
    green_is_narrow = np.interp([440, 650], nm, green).max() < 0.7 * green.max()
    greens_are_one_dye = np.ptp(curves[green_indices], axis=0).max() <= _SAME_DYE_SHARE * green.max()
    blue_and_green_are_in_place = peak_nm[blue_index] < 500 <= peak_nm[green_indices[0]] < 600
    red_is_beyond_green = peak_nm[red_index] > peak_nm[green_indices[-1]] + 15
    if not (green_is_narrow and greens_are_one_dye and blue_and_green_are_in_place and red_is_beyond_green):
        return None

    letters = ["G"] * len(curves)
    letters[blue_index] = "B"
    letters[red_index] = "R"
    return letters
