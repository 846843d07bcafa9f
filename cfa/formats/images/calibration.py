"""Applying a file's gains, offsets and missing-value markers to its stored values."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfa.errors import InputError, warn
from cfa.formats.images.contents import Stored


@dataclass(frozen=True)
class RadiometricCalibration:
    """The rule value = gain · stored + offset, and the stored values that stand for no measurement.

    gains, offsets: one number for all the bands, or one for each band.
    missing: stored values that mark a sample as missing. Such samples are read as black.
    valid: the least and the greatest stored value. Samples outside that range are missing too.
    """

    gains: Sequence[float] = (1,)
    offsets: Sequence[float] = (0,)
    missing: Sequence[float] = ()
    valid: tuple[float, float] = (-np.inf, np.inf)

    @property
    def rescales(self) -> bool:
        """Whether any gain differs from 1, or any offset from 0."""
        return any(gain != 1 for gain in self.gains) or any(self.offsets)

    def calibrated_dtype(self, stored_dtype: np.dtype[Any]) -> np.dtype[Any]:
        """Return the type of the values that :meth:`apply` will return."""
        return np.dtype(np.float32) if self.rescales else stored_dtype

    def apply(self, stored: Stored, band_axis: int, source: Path) -> Stored:
        """Return the calibrated values, in the same shape, with the missing ones black.

        Parameters
        ----------
        stored
            The values as the file holds them.
        band_axis
            The axis of ``stored`` along which the gains and offsets vary.
        source
            The file, which is named in the warning about missing values.
        """
        if not (np.all(self.gains) and np.isfinite([*self.gains, *self.offsets]).all()):
            raise InputError(
                "a scale, gain or offset of it is NaN, or a scale is zero. Correct it in the file"
            )
        is_missing = self._find_missing(stored)
        values = stored
        if np.any(is_missing):
            if np.any(stored[is_missing] != 0):
                share = np.mean(is_missing)
                warn(f"{source}: {share:.1%} of its values are marked as missing, and are read as black.")
            values = np.where(is_missing, 0, stored)
        if not self.rescales:
            return values

        bands = stored.shape[band_axis]
        if len(self.gains) not in (1, bands) or len(self.offsets) not in (1, bands):
            raise InputError(f"it has {bands} bands, and another number of gains or offsets")
        along_bands = [1] * stored.ndim
        along_bands[band_axis] = -1
        gains = np.reshape(self.gains, along_bands).astype(np.float32)
        offsets = np.reshape(self.offsets, along_bands).astype(np.float32)
        return np.where(is_missing, np.float32(0), values.astype(np.float32) * gains + offsets)

    def _find_missing(self, stored: Stored) -> NDArray[np.bool_] | bool:
        """Return a mask of the missing samples, or plain False if the file has no way to mark one."""
        is_missing: NDArray[np.bool_] | bool = False
        if np.isfinite(self.valid).any():
            least, greatest = self.valid
            is_missing = (stored < least) | (stored > greatest)
        for marker in self.missing:
            with np.errstate(over="ignore"):  # A float32's marker is often written with a double's digits.
                stored_marker = stored.dtype.type(marker) if stored.dtype.kind == "f" else marker
            is_missing = is_missing | (np.isnan(stored) if np.isnan(marker) else stored == stored_marker)
        return is_missing
