"""A colour filter array: one periodic tile of transmittances."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from cfa.errors import InputError
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.recipe import Recipe
from cfa.patterns.tiles import (
    RGB,
    RGB_NIR,
    Array,
    Channels,
    Indices,
    Shape,
    distinct_filters,
    first_pixels,
    format_channels,
    format_shape,
    smallest_period,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each letter's transmittance of R, G and B. W is white, or clear, and I passes only NIR.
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
    """A colour filter array: a tile of transmittances that repeats over the sensor.

    A pattern never changes: its methods return new ones. Two patterns are equal if their channels and
    tiles are, whatever their names.

    Parameters
    ----------
    tile
        Rows × columns × channels, each in [0, 1]. ``tile[0, 0]`` lies over the image's top-left pixel.
    channels
        The channels' names, such as ``("R", "G", "B")`` or ``("400nm", "410nm", ...)``.
    name
        A label for tables and files.
    recipes
        How each distinct filter is made, in the order of :meth:`distinct`. Empty if that is not known.

    Attributes
    ----------
    tile : numpy.ndarray
        A read-only copy of the tile, in float64.
    channels : tuple of str
    name : str
    recipes : tuple of Recipe

    Raises
    ------
    InputError
        If the tile has the wrong shape or a value outside [0, 1], if two channels have the same name,
        or if there are recipes, but not one for each distinct filter.

    Examples
    --------
    >>> red, green, blue = [1, 0, 0], [0, 1, 0], [0, 0, 1]
    >>> bayer = Pattern([[red, green], [green, blue]], name="bayer")
    >>> bayer
    <Pattern bayer: 2x2, 3 filters on R, G, B>
    >>> bayer == Pattern.from_letters("RG/GB")
    True
    """

    tile: Array
    channels: Channels
    name: str
    recipes: tuple[Recipe, ...]

    def __init__(
        self, tile: ArrayLike, channels: Channels = RGB, name: str = "pattern", recipes: Sequence[Recipe] = ()
    ) -> None:
        transmittances = np.array(tile, dtype=np.float64)
        _check_tile(transmittances, channels)
        if recipes:
            _check_recipe_count(transmittances, recipes)
        transmittances.flags.writeable = False
        # The class is frozen, so plain assignment is refused.
        object.__setattr__(self, "recipes", tuple(recipes))
        object.__setattr__(self, "tile", transmittances)
        object.__setattr__(self, "channels", tuple(channels))
        object.__setattr__(self, "name", name)

    @classmethod
    def from_letters(cls, grid: str, name: str | None = None) -> Self:
        """Build a pattern of ideal filters from rows of letters.

        Parameters
        ----------
        grid
            Rows of R, G, B, C, M, Y, W (white) and I (NIR only), in either case, separated by ``/``.
            With an I anywhere in the grid there is no hot mirror, so every filter passes NIR.
        name
            The pattern's name. The default is the grid in capitals.

        Returns
        -------
        Pattern
            On the channels R, G and B, and on NIR too if the grid has an I.

        Raises
        ------
        InputError
            If a letter is unknown, or the rows are empty or differ in length.

        Examples
        --------
        >>> Pattern.from_letters("RG/GB").tile[1, 1].tolist()
        [0.0, 0.0, 1.0]
        >>> Pattern.from_letters("RG/IB").channels
        ('R', 'G', 'B', 'NIR')
        """
        capitals = grid.upper()
        rows = capitals.removesuffix("/").split("/")
        unknown_letters = sorted(set("".join(rows)) - set(LETTERS))
        if unknown_letters:
            raise InputError(f'"{grid}" has the letter {unknown_letters[0]}. Use {", ".join(LETTERS)}.')
        row_lengths = {len(row) for row in rows}
        if len(row_lengths) != 1 or not rows[0]:
            raise InputError(f'the rows of "{grid}" must all have the same number of letters.')

        tile = [[LETTERS[letter] for letter in row] for row in rows]
        pattern = cls(tile, RGB, name or capitals)
        return pattern.with_nir() if "I" in capitals else pattern

    def __eq__(self, other: object) -> bool:
        """Patterns are equal when their channels and tiles are; the name is only a label."""
        if not isinstance(other, Pattern):
            return NotImplemented
        return self.channels == other.channels and np.array_equal(self.tile, other.tile)

    def __repr__(self) -> str:
        filters, _ = self.distinct()
        channels = format_channels(self.channels)
        return f"<Pattern {self.name}: {format_shape(self.shape)}, {len(filters)} filters on {channels}>"

    def _repr_png_(self) -> bytes:
        """Return the picture of the tile that Jupyter shows."""
        from cfa.patterns.pictures import png_bytes, tile_picture  # Workers start without Pillow.

        return png_bytes(tile_picture(self, 128))

    @property
    def shape(self) -> Shape:
        """The tile's rows and columns.

        Examples
        --------
        >>> Pattern.from_letters("GR/GB/RG/BG").shape
        (4, 2)
        """
        return self.tile.shape[0], self.tile.shape[1]

    @property
    def wavelengths(self) -> Array | None:
        """The centre of each band in nm, in the order of ``channels``.

        It is None unless there are two or more channels, each named by its wavelength.

        Examples
        --------
        >>> Pattern([[[0.9, 0.1]]], ("450nm", "550nm")).wavelengths
        array([450., 550.])
        >>> Pattern.from_letters("RG/GB").wavelengths is None
        True
        """
        centres = wavelengths_of(self.channels)
        return np.array(centres) if centres else None

    def plot(self) -> "Figure":
        """Draw the tile beside the transmittances of its distinct filters.

        Each pixel has its filter's colour and number. Filters are numbered from 1, in the order of
        :meth:`distinct`. They are drawn as curves over :attr:`wavelengths`, or as bars by channel where
        there are none. The numbers are left off a tile with a side over 16, and the legend is left out
        for more than 36 filters.

        Returns
        -------
        matplotlib.figure.Figure
            Its two ``axes`` hold the tile and the filters. Jupyter shows it as a cell's last expression.
            In a script, call its ``savefig``: it needs no display, and ``pyplot.show`` does not show it.

        Examples
        --------
        >>> figure = Pattern.from_letters("RG/GB").plot()
        >>> tile_axes, filter_axes = figure.axes
        >>> [number.get_text() for number in tile_axes.texts]
        ['1', '2', '2', '3']
        """
        from cfa.patterns.plotting import plot_pattern  # It imports matplotlib, which is slow to load.

        return plot_pattern(self, self.wavelengths, self.name)

    def named(self, name: str) -> Self:
        """Return this pattern under another name.

        Parameters
        ----------
        name
            The new name.

        Returns
        -------
        Pattern

        Examples
        --------
        >>> Pattern.from_letters("RG/GB").named("bayer").name
        'bayer'
        """
        return replace(self, name=name)

    def reversed(self) -> Self:
        """Return the complementary pattern: one minus every transmittance.

        It has the same chroma gains, and a luminance gain of √3 − γL (Condat 2008, condition 5).

        Returns
        -------
        Pattern
            Its name ends in ``-reversed``, and it has no recipes.

        Examples
        --------
        >>> Pattern.from_letters("RG/GB").reversed() == Pattern.from_letters("CM/MY")
        True
        """
        return replace(self, tile=1 - self.tile, name=f"{self.name}-reversed", recipes=())

    def with_nir(self, transmittance: float = 1.0) -> Self:
        """Return this pattern's R, G and B without a hot mirror, so that every filter also passes NIR.

        Parameters
        ----------
        transmittance
            The share of NIR that every filter passes.

        Returns
        -------
        Pattern
            On the channels R, G, B and NIR, without recipes.

        Raises
        ------
        InputError
            If ``transmittance`` is outside [0, 1].
        ValueError
            If the pattern lacks R, G or B.

        Examples
        --------
        >>> Pattern.from_letters("RG/GB").with_nir(0.5).tile[0, 0].tolist()
        [1.0, 0.0, 0.0, 0.5]
        """
        nir = np.full((*self.shape, 1), transmittance)
        tile = np.concatenate([self.select(RGB).tile, nir], axis=2)
        return replace(self, tile=tile, channels=RGB_NIR, recipes=())

    def select(self, channels: Channels) -> Self:
        """Return this pattern on some of its channels, or on all of them in another order.

        Parameters
        ----------
        channels
            The names of the channels to keep, in their new order.

        Returns
        -------
        Pattern
            It keeps its recipes only if it keeps every channel.

        Raises
        ------
        ValueError
            If the pattern lacks one of the channels.

        Examples
        --------
        >>> Pattern.from_letters("RG/GB").select(("B", "R")).tile[0, 0].tolist()
        [0.0, 1.0]
        """
        indices = [self.channels.index(channel) for channel in channels]
        keeps_every_channel = set(channels) == set(self.channels)
        recipes = self.recipes if keeps_every_channel else ()
        return replace(self, tile=self.tile[:, :, indices], channels=channels, recipes=recipes)

    def smallest_period(self) -> Self:
        """Return the same filter array, described by its smallest rectangular tile.

        Returns
        -------
        Pattern

        Examples
        --------
        >>> Pattern.from_letters("RGRG/GBGB").smallest_period().shape
        (2, 2)
        """
        return replace(self, tile=smallest_period(self.tile))

    def described(self, recipe_at: Callable[[int, int], Recipe | None]) -> Self:
        """Return this pattern with a recipe for each of its distinct filters.

        Parameters
        ----------
        recipe_at
            Called as ``recipe_at(row, column)`` at the first pixel of each distinct filter.
            It returns that filter's recipe, or None if there is none.

        Returns
        -------
        Pattern
            If any filter has no recipe, the pattern has none at all.

        Examples
        --------
        >>> bayer = Pattern.from_letters("RG/GB")
        >>> described = bayer.described(lambda row, column: Recipe(f"dye at {row},{column}"))
        >>> [recipe.name for recipe in described.recipes]
        ['dye at 0,0', 'dye at 0,1', 'dye at 1,1']
        """
        _, layout = self.distinct()
        rows, columns = first_pixels(layout)
        recipes = [recipe_at(int(row), int(column)) for row, column in zip(rows, columns, strict=True)]
        known_recipes = tuple(recipe for recipe in recipes if recipe)
        if len(known_recipes) < len(recipes):
            return replace(self, recipes=())
        return replace(self, recipes=known_recipes)

    def distinct(self) -> tuple[Array, Indices]:
        """Return the pattern's different filters, and which of them lies at each pixel.

        Filters that agree to nine decimals count as one.

        Returns
        -------
        filters : numpy.ndarray
            Filters × channels, in order of first appearance, row by row.
        layout : numpy.ndarray
            Rows × columns: each pixel's index into ``filters``, from 0.

        Examples
        --------
        >>> filters, layout = Pattern.from_letters("RG/GB").distinct()
        >>> filters.shape, layout.tolist()
        ((3, 3), [[0, 1], [1, 2]])
        """
        return distinct_filters(self.tile)


def _check_tile(tile: Array, channels: Channels) -> None:
    if tile.ndim != 3 or tile.shape[2] != len(channels) or tile.size == 0:
        raise InputError(f"a tile must be rows × columns × {len(channels)} channels, not {tile.shape}.")
    if len(set(channels)) != len(channels):
        raise InputError(f"channel names must differ: {', '.join(channels)}.")
    is_in_range = (tile >= 0) & (tile <= 1)  # False for NaN too.
    if not is_in_range.all():
        row, column, channel = np.argwhere(~is_in_range)[0]
        raise InputError(
            f"tile[{row}][{column}] has {channels[channel]} = {tile[row, column, channel]:g}. "
            "A transmittance must lie in [0, 1]."
        )


def _check_recipe_count(tile: Array, recipes: Sequence[Recipe]) -> None:
    filters, _ = distinct_filters(tile)
    if len(recipes) != len(filters):
        raise InputError(f"the tile has {len(filters)} distinct filters, and {len(recipes)} are described.")
