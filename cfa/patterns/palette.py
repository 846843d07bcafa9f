"""Palettes: fixed sets of filters, such as a factory's stock, from which a tile is laid out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cfa.patterns.pattern import LETTERS, Pattern
from cfa.patterns.recipe import Recipe
from cfa.patterns.tiles import Array, Channels, Indices, Shape, format_shape

COLOUR_LETTERS = {
    "red": "R",
    "green": "G",
    "blue": "B",
    "cyan": "C",
    "magenta": "M",
    "yellow": "Y",
    "white": "W",
    "clear": "W",
    "ir": "I",
    "nir": "I",
}
_MOST_FOR_ANNEALING = 64


@dataclass(frozen=True, eq=False)
class Palette:
    """A set of named filters, or dyes. A layout is rows × columns of indices into them.

    Attributes
    ----------
    names
        Each dye's name.
    filters
        Dyes × channels: their transmittances.
    channels
        The channels' names.
    has_silicon
        Whether the curves are a whole camera's sensitivities, which include the silicon's response.
    """

    names: tuple[str, ...]
    filters: Array
    channels: Channels
    has_silicon: bool = False

    @property
    def is_catalogue(self) -> bool:
        """Whether the palette has too many dyes for annealing, and so is a list to choose a few from."""
        return len(self.names) > _MOST_FOR_ANNEALING

    def only(self, kept: Sequence[int]) -> "Palette":
        """Return the palette of just the dyes with these indices."""
        names = tuple(self.names[index] for index in kept)
        return replace(self, names=names, filters=self.filters[list(kept)])

    def spell(self, layout: Indices) -> str:
        """Write a layout of dyes as ``RG/GB``, with spaces between longer names."""
        separator = "" if all(len(name) == 1 for name in self.names) else " "
        rows = [separator.join(self.names[dye] for dye in row) for row in layout]
        return "/".join(rows)

    def pattern(self, layout: Indices, name: str) -> Pattern:
        """Return the pattern of a layout. Each filter's recipe names its dye as the part to order."""

        def recipe_at(row: int, column: int) -> Recipe:
            dye_name = self.names[layout[row, column]]
            return Recipe(dye_name, {"part": dye_name})

        return Pattern(self.filters[layout], self.channels, name).described(recipe_at)

    def in_order(self, shape: Shape) -> Pattern:
        """Return the dyes laid out one after another, row by row."""
        layout = np.arange(shape[0] * shape[1]).reshape(shape) % len(self.names)
        return self.pattern(layout, f"palette-in-order-{format_shape(shape)}")

    def binary_tree(self) -> Pattern | None:
        """Return the dyes in the binary-tree layout of Miao and Qi (2006).

        Each branching halves its pixels: first as a chequerboard, then by rows, and so on at twice the pitch.
        The result is None unless the number of dyes is a power of two, from 4 up.

        >>> four = Palette(tuple("ABCD"), np.eye(4), tuple("abcd"))
        >>> four.spell(four.binary_tree().tile.argmax(axis=2))
        'AC/DB'
        """
        depth = len(self.names).bit_length() - 1
        if depth < 2 or len(self.names) != 2**depth:
            return None
        side = 2 ** math.ceil(depth / 2)
        rows, columns = np.indices((side, side))
        layout = np.zeros_like(rows)
        for branching in range(depth):
            pitch = 2 ** (branching // 2)
            is_chequerboard = branching % 2 == 0
            stripe = rows // pitch
            if is_chequerboard:
                stripe += columns // pitch
            layout = 2 * layout + stripe % 2
        return self.pattern(layout, "binary-tree")


def is_letters(text: str) -> bool:
    """Return whether the text consists of the filter letters R, G, B, C, M, Y, W and I, in either case."""
    return bool(text) and set(text.upper()) <= set(LETTERS)


def is_four_letters(text: str) -> bool:
    """Return whether the text is four filter letters, such as ``RGGB``."""
    return len(text) == 4 and is_letters(text)
