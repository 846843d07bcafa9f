"""The exported tile: its pattern file, tables and pictures."""

import numpy as np

from cfa.formats.pattern_file import format_pattern
from cfa.patterns.pattern import Pattern
from cfa.patterns.pictures import png_bytes, tile_picture
from cfa.patterns.recipe import PLACE_COLUMNS, letter_of
from designer.reporting.html import render
from designer.reporting.tables import csv_text


def tile_files(pattern: Pattern) -> dict[str, bytes]:
    dyes, layout = pattern.distinct()
    pixels = [(row, column, *pattern.tile[row, column].tolist()) for row, column in np.ndindex(pattern.shape)]
    numbered = [(index, *dye) for index, dye in enumerate(dyes.tolist(), 1)]
    return {
        "pattern.json": format_pattern(pattern).encode(),
        "tile.csv": csv_text([("row", "column", *pattern.channels), *pixels]).encode(),
        "tile.png": png_bytes(tile_picture(pattern, 512)),
        "tile.svg": render("tile.svg", pattern=pattern).encode(),
        "filters.csv": csv_text([("index", *pattern.channels), *numbered]).encode(),
        "recipe.csv": csv_text(recipe_rows(pattern)).encode(),
        "layout.csv": csv_text((layout + 1).tolist()).encode(),
    }


def recipe_rows(pattern: Pattern) -> list[list[str | float]]:
    """Return a heading, and a row for each distinct filter. One with no recipe is ordered by its curve."""
    dyes, layout = pattern.distinct()
    orders = [each.order for each in pattern.recipes] or [
        dict(zip(pattern.channels, dye, strict=True)) for dye in dyes.tolist()
    ]
    keys = list(dict.fromkeys(key for order in orders for key in order))
    rows: list[list[str | float]] = [[*PLACE_COLUMNS, *keys]]
    for index, order in enumerate(orders):
        pixels = " ".join(f"r{row}c{column}" for row, column in np.argwhere(layout == index))
        rows.append(
            [letter_of(index), float(np.mean(layout == index)), pixels, *(order.get(key, "") for key in keys)]
        )
    return rows
