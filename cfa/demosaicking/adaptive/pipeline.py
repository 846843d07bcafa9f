"""One level's tables, and the way of a frame through them: from raw counts to a picture's counts."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cfa.demosaicking.adaptive.edges import LINES, REACH, Edges, Integers
from cfa.demosaicking.adaptive.means import FilterMeans
from cfa.demosaicking.adaptive.stages import PLACES, Stages, largest_difference
from cfa.demosaicking.adaptive.validation import check_tables
from cfa.demosaicking.adaptive.windows import SortedInputs, kernel_numbers
from cfa.demosaicking.defects import ROWS_ABOVE
from cfa.demosaicking.highlights import HighlightRecovery
from cfa.demosaicking.linear import stand_ins
from cfa.errors import InputError
from cfa.patterns.tiles import Array, format_shape

_STRIP_PIXELS = 2**18
# BLAS multiplies by a matrix of four columns sooner than by one of three.
_BLAS_WIDTH = 4
# A raw value counts as clipped if it is within the sensor's range, less so many bits, of white.
_NEAR_WHITE_BITS = 8


@dataclass(frozen=True, eq=False)
class Kernels:
    """One level's tables. There is a kernel for each class of edge at each place in the tile.

    Attributes
    ----------
    highlights, edges
        How clipped values are guessed, and how a pixel's class is read.
    gains
        The white balance that the kernels were fitted with.
    means
        The means that a kernel takes besides its window.
    taps
        Kernels × outputs × inputs. The inputs are the window, column by column, and then the means.
    places
        The binary places of the taps.
    is_flat
        Whether the kernels have equal sums, and so keep flat colours flat and can be blended. Those of
        ``cfa-adaptive/1`` do not. So that they give the same bits, only white itself counts as clipped there,
        and a tall tile's outermost rows are not replaced.
    """

    highlights: HighlightRecovery
    edges: Edges
    gains: Integers
    means: FilterMeans
    taps: NDArray[np.int16]
    places: int
    is_flat: bool = True

    @classmethod
    def from_arrays(cls, saved: Mapping[str, Any]) -> Self:
        """Read the tables that ``arrays`` gave. Raise ``ValueError`` if they do not fit each other."""
        is_flat = "means.reaches" in saved or "means.taps" in saved
        check_tables(saved, is_flat)
        highlights = HighlightRecovery(
            layout=saved["highlights.layout"],
            weights=saved["highlights.weights"],
            nearest=saved["highlights.nearest"],
        )
        edges = Edges(
            differences=saved["edges.differences"],
            coarseness=int(saved["edges.coarseness"]),
            weights=saved["edges.weights"],
            cuts=saved["edges.cuts"],
        )
        squares = saved["taps"]
        taps = squares.mT.reshape(*squares.shape[:2], -1)
        means = FilterMeans.of(highlights.layout, for_each_filter=0)
        if is_flat:
            means = FilterMeans(highlights.layout, saved["means.reaches"])
            taps = np.concatenate([taps, saved["means.taps"]], axis=2)
        return cls(
            highlights, edges, saved["gains"].astype(np.int64), means, taps, int(saved["places"]), is_flat
        )

    @property
    def arrays(self) -> dict[str, Any]:
        """The tables, by the names under which they are saved. There a window's taps are rows × columns."""
        window_taps, mean_taps = np.split(self.taps, [self.side**2], axis=2)
        arrays = {
            "highlights.layout": self.highlights.layout,
            "highlights.weights": self.highlights.weights,
            "highlights.nearest": self.highlights.nearest,
            "edges.differences": self.edges.differences,
            "edges.coarseness": self.edges.coarseness,
            "edges.weights": self.edges.weights,
            "edges.cuts": self.edges.cuts,
            "gains": self.gains,
            "taps": window_taps.reshape(-1, self.outputs, self.side, self.side).mT.copy(),
            "places": self.places,
        }
        if self.is_flat:
            arrays |= {"means.reaches": self.means.reaches, "means.taps": mean_taps.copy()}
        return arrays

    @property
    def outputs(self) -> int:
        return int(self.taps.shape[1])

    @property
    def side(self) -> int:
        """The side of a kernel's window."""
        return math.isqrt(self.taps.shape[2] - len(self.means.filters))

    @property
    def multiplies(self) -> int:
        """The most that a pixel takes: for its gain, any guess, its class, means, kernel and matrix."""
        before_kernel = 1 + len(self.gains) + self.edges.weights.size + self.means.multiplies
        return int(before_kernel + self.taps[0].size + self.outputs**2)

    @property
    def period(self) -> int:
        """A row outside the frame repeats the one so many rows inside. A taller tile's is no longer held."""
        return 1 if self._is_tall else len(self.highlights.layout)

    @property
    def _is_tall(self) -> bool:
        return len(self.highlights.layout) > LINES

    def flat_colours(self, response: Array) -> Array:
        """Return outputs × bands: what the gains and the kernels make of each band of a flat scene.

        ``response`` is the tile's rows × columns × bands, in raw signals.
        """
        layout = self.highlights.layout
        balanced = response * self.gains[layout][:, :, None] / 2**PLACES
        taps_by_place = self.taps.reshape(layout.size, -1, *self.taps.shape[1:]).mean(axis=1)
        from_tile = (taps_by_place @ self.means.inputs_from_tile(self.side)).mean(axis=0)
        colours: Array = from_tile @ balanced.reshape(layout.size, -1) / 2**self.places
        return colours

    def strips(self, raw: Integers, stages: Stages) -> Iterator[tuple[int, NDArray[np.uint16]]]:
        """Yield the picture in strips, rows × columns × outputs, each after the number of its first row."""
        rows, columns = raw.shape
        tile = self.highlights.layout.shape
        if rows < tile[0] or columns < tile[1]:
            raise InputError(
                f"a {format_shape(raw.shape)} image is smaller than the {format_shape(tile)} tile."
            )
        strip_rows = tile[0] * math.ceil(max(_STRIP_PIXELS / columns, 4 * LINES) / tile[0])
        tops = list(range(0, max(rows - LINES, 1), strip_rows))  # The last strip has at least nine rows.
        for top, bottom in zip(tops, [*tops[1:], rows], strict=True):
            source_rows = stand_ins(np.arange(top - REACH[0], bottom + REACH[0]), rows, self.period)
            # A clipped value is guessed from the lines above it, and a defect is told by those above them.
            first = max(0, source_rows.min() - LINES - ROWS_ABOVE) // tile[0] * tile[0]
            end = max(source_rows.max() + 1, first + tile[0])
            lines = self._recovered(raw[first:end], stages)[source_rows - first]
            picture = stages.mixed(self._filtered(lines, stages))
            if self._is_tall and self.is_flat:
                # No row in memory can stand in for one outside the frame, so the nearest result is repeated.
                picture = picture[np.arange(top, bottom).clip(REACH[0], rows - 1 - REACH[0]) - top]
            yield top, picture

    def _recovered(self, raw: Integers, stages: Stages) -> Integers:
        """Return white-balanced values, with a guess for each that clipped."""
        if stages.defects:
            raw = stages.without_defects(raw, self.highlights.layout)
        near_white = (stages.white - stages.black) >> _NEAR_WHITE_BITS if self.is_flat else 0
        clipped = raw >= stages.white - near_white
        if not clipped.any():
            return stages.balanced(raw, self.highlights.layout)
        values = stages.balanced(np.where(clipped, stages.white, raw), self.highlights.layout)
        if not stages.highlights:
            return values
        guessed = self.highlights.guessed(values.astype(np.int64), clipped, self.period)
        return stages.round_and_clip(guessed, 0)

    def _filtered(self, lines: Integers, stages: Stages) -> Integers:
        """Return rows × columns × outputs: each pixel through the kernel of its class.

        ``lines`` has four more rows above and below, and its first result is in the tile's first row.
        """
        tile = self.highlights.layout.shape
        columns = lines.shape[1]
        padded = lines.take(stand_ins(np.arange(-REACH[1], columns + REACH[1]), columns, tile[1]), axis=1)
        classes = self.edges.classes(padded, largest_difference(stages.bits))
        means = self.means.of_lines(lines, top=-REACH[0])
        tile_of_column = np.arange(columns) // tile[1]
        sorted_inputs = SortedInputs(padded, self.side, kernel_numbers(classes, tile), means, tile_of_column)

        # Sums of integers are exact in float64, and BLAS is quick. They are too large for float32.
        taps = np.zeros((len(self.taps), self.taps.shape[2], max(self.outputs, _BLAS_WIDTH)))
        taps[..., : self.outputs] = self.taps.mT
        sums = np.empty((classes.size, taps.shape[2]))
        for kernel, group, inputs in sorted_inputs.groups(range(len(taps))):
            np.dot(inputs, taps[kernel], out=sums[group])

        ranks = np.empty(classes.size, np.intp)
        ranks[sorted_inputs.order] = np.arange(classes.size)
        colours = stages.round_and_clip(sums, self.places).take(ranks, axis=0)
        return colours.reshape(*classes.shape, -1)[..., : self.outputs]
