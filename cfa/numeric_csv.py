"""Reading a labelled table of numbers as spreadsheets and people save it."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cfa.errors import InputError
from cfa.files import read_text
from cfa.pattern import Array

_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,2})?)\s*(%?)")

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    """Numbers with a label on each row and column. ``percent`` marks those that the file gives in %."""

    rows: tuple[str, ...]
    columns: tuple[str, ...]
    values: Array
    percent: NDArray[np.bool_]

    def transposed(self) -> "Table":
        return Table(self.columns, self.rows, self.values.T, self.percent.T)


def read_table(path: Path) -> Table:
    """Read a header row and rows that begin with a label. Titles, comments and blanks are passed over."""
    text = read_text(path)
    try:
        readings = [_rows(text, delimiter) for delimiter in ";\t|,"]
    except csv.Error as error:
        raise InputError(f"{path}: not a CSV file ({error}).") from None
    # A comma is also a decimal mark, so it separates only where nothing else splits rows into numbers.
    rows = next((rows for rows in readings if any(_has_numbers(cells) for _, cells in rows)), None)
    if rows is None:
        raise InputError(f"{path}: no rows of a label and numbers, split by commas, semicolons or tabs.")
    try:
        return _table(rows)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _rows(text: str, delimiter: str) -> list[Row]:
    """Return the numbered lines that hold something, without empty columns or trailing cells."""
    reader = csv.reader(text.splitlines(keepends=True), delimiter=delimiter, skipinitialspace=True)
    rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    rows = [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("#")]
    used = {index for _, cells in rows for index, cell in enumerate(cells) if cell}
    rows = [(line, [cell for index, cell in enumerate(cells) if index in used]) for line, cells in rows]
    for _, cells in rows:
        while not cells[-1]:
            cells.pop()
    return rows


def _has_numbers(cells: list[str]) -> bool:
    return len(cells) > 1 and all(_NUMBER.fullmatch(cell) for cell in cells[1:])


def _table(rows: list[Row]) -> Table:
    widths = [len(cells) for _, cells in rows if _has_numbers(cells)]
    start = next(i for i, (_, cells) in enumerate(rows) if len(cells) > min(2, widths[-1] - 1))
    # A title with separators in it stands above the header, which is followed by numbers.
    while start + 2 < len(rows) and not any(_NUMBER.fullmatch(cell) for cell in rows[start + 1][1][1:]):
        start += 1
    if start + 2 < len(rows) and len(rows[start][1]) < len(rows[start + 1][1]) == widths[-1]:
        start += _is_wavelength_header(rows[start + 1][1])
    (header_line, header), body = rows[start], rows[start + 1 :]
    while body and len(body[-1][1]) == 1 and not re.search(r"\d\W+\d|^\d+$", body[-1][1][0]):
        body.pop()  # A closing note.
    if not body or (_has_numbers(header) and _NUMBER.fullmatch(header[0])):
        raise InputError(f"line {header_line} must be a header that names the columns, with rows below it.")

    values, percent = [], []
    for line, cells in body:
        if len(cells) != len(header):
            hint = " With decimal commas, separate by semicolons." if len(cells) > len(header) else ""
            raise InputError(f"line {line} has {len(cells)} cells, and the header has {len(header)}.{hint}")
        for label, cell in zip(header[1:], cells[1:], strict=True):
            match = _NUMBER.fullmatch(cell)
            if not match:
                raise InputError(f'line {line} has "{cell}" under {label}, where a number is needed.')
            values.append(float(match[1].replace(",", ".")))
            percent.append(bool(match[2]) or "%" in label or "%" in cells[0])
    shape = (len(body), len(header) - 1)
    labels = tuple(cells[0] for _, cells in body)
    return Table(labels, tuple(header[1:]), np.reshape(values, shape), np.reshape(percent, shape))


def _is_wavelength_header(cells: list[str]) -> bool:
    return _has_numbers(cells) and all(re.fullmatch(r"\d{3,4}([.,]\d+)?", cell) for cell in cells[1:])
