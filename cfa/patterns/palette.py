"""Palettes: the only filters that a factory can make."""

from dataclasses import dataclass

import numpy as np

from cfa.patterns.pattern import LETTERS, Pattern
from cfa.patterns.tiles import Array, Channels, Indices, Shape, format_shape


@dataclass(frozen=True, eq=False)
class Palette:
    """Named filters, dyes × channels. With ``has_silicon`` they are a whole camera's sensitivities."""

    names: tuple[str, ...]
    filters: Array
    channels: Channels
    has_silicon: bool = False

    def spell(self, layout: Indices) -> str:
        """Write a layout of dyes as ``RG/GB``, with spaces between longer names."""
        gap = "" if all(len(name) == 1 for name in self.names) else " "
        return "/".join(gap.join(self.names[dye] for dye in row) for row in layout)

    def in_order(self, shape: Shape) -> Pattern:
        """Return the dyes laid out one after another, row by row."""
        layout = np.arange(shape[0] * shape[1]).reshape(shape) % len(self.names)
        return Pattern(self.filters[layout], self.channels, f"palette-in-order-{format_shape(shape)}")


def is_letters(text: str) -> bool:
    return bool(text) and set(text.upper()) <= set(LETTERS)


def is_four_letters(text: str) -> bool:
    return len(text) == 4 and is_letters(text)
