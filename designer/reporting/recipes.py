"""A pattern's filters in their maker's terms: in a sentence, and as the table to order from."""

import numpy as np

from cfa.patterns.pattern import Pattern
from cfa.patterns.recipe import letter_of

Cell = str | float


def named_filters(pattern: Pattern) -> str:
    """Return the layout in letters and what each stands for, or nothing if the filters have no names."""
    if not pattern.recipes:
        return ""
    gap = " " * (len(pattern.recipes) > 26)
    layout = "/".join(gap.join(map(letter_of, row)) for row in pattern.distinct()[1].tolist())
    return f"{layout} with " + "; ".join(
        f"{letter_of(n)} = {each.name}" for n, each in enumerate(pattern.recipes)
    )


def recipe_rows(pattern: Pattern) -> list[list[Cell]]:
    """Return a heading, and a row for each distinct filter. One with no recipe is ordered by its curve."""
    dyes, layout = pattern.distinct()
    orders = [each.order for each in pattern.recipes] or [
        dict(zip(pattern.channels, dye, strict=True)) for dye in dyes.tolist()
    ]
    keys = list(dict.fromkeys(key for order in orders for key in order))
    rows: list[list[Cell]] = [["letter", "share", "pixels", *keys]]
    for index, order in enumerate(orders):
        pixels = " ".join(f"r{row}c{column}" for row, column in np.argwhere(layout == index))
        rows.append(
            [letter_of(index), float(np.mean(layout == index)), pixels, *(order.get(key, "") for key in keys)]
        )
    return rows
