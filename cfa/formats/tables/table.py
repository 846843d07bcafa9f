"""A table of numbers, and the numbers in its cells."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cfa.formats.tables.quantities import SENSITIVITY, Unit
from cfa.patterns.tiles import Array

# Group 1 is the number, with a decimal point or a decimal comma. Group 2 is its % sign, if it has one.
NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?(?:0?\d{1,2}|(?<=-)\d{3}))?)\s*(%?)")

# One row of a file, as text: its line number, counted from 1, and its cells.
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    """Numbers with a label on each row and column. The curves may run either way.

    Attributes
    ----------
    corner
        The text of the top left cell, such as "nm".
    rows, columns
        The labels. Wavelengths are text here too, in nm.
    values
        Rows × columns. A curve is NaN past its ends.
    percent
        Rows × columns: true where the value is a percentage.
    units
        The unit of each curve whose unit the file states, by the curve's label.
    doubts
        By a curve's label, a clause about what may be its unit and was not understood. It is not stored.
    """

    corner: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    values: Array
    percent: NDArray[np.bool_]
    units: Mapping[str, Unit] = field(default_factory=dict)
    doubts: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Rebuild a table from the JSON that :attr:`record` gave."""
        values = np.array(record["values"], float)
        rows = tuple(record["rows"])
        columns = tuple(record["columns"])
        percent = np.broadcast_to(np.array(record["percent"], bool), (len(rows), len(columns)))
        units = {name: Unit(*unit) for name, unit in record.get("units", {}).items()}
        if record.get("per_energy"):  # Earlier records knew no other unit.
            units = dict.fromkeys(columns, Unit(SENSITIVITY))
        return cls(record["corner"], rows, columns, values.reshape(percent.shape), percent, units)

    @property
    def record(self) -> dict[str, Any]:
        """The table as JSON holds it, with null where a curve does not reach."""
        values = [[None if math.isnan(value) else value for value in row] for row in self.values.tolist()]
        rows_are_marked_alike = (self.percent == self.percent[0]).all()
        percent = self.percent[0] if rows_are_marked_alike else self.percent
        return {
            "corner": self.corner,
            "rows": self.rows,
            "columns": self.columns,
            "values": values,
            "percent": percent.tolist(),
            "units": self.units,
        }

    def kind_of(self, curve: str) -> str:
        """Return the quantity that a curve holds, such as "transmittance", or "" if none is stated."""
        return self.units[curve].kind if curve in self.units else ""

    def only_rows(self, kept: Iterable[int]) -> Self:
        """Return a table of the rows with these indices, in the order given."""
        rows = list(kept)
        names = tuple(self.rows[row] for row in rows)
        return replace(self, rows=names, values=self.values[rows], percent=self.percent[rows])

    def only_columns(self, kept: Iterable[int]) -> Self:
        """Return a table of the columns with these indices, in the order given."""
        return self.transposed().only_rows(kept).transposed()

    def transposed(self) -> Self:
        return replace(
            self, rows=self.columns, columns=self.rows, values=self.values.T, percent=self.percent.T
        )


def number_in(cell: str) -> float | None:
    """Return the number in a cell, ignoring any % sign, or None if the cell holds something else.

    >>> number_in("0,5"), number_in("85%"), number_in("blue")
    (0.5, 85.0, None)
    """
    match = NUMBER.fullmatch(cell)
    return float(match[1].replace(",", ".")) if match else None


def is_number(cell: str) -> bool:
    return NUMBER.fullmatch(cell) is not None


def numbers_among(cells: Iterable[str]) -> list[float]:
    """Return the numbers in these cells, passing over the cells that hold none."""
    return [number for number in map(number_in, cells) if number is not None]


def filled_cells(cells: Iterable[str]) -> list[str]:
    return [cell for cell in cells if cell]


def without_blanks_and_comments(rows: Iterable[Row]) -> list[Row]:
    """Return the rows that hold something, and do not begin with #."""
    return [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("#")]
