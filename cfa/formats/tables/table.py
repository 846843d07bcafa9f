"""A table of numbers, and the numbers in its cells."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cfa.formats.tables.units import SENSITIVITY, Unit
from cfa.patterns.tiles import Array

NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?(?:0?\d{1,2}|(?<=-)\d{3}))?)\s*(%?)")

# A line's number, and its cells.
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    """Numbers with a label on each row and column. ``percent`` marks those that the file gives in %.

    ``units`` has, by its label, each curve whose unit the file states.
    """

    corner: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    values: Array
    percent: NDArray[np.bool_]
    units: Mapping[str, Unit] = field(default_factory=dict)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        values = np.array(record["values"], float)
        rows, columns = tuple(record["rows"]), tuple(record["columns"])
        percent = np.broadcast_to(np.array(record["percent"], bool), (len(rows), len(columns)))
        units = {name: Unit(*unit) for name, unit in record.get("units", {}).items()}
        if record.get("per_energy"):  # Earlier records knew no other unit.
            units = dict.fromkeys(columns, Unit(SENSITIVITY))
        return cls(record["corner"], rows, columns, values.reshape(percent.shape), percent, units)

    @property
    def record(self) -> dict[str, Any]:
        """The table as JSON holds it, with null where a curve does not reach."""
        values = [[None if math.isnan(value) else value for value in row] for row in self.values.tolist()]
        percent = self.percent[0] if (self.percent == self.percent[0]).all() else self.percent
        return vars(self) | {"values": values, "percent": percent.tolist()}

    def kind_of(self, curve: str) -> str:
        return self.units[curve].kind if curve in self.units else ""

    def only_rows(self, kept: Iterable[int]) -> Self:
        rows = list(kept)
        names = tuple(self.rows[row] for row in rows)
        return replace(self, rows=names, values=self.values[rows], percent=self.percent[rows])

    def transposed(self) -> Self:
        return replace(
            self, rows=self.columns, columns=self.rows, values=self.values.T, percent=self.percent.T
        )


def number_in(cell: str) -> float | None:
    match = NUMBER.fullmatch(cell)
    return float(match[1].replace(",", ".")) if match else None
