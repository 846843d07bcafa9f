"""A table of numbers, and the numbers in its cells."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cfa.patterns.tiles import Array

NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?(?:0?\d{1,2}|(?<=-)\d{3}))?)\s*(%?)")

# A line's number, and its cells.
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    """Numbers with a label on each row and column. ``percent`` marks those that the file gives in %.

    ``per_energy`` curves are a camera's sensitivities for each unit of energy, not for each photon.
    """

    corner: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    values: Array
    percent: NDArray[np.bool_]
    per_energy: bool = False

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
