"""Given filters: reading them for one condition, and placing them as a layout says."""

import math
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cfa.camera.dyes import turning_clear, visible_part
from cfa.errors import InputError, inform, unknown
from cfa.formats.curve_file import read_ends
from cfa.formats.layout_file import Grid
from cfa.formats.palette_file import read_palette
from cfa.formats.tables.curve_source import CurveSource, short_name
from cfa.patterns.palette import COLOUR_LETTERS, Palette
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Channels, Indices, Shape
from objectives.spaces import Dyes

AS_GIVEN = "layout-as-given"


def read_dyes(source: CurveSource, bands: Channels, turn_clear: bool, may_leave_out: bool = False) -> Palette:
    """Read curves for a camera in light. If they may ``turn_clear``, they need not reach the NIR."""
    known = covered_part(source, bands) if turn_clear else bands
    read = read_palette(source, known, is_lit=True, may_leave_out=may_leave_out)
    if known != bands:
        inform(f"{short_name(source)}: its curves end at {known[-1]}, and go on as organic dyes do.")
    return replace(read, filters=turning_clear(read.filters, bands), channels=bands)


def covered_part(source: CurveSource, bands: Channels) -> Channels:
    """Return the visible bands, and those beyond that a file's curves reach."""
    with suppress(InputError):  # Reading it as a palette says what is wrong with it.
        ends = read_ends(source)
        # A catalogue's few short curves are left out, and do not cut the others short.
        last = np.median(ends) if len(ends) > 64 else min(ends)
        return max(visible_part(bands), visible_part(bands, last), key=len)
    return bands


def placed(grid: Grid, names: tuple[str, ...]) -> Indices:
    """Return the number of each cell's filter. The first way that fits the whole grid counts.

    >>> placed([["R", "G"]], ("green", "red")).tolist(), placed([["C", "A"]], ("x", "y", "z")).tolist()
    ([[1, 0]], [[2, 0]])
    >>> placed([["2", "1"]], ("x", "y")).tolist(), placed([["460", "573"]], ("573.4 nm", "459.9 nm")).tolist()
    ([[1, 0]], [[1, 0]])
    """
    cells = [[cell.casefold() for cell in row] for row in grid]
    used = {cell for row in cells for cell in row}
    ways = _labellings(names, first=0 if "0" in used else 1)
    for labels in ways:
        if all(labels.count(cell) == 1 for cell in used):
            return np.array([[labels.index(cell) for cell in row] for row in cells])
    nearest = max(ways, key=lambda labels: len(used & set(labels)))
    strange = next(cell for row in grid for cell in row if nearest.count(cell.casefold()) != 1)
    raise InputError(
        f"the layout has an {unknown('filter', strange, names[:16])} "
        f"Name the palette's {len(names)} filters, or count them as A, B, C or 1, 2, 3."
    )


def _labellings(names: tuple[str, ...], first: int) -> list[list[str]]:
    folded = [name.casefold() for name in names]
    numbers = [re.findall(r"\d+(?:\.\d+)?", name)[-1:] for name in names]
    return [
        folded,
        [COLOUR_LETTERS.get(name, "").casefold() for name in folded],
        [chr(ord("a") + n) if n < 26 else "" for n in range(len(names))],
        ["".join(found) for found in numbers],
        [str(first + n) for n in range(len(names))],
        [f"{float(found[0]):.0f}" if found else "" for found in numbers],
    ]


def leaves_a_choice(grid: Grid, names: tuple[str, ...]) -> bool:
    """Whether a grid's letters only say which pixels share a filter: they name none, and are too few for all.

    >>> leaves_a_choice([["A", "B"]], ("x", "y", "z")), leaves_a_choice([["X", "Y"]], ("x", "y", "z"))
    (True, False)
    """
    used = {cell.casefold() for row in grid for cell in row}
    are_letters = all(len(cell) == 1 and cell.isalpha() for cell in used)
    return (
        are_letters
        and len(used) < len(names)
        and not any(used <= set(by) for by in _labellings(names, 1)[:2])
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
    if space.palette.is_catalogue or space.shared is not None:
        return []
    palette, patterns = space.palette, [space.palette.in_order(space.shape)]
    if space.each_once and space.given is not None:
        patterns.append(palette.pattern(space.given, AS_GIVEN))
    tree = palette.binary_tree() if with_tree or space.each_once else None
    return patterns + ([tree] if tree else [])
