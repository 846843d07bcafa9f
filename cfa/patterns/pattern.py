"""A colour filter array: one periodic tile of transmittances."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfa.errors import InputError

Array = NDArray[np.float64]
Pixels = NDArray[np.float32]
Indices = NDArray[np.intp]
Shape = tuple[int, int]
Channels = tuple[str, ...]

RGB: Channels = ("R", "G", "B")
RGB_NIR: Channels = (*RGB, "NIR")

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

    ``tile[0, 0]`` lies over the image's top-left pixel.
    """

    tile: Array
    channels: Channels
    name: str

    def __init__(self, tile: ArrayLike, channels: Channels = RGB, name: str = "pattern") -> None:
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
        from cfa.patterns.pictures import png_bytes, tile_picture

        return png_bytes(tile_picture(self, 128))

    @property
    def shape(self) -> Shape:
        return self.tile.shape[0], self.tile.shape[1]

    def named(self, name: str) -> Self:
        return replace(self, name=name)

    def reversed(self) -> Self:
        """Return one minus every transmittance (Condat's condition 5)."""
        return replace(self, tile=1 - self.tile, name=f"{self.name}-reversed")

    def with_nir(self, transmittance: float = 1.0) -> Self:
        """Return this pattern's R, G and B without a hot mirror: every filter also passes NIR."""
        nir = np.full((*self.shape, 1), transmittance)
        return replace(self, tile=np.concatenate([self.select(RGB).tile, nir], axis=2), channels=RGB_NIR)

    def select(self, channels: Channels) -> Self:
        tile = self.tile[:, :, [self.channels.index(channel) for channel in channels]]
        return replace(self, tile=tile, channels=channels)

    def smallest_period(self) -> Self:
        """Return the same array, described by its smallest rectangular tile.

        >>> Pattern.from_letters("RGRG/GBGB").smallest_period().shape
        (2, 2)
        """
        return replace(self, tile=smallest_period(self.tile))

    def distinct(self) -> tuple[Array, Indices]:
        """Return the distinct filters in order of first appearance, and each pixel's index into them."""
        return distinct_filters(self.tile)


def distinct_filters(tile: Array) -> tuple[Array, Indices]:
    filters = tile.reshape(-1, tile.shape[2])
    seen: dict[tuple[float, ...], int] = {}
    index = np.array([seen.setdefault(tuple(row), len(seen)) for row in filters.round(9).tolist()])
    first = np.unique(index, return_index=True)[1]
    return filters[first], index.reshape(tile.shape[:2])


def repeat(tile: Array, shape: Shape) -> Array:
    """Repeat a tile until it covers ``shape``."""
    return tile[np.ix_(np.arange(shape[0]) % tile.shape[0], np.arange(shape[1]) % tile.shape[1])]


def divisors(shape: Shape) -> list[Shape]:
    """Return the tiles that divide ``shape``, fewest pixels first and ``shape`` itself last."""
    rows, columns = ([part for part in range(1, side + 1) if side % part == 0] for side in shape)
    return sorted(((row, column) for row in rows for column in columns), key=lambda part: part[0] * part[1])


def smallest_period(tile: Array, tolerance: float = 1e-12) -> Array:
    """Return the smallest tile whose repetition is within ``tolerance`` of this one."""
    rows, columns, channels = tile.shape
    for height, width in divisors((rows, columns))[:-1]:
        copies = tile.reshape(rows // height, height, columns // width, width, channels)
        spread = np.ptp(copies, axis=(0, 2)).max()
        if spread <= tolerance:
            return copies.mean(axis=(0, 2)) if spread else tile[:height, :width]
    return tile


def parse_shape(text: str) -> Shape:
    """Read ``4x2`` (also ``4X2`` and ``4×2``) as 4 rows and 2 columns."""
    match = re.fullmatch(r"\s*(\d{1,6})\s*[xX×]\s*(\d{1,6})\s*", text)
    if not match or not int(match[1]) or not int(match[2]):
        raise InputError(f'"{text}" is not a tile size. Write rows x columns, such as 4x2.')
    return int(match[1]), int(match[2])


def parse_layout(grid: str) -> Indices:
    """Number the filters of a grid of any letters or digits, in order of first appearance.

    >>> parse_layout("RG/GB").tolist(), parse_layout("rggb").tolist()
    ([[0, 1], [1, 2]], [[0, 1], [1, 2]])
    """
    letters = grid.upper().replace(" ", "")
    rows = (
        [letters[:2], letters[2:]]
        if len(letters) == 4 and "/" not in letters
        else letters.rstrip("/").split("/")
    )
    if len({len(row) for row in rows}) != 1 or not "".join(rows).isalnum():
        raise InputError(f'"{grid}" is not a layout. Write rows of equally many letters, such as RG/GB.')
    order = list(dict.fromkeys("".join(rows)))
    return np.array([[order.index(letter) for letter in row] for row in rows])


def format_shape(shape: tuple[int, ...]) -> str:
    return f"{shape[0]}x{shape[1]}"


def default_channels(count: int) -> Channels:
    """Name bands that have no names of their own."""
    return {3: RGB, 4: RGB_NIR}.get(count, tuple(f"band{number}" for number in range(1, count + 1)))


def format_channels(channels: Channels) -> str:
    return ", ".join(channels) if len(channels) <= 4 else f"{channels[0]} to {channels[-1]}"
