"""The unknowns of a continuous descent: a vector of filters, each covering one or more pixels."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cfa.patterns.tiles import Array, Indices, distinct_filters
from objectives.spaces import Box
from search.layouts import first_pixels


@dataclass(frozen=True)
class Variables:
    """A tile as the flat vector x that a solver moves, with the limits on x.

    The vector holds each filter's channels in turn, so its length is filters · channels.

    Attributes
    ----------
    start
        The first x.
    layout
        Rows × columns: the number of each pixel's filter.
    lower, upper
        The bounds on each value of x.
    equalities
        E and e of the limits on brightness, E x = e. E has no rows if brightness is free.
    """

    start: Array
    layout: Indices
    lower: Array
    upper: Array
    equalities: tuple[Array, Array]

    @classmethod
    def of(cls, tile: Array, box: Box, tied: bool) -> Self:
        """Set up the unknowns for a descent from a tile.

        Parameters
        ----------
        tile
            The start, rows × columns × channels.
        box
            The allowed patterns. If it has a layout, that says which pixels share a filter.
        tied
            Otherwise, whether pixels whose filters are equal now must stay equal. If not, each has its own.
        """
        rows, columns, channels = tile.shape
        if box.layout is not None:
            layout = box.layout
            filters = tile.reshape(layout.size, -1)[first_pixels(layout)]
        elif tied:
            filters, layout = distinct_filters(tile)
        else:
            layout = np.arange(rows * columns).reshape(rows, columns)
            filters = tile.reshape(-1, channels)

        lower = np.tile(box.lower, len(filters))
        upper = np.tile(box.upper, len(filters))
        # Where a filter may use only a few of its family's parameters, the rest are held at the lower bound.
        upper = np.where(box.family.kept(filters).ravel(), upper, lower)
        pixels_per_filter = np.bincount(layout.ravel())
        return cls(filters.ravel(), layout, lower, upper, box.equalities(pixels_per_filter))

    def tile(self, vector: Array) -> Array:
        """Return the tile, rows × columns × channels, that a vector x stands for."""
        filters = vector.reshape(self.layout.max() + 1, -1)
        return filters[self.layout]

    def summed_by_filter(self, derivative: Array) -> Array:
        """Turn a derivative by the flattened tile into one by x, by summing over each filter's pixels.

        The first axis goes from pixels · channels to filters · channels. A second axis is kept as it is.
        """
        by_pixel = derivative.reshape(self.layout.size, -1)
        by_filter = np.zeros((self.layout.max() + 1, by_pixel.shape[1]))
        np.add.at(by_filter, self.layout.ravel(), by_pixel)
        return by_filter.reshape(len(self.start), *derivative.shape[1:])
