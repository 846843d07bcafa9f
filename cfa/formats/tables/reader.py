"""Reading a table from text, a workbook or JSON."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cfa.errors import InputError, unknown, warn
from cfa.files import read_text, split_column
from cfa.formats.signatures import format_of
from cfa.formats.tables.camera_json import read_json
from cfa.formats.tables.cells import text_readings
from cfa.formats.tables.curve_source import CurveFile, CurveSource
from cfa.formats.tables.instruments import from_iset, from_long_form, from_markup, from_meter
from cfa.formats.tables.labelled import labelled_in
from cfa.formats.tables.numerals import in_plain_numerals
from cfa.formats.tables.scale import Scale, scale_of
from cfa.formats.tables.spectra import Curve, on_one_grid, spectra_in
from cfa.formats.tables.table import Row, Table
from cfa.formats.tables.units import split_unit, without_percent
from cfa.formats.tables.uses import Use, converted
from cfa.formats.tables.workbook import is_workbook, knows_formats, sheets
from cfa.patterns.bands import channel_named, wavelengths_of

_TRUSTED = (380, 1000)
# Noise does not stay high for so many samples.
_RUN = 5


def read_table(source: CurveSource, use: Use) -> Table:
    """Read ``FILE``, ``FILE:COLUMN`` or a folder of files, in the quantities that a use takes.

    Wavelengths are in nm, wherever they label the rows or the columns. Past its ends a curve is NaN.
    """
    if not isinstance(source, CurveFile) and Path(source).is_dir():
        return _joined(Path(source), use)
    return converted(read_as_stored(source), use, source)


def on_common_range(table: Table, source: CurveSource) -> Table:
    whole = np.flatnonzero(~np.isnan(table.values).any(axis=1))
    if len(whole) < min(2, len(table.rows)):
        raise InputError(f"{source}: its curves have no range of wavelengths in common.")
    return table.only_rows(whole)


def read_as_stored(source: CurveSource) -> Table:
    """Read a file's curves in their own units."""
    if isinstance(source, CurveFile):
        return source.table
    path, column = split_column(source)
    table = _whole_table(path)
    return table if column is None else _picked(table, column, path)


def one_curve_of(source: CurveSource, name: str) -> CurveFile:
    """Return the curve of this name, as ``FILE:COLUMN`` would pick it."""
    table = _picked(read_as_stored(source), name, Path(str(source)))
    return CurveFile(f"{source}:{name}", table)


def in_use(table: Table, span: tuple[float, float]) -> Table:
    """Return the rows of a table of wavelengths that a curve within ``span`` depends on.

    Only those decide its scale and whether it is valid, since real curves are noisy at their ends. But a file
    that is plainly in percent elsewhere in the visible or the NIR is marked so.
    """
    nm = np.array(wavelengths_of(table.rows))
    low, high = nm[nm <= span[0]].max(initial=nm.min()), nm[nm >= span[1]].min(initial=nm.max())
    used = table.only_rows(np.flatnonzero((nm >= low) & (nm <= high)))
    trusted = np.nan_to_num(
        table.values[np.argsort(nm)][(np.sort(nm) >= _TRUSTED[0]) & (np.sort(nm) <= _TRUSTED[1])]
    )
    looks_like_fractions = scale_of(np.nanmax(used.values)) is Scale.FRACTION
    if not table.percent.any() and len(trusted) >= _RUN and looks_like_fractions:
        sustained = sliding_window_view(trusted, _RUN, axis=0).min(axis=2).max()
        return replace(used, percent=np.full(used.values.shape, scale_of(sustained) is Scale.PERCENT))
    return used


