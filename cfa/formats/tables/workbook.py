"""A workbook's sheets as cells of text."""

import re
import warnings
import zipfile
from pathlib import Path

from cfa.errors import InputError, first_line, import_extra, warn
from cfa.files import MAX_TEXT_BYTES
from cfa.formats.tables.table import Row
from cfa.formats.tags import Tag, named, sorted_out

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")

# A sheet's values as calamine gives them, by row and column.
_Grid = list[list[object]]

# Other number formats change only how a value is shown.
TAGS = {
    "percent format": Tag("the cell holds a hundredth of what it shows"),
    "hidden sheet": Tag("it is passed over"),
    "formula without a result": named("it is read as blank; open the workbook and save it again"),
}


def is_workbook(path: Path) -> bool:
    """Whether a file has a workbook's suffix and first bytes. Instruments often give text such a suffix."""
    if path.suffix.lower() not in WORKBOOKS or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(2) in (b"PK", b"\xd0\xcf")


def has_readable_cell_formats(path: Path) -> bool:
    """Whether we can tell which of a workbook's cells are formatted as percentages."""
    return path.suffix.lower() in (".xlsx", ".xlsm")


def read_sheets(path: Path) -> dict[str, list[Row]]:
    """Return the rows of each visible sheet as text, by the sheet's name.

    A cell that is formatted as a percentage is written as one, such as "90%", where formats can be read.
    """
    calamine = import_extra("python_calamine", f"{path}: reading a workbook", "formats")
    try:
        _check_unpacked_size(path)
        grids = {}
        with calamine.CalamineWorkbook.from_path(path) as book:
            for sheet in book.sheets_metadata:
                if sheet.visible == calamine.SheetVisibleEnum.Visible:
                    grids[sheet.name] = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
        tags_present = _apply_cell_formats(path, grids) if has_readable_cell_formats(path) else []
    except InputError:
        raise
    except Exception as error:  # Its errors share no narrower base.
        raise InputError(f"{path}: not a workbook that can be read ({first_line(error)}).") from None
    _, notes = sorted_out(TAGS, tags_present)
    for note in notes:
        warn(f"{path}: {note}")
    return {name: _as_rows(grid) for name, grid in grids.items()}


def _check_unpacked_size(path: Path) -> None:
    if not zipfile.is_zipfile(path):
        return
    limit = 4 * MAX_TEXT_BYTES
    with zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > limit:
            raise ValueError(f"it unpacks to more than {limit // 2**20} MB")


def _as_rows(grid: _Grid) -> list[Row]:
    return [(line, list(map(_as_text, values))) for line, values in enumerate(grid, 1)]


def _as_text(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value).strip()


def _apply_cell_formats(path: Path, grids: dict[str, _Grid]) -> list[str]:
    """Rewrite percentages in ``grids`` as text, in place, and return the names of the ``TAGS`` that were met.

    calamine drops a cell's format, so 90% arrives as 0.9. openpyxl reads the formats.
    """
    openpyxl = import_extra("openpyxl", f"{path}: reading a workbook", "formats")
    tags_present = set()
    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True)
        for name, grid in grids.items():
            if not grid:
                continue
            for cells, values in zip(book[name].iter_rows(), grid, strict=False):
                for column, (cell, value) in enumerate(zip(cells, values, strict=False)):
                    if isinstance(value, float | int) and _is_percent_format(cell.number_format or ""):
                        values[column] = f"{100 * value:.13g}%"
                        tags_present.add("percent format")
                    elif cell.data_type == "f" and value == "":
                        tags_present.add("formula without a result")
    return sorted(tags_present)


def _is_percent_format(number_format: str) -> bool:
    # A sign in quotes, or after a backslash, is only shown.
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format)
