"""A raw frame's phase: the row and column of an export's tile at which the frame begins."""

import re

import numpy as np
from numpy.typing import NDArray

from cfa.camera.light import Light
from cfa.errors import InputError
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.pattern import LETTERS, Pattern
from cfa.patterns.tiles import RGB, Array, Pixels, Shape, repeat

# Half of what a red, green or blue dye passes lies within so many nanometres.
_NARROW_NM = 70
# In nm: where a narrow dye's middle counts as green, where as red, and where light stops being visible.
_GREEN_FROM = 500
_RED_FROM = 575
_VISIBLE_TO = 700

# Two numbers with a comma or an x between them, in optional brackets.
_ORIGIN = r"[(\[]?\s*(\d+)\s*[,x]\s*(\d+)\s*[)\]]?"


def parse_origin(origin: str | tuple[int, int]) -> Shape:
    """Return the row and column of ``--origin``, or raise ``InputError``.

    >>> parse_origin("1,0"), parse_origin("(2x3)"), parse_origin((0, 1))
    ((1, 0), (2, 3), (0, 1))
    """
    text = origin if isinstance(origin, str) else ",".join(map(str, origin))
    match = re.fullmatch(_ORIGIN, text)
    if not match:
        raise InputError(f'"{origin}" is not an origin. Write the row and the column, such as 1,0.')
    return int(match[1]), int(match[2])


def phase_of(layout: tuple[str, ...], letters: NDArray[np.str_]) -> Shape | None:
    """Return the row and column of the export's tile at which a frame begins, or None if it fits nowhere.

    Parameters
    ----------
    layout
        The frame's own tile, as a string of letters for each row. A "?" matches any filter.
    letters
        The export's tile, rows × columns, from :func:`letters_of`.

    Examples
    --------
    >>> phase_of(("GB", "RG"), np.array([["R", "G"], ["G", "B"]]))
    (1, 0)
    """
    frame_tile = np.array([list(row) for row in layout])
    rows, columns = np.lcm(frame_tile.shape, letters.shape)
    frame_letters = repeat(frame_tile, (rows, columns))
    is_unknown = frame_letters == "?"
    for y, x in np.ndindex(letters.shape):
        shifted_tile = np.roll(letters, (-y, -x), axis=(0, 1))
        agrees = repeat(shifted_tile, (rows, columns)) == frame_letters
        if (agrees | is_unknown).all():
            return y, x
    return None


def letters_of(tile: Array, light: Light | None) -> NDArray[np.str_]:
    """Return rows × columns: the letter, such as R or C, that is nearest in colour to each filter of a tile.

    With a ``light``, the tile's channels are its bands. Without one they are RGB and perhaps NIR, and a tile
    with any other number of channels gets "?" throughout.
    """
    if light:
        filter_colours = _colours_of_curves(tile, light)
    elif tile.shape[2] in (len(RGB), len(RGB) + 1):
        filter_colours = tile[:, :, :3]
    else:
        return np.full(tile.shape[:2], "?")
    letters = [letter for letter, colour in LETTERS.items() if any(colour)]
    letter_colours = np.array([LETTERS[letter] for letter in letters])
    likeness = filter_colours @ letter_colours.T / np.linalg.norm(letter_colours, axis=1)
    return np.array(letters)[likeness.argmax(axis=2)]


def _colours_of_curves(tile: Array, light: Light) -> Array:
    """Return rows × columns × RGB: a pure primary for each narrow dye, and its own colour for a broad one.

    A real camera's red, green and blue dyes overlap too much to be told by their colours.
    """
    colours = light.as_rgb(Pattern(tile, light.bands)).tile
    wavelengths = np.array(wavelengths_of(light.bands))
    primaries = np.apply_along_axis(_primary_of, 2, tile, wavelengths)
    is_narrow = primaries.any(axis=2, keepdims=True)
    return np.where(is_narrow, primaries, colours)[:, :, :3]


def _primary_of(curve: Array, wavelengths: Array) -> Array:
    """Return pure red, green or blue for a narrow dye, by its median wavelength, and otherwise black."""
    passed = np.cumsum(curve * np.gradient(wavelengths) * (wavelengths <= _VISIBLE_TO))
    quartiles = np.searchsorted(passed, passed[-1] * np.array([0.25, 0.5, 0.75]))
    lower, median, upper = wavelengths[quartiles]
    if upper - lower > _NARROW_NM:
        return np.zeros(3)
    return np.array([median >= _RED_FROM, _GREEN_FROM <= median < _RED_FROM, median < _GREEN_FROM], float)


def from_tile_start(raw: Pixels, phase: Shape, tile: Shape) -> Pixels:
    """Extend a frame up and left to the start of a tile, with the nearest pixels under the same filters.

    The frame gains ``phase`` rows and columns. ``tile`` is the tile's shape.
    """
    for axis, (missing, period) in enumerate(zip(phase, tile, strict=True)):
        if missing:
            one_tile_later = np.arange(period - missing, period)
            stand_ins = raw.take(one_tile_later, axis, mode="clip")
            raw = np.concatenate([stand_ins, raw], axis)
    return raw
