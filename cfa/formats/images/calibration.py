"""From stored counts to what they stand for: gains, offsets and missing values."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.images.contents import Stored


@dataclass(frozen=True)
class RadiometricCalibration:
    """value = gain · stored + offset, with one gain and offset for all the bands or for each.

    Stored values that are ``missing``, or outside the ``valid`` range, become black.
    """

    gains: Sequence[float] = (1,)
    offsets: Sequence[float] = (0,)
    missing: Sequence[float] = ()
    valid: tuple[float, float] = (-np.inf, np.inf)

    @property
    def rescales(self) -> bool:
        return any(gain != 1 for gain in self.gains) or any(self.offsets)

    def dtype(self, stored: np.dtype[Any]) -> np.dtype[Any]:
        return np.dtype(np.float32) if self.rescales else stored

    def of(self, stored: Stored, band_axis: int, source: Path) -> Stored:
        if not (np.all(self.gains) and np.isfinite([*self.gains, *self.offsets]).all()):
            raise InputError(
                "a scale, gain or offset of it is NaN, or a scale is zero. Correct it in the file"
            )
        holes = (
            (stored < self.valid[0]) | (stored > self.valid[1]) if np.isfinite(self.valid).any() else False
        )
        for value in self.missing:
            with np.errstate(over="ignore"):  # A float32's fill is often written with a double's digits.
                fill = stored.dtype.type(value) if stored.dtype.kind == "f" else value
            holes = holes | (np.isnan(stored) if np.isnan(value) else stored == fill)
        if np.any(holes) and np.any(stored[holes] != 0):
            warn(
                f"{source}: {np.mean(holes):.1%} of its values are marked as missing, and are read as black."
            )
        values = np.where(holes, 0, stored) if np.any(holes) else stored
        if not self.rescales:
            return values
        if {len(self.gains), len(self.offsets)} - {1, stored.shape[band_axis]}:
            raise InputError(
                f"it has {stored.shape[band_axis]} bands, and another number of gains or offsets"
            )
        shape = [-1 if axis == band_axis % stored.ndim else 1 for axis in range(stored.ndim)]
        gains, offsets = (np.reshape(each, shape).astype(np.float32) for each in (self.gains, self.offsets))
        return np.where(holes, np.float32(0), values.astype(np.float32) * gains + offsets)
