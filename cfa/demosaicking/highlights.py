"""Guessing what a clipped pixel would have read, before any demosaicker sees it.

Values are white-balanced here, so grey is the same in every filter. A clipped pixel looks at the nearest
pixel of each other filter. Those that clipped too count as the dimmest that did not, or as their own bound if
that is more. Its value is then the best linear guess from them, and at least its bound. The guess's weights
sum to 1, so grey stays grey however many filters clip. Pixels that did not clip keep their values.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cfa.camera.sensor import Sensor
from cfa.demosaicking.balance import read_out_layout
from cfa.demosaicking.linear import stand_ins
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, Indices, Pixels, repeat

WEIGHT_BITS = 8
# A value this near the well has clipped, though its file may have rounded it.
NEARLY = 0.999

# Reflectances are alike over about this many nm.
_SMOOTH_NM = 150
# The variance between neighbouring pixels, as a share of that of colour.
_TEXTURE = 0.002
# A filter with less of the brightest one's signal from white tells nothing of grey.
_DARK = 0.02
_CHUNK = 2**18


@dataclass(frozen=True, eq=False)
class HighlightRecovery:
    """``layout`` numbers the tile's filters, and ``weights`` guess each from the others, in 256ths.

    ``nearest`` is tile rows × columns × filters × 2: the step down and across to each filter's nearest pixel.
    """

    layout: Indices
    weights: Indices
    nearest: Indices

    @classmethod
    def of(cls, pattern: Pattern, sensor: Sensor, level: int, lines: int | None = None) -> Self:
        """Firmware looks only at its latest ``lines``, which end with the pixel's own."""
        used, dyes = sensor.levels[level], pattern.distinct()[0]
        layout = read_out_layout(pattern, used.binning)
        seen = dyes * sensor.whites(dyes.shape[1])[used.light]
        is_lit = seen.sum(axis=1) > _DARK * seen.sum(axis=1).max()
        seen = seen[is_lit] / seen[is_lit].sum(axis=1, keepdims=True)
        nm = np.array(wavelengths_of(pattern.channels))
        alike = np.exp(-np.abs(nm[:, None] - nm) / _SMOOTH_NM) if len(nm) else np.eye(dyes.shape[1])
        # Brightness varies far more than colour, which makes each row sum to 1.
        precision = np.linalg.inv(seen @ (alike + 1e5) @ seen.T + _TEXTURE * np.eye(len(seen)))
        weights = np.zeros((len(dyes),) * 2)
        weights[np.ix_(is_lit, is_lit)] = np.eye(len(seen)) - precision / precision.diagonal()[:, None]
        return cls(
            layout,
            np.diff(np.rint(weights.cumsum(axis=1) * 2**WEIGHT_BITS), prepend=0).astype(np.intp),
            _nearest(layout, lines),
        )

    def restored(self, raw: Pixels, whites: Array, well: float) -> Pixels:
        """Return a raw image whose clipped values are guessed. ``whites`` is the tile's signal from white."""
        if not (clipped := raw >= NEARLY * well).any():
            return raw
        scale = repeat(np.maximum(whites, 1e-6 * well).astype(np.float32), (len(raw), raw.shape[1]))
        return np.where(clipped, self.guessed(raw / scale, clipped) * scale, raw)

    def guessed(self, balanced: NDArray[Any], clipped: NDArray[np.bool_], period: int = 0) -> NDArray[Any]:
        """Return the same for a balanced image. One of integers gets integers, rounded down.

        Rows outside it repeat with ``period``, which is the tile's by default.
        """
        result, (rows, columns) = balanced.copy(), self.layout.shape
        is_lit, places = self.weights.any(axis=1), np.flatnonzero(clipped)
        for first in range(0, len(places) * is_lit.any(), chunk := _CHUNK // len(self.weights)):
            y, x = np.divmod(places[first : first + chunk], balanced.shape[1])
            steps = self.nearest[y % rows, x % columns][:, is_lit]
            at = (
                stand_ins(y[:, None] + steps[:, :, 0], len(balanced), period or rows),
                stand_ins(x[:, None] + steps[:, :, 1], balanced.shape[1], columns),
            )
            values, are_clipped = balanced[at], clipped[at]
            floor = np.where(are_clipped, values.max(axis=1, keepdims=True), values).min(
                axis=1, keepdims=True
            )
            values = np.where(are_clipped, np.maximum(values, floor), values)
            guess = np.vecdot(values, self.weights[:, is_lit][self.layout[y % rows, x % columns]])
            guess = guess >> WEIGHT_BITS if guess.dtype.kind == "i" else guess / 2**WEIGHT_BITS
            result[y, x] = np.maximum(balanced[y, x], guess)
        return result


def _nearest(layout: Indices, lines: int | None) -> Indices:
    rows, columns = layout.shape
    steps = np.mgrid[1 - rows : 1 if lines else rows, 1 - columns : columns].reshape(2, -1).T
    steps = steps[np.argsort(np.sum(steps**2, axis=1), kind="stable")]
    found = np.empty((rows, columns, layout.max() + 1, 2), np.intp)
    for y, x in np.ndindex(rows, columns):
        met = layout[(y + steps[:, 0]) % rows, (x + steps[:, 1]) % columns]
        found[y, x] = steps[np.unique(met, return_index=True)[1]]
    found[..., 0] = np.maximum(found[..., 0], 1 - (lines or rows))
    return found
