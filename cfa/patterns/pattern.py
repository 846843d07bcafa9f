"""A colour filter array: one periodic tile of transmittances."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cfa.errors import InputError
from cfa.patterns.recipe import Recipe
from cfa.patterns.tiles import (
    RGB,
    RGB_NIR,
    Array,
    Channels,
    Indices,
    Shape,
    distinct_filters,
    format_channels,
    format_shape,
    smallest_period,
)

LETTERS = {
    "R": (1, 0, 0),
    "G": (0, 1, 0),
    "B": (0, 0, 1),
    "C": (0, 1, 1),
    "M": (1, 0, 1),
    "Y": (1, 1, 0),
    "W": (1, 1, 1),
    "I": (0, 0, 0),
}


@dataclass(frozen=True, eq=False, init=False)
class Pattern:
    """Transmittances in [0, 1], shaped rows × columns × channels.

    ``tile[0, 0]`` lies over the image's top-left pixel. ``recipes`` has one for each distinct filter,
    if it is known how they are made.
    """

    tile: Array
    channels: Channels
    name: str
    recipes: tuple[Recipe, ...]

    def __init__(
        self, tile: ArrayLike, channels: Channels = RGB, name: str = "pattern", recipes: Sequence[Recipe] = ()
    ) -> None:
        values = np.array(tile, dtype=np.float64)
        if values.ndim != 3 or values.shape[2] != len(channels) or values.size == 0:
            raise InputError(f"a tile must be rows × columns × {len(channels)} channels, not {values.shape}.")
        if len(set(channels)) != len(channels):
            raise InputError(f"channel names must differ: {', '.join(channels)}.")
        outside = np.argwhere(~((values >= 0) & (values <= 1)))
        if len(outside):
            row, column, channel = outside[0]
            raise InputError(
                f"tile[{row}][{column}] has {channels[channel]} = {values[row, column, channel]:g}. "
                "A transmittance must lie in [0, 1]."
            )
        if recipes and len(recipes) != (count := len(distinct_filters(values)[0])):
            raise InputError(f"the tile has {count} distinct filters, and {len(recipes)} are described.")
        object.__setattr__(self, "recipes", tuple(recipes))
        values.flags.writeable = False
        object.__setattr__(self, "tile", values)
        object.__setattr__(self, "channels", tuple(channels))
        object.__setattr__(self, "name", name)

    @classmethod
    def from_letters(cls, grid: str, name: str | None = None) -> Self:
        """Build a pattern from rows of R, G, B, C, M, Y, W and I, separated by ``/``.

        With an I (NIR only) anywhere in the grid there is no hot mirror, so every filter passes NIR.

        >>> Pattern.from_letters("RG/GB").tile[1, 1].tolist()
        [0.0, 0.0, 1.0]
        """
        rows = grid.upper().removesuffix("/").split("/")
        if strange := sorted(set("".join(rows)) - set(LETTERS)):
            raise InputError(f'"{grid}" has the letter {strange[0]}. Use {", ".join(LETTERS)}.')
        if len({len(row) for row in rows}) != 1 or not rows[0]:
            raise InputError(f'the rows of "{grid}" must all have the same number of letters.')
        pattern = cls([[LETTERS[letter] for letter in row] for row in rows], RGB, name or grid.upper())
        return pattern.with_nir() if "I" in grid.upper() else pattern

    def __eq__(self, other: object) -> bool:
        """Patterns are equal when their channels and tiles are; the name is only a label."""
        if not isinstance(other, Pattern):
            return NotImplemented
        return self.channels == other.channels and np.array_equal(self.tile, other.tile)

    def __repr__(self) -> str:
        filters, channels = len(self.distinct()[0]), format_channels(self.channels)
        return f"<Pattern {self.name}: {format_shape(self.shape)}, {filters} filters on {channels}>"

    def _repr_png_(self) -> bytes:

        from cfa.patterns.pictures import png_bytes, tile_picture  # Workers start without Pillow.

        return png_bytes(tile_picture(self, 128))

    @property
    def shape(self) -> Shape:
        return self.tile.shape[0], self.tile.shape[1]

    def named(self, name: str) -> Self:
        return replace(self, name=name)

    def reversed(self) -> Self:
        """Return one minus every transmittance (Condat's condition 5)."""
        return replace(self, tile=1 - self.tile, name=f"{self.name}-reversed", recipes=())

    def with_nir(self, transmittance: float = 1.0) -> Self:
        """Return this pattern's R, G and B without a hot mirror: every filter also passes NIR."""
        nir = np.full((*self.shape, 1), transmittance)
        return replace(
            self, tile=np.concatenate([self.select(RGB).tile, nir], axis=2), channels=RGB_NIR, recipes=()
        )

    def select(self, channels: Channels) -> Self:
        tile = self.tile[:, :, [self.channels.index(channel) for channel in channels]]
        recipes = self.recipes if set(channels) == set(self.channels) else ()
        return replace(self, tile=tile, channels=channels, recipes=recipes)

    def smallest_period(self) -> Self:
        """Return the same array, described by its smallest rectangular tile.

        >>> Pattern.from_letters("RGRG/GBGB").smallest_period().shape
        (2, 2)
        """
        return replace(self, tile=smallest_period(self.tile))

    def described(self, recipe_at: Callable[[int, int], Recipe | None]) -> Self:
        """Return this pattern with the recipe of each distinct filter's first row and column."""
        firsts = np.unique(self.distinct()[1], return_index=True)[1].tolist()
        recipes = [recipe_at(*divmod(first, self.shape[1])) for first in firsts]
        return replace(self, recipes=tuple(filter(None, recipes)) if all(recipes) else ())

    def distinct(self) -> tuple[Array, Indices]:
        """Return the distinct filters in order of first appearance, and each pixel's index into them."""
        return distinct_filters(self.tile)
