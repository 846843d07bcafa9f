"""How a pattern's filters are made, in their maker's terms."""

from collections.abc import Mapping
from dataclasses import dataclass, field

# The columns with which every order begins.
PLACE_COLUMNS = ("letter", "share", "pixels")


@dataclass(frozen=True)
class Recipe:
    """One filter. ``name`` is for people, and ``order`` is what a maker needs: amounts, sizes or a part."""

    name: str
    order: Mapping[str, str | float] = field(default_factory=dict)


def letter_of(index: int) -> str:
    """Name a pattern's distinct filters as a spreadsheet names its columns.

    >>> [letter_of(index) for index in (0, 25, 26)]
    ['A', 'Z', 'AA']
    """
    return (letter_of(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
