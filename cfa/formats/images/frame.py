"""One raw exposure, with what its file says about it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cfa.errors import InputError
from cfa.formats.images.contents import Stored
from cfa.patterns.srgb import SRGB_TO_XYZ
from cfa.patterns.tiles import RGB, Array, Pixels, repeat

# Linear sRGB to CIE XYZ (IEC 61966-2-1).
_LEAST_CLIP, _FEWEST_CLIPPED = 0.6, 8


@dataclass(frozen=True)
class Frame:
    """``values`` is rows × columns, or rows × columns × RGB from a camera that has demosaicked already.

    layout: the rows of its tile's letters, from the top left of the signal.
    black: a tile of levels, or one level.
    balance: the gains of R, G and B that make grey equal, the least being 1.
    to_srgb: from the balanced colours to linear sRGB.
    finish: corrects and crops the signal, before its white balance.
    """

    values: Stored
    white: float
    black: Array | float = 0.0
    layout: tuple[str, ...] = ()
    balance: Array | None = None
    to_srgb: Array | None = None
    notes: tuple[str, ...] = ()
    finish: Callable[[Pixels], Pixels] | None = None

    def with_true_white(self) -> "Frame":
        """Lower the white level to where the sensor is seen to clip, since blown white would turn pink.

        That is a high value which many pixels reach and none passes, in two colours of unequal gain.
        """
        peak, black = float(self.values.max()), float(np.max(self.black))
        if (
            self.balance is None
            or not self.layout
            or not _LEAST_CLIP * (self.white - black) < peak - black < self.white - black
        ):
            return self
        rows, columns = len(self.layout), len(self.layout[0])
        clipped = [
            self.balance[RGB.index(self.layout[y][x])]
            for y, x in np.ndindex(rows, columns)
            if np.count_nonzero(self.values[y::rows, x::columns] == peak) >= _FEWEST_CLIPPED
        ]
        if not clipped or max(clipped) < 1.05 * min(clipped):
            return self
        note = f"it clips at {peak:g}, below its white level of {self.white:g}, so that is taken as white."
        return replace(self, white=peak, notes=(*self.notes, note))

    def signal(self, balanced: bool = False) -> Pixels:
        """Return the values from black at 0 to white at 255. Balanced ones are clipped at white."""
        black = np.atleast_2d(self.black)
        if (span := self.white - float(black.max())) <= 0:
            raise InputError(
                f"its white level, {self.white:g}, is not above its black level, {black.max():g}"
            )
        signal = self.values.astype(np.float32)
        signal -= (
            repeat(black.astype(np.float32), (len(signal), signal.shape[1])) if black.size > 1 else black
        )
        signal *= np.float32(255 / span)
        signal = self.finish(signal) if self.finish else signal
        if not balanced or self.balance is None:
            return signal
        if self.layout:
            gains = self.balance[[[RGB.index(letter) for letter in row] for row in self.layout]]
            signal *= repeat(gains.astype(np.float32), (len(signal), signal.shape[1]))
        else:
            signal *= self.balance
        return np.minimum(signal, 255, out=signal)


def is_rgb(layout: tuple[str, ...]) -> bool:
    return set("".join(layout)) == set(RGB)


def balance_of(gains: Array) -> Array | None:
    return gains / gains.min() if np.isfinite(gains).all() and gains.min() > 0 else None


def to_srgb_of(from_xyz: Array) -> Array | None:
    """Turn a camera's response to XYZ into the matrix that keeps balanced grey as it is."""
    from_srgb = from_xyz @ SRGB_TO_XYZ
    if np.linalg.matrix_rank(from_srgb) < len(RGB):
        return None
    return np.linalg.inv(from_srgb / from_srgb.sum(axis=1, keepdims=True))
