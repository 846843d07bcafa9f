"""Reading a table from text, a workbook or JSON."""

from pathlib import Path

from cfa.errors import InputError, warn
from cfa.formats.tables.camera_json import read_json
from cfa.formats.tables.cells import WORKBOOKS, sheets, text_readings
from cfa.formats.tables.labelled import labelled_in
from cfa.formats.tables.spectra import spectra_in
from cfa.formats.tables.table import Row, Table


def read_table(path: Path) -> Table:
    """Wavelengths are in nm, wherever they label the rows or the columns."""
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
