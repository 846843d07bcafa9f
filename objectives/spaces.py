"""The sets of allowed patterns."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from cfa.camera.family import TRANSMITTANCES, Family
from cfa.patterns.palette import Palette
from cfa.patterns.tiles import Array, Indices, Shape, distinct_filters, divisors, repeat

_SLACK = 1e-6


def filters_needed(channels: int) -> int:
    """Return how many independent filters a pattern must have.

    Colour and NIR need one each. Spectra are smooth, so many bands can be estimated from a few filters.
    """
    return channels if channels <= 4 else 3


@dataclass(frozen=True, eq=False)
class Box:
    """Tiles whose transmittances lie between ``lower`` and ``upper``, by channel.

    A filter's brightness is the sum of its free channels, those with ``lower < upper``. It may have to be
    the same in every filter, and its mean over the tile may be fixed: the simplex is both, with a mean of 1.
    ``shares`` weigh the channels in that sum. With a ``layout``, pixels of one number share their filter.
    The channels are the parameters of the ``family``.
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
        return len(self.lower)

    @property
    def free(self) -> Array:
        """1 for each channel that a search may change, 0 for a pinned one."""
        return (self.lower < self.upper).astype(np.float64)

    @property
    def brightness(self) -> Array:
        """A filter times this is its brightness."""
        return self.free if self.shares is None else self.free * self.shares

    def sample(self, rng: np.random.Generator) -> Array:
        """Return a random tile within the limits on transmittance and brightness."""
        tile = self.family.sample(rng, self.lower, self.upper, self.shape)
        return self.project(tile if self.layout is None else tile.reshape(-1, self.channels)[self.layout])

    def equalities(self, counts: Indices) -> tuple[Array, Array]:
        """Return A and b of A x = b, for ``x`` the flattened filters that cover ``counts`` pixels each."""
        brightness = np.kron(np.eye(len(counts)), self.brightness).astype(np.float64)
        rows = brightness[1:] - brightness[0] if self.equal_brightness else brightness[:0]
        if self.mean_brightness is None:
            return rows, np.zeros(len(rows))
        mean = counts @ brightness / counts.sum()
        return np.vstack([rows, mean]), np.append(np.zeros(len(rows)), self.mean_brightness)

    def project(self, tile: Array) -> Array:
        """Return a tile close to this one within the limits on transmittance and brightness."""
        if self.layout is not None:
            whole = repeat(tile, self.shape)
            dyes = [whole[self.layout == dye].mean(axis=0) for dye in range(self.layout.max() + 1)]
            tile = np.array(dyes)[self.layout]
        tile = np.clip(tile, self.lower, self.upper)
        tile = np.where(self.family.kept(tile), tile, self.lower)
        level = (
            float(np.mean(tile @ self.brightness)) if self.mean_brightness is None else self.mean_brightness
        )
        if self.equal_brightness:
            return np.apply_along_axis(self._shifted, 2, tile, level)
        return tile if self.mean_brightness is None else self._shifted(tile, level)

    def contains(self, tile: Array) -> bool:
        """Return whether a tile's filters are allowed, whatever its shape."""
        count = len(distinct_filters(tile)[0])
        tile = tile if self.layout is None else repeat(tile, self.shape)
        return count <= (self.max_filters or count) and bool(np.abs(self.project(tile) - tile).max() < _SLACK)

    def _shifted(self, filters: Array, level: float) -> Array:
        """Add the one constant that brings the mean brightness to ``level``: the Euclidean projection."""

        def excess(shift: float) -> float:
            return float(np.mean(np.clip(filters + shift, self.lower, self.upper) @ self.brightness)) - level

        if abs(excess(0)) < 1e-12:
            return filters
        return np.clip(filters + optimize.brentq(excess, -1, 1, xtol=1e-15), self.lower, self.upper)


@dataclass(frozen=True, eq=False)
class Dyes:
    """Tiles made of a palette's filters only.

    With ``each_once``, every filter appears equally often. ``given`` is the user's own layout: the only one
    allowed or, with ``each_once``, the one to beat. With ``shared``, pixels of one number have one filter.
    """

    shape: Shape
    palette: Palette
    max_filters: int | None = None
    each_once: bool = False
    given: Indices | None = None
    shared: Indices | None = None

    @property
    def channels(self) -> int:
        return len(self.palette.channels)

    @property
    def fixed(self) -> Indices | None:
        return None if self.each_once else self.given

    def sample(self, rng: np.random.Generator) -> Array:
        """Return a random allowed tile."""
        if self.fixed is not None:
            return self.palette.filters[self.fixed]
        if self.each_once:
            order = rng.permutation(math.prod(self.shape)) % len(self.palette.names)
            return self.palette.filters[order.reshape(self.shape)]
        chosen = rng.permutation(len(self.palette.names))[: self.max_filters]
        if self.shared is not None:
            return self.palette.filters[chosen[self.shared]]
        return self.palette.filters[rng.choice(chosen, self.shape)]

    def layout(self, tile: Array) -> Indices:
        """Return the index of the dye nearest to each filter."""
        layout: Indices = np.abs(tile[:, :, None] - self.palette.filters).sum(axis=3).argmin(axis=2)
        return layout

    def contains(self, tile: Array) -> bool:
        """Return whether a tile's filters are allowed, whatever its shape."""
        layout = self.layout(tile)
        count = len(np.unique(layout))
        if self.fixed is not None and not np.array_equal(repeat(layout, self.shape), self.fixed):
            return False
        if self.shared is not None:
            pairs = set(zip(self.shared.flat, repeat(layout, self.shape).flat, strict=True))
            if len(pairs) > self.shared.max() + 1:
                return False
        if self.each_once and np.ptp(np.bincount(layout.ravel(), minlength=len(self.palette.names))):
            return False
        return count <= (self.max_filters or count) and np.allclose(self.palette.filters[layout], tile)


Space = Box | Dyes


def smaller_shapes(space: Space) -> list[Shape]:
    """Return the tiles that divide a space's and could serve in it, fewest pixels first and its own last."""
    layouts = [space.layout] if isinstance(space, Box) else [space.fixed, space.shared]
    if any(layout is not None for layout in layouts):
        return [space.shape]
    if isinstance(space, Dyes) and space.each_once:
        return [shape for shape in divisors(space.shape) if math.prod(shape) % len(space.palette.names) == 0]
    return [shape for shape in divisors(space.shape) if math.prod(shape) >= filters_needed(space.channels)]
