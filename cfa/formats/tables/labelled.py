"""Tables with a header row, and rows that each begin with a label, such as a dye's name.

Titles, comments and blanks are passed over. Curves that run down the columns are read by ``spectra.py``.
"""

import re
from dataclasses import replace

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.tables.frequency_axis import names_frequencies, wavelengths_at
from cfa.formats.tables.table import NUMBER, Row, Table, is_number, numbers_among, without_blanks_and_comments
from cfa.formats.tables.units import doubt_about, in_percent, unit_in, unit_in_titles
from cfa.patterns.bands import in_nanometres

_WAVELENGTH = re.compile(r"\d{3,4}([.,]\d+)?")
# A cell in a row of units: "%" or "-", perhaps in brackets.
_UNIT = re.compile(r"[(\[]?[%-][)\]]?")


def labelled_table_in(splittings: list[list[Row]], source: str) -> Table | None:
    """Return the table in the first splitting that has a row of a label and numbers, or None.

    ``splittings`` has a file's rows once for each possible separator. ``source`` names the file in warnings.
    """
    splittings = [_tidied(rows) for rows in splittings]
    for rows in splittings:
        if any(_is_label_and_numbers(cells) for _, cells in rows):
            return _table_with_units(rows)
    # Columns of notes may stand among the numbers.
    for rows_with_notes in splittings:
        rows, note_columns = _without_note_columns(rows_with_notes)
        if any(_is_label_and_numbers(cells) for _, cells in rows):
            if note_columns:
                warn(f"{source}: column {note_columns[0] + 1} has no numbers, and is left out.")
            return _table_with_units(rows)
    return None


def _tidied(rows: list[Row]) -> list[Row]:
    """Drop blank rows, comments, empty columns, and each row's trailing blank cells."""
    rows = without_blanks_and_comments(rows)
    used_columns: set[int] = set()
    for _, cells in rows:
        used_columns.update(index for index, cell in enumerate(cells) if cell)
    tidied = []
    for line, cells in rows:
        kept = [cell for index, cell in enumerate(cells) if index in used_columns]
        while not kept[-1]:
            kept.pop()
        tidied.append((line, kept))
    return tidied


def _without_note_columns(rows: list[Row]) -> tuple[list[Row], list[int]]:
    """Put the column of labels first, and drop other columns of text. Also return the dropped indices."""
    body = [cells for _, cells in rows if sum(map(is_number, cells)) > 1]
    number_columns = []
    text_columns = []
    for index in range(max(map(len, body), default=0)):
        if any(index < len(cells) and is_number(cells[index]) for cells in body):
            number_columns.append(index)
        else:
            text_columns.append(index)
    if not text_columns:
        return rows, []

    begins_with_wavelengths = all(_WAVELENGTH.fullmatch(cells[0]) for cells in body)
    label_column = 0 if begins_with_wavelengths else text_columns[0]
    order = [label_column] + [index for index in number_columns if index != label_column]
    arranged = []
    for line, cells in rows:
        kept = [cells[index] for index in order if index < len(cells)]
        if kept:
            arranged.append((line, kept))
    return arranged, [index for index in text_columns if index != label_column]


def _is_label_and_numbers(cells: list[str]) -> bool:
    return len(cells) > 1 and all(map(is_number, cells[1:]))


def _table_with_units(rows: list[Row]) -> Table:
    """Parse the table, and take its units from the header or, failing that, from the rows' labels.

    A unit in the corner or in a title holds for every row that states none.
    """
    table = _parse_table(rows)
    titles = [cells[0] for _, cells in rows if len(cells) == 1]
    doubts = {label: doubt_about(label, is_name=True) for label in table.rows + table.columns}
    table = replace(table, doubts={label: doubt for label, doubt in doubts.items() if doubt})
    corner_unit = None if names_frequencies(table.corner) else unit_in(table.corner)
    common_unit = corner_unit or unit_in_titles(titles)
    for labels, default_unit in ((table.columns, None), (table.rows, common_unit)):
        stated = {label: unit_in(label) or default_unit for label in labels}
        units = {label: unit for label, unit in stated.items() if unit}
        if units:
            return replace(table, units=units)
    return table


def _parse_table(rows: list[Row]) -> Table:
    all_cells = [cells for _, cells in rows]
    header_index = _index_of_header(all_cells)
    header_line, header = rows[header_index]
    if header_index > 0:
        header = _with_names_from_above(header, all_cells[header_index - 1])
    body = rows[header_index + 1 :]
    while body and _is_closing_note(body[-1]):
        body.pop()
    if not body or (_is_label_and_numbers(header) and is_number(header[0])):
        raise InputError(f"line {header_line} must be a header that names the columns, with rows below it.")

    values = []
    percent = []
    for line, cells in body:
        if len(cells) != len(header):
            hint = " With decimal commas, separate by semicolons." if len(cells) > len(header) else ""
            raise InputError(f"line {line} has {len(cells)} cells, and the header has {len(header)}.{hint}")
        for heading, cell in zip(header[1:], cells[1:], strict=True):
            match = NUMBER.fullmatch(cell)
            if not match:
                raise InputError(f'line {line} has "{cell}" under {heading}, where a number is needed.')
            digits, percent_sign = match.groups()
            values.append(float(digits.replace(",", ".")))
            percent.append(bool(percent_sign) or in_percent(heading) or in_percent(cells[0]))
    shape = (len(body), len(header) - 1)
    row_labels = tuple(cells[0] for _, cells in body)
    return Table(
        header[0], row_labels, _column_labels(header), np.reshape(values, shape), np.reshape(percent, shape)
    )


def _index_of_header(rows: list[list[str]]) -> int:
    """Return the index of the header row, which may have titles above it."""
    body_width = next(len(cells) for cells in reversed(rows) if _is_label_and_numbers(cells))
    index = next(index for index, cells in enumerate(rows) if len(cells) >= min(3, body_width))
    # A title with separators in it stands above the header, which is followed by numbers.
    while index + 2 < len(rows) and not any(map(is_number, rows[index + 1][1:])):
        index += 1
    # But those numbers may be a header of wavelengths, below a title that is shorter than they are.
    if index + 2 < len(rows):
        next_row = rows[index + 1]
        if len(rows[index]) < len(next_row) == body_width and _is_wavelength_header(next_row):
            index += 1
    return index


def _is_wavelength_header(cells: list[str]) -> bool:
    return _is_label_and_numbers(cells) and all(map(_WAVELENGTH.fullmatch, cells[1:]))


def _with_names_from_above(header: list[str], row_above: list[str]) -> list[str]:
    """If the header is only a row of units, return the names above it, marked where the unit is %."""
    if len(row_above) != len(header) or not all(map(_UNIT.fullmatch, header[1:])):
        return header
    return [f"{name} (%)" if "%" in unit else name for name, unit in zip(row_above, header, strict=True)]


def _is_closing_note(row: Row) -> bool:
    """Whether a row is one cell of text, and not numbers that were cut short or wrongly separated."""
    _, cells = row
    return len(cells) == 1 and not re.search(r"\d\W+\d|^\d+$", cells[0])


def _column_labels(header: list[str]) -> tuple[str, ...]:
    """Return the header without its corner. Wavelengths are rewritten in nm."""
    labels = tuple(header[1:])
    if _is_label_and_numbers(header):
        numbers = numbers_among(labels)
        corner = header[0]
        wavelengths = wavelengths_at(numbers, corner) if names_frequencies(corner) else in_nanometres(numbers)
        if wavelengths:
            return tuple(f"{nm:.10g}" for nm in wavelengths)
    return labels
