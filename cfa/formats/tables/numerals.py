"""Numbers as spreadsheets and instruments show them: with their thousands marked, or as a bound."""

import re
from collections.abc import Sequence

import numpy as np

from cfa.errors import warn
from cfa.formats.tables.table import Row, is_number, number_in, numbers_among

# A number such as 12,345.6 or 12 345,6. Group 1 is its thousands separator.
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([,.'’ \u00a0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
# A bound such as "<0.01%". The groups are the sign, the number and any %.
_BOUND = re.compile(r"([<≤>≥])=? ?(.+?)( ?%)?")
# A table at least this wide, and no taller than it is wide, has its curves along its rows.
_FEWEST_COLUMNS_OF_WIDE_TABLE = 9


def in_plain_numerals(rows: Sequence[Row], source: str) -> list[Row]:
    """Return the rows without thousands separators, and with a number in place of each bound.

    :func:`number_in` then reads every number rightly. ``source`` names the file in warnings.
    """
    grid = [list(cells) for _, cells in rows]
    width = max(map(len, grid), default=0)
    # What a separator means is decided for a whole curve at a time.
    if width >= max(_FEWEST_COLUMNS_OF_WIDE_TABLE, len(grid)):
        grid = [_plain_curve(cells, source) for cells in grid]
    else:
        for column in range(width):
            long_rows = [cells for cells in grid if column < len(cells)]
            curve = _plain_curve([cells[column] for cells in long_rows], source)
            for cells, plain_cell in zip(long_rows, curve, strict=True):
                cells[column] = plain_cell
    return [(line, cells) for (line, _), cells in zip(rows, grid, strict=True)]


def _plain_curve(cells: list[str], source: str) -> list[str]:
    return _without_bounds(_without_thousands_separators(cells), source)


def _without_thousands_separators(cells: list[str]) -> list[str]:
    """Remove the thousands separators from one curve's cells.

    "1,561" may have a decimal comma. It is read so, unless the curve is clearly smoother with it as 1561.
    """
    matches = [_GROUPED.fullmatch(cell) if len(cell) > 4 else None for cell in cells]
    separators = {match[1] for match in matches if match}
    if len(separators) != 1:
        return cells
    (separator,) = separators
    joined = [
        cell.replace(separator, "") if match else cell for cell, match in zip(cells, matches, strict=True)
    ]
    is_decimal_mark_elsewhere = any(separator in cell and is_number(cell) for cell in joined)
    if is_decimal_mark_elsewhere:
        return cells
    cannot_be_decimal_mark = any(match and not is_number(match[0]) for match in matches)
    if cannot_be_decimal_mark or _roughness(joined) < 0.8 * _roughness(cells):
        return joined
    return cells


def _roughness(cells: list[str]) -> float:
    """Return the sum of the absolute second differences of the numbers' logarithms, passing over zeros."""
    magnitudes = np.array([abs(number) for number in numbers_among(cells) if number])
    return float(np.abs(np.diff(np.log(magnitudes), 2)).sum())


def _without_bounds(cells: list[str], source: str) -> list[str]:
    """Replace "<x", below an instrument's floor, by half of x, and ">x", above its ceiling, by x."""
    plain_cells = []
    has_warned = False
    for cell in cells:
        match = _BOUND.fullmatch(cell)
        bound = number_in(match[2]) if match else None
        if not match or bound is None:
            plain_cells.append(cell)
            continue
        if match[1] in "<≤":
            value = bound / 2
            meaning = "half of its bound"
        else:
            value = bound
            meaning = "its bound"
        if not has_warned:
            warn(f'{source}: a cell such as "{cell}" counts as {meaning}.')
            has_warned = True
        percent_sign = match[3] or ""
        plain_cells.append(f"{value:.10g}{percent_sign}")
    return plain_cells
