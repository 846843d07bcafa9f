"""The stages from raw counts to a picture's counts: black level, gains, highlights, kernels and a matrix."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cfa.demosaicking.adaptive.edges import REACH, Edges, Integers, first_kernels, groups_of
from cfa.demosaicking.balance import Balance
from cfa.demosaicking.highlights import Highlights
from cfa.demosaicking.linear import stand_ins
from cfa.errors import InputError
from cfa.patterns.tiles import Array, format_shape, repeat

# The lines of values that are held. One more says which of them clipped.
LINES = 2 * REACH[0] + 1
# The binary places of a gain, and of the matrix.
PLACES = 10
# Between the stages, values run from −1 to 3 times white.
LOWEST, HIGHEST = -1, 3

_LEAST_DEPTH = 12
_STRIP_PIXELS = 2**18


def depth_of(bits: int) -> int:
    """Return the bits of white between the stages."""
    return max(bits, _LEAST_DEPTH)


def as_gains(gains: Array) -> Integers:
    return np.clip(np.rint(gains * 2**PLACES), 0, 2**16 - 1).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Stages:
    """What a pipeline can set, besides its kernels. A raw value clips at ``white``."""

    bits: int
    gains: Integers
    matrix: Integers
    black: int
    white: int
    highlights: bool = True

    @classmethod
    def of(cls, bits: int, gains: Integers, outputs: int, balance: Balance | None = None) -> Self:
        """``gains`` are those that the kernels were fitted with."""
        matrix = np.eye(outputs) if balance is None or balance.matrix is None else balance.matrix
        gains = as_gains(gains * balance.gains / 2**PLACES) if balance else gains
        return cls(
            bits,
            gains,
            np.clip(np.rint(matrix * 2**PLACES), -(2**15), 2**15 - 1).astype(np.int64),
            0,
            2**bits - 1,
        )

    def with_range(self, black: int, white: int) -> Self:
        """Return these stages for a sensor with other levels. The gains stretch its range to the full one."""
        gains = (self.gains * (self.white - self.black) + (white - black) // 2) // (white - black)
        return replace(self, gains=np.minimum(gains, 2**16 - 1), black=black, white=white)

    def balanced(self, raw: Integers, layout: Integers) -> Integers:
        """``layout`` numbers each raw value's filter."""
        products = (np.minimum(raw, self.white).astype(np.int64) - self.black) * self.gains[layout]
        return self.limited(products, PLACES + self.bits - depth_of(self.bits))

    def limited(self, sums: Integers, places: int) -> Integers:
        """Round away so many binary places, and keep within the range between the stages."""
        white = 2 ** depth_of(self.bits)
        values = np.clip((sums + (1 << places >> 1)) >> places, LOWEST * white, HIGHEST * white - 1)
        return values.astype(np.int16 if self.bits <= _LEAST_DEPTH else np.int32)

    def mixed(self, colours: Integers) -> NDArray[np.uint16]:
        places = PLACES + depth_of(self.bits) - self.bits
        sums = (colours.astype(float) @ self.matrix.T.astype(float)).astype(np.int64)
        return np.clip((sums + (1 << places >> 1)) >> places, 0, 2**self.bits - 1).astype(np.uint16)


@dataclass(frozen=True, eq=False)
class Kernels:
    """One level's tables. ``taps`` is kernels × outputs × rows × columns, with ``places`` binary places."""

    highlights: Highlights
    edges: Edges
    gains: Integers
    taps: NDArray[np.int16]
    places: int

    @classmethod
    def from_arrays(cls, saved: Mapping[str, Any]) -> Self:
        def read(name: str) -> Any:
            return saved[name] if saved[name].ndim else int(saved[name])

        highlights, edges = (
            {key.name: read(f"{kind.__name__.lower()}.{key.name}") for key in fields(kind)}
            for kind in (Highlights, Edges)
        )
        return cls(Highlights(**highlights), Edges(**edges), *map(read, ("gains", "taps", "places")))

    @property
    def arrays(self) -> dict[str, Any]:
        parts = {
            f"{part}.{key}": value
            for part in ("highlights", "edges")
            for key, value in vars(getattr(self, part)).items()
        }
        return parts | {"gains": self.gains, "taps": self.taps, "places": self.places}

    @property
    def multiplies(self) -> int:
        """The most that one pixel takes: its gain, a guess if it clipped, its class, kernel and matrix."""
        outputs = self.taps.shape[1]
        return 1 + len(self.gains) + self.edges.weights.size + self.taps[0].size + outputs**2

    @property
    def period(self) -> int:
        """A row outside the frame repeats the one so many rows inside. A taller tile's is no longer held."""
        return len(self.highlights.layout) if len(self.highlights.layout) <= LINES else 1

    def strips(self, raw: Integers, stages: Stages) -> Iterator[tuple[int, NDArray[np.uint16]]]:
        """Yield the picture in strips, each after the number of its first row."""
        (rows, columns), tile = raw.shape, self.highlights.layout.shape
        if rows < tile[0] or columns < tile[1]:
            raise InputError(
                f"a {format_shape(raw.shape)} image is smaller than the {format_shape(tile)} tile."
            )
        step = tile[0] * math.ceil(max(_STRIP_PIXELS / columns, 4 * LINES) / tile[0])
        across = stand_ins(np.arange(-REACH[1], columns + REACH[1]), columns, tile[1])
        for top in range(0, rows, step):
            down = stand_ins(np.arange(top - REACH[0], min(top + step, rows) + REACH[0]), rows, self.period)
            # A clipped value is guessed from the lines above it.
            first = max(0, down.min() - LINES) // tile[0] * tile[0]
            values = self._mended(raw[first : max(down.max() + 1, first + tile[0])], stages)
            yield top, stages.mixed(self._filtered(values[down - first][:, across], stages))

    def _mended(self, raw: Integers, stages: Stages) -> Integers:
        values = stages.balanced(raw, repeat(self.highlights.layout, (len(raw), raw.shape[1])))
        if stages.highlights and (clipped := raw >= stages.white).any():
            return stages.limited(self.highlights.guessed(values.astype(np.int64), clipped, self.period), 0)
        return values

    def _filtered(self, padded: Integers, stages: Stages) -> Integers:
        classes = self.edges.classes(padded, 2 ** depth_of(stages.bits) - 1)
        kernels = first_kernels(self.highlights.layout.shape, classes.shape) + classes
        windows, taps = windows_of(padded, self.taps.shape[2]), self.taps.reshape(*self.taps.shape[:2], -1)
        sums = np.empty((*kernels.shape, taps.shape[1]), np.int64)
        for kernel, own in groups_of(kernels):  # Sums of integers are exact in float64, and BLAS is quick.
            sums[own] = windows[own].reshape(len(own[0]), -1).astype(float) @ taps[kernel].T.astype(float)
        return stages.limited(sums, self.places)


def windows_of(padded: Integers, side: int) -> Integers:
    """Return the window around each pixel that is inside the reach."""
    top, left = (reach - side // 2 for reach in REACH)
    inner = padded[..., top : padded.shape[-2] - top, left : padded.shape[-1] - left]
    return sliding_window_view(inner, (side, side), axis=(-2, -1))
