"""Cutting a table's cells into titles, headings and columns, and telling a column of wavelengths."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfa.formats.tables.frequency_axis import names_frequencies, wavelengths_at
from cfa.formats.tables.symbols import folded, products_in
from cfa.formats.tables.table import Row, filled_cells, is_number, number_in
from cfa.patterns.bands import in_nanometres

_WAVELENGTH_WORD = re.compile(
    r"(?<![a-z])(nm|[uµμ]m|microns?|[nm]\w+met(er|re)s?|wave\w*|lambda|wl|λ|å|[aå]ngstr\w+)(?![a-z])", re.I
)
_ANGSTROMS = re.compile(r"(?<!\w)(å|[aå]ngstr\w+|[(\[]A[)\]])(?!\w)", re.I)
# A heading may mention nm in a unit, as "W/nm" does, or in a dye's name, as "450 nm" does.
_NOT_WAVELENGTHS = re.compile(r"/|\bper\b|\d")
# Fewer rows than this, under no heading that says so, could be dyes with numbers for names.
_FEWEST_UNNAMED = 9
# The share of its steps that must go one way. A digitised curve has some points out of order, or twice.
_LEAST_SHARE_IN_ORDER = 0.8


@dataclass(frozen=True)
class Column:
    """One column of a file's cells.

    Attributes
    ----------
    index
        Its position, from 0 at the left.
    headings
        Its cell in each row of headings, from the top. Some may be blank.
    body
        Its filled cells below the headings, by line number.
    """

    index: int
    headings: list[str]
    body: dict[int, str]

    @cached_property
    def numbers(self) -> dict[int, float]:
        """The numbers in its body, by line number."""
        parsed = {line: number_in(cell) for line, cell in self.body.items()}
        return {line: number for line, number in parsed.items() if number is not None}

    @cached_property
    def wavelengths(self) -> tuple[float, ...]:
        """Its numbers in nm, or nothing if they cannot be wavelengths in nm, µm or ångströms.

        Frequencies are converted, and are an ``InputError`` if they cannot be.
        """
        if self.frequency_heading:
            return wavelengths_at(list(self.numbers.values()), self.frequency_heading)
        is_angstroms = any(_ANGSTROMS.search(heading) for heading in self.headings)
        divisor = 10 if is_angstroms else 1
        return in_nanometres([number / divisor for number in self.numbers.values()])

    @cached_property
    def frequency_heading(self) -> str:
        """Its heading with any unit below it, if it holds frequencies, wavenumbers or eV. Otherwise ""."""
        lowest_headings = self.headings[-2:]
        # Above "nm", a frequency is one of an instrument's settings.
        other_headings = [heading for heading in lowest_headings if not names_frequencies(heading)]
        is_headed_so = other_headings != lowest_headings and not any(map(_names_wavelengths, other_headings))
        if self.numbers and is_headed_so:
            return " ".join(lowest_headings).strip()
        return ""

    @property
    def is_row_counter(self) -> bool:
        """Whether it only numbers the rows, from 0 or from 1."""
        values = list(self.numbers.values())
        return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    @property
    def is_headed_as_wavelengths(self) -> bool:
        return any(map(_names_wavelengths, self.headings[-2:])) and not self.frequency_heading

    @property
    def looks_like_wavelengths(self) -> bool:
        """Whether its numbers alone show it to hold wavelengths: there are enough, and they are in order."""
        if len(self.wavelengths) < _FEWEST_UNNAMED:
            return False
        steps = np.diff(self.wavelengths)
        is_in_order = max(np.mean(steps > 0), np.mean(steps < 0)) >= _LEAST_SHARE_IN_ORDER
        # A rising transmittance could pass for µm, so those must be evenly spaced too.
        is_micrometres = max(self.numbers.values()) < min(self.wavelengths)
        is_uneven = np.ptp(steps) > np.abs(steps).min()
        return bool(is_in_order and not (is_micrometres and is_uneven))

    def has_wavelengths_like(self, axis: "Column") -> bool:
        """Whether it has the same wavelengths as ``axis``, or others under the same heading, such as X."""
        if self.frequency_heading:
            return False
        is_headed_alike = any(self.headings[-1:]) and self.headings[-1:] == axis.headings[-1:]
        return bool(self.wavelengths) and (is_headed_alike or self.wavelengths == axis.wavelengths)


class TableParts(NamedTuple):
    """A file's cells, sorted into the titles above the table and the table's columns.

    ``second_block_line`` is the line from which a second block of numbers was left out, if there is one.
    """

    titles: list[str]
    columns: list[Column]
    second_block_line: int | None


def cut_into_columns(rows: Sequence[Row]) -> TableParts:
    """Find the titles, headings and columns in a file's rows. Without a row of numbers there are none."""
    rows = _without_notes_on_the_left([(line, cells) for line, cells in rows if any(cells)])
    body_start = _first_row_of_numbers(rows)
    if body_start is None:
        return TableParts([], [], None)
    top_rows = [cells for _, cells in rows[:body_start]]
    body = [(line, cells) for line, cells in rows[body_start:] if not cells[0].startswith("#")]
    second_block_line = _start_of_second_block(body)
    if second_block_line is not None:
        body = [(line, cells) for line, cells in body if line < second_block_line]

    heading_rows = _heading_rows(top_rows, body)
    columns = []
    for index in range(max(len(cells) for _, cells in rows)):
        headings = [_cell_at(cells, index) for cells in heading_rows]
        filled_body = {line: cells[index] for line, cells in body if _cell_at(cells, index)}
        columns.append(Column(index, headings, filled_body))
    return TableParts(_titles(top_rows), columns, second_block_line)


