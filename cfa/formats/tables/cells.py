"""A text file's cells, in a reading for each separator."""

import csv
import re
from collections import Counter
from pathlib import Path

from cfa.errors import InputError
from cfa.files import read_text
from cfa.formats.tables.table import NUMBER, Row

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
