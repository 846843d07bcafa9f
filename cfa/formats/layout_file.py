"""Which filter lies where: a grid of letters, or a small table of names or numbers as makers print it."""

import re
from pathlib import Path

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.tables.cells import split_by_each_separator
from cfa.formats.tables.table import Row, filled_cells
from cfa.formats.tables.workbook import is_workbook, read_sheets
from cfa.patterns.tiles import Indices

# The name of the filter at each pixel of a tile, by row and column.
Grid = list[list[str]]

# A # begins a comment, unless the cell is one of a spreadsheet's errors.
_COMMENT = re.compile(r"#(?!(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)$)")


def is_layout_file(source: str) -> bool:
    """Whether the text names a file, and is not a grid of letters. Only a file's name has a dot."""
    return "." in source


def read_layout(source: str) -> Grid:
    """Read a layout from a file, or from letters or digits such as ``RG/GB``.

    Four letters without a slash are a 2×2 tile.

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
    """Warn if letters have no slash, since a maker's name for a tile, such as RYYCy, is read as one row."""
    if "/" not in letters and not is_layout_file(letters) and len(letters) not in (1, 4):
        warn(
            f"{letters} is read as one row of {len(letters)} filters. "
            f"Put a slash between rows, as in RY/YC, or write {letters}/ for one row."
        )


def numbered(grid: Grid) -> Indices:
    """Return rows × columns of filter numbers, from 0 in order of first appearance. Case is ignored.

    >>> numbered(read_layout("RG/GB")).tolist()
    [[0, 1], [1, 2]]
    """
    number_by_name: dict[str, int] = {}
    rows = []
    for names in grid:
        rows.append([number_by_name.setdefault(name.casefold(), len(number_by_name)) for name in names])
    return np.array(rows)


def _from_file(path: Path) -> Grid:
    """Return the grid on the first sheet, or under the first separator, that gives one."""
    candidates = list(read_sheets(path).values()) if is_workbook(path) else split_by_each_separator(path)
    for candidate in candidates:
        rows = _grid_rows(candidate)
        if rows:
            _check_grid(rows, path)
            return [cells for _, cells in rows]
    raise InputError(f"{path}: no rows of names or numbers, split by commas, semicolons, tabs or spaces.")


def _grid_rows(rows: list[Row]) -> list[Row]:
    """Drop blanks, comments, and titles of one cell above or below the grid.

    If most rows have only one cell, there is no grid, and nothing is returned.
    """
    filled_rows = []
    for line, all_cells in rows:
        cells = filled_cells(all_cells)
        if cells and not _COMMENT.match(cells[0]):
            filled_rows.append((line, cells))
    wide_rows = [index for index, (_, cells) in enumerate(filled_rows) if len(cells) > 1]
    if not wide_rows or 2 * len(wide_rows) < len(filled_rows):
        return []
    return filled_rows[wide_rows[0] : wide_rows[-1] + 1]


def _check_grid(rows: list[Row], path: Path) -> None:
    first_line, first_cells = rows[0]
    for line, cells in rows:
        for cell in cells:
            if cell.startswith("#") and not _COMMENT.match(cell):
                raise InputError(f"{path}: line {line} has the spreadsheet's error {cell}.")
        if len(cells) != len(first_cells):
            raise InputError(
                f"{path}: line {line} has {len(cells)} filters, and line {first_line} has {len(first_cells)}."
            )
