"""Writing tables of curves, as people save them."""

from pathlib import Path

import openpyxl


def write(rows, separator=",", mark=".", encoding="utf-8", title=""):
    def cell(value):
        if isinstance(value, str):
            return f'"{value}"' if separator == "  " else value
        return f"{value:.10g}".replace(".", mark)

    lines = [title] * bool(title) + [separator.join(map(cell, row)) for row in rows]
    Path("curves.csv").write_bytes("\r\n".join(lines).encode(encoding))
    return "curves.csv"


def workbook(rows):
    book = openpyxl.Workbook()
    book.active["A1"] = "Measured in March"
    sheet = book.create_sheet("data")
    for row in [[], *rows]:
        sheet.append([None, *(None if cell == "" else cell for cell in row)])
    book.save("curves.xlsx")
    return "curves.xlsx"
