"""Reading a table of curves from text, a workbook, JSON, a MATLAB file or a folder of such files."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from cfa.errors import InputError, unknown, warn
from cfa.files import read_text
from cfa.formats.signatures import format_of
from cfa.formats.tables.camera_json import read_camera_json
from cfa.formats.tables.cells import split_by_each_separator
from cfa.formats.tables.curve_source import CurveFile, CurveSource, split_source, with_column
from cfa.formats.tables.instruments import from_iset, from_markup, from_meter
from cfa.formats.tables.labelled import labelled_table_in
from cfa.formats.tables.long_form import from_long_form
from cfa.formats.tables.numerals import in_plain_numerals
from cfa.formats.tables.quantities import UNIT_BY_NAME
from cfa.formats.tables.scale import Scale, scale_of
from cfa.formats.tables.spectra import spectra_in
from cfa.formats.tables.stated import as_quantity, check_quantity, warn_of_doubts
from cfa.formats.tables.table import Row, Table
from cfa.formats.tables.units import split_unit, without_percent
from cfa.formats.tables.uses import Use, converted
from cfa.formats.tables.wavelength_grid import (
    RELIABLE_SPAN,
    Curve,
    on_one_grid,
    rows_for_span,
    with_curves_in_rows,
)
from cfa.formats.tables.workbook import has_readable_cell_formats, is_workbook, read_sheets
from cfa.patterns.bands import channel_named, wavelengths_of


def read_table(source: CurveSource, use: Use) -> Table:
    """Read curves, and convert them to the quantities that a use takes.

    Parameters
    ----------
    source
        ``FILE``, ``FILE:COLUMN`` for one of its curves, a folder of files, or a file that was read already.
        A path may end in ``@QUANTITY``, which says what its curves hold.
    use
        What the curves are for, such as ``LAMP`` or ``FILTERS``.

    Returns
    -------
    The table, laid out as in the file. Wavelengths are in nm, whether they label the rows or the columns.
    Past its ends a curve is NaN. One chosen curve is a column, and a folder's curves share one grid.
    """
    if not isinstance(source, CurveFile):
        path, curve_name, quantity = split_source(source)
        if path.is_dir() and curve_name is None:
            return _read_folder(path, quantity, use)
    return converted(read_as_stored(source), use, source)


def read_as_stored(source: CurveSource) -> Table:
    """Read the curves of ``FILE[:COLUMN][@QUANTITY]`` in their own units, with no conversion."""
    if isinstance(source, CurveFile):
        return source.table
    path, curve_name, quantity = split_source(source)
    table = _read_file(path)
    if curve_name is not None:
        table = _pick_curve(table, curve_name, path)
    if quantity is None:
        warn_of_doubts(table, source)
        return table
    check_quantity(quantity, path)
    return as_quantity(table, quantity)


def one_curve_of(source: CurveSource, name: str) -> CurveFile:
    """Return the curve of this name, as ``FILE:COLUMN`` would pick it."""
    table = _pick_curve(read_as_stored(source), name, Path(str(source)))
    return CurveFile(with_column(str(source), name), table)


def _pick_curve(table: Table, name: str, path: Path) -> Table:
    """Return a table whose only column is the named curve. The file's other curves can show it is in %."""
    if len(table.rows) > 1 and not wavelengths_of(table.rows):
        table = table.transposed()
    column = _column_named(table, name, path)

    # A faint curve would pass for fractions, where the others beside it show the file to be in percent.
    kind = table.kind_of(table.columns[column])
    same_kind = table.only_columns(
        index for index, label in enumerate(table.columns) if table.kind_of(label) == kind
    )
    if wavelengths_of(table.rows):
        same_kind = rows_for_span(same_kind, RELIABLE_SPAN)
    if not table.percent.any() and scale_of(np.nanmax(same_kind.values)) is Scale.PERCENT:
        table = replace(table, percent=np.ones(table.values.shape, bool))
    return table.only_columns([column])


def _column_named(table: Table, name: str, path: Path) -> int:
    """Find a curve by its heading, with or without the unit: exactly, in any case, or as "red" is "R"."""
    for normalise in (str, str.casefold, channel_named):
        matches = []
        for index, heading in enumerate(table.columns):
            if normalise(name) in map(normalise, _spellings_of(heading)):
                matches.append(index)
        if len(matches) == 1:
            return matches[0]
    if matches:
        raise InputError(f'{path}: {len(matches)} curves are named "{name}". Rename one.')
    known_names = [without_percent(heading) for heading in table.columns]
    message = f"{path}: {unknown('curve', name, known_names)}"
    if "@" in name:
        message += f" A quantity after @ is one of: {', '.join(UNIT_BY_NAME)}."
    raise InputError(message)


