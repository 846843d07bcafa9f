"""The unknowns of a continuous descent: a vector of filters, each covering one or more pixels."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cfa.patterns.tiles import Array, Indices, distinct_filters
from objectives.spaces import Box


@dataclass(frozen=True)
class Variables:
    """``layout`` gives each pixel's filter."""

    start: Array
    layout: Indices
    lower: Array
    upper: Array
    equalities: tuple[Array, Array]

    @classmethod
    def of(cls, tile: Array, box: Box, tied: bool) -> Self:
        """Give every pixel its own filter or, if ``tied``, keep equal filters equal. A layout rules."""
        filters, layout = distinct_filters(tile)
        if box.layout is not None:
            layout = box.layout
            filters = tile.reshape(layout.size, -1)[np.unique(layout, return_index=True)[1]]
        elif not tied:
            filters, layout = tile.reshape(layout.size, -1), np.arange(layout.size).reshape(layout.shape)
        lower, upper = (np.tile(bound, len(filters)) for bound in (box.lower, box.upper))
        upper = np.where(box.family.kept(filters).ravel(), upper, lower)
        return cls(filters.ravel(), layout, lower, upper, box.equalities(np.bincount(layout.ravel())))

    def tile(self, vector: Array) -> Array:
        return vector.reshape(self.layout.max() + 1, -1)[self.layout]

    def gathered(self, values: Array) -> Array:
        """Sum the rows of a flattened tile's derivative over the pixels that share a filter."""
        by_pixel = values.reshape(self.layout.size, -1)
        total = np.zeros((self.layout.max() + 1, by_pixel.shape[1]))
        np.add.at(total, self.layout.ravel(), by_pixel)
        return total.reshape(len(self.start), *values.shape[1:])