def _cell_at(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _titles(top_rows: list[list[str]]) -> list[str]:
    """Return the rows of one cell, and those that give a key such as "Y units" its value, as text."""
    titles = []
    for cells in map(filled_cells, top_rows):
        is_keyed = re.search(r"(unit|axis|ordinate|mode|type|quantity)s?\W*$", cells[0], re.I)
        if len(cells) == 1 or is_keyed:
            titles.append(": ".join(cells))
    return titles


def _without_notes_on_the_left(rows: list[Row]) -> list[Row]:
    """Blank out the notes that a vendor's sheet has to the left of its table. Titles above it stay."""
    left_edge = _first_column_after_notes(rows)
    if left_edge is None:
        return rows
    top_edge = next(index for index, (_, cells) in enumerate(rows) if any(cells[left_edge:]))
    kept = rows[:top_edge]
    for line, cells in rows[top_edge:]:
        if any(cells[left_edge:]):
            kept.append((line, [""] * left_edge + cells[left_edge:]))
    return kept


def _first_column_after_notes(rows: list[Row]) -> int | None:
    """Return the first column that is full of numbers, if the sheet begins with a sparse column of words."""
    width = max((len(cells) for _, cells in rows), default=0)
    leftmost_cells: list[str] = []
    for index in range(width):
        column = [cells[index] for _, cells in rows if _cell_at(cells, index)]
        leftmost_cells = leftmost_cells or column
        is_full_of_numbers = 2 * sum(map(is_number, column)) >= max(len(rows), 2 * _FEWEST_UNNAMED)
        if is_full_of_numbers:
            is_sparse = 2 * len(leftmost_cells) < len(rows)
            is_words = 2 * sum(map(is_number, leftmost_cells)) <= len(leftmost_cells)
            return index if is_sparse and is_words else None
    return None


def _start_of_second_block(body: Sequence[Row]) -> int | None:
    """Return the line of words, or the blank one, after which the wavelengths do not go on as they went."""
    first_numbers = {line: _first_number(cells) for line, cells in body}
    samples = [(line, number) for line, number in first_numbers.items() if number is not None]
    for (line, wavelength), (next_line, next_wavelength) in itertools.pairwise(samples[1:]):
        range_so_far = wavelength - samples[0][1]
        # It is negative where the wavelengths turn back, and -1 where they start again.
        relative_step = (next_wavelength - wavelength) / (range_so_far or 1)
        lines_between = range(line + 1, next_line)
        has_words_between = any(between in first_numbers for between in lines_between)
        if has_words_between and not 0 < relative_step < 1:
            return line + 1
        if lines_between and relative_step < -0.5:
            return line + 1
    return None


def _first_number(cells: list[str]) -> float | None:
    return next((number for number in map(number_in, cells) if number is not None), None)


def _names_wavelengths(heading: str) -> bool:
    word = _WAVELENGTH_WORD.search(heading)
    if not word:
        return False
    if any(product.unit and product.start <= word.start() < product.end for product in products_in(heading)):
        return False
    # The slash in "λ / nm" does not mean "per".
    rest = re.sub(r"^(wavelength|λ) ?/", "", heading, flags=re.I)
    return not _NOT_WAVELENGTHS.search(folded(rest))


def _has_unit_of_length(cells: list[str]) -> bool:
    return any(map(_WAVELENGTH_WORD.fullmatch, cells))


def _begins_with_two_numbers(cells: list[str]) -> bool:
    leading = filled_cells(cells)[:2]
    return len(leading) == 2 and all(map(is_number, leading)) and not _has_unit_of_length(cells)


def _first_row_of_numbers(rows: Sequence[Row]) -> int | None:
    """Return the index of the row where the table's body starts, or None if it has no body."""
    start = next((index for index, (_, cells) in enumerate(rows) if _begins_with_two_numbers(cells)), None)
    if start is None:
        return None
    # A bad value in the first rows must not turn them into headings.
    while 0 < start < len(rows) - 1 and _continues_body_upwards(rows, start):
        start -= 1
    return start


def _continues_body_upwards(rows: Sequence[Row], start: int) -> bool:
    """Whether the row above ``start`` begins with a wavelength at most two steps from the body's first."""
    above, first, second = (number_in(filled_cells(cells)[0]) for _, cells in rows[start - 1 : start + 2])
    if above is None or first is None or second is None:
        return False
    _, cells_above = rows[start - 1]
    return 0 < abs(first - above) <= 2 * abs(second - first) and not _has_unit_of_length(cells_above)


def _heading_rows(top_rows: list[list[str]], body: Sequence[Row]) -> list[list[str]]:
    """Return the rows above the numbers that are not titles or comments.

    A row that is too short is a title, unless the body has only whole numbers, as a split at decimal commas
    would leave them. A comment counts if it has a word for each column, as NumPy's header has.
    """
    first_rows = [cells for _, cells in body[:3]]
    column_count = min(len(filled_cells(cells)) for cells in first_rows)
    has_only_whole_numbers = all(re.fullmatch(r"-?\d*", cell) for cell in itertools.chain(*first_rows))

    def is_heading(cells: list[str]) -> bool:
        filled_count = len(filled_cells(cells))
        names_axis = any(map(_names_wavelengths, cells)) or names_frequencies(cells[0])
        if cells[0].startswith("#"):
            return names_axis and filled_count == column_count
        names_pairs_of_columns = 2 * filled_count == column_count > 2 and not any(cells[1::2])
        is_long_enough = filled_count >= column_count
        return (
            names_axis or has_only_whole_numbers or names_pairs_of_columns or is_long_enough or not cells[0]
        )

    return [[cells[0].lstrip("# "), *cells[1:]] for cells in top_rows if is_heading(cells)]
