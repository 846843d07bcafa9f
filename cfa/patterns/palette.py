"""Palettes: the only filters that a factory can make."""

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


@dataclass(frozen=True, eq=False)
class Palette:
    """Named filters, dyes × channels. With ``has_silicon`` they are a whole camera's sensitivities."""

    names: tuple[str, ...]
    filters: Array
    channels: Channels
    has_silicon: bool = False

    @property
    def is_catalogue(self) -> bool:
        """Whether it is a list to choose from, too long for annealing."""
        return len(self.names) > 64

    def only(self, kept: Sequence[int]) -> "Palette":
        return replace(self, names=tuple(self.names[n] for n in kept), filters=self.filters[list(kept)])

    def spell(self, layout: Indices) -> str:
        """Write a layout of dyes as ``RG/GB``, with spaces between longer names."""
        gap = "" if all(len(name) == 1 for name in self.names) else " "
        return "/".join(gap.join(self.names[dye] for dye in row) for row in layout)

    def pattern(self, layout: Indices, name: str) -> Pattern:
        """Return a layout of these filters, which keep their names."""

        def part(row: int, column: int) -> Recipe:
            return Recipe(self.names[layout[row, column]], {"part": self.names[layout[row, column]]})

        return Pattern(self.filters[layout], self.channels, name).described(part)

    def in_order(self, shape: Shape) -> Pattern:
        """Return the dyes laid out one after another, row by row."""
        layout = np.arange(shape[0] * shape[1]).reshape(shape) % len(self.names)
        return self.pattern(layout, f"palette-in-order-{format_shape(shape)}")

    def binary_tree(self) -> Pattern | None:
        """Return the layout of Miao and Qi (2006), if there are 4, 8, 16 or more dyes in such steps.

        Each branching halves its pixels: first as a chequerboard, then by rows, and so on at twice the pitch.

        >>> four = Palette(tuple("ABCD"), np.eye(4), tuple("abcd"))
        >>> four.spell(four.binary_tree().tile.argmax(axis=2))
        'AC/DB'
        """
        depth = len(self.names).bit_length() - 1
        if depth < 2 or len(self.names) != 2**depth:
            return None
        y, x = np.indices((2 ** -(-depth // 2),) * 2)
        layout = np.zeros_like(y)
        for branching in range(depth):
            down, across = y >> branching // 2, x >> branching // 2
            layout = 2 * layout + (down if branching % 2 else down + across) % 2
        return self.pattern(layout, "binary-tree")


def is_letters(text: str) -> bool:
    return bool(text) and set(text.upper()) <= set(LETTERS)


def is_four_letters(text: str) -> bool:
    return len(text) == 4 and is_letters(text)
