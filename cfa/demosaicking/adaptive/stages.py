"""The stages around the kernels: from signals to counts, black level, white balance and the matrix."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cfa.demosaicking.adaptive.edges import Integers
from cfa.demosaicking.adaptive.windows import tiled
from cfa.demosaicking.balance import Balance
from cfa.demosaicking.defects import mend_defects
from cfa.patterns.tiles import Array, Pixels

# The binary places of a gain, and of the matrix.
PLACES = 10
LARGEST_GAIN = 2**16 - 1
# White balance raises a filter at most this many times as much as the brightest one.
MOST_GAIN_RATIO = 16
# Between the stages, values run from −1 to 3 times white.
LOWEST = -1
HIGHEST = 3

_LEAST_BITS = 8
_MOST_BITS = 16
_LEAST_DEPTH = 12
# So many values at a time stay in the processor's cache.
_VALUES_AT_ONCE = 2**16


def working_bits(bits: int) -> int:
    """Return the bit depth of the values between the stages: the sensor's ``bits``, but at least 12."""
    return max(bits, _LEAST_DEPTH)


def working_type(bits: int) -> np.dtype[np.signedinteger]:
    """Return the type of integer that holds the values between the stages, for a sensor of these bits."""
    return np.dtype(np.int16 if bits <= _LEAST_DEPTH else np.int32)


def largest_difference(bits: int) -> int:
    """Return the most that a difference between two pixels counts for in an edge: just under white."""
    working_white: int = 2 ** working_bits(bits)
    return working_white - 1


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
    defects: whether to mend hot and dead pixels.
    below_black: the tile's rows × columns, if its pixels have black levels of their own: how far each lies
        below ``black``.
    """

    bits: int
    gains: Integers
    matrix: Integers
    black: int
    white: int
    highlights: bool = True
    defects: bool = False
    below_black: Integers | None = None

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

    def with_blacks(self, blacks: Integers, white: int) -> Self:
        """Like :meth:`with_range`, with a black level for each of the tile's rows × columns."""
        highest = int(blacks.max())
        return replace(self.with_range(highest, white), below_black=highest - blacks)

    def above_black(self, raw: Integers) -> Integers:
        """Return raw counts, clipped at white, less their black levels."""
        signal = raw.astype(np.int64)
        np.minimum(signal, self.white, out=signal)
        signal -= self.black
        if self.below_black is not None:
            signal += tiled(self.below_black, raw.shape)
        return signal

    def without_defects(self, raw: Integers, layout: Integers) -> Integers:
        """Return raw counts whose hot and dead pixels are mended. ``layout`` numbers a tile's filters."""
        signal = self.above_black(raw)
        change: Integers = mend_defects(signal, layout.astype(np.intp), self.white - self.black) - signal
        return np.minimum(raw.astype(np.int64), self.white) + change

    def balanced(self, raw: Integers, layout: Integers) -> Integers:
        """Return raw counts less the black level, times their gains, at the working bit depth.

        ``layout`` numbers a tile's filters.
        """
        signal = self.above_black(raw)
        signal *= tiled(self.gains[layout], raw.shape)
        return self.round_and_clip(signal, PLACES + self.bits - working_bits(self.bits))

    def round_and_clip(self, sums: Integers | Array, places: int) -> Integers:
        """Round so many binary places off whole ``sums``, and keep within the range between the stages."""
        white = 2 ** working_bits(self.bits)
        values = _rounded(sums, places, LOWEST * white, HIGHEST * white - 1)
        return values.astype(working_type(self.bits))

    def mixed(self, colours: Integers) -> NDArray[np.uint16]:
        """Return the picture's counts: colours, with their channels last, through the matrix."""
        places = PLACES + working_bits(self.bits) - self.bits
        sums = colours.astype(float) @ self.matrix.T.astype(float, order="C")
        return _rounded(sums, places, 0, 2**self.bits - 1).astype(np.uint16)


def _rounded(sums: Integers | Array, places: int, least: int, most: int) -> Integers:
    """Return whole ``sums`` over 2 ** ``places``, with halves rounded up, from ``least`` to ``most``."""
    values = sums.astype(np.int64)
    values += 2**places // 2
    values >>= places
    return np.clip(values, least, most, out=values)


@dataclass(frozen=True)
class Counts:
    """How signals become counts of so many ``bits``. The signal ``peak`` is the largest count."""

    bits: int
    peak: float

    def __post_init__(self) -> None:
        if self.bits not in range(_LEAST_BITS, _MOST_BITS + 1):
            raise ValueError(f"bits: {self.bits} is not from {_LEAST_BITS} to {_MOST_BITS}.")
        if not 0 < self.peak < math.inf:
            raise ValueError(f"peak: {self.peak} is not a finite number above 0.")

    @classmethod
    def of(cls, bits: int, whites: Sequence[Array]) -> Self:
        """Return counts that hold each level's signals from white.

        A filter that passes several channels of a plain RGB scene gives more than 255.
        """
        brightest = max(float(white.max()) for white in whites)
        return cls(bits, max(255.0, round(brightest, 6)))

    def quantise(self, raw: Pixels, stages: Stages, well: float | None = None) -> tuple[Integers, Stages]:
        """Return a raw image in counts, and ``stages`` with that image's black and white levels.

        Noise below 0 gets a black level, as on a sensor. ``well`` is the signal at which a pixel saturates,
        which becomes the white level. Without it, white is the largest count.
        """
        most = 2**self.bits - 1
        black = 2**self.bits // 16 if raw.min() < 0 else 0
        stages = stages.with_range(black, most)
        counts_per_signal = (most - black) / self.peak

        counts = np.empty(raw.shape, np.uint16)
        rows_at_once = math.ceil(_VALUES_AT_ONCE / raw[0].size)
        for top in range(0, len(raw), rows_at_once):
            rows = slice(top, top + rows_at_once)
            rounded = np.rint(raw[rows] * counts_per_signal)
            rounded += black
            counts[rows] = np.clip(rounded, 0, most, out=rounded)

        if well is not None:
            well_counts = int(np.clip(well * counts_per_signal, 1, most - black))
            stages = replace(stages, white=black + well_counts)
        return counts, stages
