"""Each filter's mean around a pixel: wide inputs for the kernels, from the lines that are held anyway.

In dim light a kernel's own window holds too few electrons to tell a colour. A mean covers all nine lines and
a whole number of tiles across, so the pixels in one row of a tile share it. Of a flat colour it gives exactly
that filter's value, so a kernel can use a filter that its own window lacks.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cfa.demosaicking.adaptive.edges import LINES, REACH, Integers
from cfa.patterns.tiles import Array, Indices

# A sum is divided by multiplying it with a reciprocal that has so many binary places.
RECIPROCAL_PLACES = 30
# A tile with more filters gets no means, since their taps would outnumber the window's many times.
MOST_FILTERS = 64

# The means are about so many columns wide.
_NARROW = 13
_WIDE = 33
# Equal sums make the kernels blind to each filter's own grid, and so to detail of that period. Beyond four
# filters such grids tell little of colour, and a wider mean loses less of that detail.
_MOST_FILTERS_FOR_WIDE = 4
_VERY_WIDE = 129
# A tile with more filters gets only the wider mean.
_MOST_FILTERS_FOR_BOTH = 8


def means_for_each_filter(layout: Indices) -> int:
    """Return how many means each filter of a tile gets. It is 0 if some nine lines lack a filter.

    >>> means_for_each_filter(np.array([[0, 1], [1, 2]])), means_for_each_filter(np.arange(12)[:, None])
    (2, 0)
    """
    filters = layout.max() + 1
    if filters > MOST_FILTERS or not FilterMeans(layout, np.array([0])).counts.all():
        return 0
    return 2 if filters <= _MOST_FILTERS_FOR_BOTH else 1


@dataclass(frozen=True, eq=False)
class FilterMeans:
    """The means that a tile's kernels take. They are listed by reach, and then by filter.

    layout: the tile's rows × columns, with the number of each pixel's filter.
    reaches: for each width of mean, the tiles that it covers to each side of the pixel's own. It may be
        empty.
    """

    layout: Indices
    reaches: Indices

    @classmethod
    def of(cls, layout: Indices, for_each_filter: int) -> Self:
        """Return the widest means, so many for each filter."""
        tile_columns = layout.shape[1]
        widths = (_NARROW, _WIDE if layout.max() < _MOST_FILTERS_FOR_WIDE else _VERY_WIDE)
        narrow, wide = (max(round((width / tile_columns - 1) / 2), 0) for width in widths)
        reaches = np.array([narrow, max(wide, narrow + 1)])
        return cls(layout, reaches[len(reaches) - for_each_filter :])

    @property
    def filters(self) -> Indices:
        """The filter that each mean is of."""
        return np.tile(np.arange(self.layout.max() + 1), len(self.reaches))

    @property
    def columns_aside(self) -> int:
        """The columns that the widest mean covers to each side of a pixel's own tile."""
        return int(self.reaches.max(initial=0) * self.layout.shape[1])

    @property
    def multiplies(self) -> int:
        """How many it takes for each pixel. One row of a tile takes one for each mean."""
        return math.ceil(len(self.filters) / self.layout.shape[1])

    @cached_property
    def counts(self) -> Indices:
        """The tile's rows × means: how many values each mean adds up."""
        in_one_tile = self._times_held.dot(self._membership.sum(axis=1)).astype(np.intp)
        tiles = 2 * self.reaches + 1
        return (tiles[:, None] * in_one_tile[:, None]).reshape(len(self.layout), len(self.filters))

    @property
    def reciprocals(self) -> Indices:
        """The tile's rows × means: one over ``counts``, with ``RECIPROCAL_PLACES`` binary places."""
        return (2**RECIPROCAL_PLACES + self.counts // 2) // self.counts

    def of_lines(self, lines: Integers, top: int) -> Integers:
        """Return the means as rows × tiles across × means, rounded.

        ``lines`` is rows × columns, or a stack of such. It begins in the tile's first column and its row
        ``top``. Its first and last four rows get no result. Past each side, its whole tiles are mirrored.
        """
        tile_rows, tile_columns = self.layout.shape
        *stack, line_count, columns = lines.shape
        rows = line_count - (LINES - 1)
        tiles_across = math.ceil(columns / tile_columns)
        if not len(self.reaches):
            return np.empty((*stack, rows, tiles_across, 0), lines.dtype)

        whole_tiles = columns // tile_columns
        by_tile = lines[..., : whole_tiles * tile_columns].reshape(*stack, line_count, whole_tiles, -1)
        rows_in_tile = (top + np.arange(line_count)) % tile_rows
        membership = self._membership[rows_in_tile]
        line_sums = (by_tile @ membership).astype(np.int32)  # Lines × tiles × filters.
        tile_sums = sum(line_sums[..., line : line + rows, :, :] for line in range(LINES))

        widest = int(self.reaches.max())
        sources = np.pad(np.arange(whole_tiles), (widest + 1, widest + 1), "symmetric")
        running_sums = np.take(tile_sums, sources, axis=-2).cumsum(axis=-2, dtype=np.int64)
        sums_by_reach = []
        for reach in self.reaches.tolist():
            up_to_last = running_sums[..., widest + reach + 1 :, :][..., :tiles_across, :]
            before_first = running_sums[..., widest - reach :, :][..., :tiles_across, :]
            sums_by_reach.append(up_to_last - before_first)

        means = np.concatenate(sums_by_reach, axis=-1)
        means *= self.reciprocals[rows_in_tile[REACH[0] : -REACH[0]], None]
        means += 2**RECIPROCAL_PLACES // 2
        means >>= RECIPROCAL_PLACES
        return means.astype(lines.dtype)

    def inputs_from_tile(self, side: int) -> Array:
        """Return places × inputs × places: what each value of a repeating tile adds to a kernel's inputs.

        The inputs are the ``side`` × ``side`` window, column by column, and then the means.
        """
        places = self.layout.size
        from_window = np.eye(places)[window_places(self.layout.shape, side)]

        # The tile's rows × filters × places: each place's share in one tile's part of a mean.
        held = np.einsum("rt,tcf->rftc", self._times_held, self._membership)
        held = held.reshape(*held.shape[:2], places)[:, self.filters]
        from_means = held / held.sum(axis=2, keepdims=True)
        return np.concatenate([from_window, from_means.repeat(self.layout.shape[1], axis=0)], axis=1)

    def sum_groups(self, side: int) -> Indices:
        """Return places × inputs: the group of each tap. A group's taps have the same sum in every kernel.

        With means, each filter is a group. Without them, all the taps are one.
        """
        in_window = self.layout.ravel()[window_places(self.layout.shape, side)]
        if not len(self.reaches):
            return np.zeros_like(in_window)
        return np.hstack([in_window, np.tile(self.filters, (self.layout.size, 1))])

    @property
    def _membership(self) -> Array:
        """The tile's rows × columns × filters: 1 where a pixel has that filter."""
        membership: Array = np.eye(self.layout.max() + 1)[self.layout]
        return membership

    @property
    def _times_held(self) -> Array:
        """The tile's rows × its rows: how often the nine lines around the first hold the second."""
        tile_rows = len(self.layout)
        held = (np.arange(tile_rows)[:, None] + np.arange(LINES) - REACH[0]) % tile_rows
        times: Array = np.eye(tile_rows)[held].sum(axis=1)
        return times


def window_places(tile: tuple[int, ...], side: int) -> Indices:
    """Return places × side²: the place in the tile of each value in a place's window, column by column."""
    places = np.arange(math.prod(tile)).reshape(tile)
    windows = sliding_window_view(np.pad(places, side // 2, "wrap"), (side, side))
    return windows.mT.reshape(places.size, side**2)
