"""A file's cells as text. A text file has a reading for each separator, and a workbook one for each sheet."""

import csv
import re
import zipfile
from collections import Counter
from pathlib import Path

from cfa.errors import InputError, first_line, import_extra
from cfa.files import MAX_TEXT_BYTES, read_text
from cfa.formats.tables.table import NUMBER, Row

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
SUFFIXES = (".csv", ".tsv", ".txt", ".json", *WORKBOOKS)

_FROM_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
# A unit belongs to the word before it.
_WORD = re.compile(r'"[^"]*"|(?i:wavelength|lambda) (?:in )?[nuµ]m\b|\S+(?: (?:[(\[][^)\]]*[)\]]|OD\b|%))?')


def text_readings(path: Path) -> list[list[Row]]:
    """A comma is also a decimal mark, so it comes after the other separators, and spaces come last."""
    lines = read_text(path, any_code_page=True).translate(_FROM_FULL_WIDTH).splitlines(keepends=True)
    readings = []
    for delimiter in ";\t|,":
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            readings.append([(reader.line_num, [cell.strip() for cell in cells]) for cells in reader])
        except csv.Error as error:
            raise InputError(f"{path}: not a CSV file ({error}).") from None
    return [*readings, _split_at_spaces(lines)]


def _split_at_spaces(lines: list[str]) -> list[Row]:
    """A line of words is split only if that gives one for each column. Otherwise it is a title."""
    words = [[word.strip('"') for word in _WORD.findall(re.sub(r"^#\s+", "#", line))] for line in lines]
    width = Counter(map(len, filter(None, words[::-1]))).most_common(1)[0][0] if any(words) else 0
    return [
        (number, cells if len(cells) == width or any(map(NUMBER.fullmatch, cells[:1])) else [line.strip()])
        for number, (line, cells) in enumerate(zip(lines, words, strict=True), 1)
    ]


def sheets(path: Path) -> dict[str, list[Row]]:
    calamine = import_extra("python_calamine", f"{path}: reading a workbook", "formats")
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                if sum(part.file_size for part in archive.infolist()) > 4 * MAX_TEXT_BYTES:
                    raise ValueError(f"it unpacks to more than {4 * MAX_TEXT_BYTES // 2**20} MB")
        with calamine.CalamineWorkbook.from_path(path) as book:
            grids = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in book.sheet_names
            }
    except Exception as error:  # Its errors share no narrower base.
        raise InputError(f"{path}: not a workbook that can be read ({first_line(error)}).") from None
    return {
        name: [
            (line, [f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip() for cell in cells])
            for line, cells in enumerate(grid, 1)
        ]
        for name, grid in grids.items()
    }
