"""Finding the pattern that a user means, fitting it to the scenes' channels, and writing it briefly."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfa.camera.real_cameras import NIKON, nikon_d5100
from cfa.errors import InputError, unknown, warn
from cfa.formats.layout_file import warn_if_one_row
from cfa.formats.pattern_file import read_pattern
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.palette import is_four_letters, is_letters
from cfa.patterns.pattern import LETTERS, Pattern
from cfa.patterns.tiles import RGB, RGB_NIR, Channels, default_channels, format_channels, format_shape
from objectives.rgb_nir import grey_nir_warning
from tracking.location import Location
from tracking.store import Store

PatternLike = Pattern | str | Path | NDArray[Any] | Sequence[Any]


def is_run_id(text: str) -> bool:
    """Return whether a text has the form of an MLflow run's id: 32 hexadecimal digits."""
    return re.fullmatch(r"[0-9a-f]{32}", text) is not None


def find_pattern(wanted: PatternLike, tracking_uri: str | None = None) -> Pattern:
    """Return the pattern that a user gave in any of its forms.

    Parameters
    ----------
    wanted
        A pattern, or an array of rows × columns × channels. A text is tried as a catalogue name, a pattern
        file, an export's folder, a run's id, and a grid of letters such as ``RG/GB``, in that order.
    tracking_uri
        The MLflow store in which a run's id is looked up. None is the default store.
    """
    if isinstance(wanted, Pattern):
        return wanted
    if isinstance(wanted, np.ndarray | list | tuple):
        return _pattern_from_array(wanted)
    if not isinstance(wanted, str | Path):
        raise InputError(
            f"a pattern is a Pattern, an array, a name or a path, not a {type(wanted).__name__}."
        )
    text = str(wanted)
    path = Path(wanted)
    if isinstance(wanted, str) and text.lower() in (*CATALOGUE, NIKON):
        return named_pattern(text)
    if path.is_file():
        return read_pattern(path)
    if (path / "pattern.json").is_file():
        return read_pattern(path / "pattern.json")
    if is_run_id(text):
        store = Store(Location.of(tracking_uri))
        return store.pattern(store.find_run(text).run_id)
    if path.suffix or isinstance(wanted, Path):
        raise InputError(f"{text}: no such file.")
    return named_pattern(text)


def _pattern_from_array(values: Any) -> Pattern:
    try:
        tile = np.array(values, float)
    except (ValueError, TypeError):
        raise InputError(
            "a pattern's array must hold numbers. Give several patterns as several arguments."
        ) from None
    # Pattern itself refuses an array that does not have three axes.
    channel_count = tile.shape[2] if tile.ndim == 3 else len(RGB)
    return Pattern(tile, default_channels(channel_count))


def named_pattern(text: str) -> Pattern:
    """Return a pattern from a catalogue name or a grid of letters, without looking for a file."""
    if text.lower() in CATALOGUE:
        return CATALOGUE[text.lower()]
    if text.lower() == NIKON:
        return nikon_d5100()
    if is_four_letters(text):
        return _two_by_two(text.upper())
    if "/" in text or is_letters(text):
        warn_if_one_row(text)
        return Pattern.from_letters(text)
    raise unknown("pattern", text, (*CATALOGUE, NIKON))


def _two_by_two(name: str) -> Pattern:
    """Read four letters as sensor makers mean them: a 2×2 tile, where the C of RCCB is clear, not cyan."""
    if name == "RGGB":
        return CATALOGUE["bayer"]
    c_is_clear = name.startswith("RCC")
    letters = name.replace("C", "W") if c_is_clear else name
    grid = f"{letters[:2]}/{letters[2:]}"

    interpretation = f"{name} is read as the 2×2 tile {grid}"
    if c_is_clear:
        interpretation += ", with C as clear"
    if name == "RGBG":
        warn(f"{interpretation}. It is also LibRaw's list of colours, which is no layout: Bayer is RGGB.")
    else:
        warn(f"{interpretation}. For one row, write {name}/.")
    return Pattern.from_letters(grid, name)


def fitted_to(pattern: Pattern, available: Channels) -> Pattern:
    """Return the pattern at its smallest period, with its channels in the order of the scenes' channels.

    The pattern may use fewer channels than are ``available``. One that the scenes lack is an error.
    """
    if len(available) > len(RGB_NIR) and pattern.channels == default_channels(len(available)):
        pattern = replace(pattern, channels=available)  # An array's bands have no names.

    missing = [channel for channel in pattern.channels if channel not in available]
    if missing:
        message = (
            f'"{pattern.name}" has the channel {missing[0]}, '
            f"and the scenes have {format_channels(available)}."
        )
        if available == RGB and wavelengths_of(pattern.channels):
            message += " Add --illuminant."
        raise InputError(message)
    in_scenes_order = tuple(channel for channel in available if channel in pattern.channels)
    return pattern.select(in_scenes_order).smallest_period()


def warn_if_blind(pattern: Pattern) -> None:
    """Warn if an RGB+NIR pattern cannot tell grey from NIR."""
    if message := grey_nir_warning(pattern):
        warn(message)


def brief(pattern: Pattern) -> str:
    """Describe a pattern in a word: its letters if it is small and has them, and otherwise its size.

    >>> brief(Pattern.from_letters("RG/GB"))
    'RG/GB'
    """
    letter_by_filter = {values: letter for letter, values in LETTERS.items() if any(values)}
    rows = []
    for row in pattern.tile.tolist():
        rows.append("".join(letter_by_filter.get(tuple(pixel), "?") for pixel in row))
    grid = "/".join(rows)
    if pattern.shape == (1, 4):
        grid += "/"  # Four bare letters would be read as a 2×2 tile.
    if pattern.channels == RGB and "?" not in grid and len(grid) < 20:
        return grid
    return format_shape(pattern.shape)


def named_filters(pattern: Pattern) -> str:
    """Describe a layout by its filters' names, as in ``1 2 / 2 1 with 1 = amber; 2 = teal``.

    The result is empty if the pattern has no recipes to name its filters.
    """
    if not pattern.recipes:
        return ""
    filter_numbers = pattern.distinct()[1] + 1
    rows = [" ".join(map(str, row)) for row in filter_numbers.tolist()]
    legend = [f"{number} = {recipe.name}" for number, recipe in enumerate(pattern.recipes, 1)]
    return f"{' / '.join(rows)} with {'; '.join(legend)}"
