"""Numbers as spreadsheets and instruments show them: with their thousands marked, or as a bound."""

import re
from collections.abc import Sequence

import numpy as np

from cfa.errors import warn
from cfa.formats.tables.table import Row, number_in

_GROUPED = re.compile(r"-?[1-9]\d{0,2}([,.'’ \u00a0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_BOUND = re.compile(r"([<≤>≥])=? ?(.+?)( ?%)?")
_WIDE = 9


def in_plain_numerals(rows: Sequence[Row], source: str) -> list[Row]:
    """Return the same cells with every number in a form that :func:`number_in` reads rightly."""
    grid = [list(cells) for _, cells in rows]
    width = max(map(len, grid), default=0)
    places = [[(y, x) for y, cells in enumerate(grid) if x < len(cells)] for x in range(width)]
    if width >= max(_WIDE, len(grid)):  # The curves run along the rows.
        places = [[(y, x) for x in range(len(cells))] for y, cells in enumerate(grid)]
    for curve in places:
        cells = [grid[y][x] for y, x in curve]
        for (y, x), cell in zip(curve, _without_bounds(_ungrouped(cells), source), strict=True):
            grid[y][x] = cell
    return [(line, cells) for (line, _), cells in zip(rows, grid, strict=True)]


def _ungrouped(cells: list[str]) -> list[str]:
    """1,561 may be a little over one. It is so unless the curve is smoother with it as 1561."""
    matches = [_GROUPED.fullmatch(cell) if len(cell) > 4 else None for cell in cells]
    if len(marks := {match[1] for match in matches if match}) != 1:
        return cells
    (mark,) = marks
    whole = [cell.replace(mark, "") if match else cell for cell, match in zip(cells, matches, strict=True)]
    if any(mark in cell and number_in(cell) is not None for cell in whole):
        return cells
    is_sure = any(match and number_in(match[0]) is None for match in matches)
    return whole if is_sure or _roughness(whole) < 0.8 * _roughness(cells) else cells


def _roughness(cells: list[str]) -> float:
    numbers = np.array([abs(number) for cell in cells if (number := number_in(cell))])
    return float(np.abs(np.diff(np.log(numbers), 2)).sum())


def _without_bounds(cells: list[str], source: str) -> list[str]:
    """A value below an instrument's floor counts as half of that, and one above its ceiling as that."""
    found = [
        (match, number_in(match[2])) if (match := _BOUND.fullmatch(cell)) else (None, None) for cell in cells
    ]
    if example := next((match[0] for match, bound in found if match and bound is not None), None):
        warn(f'{source}: a cell such as "{example}" counts as {"half of " * (example[0] in "<≤")}its bound.')
    return [
        f"{bound / (2 if match[1] in '<≤' else 1):.10g}{match[3] or ''}"
        if match and bound is not None
        else cell
        for cell, (match, bound) in zip(cells, found, strict=True)
    ]
