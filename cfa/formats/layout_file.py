"""Which filter lies where: a grid of letters, or a small table of names or numbers as makers print it."""

import re
from pathlib import Path

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.tables.cells import text_readings
from cfa.formats.tables.table import Row
from cfa.formats.tables.workbook import is_workbook, sheets
from cfa.patterns.tiles import Indices

Grid = list[list[str]]

_COMMENT = re.compile(r"#(?!(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)$)")


def is_layout_file(source: str) -> bool:
    """A grid of letters has no dot, and a file's name has."""
    return "." in source


def read_layout(source: str) -> Grid:
    """Return the rows of a file, or of letters or digits such as ``RG/GB``. Four alone are a 2×2 tile.

    >>> read_layout("rggb"), read_layout("AEC/DBF")[1]
    ([['R', 'G'], ['G', 'B']], ['D', 'B', 'F'])
    """
    if is_layout_file(source):
        return _from_file(Path(source))
    letters = source.upper().replace(" ", "")
    is_square = len(letters) == 4 and "/" not in letters
    rows = [letters[:2], letters[2:]] if is_square else letters.rstrip("/").split("/")
    if len({len(row) for row in rows}) != 1 or not "".join(rows).isalnum():
        raise InputError(f'"{source}" is not a layout. Write rows of equally many letters, such as RG/GB.')
    return [list(row) for row in rows]


def warn_if_one_row(letters: str) -> None:
    """A maker's name for a tile, such as RYYCy, would pass for a stripe."""
    if "/" not in letters and not is_layout_file(letters) and len(letters) not in (1, 4):
        warn(
            f"{letters} is read as one row of {len(letters)} filters. "
            f"Put a slash between rows, as in RY/YC, or write {letters}/ for one row."
        )


def numbered(grid: Grid) -> Indices:
    """Number a grid's filters in order of first appearance.

    >>> numbered(read_layout("RG/GB")).tolist()
    [[0, 1], [1, 2]]
    """
    order = list(dict.fromkeys(cell.casefold() for row in grid for cell in row))
    return np.array([[order.index(cell.casefold()) for cell in row] for row in grid])


def _from_file(path: Path) -> Grid:
    readings = list(sheets(path).values()) if is_workbook(path) else text_readings(path)
    for rows in map(_without_titles, readings):
        if rows and len(rows[0][1]) > 1:
            for line, cells in rows:
                if failed := [cell for cell in cells if cell.startswith("#") and not _COMMENT.match(cell)]:
                    raise InputError(f"{path}: line {line} has the spreadsheet's error {failed[0]}.")
                if len(cells) != len(rows[0][1]):
                    raise InputError(
                        f"{path}: line {line} has {len(cells)} filters, "
                        f"and line {rows[0][0]} has {len(rows[0][1])}."
                    )
            return [cells for _, cells in rows]
    raise InputError(f"{path}: no rows of names or numbers, split by commas, semicolons, tabs or spaces.")


def _without_titles(rows: list[Row]) -> list[Row]:
    """Drop blanks, comments, and lines of one cell above or below the grid."""
    filled = [(line, [cell for cell in cells if cell]) for line, cells in rows]
    filled = [(line, cells) for line, cells in filled if cells and not _COMMENT.match(cells[0])]
    wide = [n for n, (_, cells) in enumerate(filled) if len(cells) > 1]
    return filled[wide[0] : wide[-1] + 1] if 2 * len(wide) >= len(filled) > 0 else []
