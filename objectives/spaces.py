"""The sets of allowed patterns: a Box of continuously variable filters, or the Dyes of a palette."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from cfa.camera.family import TRANSMITTANCES, Family
from cfa.patterns.palette import Palette
from cfa.patterns.tiles import Array, Indices, Shape, distinct_filters, divisors, repeat

# A tile is in a box if projecting it moves no value by this much.
_SLACK = 1e-6


def filters_needed(channels: int) -> int:
    """Return how many independent filters a pattern must have.

    Colour and NIR need one each. Spectra are smooth, so many bands can be estimated from a few filters.
    """
    return channels if channels <= 4 else 3


@dataclass(frozen=True, eq=False)
class Box:
    """The tiles whose filters vary continuously, between a lower and an upper bound in each channel.

    A channel is free if ``lower < upper``, and otherwise pinned. A filter's brightness is the weighted sum
    of its free channels. The simplex is the box with ``equal_brightness`` and a ``mean_brightness`` of 1.

    Attributes
    ----------
    shape
        The tile's rows and columns.
    lower, upper
        Each channel's least and greatest value.
    equal_brightness
        Whether all filters must be equally bright.
    mean_brightness
        The brightness that the tile must have on average. None leaves it free.
    max_filters
        The most distinct filters in a tile. None is no limit.
    shares
        Each channel's weight in the brightness. None weighs each by 1.
    layout
        Rows × columns of numbers from 0: pixels of one number share their filter. None frees every pixel.
    family
        What the channels are the parameters of. By default they are the transmittances themselves.

    Examples
    --------
    >>> simplex = Box((2, 2), np.zeros(3), np.ones(3), equal_brightness=True, mean_brightness=1.0)
    >>> tile = simplex.sample(np.random.default_rng(0))
    >>> tile.sum(axis=2).round(6).tolist()
    [[1.0, 1.0], [1.0, 1.0]]
    >>> simplex.contains(tile), simplex.contains(tile / 2)
    (True, False)
    """

    shape: Shape
    lower: Array
    upper: Array
    equal_brightness: bool = False
    mean_brightness: float | None = None
    max_filters: int | None = None
    shares: Array | None = None
    layout: Indices | None = None
    family: Family = TRANSMITTANCES

    @property
    def channels(self) -> int:
        """The number of values that describe one filter."""
        return len(self.lower)

    @property
    def free(self) -> Array:
        """1 for each channel that a search may change, 0 for a pinned one."""
        return (self.lower < self.upper).astype(np.float64)

    @property
    def brightness(self) -> Array:
        """Each channel's weight in the brightness, so that ``tile @ box.brightness`` is each filter's."""
        return self.free if self.shares is None else self.free * self.shares

    def sample(self, rng: np.random.Generator) -> Array:
        """Return a random tile, rows × columns × channels, that keeps every limit but ``max_filters``."""
        tile = self.family.sample(rng, self.lower, self.upper, self.shape)
        if self.layout is not None:
            tile = tile.reshape(-1, self.channels)[self.layout]
        return self.project(tile)

    def equalities(self, counts: Indices) -> tuple[Array, Array]:
        """Write the limits on brightness as linear equations A x = b, where x is the filters, flattened.

        Parameters
        ----------
        counts
            The number of pixels that each filter covers.

        Returns
        -------
        A, equations × (filters · channels), and b. There are no equations if brightness is free.
        """
        # Row f of this matrix, times x, is the brightness of filter f.
        brightness_rows = np.kron(np.eye(len(counts)), self.brightness).astype(np.float64)
        if self.equal_brightness:
            matrix = brightness_rows[1:] - brightness_rows[0]
        else:
            matrix = np.empty((0, brightness_rows.shape[1]))
        right_side = np.zeros(len(matrix))
        if self.mean_brightness is None:
            return matrix, right_side
        mean_row = counts @ brightness_rows / counts.sum()
        return np.vstack([matrix, mean_row]), np.append(right_side, self.mean_brightness)

    def project(self, tile: Array) -> Array:
        """Move a tile to a nearby one that keeps every limit but ``max_filters``.

        Parameters
        ----------
        tile
            Rows × columns × channels. With a ``layout``, its shape must divide the box's.

        Returns
        -------
        A tile of the same shape or, with a ``layout``, of the box's shape.
        """
        if self.layout is not None:
            whole_tile = repeat(tile, self.shape)
            numbers = range(self.layout.max() + 1)
            mean_filters = [whole_tile[self.layout == number].mean(axis=0) for number in numbers]
            tile = np.array(mean_filters)[self.layout]
        tile = np.clip(tile, self.lower, self.upper)
        tile = np.where(self.family.kept(tile), tile, self.lower)

        target = self.mean_brightness
        if self.equal_brightness:
            if target is None:
                target = float(np.mean(tile @ self.brightness))
            return np.apply_along_axis(self._shifted_to_brightness, 2, tile, target)
        if target is None:
            return tile
        return self._shifted_to_brightness(tile, target)

    def contains(self, tile: Array) -> bool:
        """Return whether the filters of a tile, rows × columns × channels, are allowed, whatever its size."""
        filters, _ = distinct_filters(tile)
        if self.layout is not None:
            tile = repeat(tile, self.shape)
        if self.max_filters and len(filters) > self.max_filters:
            return False
        return bool(np.abs(self.project(tile) - tile).max() < _SLACK)

    def _shifted_to_brightness(self, filters: Array, target: float) -> Array:
        """Add the one constant that, after clipping, brings the filters' mean brightness to ``target``.

        This is the Euclidean projection.
        """

        def shifted(shift: float) -> Array:
            return np.clip(filters + shift, self.lower, self.upper)

        def excess_brightness(shift: float) -> float:
            return float(np.mean(shifted(shift) @ self.brightness)) - target

        if abs(excess_brightness(0)) < 1e-12:
            return filters
        return shifted(optimize.brentq(excess_brightness, -1, 1, xtol=1e-15))


@dataclass(frozen=True, eq=False)
class Dyes:
    """The tiles that are made of a palette's filters only.

    Attributes
    ----------
    shape
        The tile's rows and columns.
    palette
        The filters to choose from.
    max_filters
        The most distinct filters in a tile. None is no limit.
    each_once
        Whether every filter of the palette must appear equally often.
    given
        Rows × columns of indices into the palette: the user's own layout. It is the only one allowed or,
        with ``each_once``, the one to beat.
    shared
        Rows × columns of numbers from 0: pixels of one number share a filter, which the search chooses.

    Examples
    --------
    >>> rgb = ("R", "G", "B")
    >>> space = Dyes((2, 2), Palette(rgb, np.eye(3), rgb))
    >>> bayer = space.palette.filters[[[0, 1], [1, 2]]]
    >>> space.layout(bayer).tolist()
    [[0, 1], [1, 2]]
    >>> space.contains(bayer), space.contains(0.9 * bayer)
    (True, False)
    """

    shape: Shape
    palette: Palette
    max_filters: int | None = None
    each_once: bool = False
    given: Indices | None = None
    shared: Indices | None = None

    @property
    def channels(self) -> int:
        """The number of values that describe one filter."""
        return len(self.palette.channels)

    @property
    def fixed(self) -> Indices | None:
        """The only layout that is allowed, or None if there is something to search."""
        return None if self.each_once else self.given

    def sample(self, rng: np.random.Generator) -> Array:
        """Return a random allowed tile, rows × columns × channels."""
        filters = self.palette.filters
        dye_count = len(self.palette.names)
        if self.fixed is not None:
            return filters[self.fixed]
        if self.each_once:
            dye_of_pixel = rng.permutation(math.prod(self.shape)) % dye_count
            return filters[dye_of_pixel.reshape(self.shape)]
        chosen_dyes = rng.permutation(dye_count)[: self.max_filters]
        if self.shared is not None:
            return filters[chosen_dyes[self.shared]]
        return filters[rng.choice(chosen_dyes, self.shape)]

    def layout(self, tile: Array) -> Indices:
        """Return rows × columns: the index of the palette's dye that is nearest to each filter of a tile."""
        distances = np.abs(tile[:, :, None] - self.palette.filters).sum(axis=3)  # Rows × columns × dyes.
        layout: Indices = distances.argmin(axis=2)
        return layout

    def contains(self, tile: Array) -> bool:
        """Return whether the filters of a tile, rows × columns × channels, are allowed, whatever its size."""
        layout = self.layout(tile)
        if self.fixed is not None and not np.array_equal(repeat(layout, self.shape), self.fixed):
            return False
        if self.shared is not None:
            group_and_dye_pairs = set(zip(self.shared.flat, repeat(layout, self.shape).flat, strict=True))
            group_count = self.shared.max() + 1
            if len(group_and_dye_pairs) > group_count:
                return False
        if self.each_once:
            pixels_by_dye = np.bincount(layout.ravel(), minlength=len(self.palette.names))
            if pixels_by_dye.min() != pixels_by_dye.max():
                return False
        if self.max_filters and len(np.unique(layout)) > self.max_filters:
            return False
        return np.allclose(self.palette.filters[layout], tile)


# Any set of allowed patterns. Both kinds have ``shape``, ``channels``, ``sample`` and ``contains``.
Space = Box | Dyes


def smaller_shapes(space: Space) -> list[Shape]:
    """Return the tile shapes that divide a space's shape, and can hold an allowed pattern.

    Those with the fewest pixels come first, and the space's own shape is last.
    """
    if isinstance(space, Box):
        has_layout = space.layout is not None
    else:
        has_layout = space.fixed is not None or space.shared is not None
    if has_layout:
        return [space.shape]
    if isinstance(space, Dyes) and space.each_once:
        return [shape for shape in divisors(space.shape) if math.prod(shape) % len(space.palette.names) == 0]
    return [shape for shape in divisors(space.shape) if math.prod(shape) >= filters_needed(space.channels)]
