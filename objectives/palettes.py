"""Given filters: reading them for one condition, and placing them as a layout says."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from cfa.camera.dyes import turning_clear, visible_part
from cfa.errors import InputError, inform, unknown
from cfa.formats.curve_file import read_curves
from cfa.formats.layout_file import Grid
from cfa.formats.palette_file import read_palette
from cfa.patterns.palette import COLOUR_LETTERS, Palette
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Channels, Indices, Shape
from objectives.spaces import Dyes


def read_dyes(source: str, bands: Channels, turn_clear: bool) -> Palette:
    """Read curves for a camera in light. If they may ``turn_clear``, they need not reach the NIR."""
    known = bands
    with suppress(InputError):  # Reading the palette says what is wrong with it.
        if turn_clear:
            last = read_curves(Path(source)).wavelengths.max()
            known = max(visible_part(bands), visible_part(bands, last), key=len)
    read = read_palette(source, known, is_lit=True)
    if known != bands:
        inform(f"{Path(source).name}: its curves end at {known[-1]}, and go on as organic dyes do.")
    return replace(read, filters=turning_clear(read.filters, bands), channels=bands)


def placed(grid: Grid, names: tuple[str, ...]) -> Indices:
    """Return the number of each cell's filter. The first way that fits the whole grid counts.

    >>> placed([["R", "G"]], ("green", "red")).tolist(), placed([["C", "A"]], ("x", "y", "z")).tolist()
    ([[1, 0]], [[2, 0]])
    >>> placed([["2", "1"]], ("x", "y")).tolist(), placed([["460", "573"]], ("573.4 nm", "459.9 nm")).tolist()
    ([[1, 0]], [[1, 0]])
    """
    cells = [[cell.casefold() for cell in row] for row in grid]
    used, folded = {cell for row in cells for cell in row}, [name.casefold() for name in names]
    numbers = [re.findall(r"\d+(?:\.\d+)?", name)[-1:] for name in names]
    first = 0 if "0" in used else 1
    ways = (
        folded,
        [COLOUR_LETTERS.get(name, "").casefold() for name in folded],
        [chr(ord("a") + n) if n < 26 else "" for n in range(len(names))],
        ["".join(found) for found in numbers],
        [str(first + n) for n in range(len(names))],
        [f"{float(found[0]):.0f}" if found else "" for found in numbers],
    )
    for labels in ways:
        if all(labels.count(cell) == 1 for cell in used):
            return np.array([[labels.index(cell) for cell in row] for row in cells])
    nearest = max(ways, key=lambda labels: len(used & set(labels)))
    strange = next(cell for row in grid for cell in row if nearest.count(cell.casefold()) != 1)
    raise InputError(
        f"the layout has an {unknown('filter', strange, names[:16])} "
        f"Name the palette's {len(names)} filters, or count them as A, B, C or 1, 2, 3."
    )


def squarest(pixels: int) -> Shape:
    """Return the tile of so many pixels whose sides are the most alike.

    >>> squarest(16), squarest(6)
    ((4, 4), (2, 3))
    """
    rows = max(side for side in range(1, math.isqrt(pixels) + 1) if pixels % side == 0)
    return rows, pixels // rows


def plain_layouts(space: Dyes, with_tree: bool = False) -> list[Pattern]:
    """Return the layouts that need no search: row order, the user's own, and perhaps the binary tree."""
    palette, patterns = space.palette, [space.palette.in_order(space.shape)]
    if space.each_once and space.given is not None:
        patterns.append(Pattern(palette.filters[space.given], palette.channels, "layout-as-given"))
    tree = palette.binary_tree() if with_tree or space.each_once else None
    return patterns + ([tree] if tree else [])
