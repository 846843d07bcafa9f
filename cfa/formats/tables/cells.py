"""Splitting a text file into cells, when its separator is not known."""

import csv
import re
from collections import Counter
from pathlib import Path

from cfa.errors import InputError
from cfa.files import read_text
from cfa.formats.tables.table import Row, is_number

# East Asian software may write ASCII's characters in their full-width forms.
_FROM_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
# One cell of a line that spaces separate: a quoted text, or a word together with the unit that follows it.
_WORD = re.compile(r'"[^"]*"|(?i:wavelength|lambda) (?:in )?[nuµ]m\b|\S+(?: (?:[(\[][^)\]]*[)\]]|OD\b|%))?')


def split_by_each_separator(path: Path) -> list[list[Row]]:
    """Return a text file's rows five times: split at semicolons, tabs, bars, commas and spaces.

    The caller takes the first of these splittings that makes a table. A comma is also a decimal mark, so it
    comes after the other separators, and spaces come last.
    """
    text = read_text(path, any_code_page=True).translate(_FROM_FULL_WIDTH)
    lines = text.splitlines(keepends=True)
    try:
        splittings = [_split_at(separator, lines) for separator in ";\t|,"]
    except csv.Error as error:
        raise InputError(f"{path}: not a CSV file ({error}).") from None
    return [*splittings, _split_at_spaces(lines)]


def _split_at(separator: str, lines: list[str]) -> list[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows = []
    for cells in reader:
        rows.append((reader.line_num, [cell.strip() for cell in cells]))
    return rows


def _split_at_spaces(lines: list[str]) -> list[Row]:
    """Split lines into words. A line of text stays whole, as a title, unless it has a word a column."""
    words_by_line = [_words_in(line) for line in lines]
    # Counted from the bottom, so that the numbers win a tie against the titles.
    widths = Counter(len(words) for words in reversed(words_by_line) if words)
    usual_width = widths.most_common(1)[0][0] if widths else 0

    rows = []
    for line_number, (line, words) in enumerate(zip(lines, words_by_line, strict=True), 1):
        if len(words) == usual_width or (words and is_number(words[0])):
            rows.append((line_number, words))
        else:
            rows.append((line_number, [line.strip()]))
    return rows


def _words_in(line: str) -> list[str]:
    line = re.sub(r"^#\s+", "#", line)  # A comment's mark is no word of its own.
    return [word.strip('"') for word in _WORD.findall(line)]
