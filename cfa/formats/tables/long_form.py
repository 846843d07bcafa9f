"""Tables in long form, as R and pandas write them: a row for each curve at each wavelength.

They are rearranged to have a pair of columns for each curve::

    filter  nm   T              nm   red  nm   blue
    red     400  0.1            400  0.1  400  0.7
    red     500  0.2      →     500  0.2  500  0.4
    blue    400  0.7
    blue    500  0.4
"""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cfa.formats.tables.frequency_axis import names_frequencies
from cfa.formats.tables.table import Row, is_number, number_in, without_blanks_and_comments
from cfa.formats.tables.units import doubt_about, unit_in
from cfa.patterns.bands import in_nanometres


class _Field(NamedTuple):
    """One column of a long table. ``numbers`` has 0 for each cell that holds no number."""

    position: int
    heading: str
    cells: Sequence[str]
    numbers: list[float]


def from_long_form(rows: Sequence[Row]) -> list[Row] | None:
    """Return a long table's rows with a pair of columns for each curve, or None if it is not in long form."""
    fields = _fields_in(rows)
    numeric = [field for field in fields if _is_mostly_numbers(field)]
    # They are the wavelengths, the values, and perhaps curves' names that are numbers.
    if not 2 <= len(numeric) <= 3:
        return None
    for names in fields:
        remaining = [field for field in numeric if field.position != names.position]
        if len(remaining) != 2 or not _holds_curve_names(names):
            continue
        for wavelengths, values in itertools.permutations(remaining):
            if _holds_repeating_wavelengths(wavelengths):
                return _in_pairs_of_columns(names, wavelengths, values)
    return None


def _fields_in(rows: Sequence[Row]) -> list[_Field]:
    """Return the columns, except empty ones and row counters. A table of under four records has none."""
    filled_rows = [cells for _, cells in without_blanks_and_comments(rows)]
    if not filled_rows:
        return []
    width, _ = Counter(map(len, filled_rows)).most_common(1)[0]
    records = []
    headings = [""] * width
    for cells in filled_rows:
        if len(cells) != width:
            continue
        if any(map(is_number, cells)):
            records.append(cells)
        else:
            headings = cells
    if len(records) < 4:
        return []

    fields = []
    for position, column in enumerate(zip(*records, strict=True)):
        numbers = [number_in(cell) or 0.0 for cell in column]
        is_row_counter = (np.diff(numbers) == 1).all()
        if any(column) and not is_row_counter:
            fields.append(_Field(position, headings[position], column, numbers))
    return fields


def _is_mostly_numbers(field: _Field) -> bool:
    return 2 * sum(map(is_number, field.cells)) > len(field.cells)


def _holds_curve_names(field: _Field) -> bool:
    names = set(field.cells)
    if "" in names or not 1 < len(names) <= len(field.cells) / 2:
        return False
    has_words = not all(map(is_number, names))
    return has_words or bool(re.search("chan|filter|name|id|band|dye", field.heading, re.I))


def _holds_repeating_wavelengths(field: _Field) -> bool:
    step_directions = {np.sign(step) for step in np.diff(field.numbers)}
    if len(step_directions) < 2:
        return False
    if names_frequencies(field.heading):
        return True
    may_be_wavelengths = not field.heading or re.search("nm|wave|λ", field.heading, re.I)
    return bool(may_be_wavelengths and in_nanometres(field.numbers))


def _in_pairs_of_columns(names: _Field, wavelengths: _Field, values: _Field) -> list[Row]:
    samples_by_name: dict[str, list[tuple[str, str]]] = {}
    for name, wavelength, value in zip(names.cells, wavelengths.cells, values.cells, strict=True):
        samples_by_name.setdefault(name, []).append((wavelength, value))

    axis = wavelengths.heading if names_frequencies(wavelengths.heading) else "nm"
    header = []
    for name in samples_by_name:
        header += [axis, f"curve {name}" if is_number(name) else name]
    lines = [header]
    if unit_in(values.heading) or doubt_about(values.heading, is_name=True):
        lines.append(["", values.heading] * len(samples_by_name))
    elif "%" in values.heading:
        lines.append(["", "%"] * len(samples_by_name))
    for samples in itertools.zip_longest(*samples_by_name.values(), fillvalue=("", "")):
        lines.append(list(itertools.chain(*samples)))
    return list(enumerate(lines, 1))
