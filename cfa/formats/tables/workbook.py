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

# Other number formats change only how a value is shown.
TAGS = {
    "percent format": Tag("the cell holds a hundredth of what it shows"),
    "hidden sheet": Tag("it is passed over"),
    "formula without a result": named("it is read as blank; open the workbook and save it again"),
}


def is_workbook(path: Path) -> bool:
    """Instruments often give plain text the suffix of a workbook."""
    if path.suffix.lower() not in WORKBOOKS or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(2) in (b"PK", b"\xd0\xcf")


def knows_formats(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def sheets(path: Path) -> dict[str, list[Row]]:
    """A cell that is formatted as a percentage is written as one, where ``knows_formats``."""
    calamine = import_extra("python_calamine", f"{path}: reading a workbook", "formats")
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                if sum(part.file_size for part in archive.infolist()) > 4 * MAX_TEXT_BYTES:
                    raise ValueError(f"it unpacks to more than {4 * MAX_TEXT_BYTES // 2**20} MB")
        with calamine.CalamineWorkbook.from_path(path) as book:
            shown = [
                each.name
                for each in book.sheets_metadata
                if each.visible == calamine.SheetVisibleEnum.Visible
            ]
            grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in shown}
        present = _apply_formats(path, grids) if knows_formats(path) else []
    except InputError:
        raise
    except Exception as error:  # Its errors share no narrower base.
        raise InputError(f"{path}: not a workbook that can be read ({first_line(error)}).") from None
    for note in sorted_out(TAGS, present)[1]:
        warn(f"{path}: {note}")
    return {
        name: [
            (line, [f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip() for cell in cells])
            for line, cells in enumerate(grid, 1)
        ]
        for name, grid in grids.items()
    }


def _apply_formats(path: Path, grids: dict[str, list[list[object]]]) -> list[str]:
    """calamine drops a cell's format, so 90% arrives as 0.9."""
    openpyxl, present = import_extra("openpyxl", f"{path}: reading a workbook", "formats"), set()
    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True)
        for name, grid in grids.items():
            for cells, values in zip(book[name].iter_rows() if grid else (), grid, strict=False):
                for column, (cell, value) in enumerate(zip(cells, values, strict=False)):
                    # A sign in quotes, or after a backslash, is only shown.
                    if isinstance(value, float | int) and "%" in re.sub(
                        r'"[^"]*"|\\.', "", cell.number_format or ""
                    ):
                        values[column] = f"{100 * value:.13g}%"
                        present.add("percent format")
                    elif cell.data_type == "f" and value == "":
                        present.add("formula without a result")
    return sorted(present)
