"""The exported tile: its pattern file, tables and pictures."""

import numpy as np

from cfa.formats.pattern_file import format_pattern
from cfa.patterns.pattern import Pattern
from cfa.patterns.pictures import png_bytes, tile_picture
from designer.reporting.html import render
from designer.reporting.recipes import recipe_rows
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
