"""A header row, and rows that begin with a label. Titles, comments and blanks are passed over."""

import re
from dataclasses import replace

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.tables.table import NUMBER, Row, Table
from cfa.formats.tables.units import in_percent, split_unit, unit_in_titles
from cfa.patterns.bands import in_nanometres

_WAVELENGTH = re.compile(r"\d{3,4}([.,]\d+)?")
_UNIT = re.compile(r"[(\[]?[%-][)\]]?")


def labelled_in(readings: list[list[Row]], source: str) -> Table | None:
    """Return the table in the first reading that splits rows into numbers, if one does."""
    tidied = [_tidied(rows) for rows in readings]
    for rows, notes in [*((rows, []) for rows in tidied), *map(_without_notes, tidied)]:
        if any(_has_numbers(cells) for _, cells in rows):
            if notes:
                warn(f"{source}: column {notes[0] + 1} has no numbers, and is left out.")
            return _with_units(_table(rows), [cells[0] for _, cells in rows if not cells[1:]])
    return None


def _with_units(table: Table, titles: list[str]) -> Table:
    """The corner speaks for every row."""
    common = split_unit(table.corner)[1] or unit_in_titles(titles)
    for labels, default in ((table.columns, None), (table.rows, common)):
        if units := {label: unit for label in labels if (unit := split_unit(label)[1] or default)}:
            return replace(table, units=units)
    return table


def _tidied(rows: list[Row]) -> list[Row]:
    """Return the numbered lines that hold something, without empty columns or trailing cells."""
    rows = [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("#")]
    used = {index for _, cells in rows for index, cell in enumerate(cells) if cell}
    rows = [(line, [cell for index, cell in enumerate(cells) if index in used]) for line, cells in rows]
    for _, cells in rows:
        while not cells[-1]:
            cells.pop()
    return rows


def _without_notes(rows: list[Row]) -> tuple[list[Row], list[int]]:
    """Put the column of labels first and drop the other columns of text. Return those too."""
    body = [cells for _, cells in rows if sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > 1]
    width = max(map(len, body), default=0)
    numeric = [i for i in range(width) if any(i < len(c) and NUMBER.fullmatch(c[i]) for c in body)]
    text = [i for i in range(width) if i not in numeric]
    if not text:
        return rows, []
    is_labelled = 0 in text or all(_WAVELENGTH.fullmatch(cells[0]) for cells in body)
    label = 0 if is_labelled else text[0]
    order = [label, *(i for i in numeric if i != label)]
    arranged = [(line, [cells[i] for i in order if i < len(cells)]) for line, cells in rows]
    return [row for row in arranged if row[1]], [i for i in text if i != label]


def _has_numbers(cells: list[str]) -> bool:
    return len(cells) > 1 and all(NUMBER.fullmatch(cell) for cell in cells[1:])


def _table(rows: list[Row]) -> Table:
    widths = [len(cells) for _, cells in rows if _has_numbers(cells)]
    start = next(i for i, (_, cells) in enumerate(rows) if len(cells) > min(2, widths[-1] - 1))
    # A title with separators in it stands above the header, which is followed by numbers.
    while start + 2 < len(rows) and not any(NUMBER.fullmatch(cell) for cell in rows[start + 1][1][1:]):
        start += 1
    if start + 2 < len(rows) and len(rows[start][1]) < len(rows[start + 1][1]) == widths[-1]:
        start += _is_wavelength_header(rows[start + 1][1])
    (header_line, header), body = rows[start], rows[start + 1 :]
    if start and len(rows[start - 1][1]) == len(header) and all(map(_UNIT.fullmatch, header[1:])):
        header = [
            name + " (%)" * ("%" in unit) for name, unit in zip(rows[start - 1][1], header, strict=True)
        ]
    while body and len(body[-1][1]) == 1 and not re.search(r"\d\W+\d|^\d+$", body[-1][1][0]):
        body.pop()  # A closing note.
    if not body or (_has_numbers(header) and NUMBER.fullmatch(header[0])):
        raise InputError(f"line {header_line} must be a header that names the columns, with rows below it.")

    values, percent = [], []
    for line, cells in body:
        if len(cells) != len(header):
            hint = " With decimal commas, separate by semicolons." if len(cells) > len(header) else ""
            raise InputError(f"line {line} has {len(cells)} cells, and the header has {len(header)}.{hint}")
        for label, cell in zip(header[1:], cells[1:], strict=True):
            match = NUMBER.fullmatch(cell)
            if not match:
                raise InputError(f'line {line} has "{cell}" under {label}, where a number is needed.')
            values.append(float(match[1].replace(",", ".")))
            percent.append(bool(match[2]) or in_percent(label) or in_percent(cells[0]))
    shape = (len(body), len(header) - 1)
    labels, names = tuple(cells[0] for _, cells in body), tuple(header[1:])
    if _has_numbers(header) and (wavelengths := in_nanometres([name.replace(",", ".") for name in names])):
        names = tuple(f"{nm:.10g}" for nm in wavelengths)
    return Table(header[0], labels, names, np.reshape(values, shape), np.reshape(percent, shape))


def _is_wavelength_header(cells: list[str]) -> bool:
    return _has_numbers(cells) and all(_WAVELENGTH.fullmatch(cell) for cell in cells[1:])
