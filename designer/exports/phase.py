"""Where a frame lies on an export's pattern."""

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


def parse_origin(origin: str | tuple[int, int]) -> Shape:
    match = re.fullmatch(
        r"[(\[]?\s*(\d+)\s*[,x]\s*(\d+)\s*[)\]]?",
        origin if isinstance(origin, str) else ",".join(map(str, origin)),
    )
    if not match:
        raise InputError(f'"{origin}" is not an origin. Write the row and the column, such as 1,0.')
    return int(match[1]), int(match[2])


def phase_of(layout: tuple[str, ...], letters: NDArray[np.str_]) -> Shape | None:
    """Return the place in the export's tile at which a frame with these letters begins, if there is one."""
    theirs, ours = np.array([list(row) for row in layout]), letters
    rows, columns = np.lcm(theirs.shape, ours.shape)
    theirs = repeat(theirs, (rows, columns))
    for y, x in np.ndindex(ours.shape):
        if ((repeat(np.roll(ours, (-y, -x), (0, 1)), (rows, columns)) == theirs) | (theirs == "?")).all():
            return y, x
    return None


def letters_of(tile: Array, light: Light | None) -> NDArray[np.str_]:
    """Return the letter that is nearest in colour to each filter."""
    if light:
        broad = light.as_rgb(Pattern(tile, light.bands)).tile
        primaries = np.apply_along_axis(_primary, 2, tile, np.array(wavelengths_of(light.bands)))
        tile = np.where(primaries.any(axis=2, keepdims=True), primaries, broad)
    elif tile.shape[2] not in (len(RGB), len(RGB) + 1):
        return np.full(tile.shape[:2], "?")
    names = [letter for letter, colour in LETTERS.items() if any(colour)]
    colours = np.array([LETTERS[letter] for letter in names])
    return np.array(names)[(tile[:, :, :3] @ colours.T / np.linalg.norm(colours, axis=1)).argmax(axis=2)]


def _primary(curve: Array, wavelengths: Array) -> Array:
    """Return R, G or B for a narrow dye, and else black. A real camera's overlap too much to go by colour."""
    passed = np.cumsum(curve * np.gradient(wavelengths) * (wavelengths <= 700))
    low, middle, high = wavelengths[np.searchsorted(passed, passed[-1] * np.array([0.25, 0.5, 0.75]))]
    return np.array([middle >= 575, 500 <= middle < 575, middle < 500], float) * (high - low <= _NARROW_NM)


def from_tile_start(raw: Pixels, phase: Shape, tile: Shape) -> Pixels:
    """Extend a frame up and left to the start of a tile, with the nearest pixels under the same filters."""
    for axis, (ahead, period) in enumerate(zip(phase, tile, strict=True)):
        if ahead:
            raw = np.concatenate([raw.take(np.arange(period - ahead, period), axis, mode="clip"), raw], axis)
    return raw