def _spellings_of(heading: str) -> list[str]:
    without_unit, _ = split_unit(heading)
    spellings = [heading, without_percent(heading)]
    if without_unit:
        spellings.append(without_unit)
    return spellings


def _read_folder(folder: Path, quantity: str | None, use: Use) -> Table:
    """Join the curves of all a folder's files. A file that cannot be read is left out, with a warning."""
    curves = []
    for path in sorted(folder.iterdir()):
        if not path.is_file() or path.name.startswith((".", "~$")):  # Hidden files, and Excel's locks.
            continue
        source = f"{path}@{quantity}" if quantity else path
        try:
            table = with_curves_in_rows(read_table(source, use), path)
        except InputError as error:
            warn(f"{error} It is left out.")
            continue
        curves += _curves_as_fractions(table, path.stem)
    if not curves:
        raise InputError(f"{folder}: no file in this folder holds {use.name}.")
    return on_one_grid(curves)


def _curves_as_fractions(table: Table, file_stem: str) -> list[Curve]:
    """Return one file's curves × wavelengths, named after the file. Each file has its own scale."""
    wavelengths = np.array(wavelengths_of(table.columns))
    reliable = rows_for_span(table.transposed(), RELIABLE_SPAN)
    is_in_fractions = scale_of(np.nanmax(reliable.values)) is Scale.FRACTION and not reliable.percent.any()
    full_scale = 1 if is_in_fractions else 100
    curves = []
    for label, values in zip(table.rows, table.values / full_scale, strict=True):
        name = f"{file_stem} {without_percent(label)}" if len(table.rows) > 1 else file_stem
        is_measured = ~np.isnan(values)
        curves.append(Curve(name, wavelengths[is_measured], values[is_measured], is_percent=False))
    return curves


def _read_file(path: Path) -> Table:
    if path.suffix.lower() == ".json":
        return read_camera_json(path)
    table = _read_workbook(path) if is_workbook(path) else _table_in(_splittings_of(path), path)
    if table is None:
        raise InputError(
            f"{path}: no rows of a label and numbers, split by commas, semicolons, tabs or spaces."
        )
    return table


def _read_workbook(path: Path) -> Table | None:
    """Return the table on the first sheet that has one."""
    sheets = {name: rows for name, rows in read_sheets(path).items() if not _is_blank(rows)}
    for name, rows in sheets.items():
        table = _table_in([rows], path)
        if table is None:
            continue
        if len(sheets) > 1:
            warn(f'{path}: its sheet "{name}" is read, as the first with a table.')
        may_hide_percent_format = not has_readable_cell_formats(path) and table.percent.any()
        if may_hide_percent_format and np.nanmax(table.values[table.percent]) <= 1:
            warn(f"{path}: its percentages are all below 1, so their cells are taken to be formatted as %.")
            table = replace(table, values=np.where(table.percent, 100 * table.values, table.values))
        return table
    return None


def _is_blank(rows: list[Row]) -> bool:
    return not any(any(cells) for _, cells in rows)


def _splittings_of(path: Path) -> list[list[Row]]:
    """Return a file's rows of cells: once for an instrument's format, or else once for each separator."""
    signature = format_of(path) if path.is_file() else None
    if signature:
        format_name, suffix_or_advice = signature
        if format_name != "MATLAB":
            is_image = suffix_or_advice.startswith(".")
            advice = "Give a table of wavelengths and values" if is_image else suffix_or_advice
            raise InputError(
                f"{path}: it is in the {format_name} format, which is not read as curves. {advice}."
            )
        with _naming(path):
            return [from_iset(path)]

    text = read_text(path, any_code_page=True)
    with _naming(path):
        rows = from_markup(text)
    return [rows] if rows else split_by_each_separator(path)


def _table_in(splittings: list[list[Row]], path: Path) -> Table | None:
    """Return the first table with a column of wavelengths, or failing that the first with labelled rows."""
    with _naming(path):
        splittings = [in_plain_numerals(rows, str(path)) for rows in splittings]
        splittings = [from_meter(rows) or from_long_form(rows) or rows for rows in splittings]
        for rows in splittings:
            if spectra := spectra_in(rows, str(path)):
                return spectra
        return labelled_table_in(splittings, str(path))


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Begin any input error with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
