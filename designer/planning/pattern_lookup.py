"""Finding the pattern that a user means, and writing one briefly."""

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
    return re.fullmatch(r"[0-9a-f]{32}", text) is not None


def find_pattern(wanted: PatternLike, tracking_uri: str | None = None) -> Pattern:
    """Return a pattern from an array, a name, a letter grid, a pattern file, an export or a run id."""
    if isinstance(wanted, Pattern):
        return wanted
    if isinstance(wanted, np.ndarray | list | tuple):
        return _pattern_of(wanted)
    if not isinstance(wanted, str | Path):
        raise InputError(
            f"a pattern is a Pattern, an array, a name or a path, not a {type(wanted).__name__}."
        )
    text, path = str(wanted), Path(wanted)
    if isinstance(wanted, str) and text.lower() in (*CATALOGUE, NIKON):
        return named_pattern(text)
    if path.is_file() or (path / "pattern.json").is_file():
        return read_pattern(path if path.is_file() else path / "pattern.json")
    if is_run_id(text):
        store = Store(Location.of(tracking_uri))
        return store.pattern(store.find_run(text).run_id)
    if path.suffix or isinstance(wanted, Path):
        raise InputError(f"{text}: no such file.")
    return named_pattern(text)


def _pattern_of(values: Any) -> Pattern:
    try:
        tile = np.array(values, float)
    except (ValueError, TypeError):
        raise InputError(
            "a pattern's array must hold numbers. Give several patterns as several arguments."
        ) from None
    return Pattern(tile, default_channels(tile.shape[2] if tile.ndim == 3 else len(RGB)))


def named_pattern(text: str) -> Pattern:
    """Return a pattern from a catalogue name or a letter grid."""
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
    """Read four letters as sensor makers mean them."""
    if name == "RGGB":
        return CATALOGUE["bayer"]
    letters = name.replace("C", "W") if name.startswith("RCC") else name
    grid = f"{letters[:2]}/{letters[2:]}"
    said = f"{name} is read as the 2×2 tile {grid}{', with C as clear' * (letters != name)}."
    if name == "RGBG":
        warn(f"{said} It is also LibRaw's list of colours, which is no layout: Bayer is RGGB.")
    else:
        warn(f"{said} For one row, write {name}/.")
    return Pattern.from_letters(grid, name)


def fitted_to(pattern: Pattern, available: Channels) -> Pattern:
    """Return the pattern at its smallest period, with its channels in the scenes' order."""
    if len(available) > len(RGB_NIR) and pattern.channels == default_channels(len(available)):
        pattern = replace(pattern, channels=available)  # An array's bands have no names.
    if missing := [channel for channel in pattern.channels if channel not in available]:
        shown = format_channels(available)
        hint = " Add --illuminant." if available == RGB and wavelengths_of(pattern.channels) else ""
        raise InputError(f'"{pattern.name}" has the channel {missing[0]}, and the scenes have {shown}.{hint}')
    return pattern.select(tuple(c for c in available if c in pattern.channels)).smallest_period()


def warn_if_blind(pattern: Pattern) -> None:
    if message := grey_nir_warning(pattern):
        warn(message)


def brief(pattern: Pattern) -> str:
    """Return a small tile's letters if it has them, else its size."""
    letter_of = {values: letter for letter, values in LETTERS.items() if any(values)}
    rows = ["".join(letter_of.get(tuple(dye), "?") for dye in row) for row in pattern.tile.tolist()]
    grid = "/".join(rows) + "/" * (pattern.shape == (1, 4))
    return (
        grid
        if pattern.channels == RGB and "?" not in grid and len(grid) < 20
        else format_shape(pattern.shape)
    )


def named_filters(pattern: Pattern) -> str:
    """Return the layout in numbers and what each stands for, or nothing if the filters have no names."""
    if not pattern.recipes:
        return ""
    layout = " / ".join(" ".join(map(str, row)) for row in (pattern.distinct()[1] + 1).tolist())
    return f"{layout} with " + "; ".join(f"{n} = {each.name}" for n, each in enumerate(pattern.recipes, 1))
