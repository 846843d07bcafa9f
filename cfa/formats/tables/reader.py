"""Reading a table from text, a workbook or JSON."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from cfa.errors import InputError, unknown, warn
from cfa.files import split_column
from cfa.formats.tables.camera_json import read_json
from cfa.formats.tables.cells import WORKBOOKS, sheets, text_readings
from cfa.formats.tables.labelled import labelled_in
from cfa.formats.tables.spectra import spectra_in
from cfa.formats.tables.table import Row, Table
from cfa.patterns.bands import channel_named, wavelengths_of


def read_table(source: str | Path) -> Table:
    """Read ``FILE`` or ``FILE:COLUMN``, on the wavelengths that all its curves span.

    Wavelengths are in nm, wherever they label the rows or the columns.
    """
    return on_common_range(read_ragged_table(source), source)


def on_common_range(table: Table, source: str | Path) -> Table:
    whole = np.flatnonzero(~np.isnan(table.values).any(axis=1))
    if len(whole) < min(2, len(table.rows)):
        raise InputError(f"{source}: its curves have no range of wavelengths in common.")
    return table.only_rows(whole)


def read_ragged_table(source: str | Path) -> Table:
    """The same on all the wavelengths, with NaN where a curve does not reach."""
    path, column = split_column(source)
    table = _whole_table(path)
    return table if column is None else _picked(table, column, path)


def _picked(table: Table, wanted: str, path: Path) -> Table:
    if len(table.rows) > 1 and not wavelengths_of(table.rows):
        table = table.transposed()
    names = [re.sub(r"\s*[(\[]?%[)\]]?$", "", name) for name in table.columns]
    for same in (str, str.casefold, channel_named):
        found = [n for n, name in enumerate(names) if same(wanted) in (same(name), same(table.columns[n]))]
        if len(found) == 1:
            break
    else:
        if found:
            raise InputError(f'{path}: {len(found)} curves are named "{wanted}". Rename one.')
        raise InputError(f"{path}: {unknown('curve', wanted, names)}")
    # A faint curve would pass for fractions, where the others beside it show the file to be in percent.
    if not table.percent.any() and 5 <= np.nanmax(table.values) <= 100:
        table = replace(table, percent=np.ones(table.values.shape, bool))
    return table.transposed().only_rows(found).transposed()


def _whole_table(path: Path) -> Table:
    if path.suffix.lower() == ".json":
        return read_json(path)
    if path.suffix.lower() not in WORKBOOKS:
        table = _table_in(text_readings(path), path)
    else:
        filled = {name: rows for name, rows in sheets(path).items() if any(any(cells) for _, cells in rows)}
        found = ((name, _table_in([rows], path)) for name, rows in filled.items())
        name, table = next((each for each in found if each[1]), ("", None))
        if table and len(filled) > 1:
            warn(f'{path}: its sheet "{name}" is read, as the first with a table.')
    if table is None:
        raise InputError(
            f"{path}: no rows of a label and numbers, split by commas, semicolons, tabs or spaces."
        )
    return table


def _table_in(readings: list[list[Row]], path: Path) -> Table | None:
    try:
        spectra = next(filter(None, (spectra_in(rows, str(path)) for rows in readings)), None)
        return spectra or labelled_in(readings, str(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
