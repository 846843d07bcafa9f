"""The exported tile: its pattern file, tables and pictures."""

import numpy as np

from cfa.formats.pattern_file import format_pattern
from cfa.patterns.pattern import Pattern
from cfa.patterns.pictures import png_bytes, tile_picture
from cfa.patterns.recipe import PLACE_COLUMNS, letter_of
from designer.reporting.html import render
from designer.reporting.tables import csv_text

_PICTURE_SIZE = 512


def tile_files(pattern: Pattern) -> dict[str, bytes]:
    """Return the contents of the files that describe a tile, by name. In them, filters count from 1."""
    dyes, layout = pattern.distinct()
    pixel_rows = [
        (row, column, *pattern.tile[row, column].tolist()) for row, column in np.ndindex(pattern.shape)
    ]
    filter_rows = [(number, *dye) for number, dye in enumerate(dyes.tolist(), 1)]
    return {
        "pattern.json": format_pattern(pattern).encode(),
        "tile.csv": csv_text([("row", "column", *pattern.channels), *pixel_rows]).encode(),
        "tile.png": png_bytes(tile_picture(pattern, _PICTURE_SIZE)),
        "tile.svg": render("tile.svg", pattern=pattern).encode(),
        "filters.csv": csv_text([("index", *pattern.channels), *filter_rows]).encode(),
        "recipe.csv": csv_text(recipe_rows(pattern)).encode(),
        "layout.csv": csv_text((layout + 1).tolist()).encode(),
    }


def recipe_rows(pattern: Pattern) -> list[list[str | float]]:
    """Return the table of ``recipe.csv``: a heading, and a row for each distinct filter.

    A row has the filter's letter, its share of the tile, its pixels, and its *order*: what to ask a supplier
    for. For filters that have no recipes, the order is the transmittance in each channel.
    """
    dyes, layout = pattern.distinct()
    orders = [recipe.order for recipe in pattern.recipes]
    if not orders:
        orders = [dict(zip(pattern.channels, dye, strict=True)) for dye in dyes.tolist()]
    order_columns: list[str] = []
    for order in orders:
        order_columns += [key for key in order if key not in order_columns]

    rows: list[list[str | float]] = [[*PLACE_COLUMNS, *order_columns]]
    for dye, order in enumerate(orders):
        is_under_dye = layout == dye
        share = float(np.mean(is_under_dye))
        pixels = " ".join(f"r{row}c{column}" for row, column in np.argwhere(is_under_dye))
        order_cells = [order.get(key, "") for key in order_columns]
        rows.append([letter_of(dye), share, pixels, *order_cells])
    return rows
