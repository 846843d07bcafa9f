"""Cutting a table's cells into titles, headings and columns, and telling a column of wavelengths."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfa.formats.tables.table import Row, number_in
from cfa.patterns.bands import in_nanometres

_WAVELENGTH_WORD = re.compile(
    r"(?<![a-z])(nm|[uµμ]m|microns?|[nm]\w+met(er|re)s?|wave\w*|lambda|wl|λ|å|[aå]ngstr\w+)(?![a-z])", re.I
)
# A unit for each nm, or a dye that is named by its peak.
_NOT_WAVELENGTHS = re.compile(r"/|\bper\b|\d")
# Fewer rows than this, under no heading that says so, could be dyes with numbers for names.
_FEWEST_UNNAMED = 9
# A digitised curve has some points out of order, or twice.
_IN_ORDER = 0.8


@dataclass(frozen=True)
class Column:
    """``above`` are its cells over the first row of numbers, and ``body`` the rest, by line."""

    index: int
    above: list[str]
    body: dict[int, str]

    @cached_property
    def numbers(self) -> dict[int, float]:
        return {line: number for line, cell in self.body.items() if (number := number_in(cell)) is not None}

    @property
    def is_count(self) -> bool:
        values = list(self.numbers.values())
        return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    @property
    def is_called_wavelengths(self) -> bool:
        return any(map(_names_wavelengths, self.above[-2:]))

    @cached_property
    def wavelengths(self) -> tuple[float, ...]:
        is_angstroms = any(
            re.search(r"(?<!\w)(å|[aå]ngstr\w+|[(\[]A[)\]])(?!\w)", cell, re.I) for cell in self.above
        )
        return in_nanometres([number / (10 if is_angstroms else 1) for number in self.numbers.values()])

    def is_like(self, axis: "Column") -> bool:
        """Whether it has the same wavelengths, or some of its own under the same heading, such as X."""
        is_headed_alike = any(self.above[-1:]) and self.above[-1:] == axis.above[-1:]
        return bool(self.wavelengths) and (is_headed_alike or self.wavelengths == axis.wavelengths)

    @property
    def looks_like_wavelengths(self) -> bool:
        steps = np.diff(self.wavelengths)
        is_micrometres = self.wavelengths and max(self.numbers.values()) < min(self.wavelengths)
        return bool(
            len(self.wavelengths) >= _FEWEST_UNNAMED
            and max(np.mean(steps > 0), np.mean(steps < 0)) >= _IN_ORDER
            and not (is_micrometres and np.ptp(steps) > np.abs(steps).min())
        )


def cut_up(rows: Sequence[Row]) -> tuple[list[str], list[Column], int | None]:
    """Return the titles, the columns, and the line of any second block of numbers, which is left out.

    There are no columns if no row begins with numbers.
    """
    rows = _without_notes_on_the_left([(line, cells) for line, cells in rows if any(cells)])
    if (start := _first_numbers(rows)) is None:
        return [], [], None
    top = [cells for _, cells in rows[:start]]
    body = [(line, cells) for line, cells in rows[start:] if not cells[0].startswith("#")]
    end = _second_block(body)
    body = [(line, cells) for line, cells in body if end is None or line < end]
    width = max(len(cells) for _, cells in rows)
    headings = [cells + [""] * (width - len(cells)) for cells in _headings(top, body)]
    columns = [
        Column(
            n,
            [cells[n] for cells in headings],
            {line: cells[n] for line, cells in body if any(cells[n : n + 1])},
        )
        for n in range(width)
    ]
    texts = ([cell for cell in cells if cell] for cells in top)
    return [": ".join(cells) for cells in texts if len(cells) == 1 or _is_key(cells[0])], columns, end


def _is_key(cell: str) -> bool:
    return bool(re.search(r"(unit|axis|ordinate|mode|type|quantity)s?\W*$", cell, re.I))


def _without_notes_on_the_left(rows: list[Row]) -> list[Row]:
    """A vendor's notes begin with a column that has some words, and end where a column is full of numbers."""
    width = max((len(cells) for _, cells in rows), default=0)
    columns = ([cells[n] for _, cells in rows if any(cells[n : n + 1])] for n in range(width))
    first = None
    for edge, cells in enumerate(columns):
        numbers = sum(number_in(cell) is not None for cell in cells)
        first = first or (cells and (len(cells), numbers))
        if 2 * numbers >= max(len(rows), 2 * _FEWEST_UNNAMED):
            assert first
            if 2 * first[0] >= len(rows) or 2 * first[1] > first[0]:
                break
            last_title = next(n for n, (_, own) in enumerate(rows) if any(own[edge:]))
            beside = ((line, [""] * edge + own[edge:]) for line, own in rows[last_title:])
            return rows[:last_title] + [(line, own) for line, own in beside if any(own)]
    return rows


def _second_block(body: Sequence[Row]) -> int | None:
    """Return the line of words, or the blank one, after which the numbers do not go on as they went."""
    firsts = {line: next((n for c in cells if (n := number_in(c)) is not None), None) for line, cells in body}
    numbered = [(line, first) for line, first in firsts.items() if first is not None]
    for (line, last), (next_line, first) in itertools.pairwise(numbered[1:]):
        step = (first - last) / (last - numbered[0][1] or 1)
        has_words = any(between in firsts for between in range(line + 1, next_line))
        if (has_words and not 0 < step < 1) or (next_line > line + 1 and step < -0.5):
            return line + 1
    return None


def _names_wavelengths(cell: str) -> bool:
    return bool(_WAVELENGTH_WORD.search(cell)) and not _NOT_WAVELENGTHS.search(
        re.sub(r"^(wavelength|λ) ?/", "", cell, flags=re.I)
    )


def _is_unit_of_length(cell: str) -> bool:
    return bool(_WAVELENGTH_WORD.fullmatch(cell))


def _first_numbers(rows: Sequence[Row]) -> int | None:
    """Return the first row that begins with two numbers, or those before it that lead up to it."""
    leading = [[number_in(cell) for cell in cells if cell][:2] for _, cells in rows]
    for start, (_, cells) in enumerate(rows):
        if (
            len(leading[start]) == 2
            and None not in leading[start]
            and not any(map(_is_unit_of_length, cells))
        ):
            break
    else:
        return None
    # A bad value in the first rows must not turn them into headings.
    while 0 < start < len(rows) - 1:
        before, first, second = (numbers[0] for numbers in leading[start - 1 : start + 2])
        if (
            before is None
            or first is None
            or second is None
            or not 0 < abs(first - before) <= 2 * abs(second - first)
        ):
            break
        if any(map(_is_unit_of_length, rows[start - 1][1])):
            break
        start -= 1
    return start


def _headings(above: list[list[str]], body: Sequence[Row]) -> list[list[str]]:
    """Return the rows above the numbers that are not titles or comments.

    A row that is too short is a title, unless the cells are all whole, as decimal commas would leave them.
    A comment counts if it has a word for each column, as NumPy's header has.
    """
    count = min(sum(map(bool, cells)) for _, cells in body[:3])
    are_whole = all(re.fullmatch(r"-?\d*", cell) for _, cells in body[:3] for cell in cells)

    def is_heading(cells: list[str]) -> bool:
        filled, names_axis = sum(map(bool, cells)), any(map(_names_wavelengths, cells))
        if cells[0].startswith("#"):
            return names_axis and filled == count
        names_pairs = 2 * filled == count > 2 and not any(cells[1::2])
        return names_axis or are_whole or names_pairs or filled >= count or not cells[0]

    return [[cells[0].lstrip("# "), *cells[1:]] for cells in above if is_heading(cells)]
