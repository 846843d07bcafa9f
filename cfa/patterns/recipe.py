"""How a pattern's filters are made, in their maker's terms."""

from collections.abc import Mapping
from dataclasses import dataclass, field

# The first columns of the exported table of filters: a filter's letter, its share of the tile, and its
# pixels. The keys of a recipe's order follow them.
PLACE_COLUMNS = ("letter", "share", "pixels")


@dataclass(frozen=True)
class Recipe:
    """How one filter is made.

    Attributes
    ----------
    name : str
        A short description for people.
    order : mapping of str to str or float
        What a maker needs: the amounts of colourants, a band's centre and width, or a part's name.
        Each key becomes a column of the exported table of filters.

    Examples
    --------
    >>> recipe = Recipe("550 nm, 20 wide", {"centre_nm": 550.0, "width_nm": 20.0})
    >>> recipe.order["centre_nm"]
    550.0
    """

    name: str
    order: Mapping[str, str | float] = field(default_factory=dict)


def letter_of(index: int) -> str:
    """Return the letter of the distinct filter with this index, as a spreadsheet names its columns.

    >>> [letter_of(index) for index in (0, 25, 26)]
    ['A', 'Z', 'AA']
    """
    full_alphabets, position = divmod(index, 26)
    last_letter = chr(ord("A") + position)
    if full_alphabets > 0:
        return letter_of(full_alphabets - 1) + last_letter
    return last_letter
