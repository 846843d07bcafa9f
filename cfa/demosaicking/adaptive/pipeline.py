"""The stages from raw counts to a picture's counts: black level, gains, highlights, kernels and a matrix."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cfa.demosaicking.adaptive.edges import REACH, Edges, Integers
from cfa.demosaicking.adaptive.validation import LARGEST_GAIN, LINES, check_tables
from cfa.demosaicking.adaptive.windows import SortedWindows, kernel_numbers, tiled
from cfa.demosaicking.balance import Balance
from cfa.demosaicking.highlights import HighlightRecovery
from cfa.demosaicking.linear import stand_ins
from cfa.errors import InputError
from cfa.patterns.tiles import Array, format_shape

# The binary places of a gain, and of the matrix.
PLACES = 10
# Between the stages, values run from −1 to 3 times white.
LOWEST = -1
HIGHEST = 3

_LEAST_DEPTH = 12
_STRIP_PIXELS = 2**18
# BLAS multiplies by a matrix of four columns sooner than by one of three.
_BLAS_WIDTH = 4


def depth_of(bits: int) -> int:
    """Return the bits of white between the stages."""
    return max(bits, _LEAST_DEPTH)


def as_gains(gains: Array) -> Integers:
    """Return gains as the firmware holds them: in 16 bits, with ``PLACES`` binary places."""
    return np.clip(np.rint(gains * 2**PLACES), 0, LARGEST_GAIN).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Stages:
    """What a pipeline can set, besides its kernels.

    bits: of a raw value, and of the picture.
    gains: the white balance, one for each filter, with ``PLACES`` binary places.
    matrix: the colour correction, outputs × outputs, with as many places.
    black, white: the raw value of no light, and the one at which the sensor clips.
    highlights: whether to guess what clipped values would have been.
    """

    bits: int
    gains: Integers
    matrix: Integers
    black: int
    white: int
    highlights: bool = True

    @classmethod
    def of(cls, bits: int, gains: Integers, outputs: int, balance: Balance | None = None) -> Self:
        """Return the stages for the ``gains`` that kernels were fitted with, and a lamp's ``balance``."""
        matrix = np.eye(outputs)
        if balance is not None:
            gains = as_gains(gains * balance.gains / 2**PLACES)
            if balance.matrix is not None:
                matrix = balance.matrix
        whole_matrix = np.clip(np.rint(matrix * 2**PLACES), -(2**15), 2**15 - 1).astype(np.int64)
        return cls(bits, gains, whole_matrix, black=0, white=2**bits - 1)

    def with_range(self, black: int, white: int) -> Self:
        """Return these stages for a sensor with other levels. The gains stretch its range to the full one."""
        old_range = self.white - self.black
        new_range = white - black
        gains = (self.gains * old_range + new_range // 2) // new_range
        return replace(self, gains=np.minimum(gains, LARGEST_GAIN), black=black, white=white)

    def balanced(self, raw: Integers, layout: Integers) -> Integers:
        """Return raw counts less the black level, times their gains. ``layout`` numbers a tile's filters."""
        signal = raw.astype(np.int64)
        np.minimum(signal, self.white, out=signal)
        signal -= self.black
        signal *= tiled(self.gains[layout], raw.shape)
        return self.limited(signal, PLACES + self.bits - depth_of(self.bits))

    def limited(self, sums: Integers | Array, places: int) -> Integers:
        """Round so many binary places off whole ``sums``, and keep within the range between the stages."""
        white = 2 ** depth_of(self.bits)
        values = _rounded(sums, places, LOWEST * white, HIGHEST * white - 1)
        return values.astype(np.int16 if self.bits <= _LEAST_DEPTH else np.int32)

    def mixed(self, colours: Integers) -> NDArray[np.uint16]:
        """Return the picture's counts: colours, with their channels last, through the matrix."""
        places = PLACES + depth_of(self.bits) - self.bits
        sums = colours.astype(float) @ self.matrix.T.astype(float, order="C")
        return _rounded(sums, places, 0, 2**self.bits - 1).astype(np.uint16)


def _rounded(sums: Integers | Array, places: int, least: int, most: int) -> Integers:
    """Return whole ``sums`` over 2 ** ``places``, with halves rounded up, from ``least`` to ``most``."""
    values = sums.astype(np.int64)
    values += 2**places // 2
    values >>= places
    return np.clip(values, least, most, out=values)


@dataclass(frozen=True, eq=False)
class Kernels:
    """One level's tables. ``taps`` is kernels × outputs × rows × columns, with ``places`` binary places.

    There is a kernel for each class of edge at each place in the tile. ``gains`` is the white balance that
    the kernels were fitted with.
    """

    highlights: HighlightRecovery
    edges: Edges
    gains: Integers
    taps: NDArray[np.int16]
    places: int

    @classmethod
    def from_arrays(cls, saved: Mapping[str, Any]) -> Self:
        """Read the tables that ``arrays`` gave. Raise ``ValueError`` if they do not fit each other."""
        check_tables(saved)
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
        return cls(highlights, edges, saved["gains"].astype(np.int64), saved["taps"], int(saved["places"]))

    @property
    def arrays(self) -> dict[str, Any]:
        """The tables, by the names under which they are saved."""
        return {
            "highlights.layout": self.highlights.layout,
            "highlights.weights": self.highlights.weights,
            "highlights.nearest": self.highlights.nearest,
            "edges.differences": self.edges.differences,
            "edges.coarseness": self.edges.coarseness,
            "edges.weights": self.edges.weights,
            "edges.cuts": self.edges.cuts,
            "gains": self.gains,
            "taps": self.taps,
            "places": self.places,
        }

    @property
    def multiplies(self) -> int:
        """The most that one pixel takes: its gain, a guess if it clipped, its class, kernel and matrix."""
        outputs = self.taps.shape[1]
        return 1 + len(self.gains) + self.edges.weights.size + self.taps[0].size + outputs**2

    @property
    def period(self) -> int:
        """A row outside the frame repeats the one so many rows inside. A taller tile's is no longer held."""
        tile_rows = len(self.highlights.layout)
        return tile_rows if tile_rows <= LINES else 1

    def strips(self, raw: Integers, stages: Stages) -> Iterator[tuple[int, NDArray[np.uint16]]]:
        """Yield the picture in strips, rows × columns × outputs, each after the number of its first row."""
        rows, columns = raw.shape
        tile = self.highlights.layout.shape
        if rows < tile[0] or columns < tile[1]:
            raise InputError(
                f"a {format_shape(raw.shape)} image is smaller than the {format_shape(tile)} tile."
            )
        strip_rows = tile[0] * math.ceil(max(_STRIP_PIXELS / columns, 4 * LINES) / tile[0])
        source_columns = stand_ins(np.arange(-REACH[1], columns + REACH[1]), columns, tile[1])
        for top in range(0, rows, strip_rows):
            bottom = min(top + strip_rows, rows)
            source_rows = stand_ins(np.arange(top - REACH[0], bottom + REACH[0]), rows, self.period)
            # A clipped value is guessed from the lines above it.
            first = max(0, source_rows.min() - LINES) // tile[0] * tile[0]
            end = max(source_rows.max() + 1, first + tile[0])
            values = self._mended(raw[first:end], stages)
            padded = values[source_rows - first].take(source_columns, axis=1)
            yield top, stages.mixed(self._filtered(padded, stages))

    def _mended(self, raw: Integers, stages: Stages) -> Integers:
        """Return white-balanced values, with a guess for each that clipped."""
        values = stages.balanced(raw, self.highlights.layout)
        clipped = raw >= stages.white
        if not (stages.highlights and clipped.any()):
            return values
        guessed = self.highlights.guessed(values.astype(np.int64), clipped, self.period)
        return stages.limited(guessed, 0)

    def _filtered(self, padded: Integers, stages: Stages) -> Integers:
        """Return rows × columns × outputs: each pixel inside the reach, through the kernel of its class."""
        _, outputs, side, _ = self.taps.shape
        classes = self.edges.classes(padded, 2 ** depth_of(stages.bits) - 1)
        sorted_windows = SortedWindows(padded, side, kernel_numbers(classes, self.highlights.layout.shape))

        # Sums of integers are exact in float64, and BLAS is quick. They are too large for float32.
        taps = self._tap_matrices()
        sums = np.empty((classes.size, taps.shape[2]))
        for kernel, group, windows in sorted_windows.groups():
            np.dot(windows.astype(float), taps[kernel], out=sums[group])

        ranks = np.empty(classes.size, np.intp)
        ranks[sorted_windows.order] = np.arange(classes.size)
        colours = stages.limited(sums, self.places).take(ranks, axis=0)
        return colours.reshape(*classes.shape, -1)[..., :outputs]

    def _tap_matrices(self) -> Array:
        """Return kernels × a window's values, column by column, × outputs, which are padded with zeros."""
        kernels, outputs, side, _ = self.taps.shape
        matrices = np.zeros((kernels, side, side, max(outputs, _BLAS_WIDTH)))
        matrices[..., :outputs] = self.taps.transpose(0, 3, 2, 1)
        return matrices.reshape(kernels, side**2, -1)