def _picked(table: Table, wanted: str, path: Path) -> Table:
    if len(table.rows) > 1 and not wavelengths_of(table.rows):
        table = table.transposed()
    names = [without_percent(name) for name in table.columns]
    spellings = [
        (name, full, split_unit(full)[0] or name) for name, full in zip(names, table.columns, strict=True)
    ]
    for same in (str, str.casefold, channel_named):
        found = [n for n, each in enumerate(spellings) if same(wanted) in map(same, each)]
        if len(found) == 1:
            break
    else:
        if found:
            raise InputError(f'{path}: {len(found)} curves are named "{wanted}". Rename one.')
        raise InputError(f"{path}: {unknown('curve', wanted, names)}")
    # A faint curve would pass for fractions, where the others beside it show the file to be in percent.
    kind = table.kind_of(table.columns[found[0]])
    alike = table.transposed().only_rows(n for n, c in enumerate(table.columns) if table.kind_of(c) == kind)
    seen = in_use(alike.transposed(), _TRUSTED) if wavelengths_of(table.rows) else alike
    if not table.percent.any() and scale_of(np.nanmax(seen.values)) is Scale.PERCENT:
        table = replace(table, percent=np.ones(table.values.shape, bool))
    return table.transposed().only_rows(found).transposed()


def _joined(folder: Path, use: Use) -> Table:
    """Each file has its own units and scale, and lends its name to its curves."""
    curves = []
    for path in sorted(
        path for path in folder.iterdir() if path.is_file() and not path.name.startswith((".", "~$"))
    ):
        try:
            table = by_curve(read_table(path, use), path)
        except InputError as error:
            warn(f"{error} It is left out.")
            continue
        nm, in_percent = np.array(wavelengths_of(table.columns)), in_use(table.transposed(), _TRUSTED)
        looks_like_fractions = scale_of(np.nanmax(in_percent.values)) is Scale.FRACTION
        scale = 1 if looks_like_fractions and not in_percent.percent.any() else 100
        for name, values in zip(table.rows, table.values / scale, strict=True):
            own = f"{path.stem} {without_percent(name)}" if table.rows[1:] else path.stem
            curves.append(Curve(own, nm[~np.isnan(values)], values[~np.isnan(values)], False))
    if not curves:
        raise InputError(f"{folder}: no file in this folder holds {use.name}.")
    return on_one_grid(curves)


def by_curve(table: Table, source: CurveSource) -> Table:
    """Return a table of wavelengths with a row for each curve."""
    for oriented in (table.transposed(), table):
        if wavelengths_of(oriented.columns):
            return oriented
    raise InputError(f"{source}: neither its header nor its first column holds wavelengths in nm.")


def _whole_table(path: Path) -> Table:
    if path.suffix.lower() == ".json":
        return read_json(path)
    if not is_workbook(path):
        table = _table_in(_readings(path), path)
    else:
        filled = {name: rows for name, rows in sheets(path).items() if any(any(cells) for _, cells in rows)}
        found = ((name, _table_in([rows], path)) for name, rows in filled.items())
        name, table = next((each for each in found if each[1]), ("", None))
        if table and len(filled) > 1:
            warn(f'{path}: its sheet "{name}" is read, as the first with a table.')
        if (
            table
            and not knows_formats(path)
            and table.percent.any()
            and np.nanmax(table.values[table.percent]) <= 1
        ):
            warn(f"{path}: its percentages are all below 1, so their cells are taken to be formatted as %.")
            table = replace(table, values=np.where(table.percent, 100 * table.values, table.values))
    if table is None:
        raise InputError(
            f"{path}: no rows of a label and numbers, split by commas, semicolons, tabs or spaces."
        )
    return table


def _readings(path: Path) -> list[list[Row]]:
    found = format_of(path) if path.is_file() else None
    if found and found[0] != "MATLAB":
        way_out = "Give a table of wavelengths and values" if found[1].startswith(".") else found[1]
        raise InputError(f"{path}: it is in the {found[0]} format, which is not read as curves. {way_out}.")
    text = "" if found else read_text(path, any_code_page=True)
    try:
        rows = from_iset(path) if found else from_markup(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return [rows] if rows else text_readings(path)


def _table_in(readings: list[list[Row]], path: Path) -> Table | None:
    try:
        readings = [in_plain_numerals(rows, str(path)) for rows in readings]
        readings = [from_meter(rows) or from_long_form(rows) or rows for rows in readings]
        spectra = next(filter(None, (spectra_in(rows, str(path)) for rows in readings)), None)
        return spectra or labelled_in(readings, str(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
