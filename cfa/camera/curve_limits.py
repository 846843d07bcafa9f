"""The lower and upper limits of an order's curves, from a range of thickness and of shift.

    lower(λ) = min t(λ − s) ^ k − allowance        over |k − 1| ≤ thickness and |s| ≤ shift
    upper(λ) = max t(λ − s) ^ k + allowance

Both are rounded outwards, so that the printed limits are the ones that are checked.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cfa.camera.process import THINNEST, Process
from cfa.patterns.tiles import Array

# The ranges reach this many of the process's standard deviations to each side.
DEVIATIONS = 3
# For the error of a measurement. Without it, a filter that blocks a band would have to read exactly 0 there.
ALLOWANCE = 0.002
DECIMALS = 3
# Whatever a filter passes at the free wavelengths changes its signal from white by less than this share.
FREE_SHARE = 0.01

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class CurveLimits:
    """What each distinct filter of a pattern may transmit.

    Attributes
    ----------
    wavelengths
        Bands: their centres in nm.
    targets, lower, upper
        Filters × bands: the curves as designed, and their limits. A free band's limits are 0 and 1.
    is_free
        Bands: whether the sensor gets too little light there for any filter to matter.
    thickness, shift
        How far the limits let each filter be off to either side: as a share of its thickness, and in nm.
    """

    wavelengths: Array
    targets: Array
    lower: Array
    upper: Array
    is_free: NDArray[np.bool_]
    thickness: float
    shift: float

    @classmethod
    def of(cls, targets: Array, wavelengths: Array, process: Process, photons: Array | None) -> Self:
        """Return the limits that hold ``DEVIATIONS`` standard deviations of a process.

        Parameters
        ----------
        targets
            Filters × bands: the curves as designed.
        wavelengths
            Bands: their centres in nm.
        process
            The spreads of the factory's errors.
        photons
            Lamps × bands: what an unfiltered pixel senses from white. With None, no band is free.
        """
        thickness = round(DEVIATIONS * math.hypot(process.thickness, process.common), 3)
        shift = DEVIATIONS * process.shift
        darkest, brightest = _extremes_within(shift, targets, wavelengths)
        lower = darkest ** (1 + thickness) - ALLOWANCE
        upper = brightest ** max(1 - thickness, THINNEST) + ALLOWANCE
        steps = 10**DECIMALS
        lower = np.maximum(np.floor(lower * steps + _ROUNDING) / steps, 0)
        upper = np.minimum(np.ceil(upper * steps - _ROUNDING) / steps, 1)

        is_free = np.zeros(len(wavelengths), bool) if photons is None else _free_bands(targets, photons)
        lower[:, is_free] = 0
        upper[:, is_free] = 1
        return cls(wavelengths, targets, lower, upper, is_free, thickness, shift)

    def excess(self, curves: Array) -> Array:
        """Return how far curves, … × filters × bands, lie outside the limits. Within them it is 0."""
        excess = np.maximum(self.lower - curves, curves - self.upper)
        return np.where(excess > _ROUNDING, excess, 0)


def filter_name(index: int) -> str:
    """Return what an order and a review call the distinct filter with this index.

    >>> filter_name(0)
    'filter 1'
    """
    return f"filter {index + 1}"


def _extremes_within(shift: float, curves: Array, wavelengths: Array) -> tuple[Array, Array]:
    """Return each curve's least and greatest value within ``shift`` nm of each band, as filters × bands.

    A curve runs straight from band to band, so its extremes lie at a band or at an end of the range.
    """
    rising = np.argsort(wavelengths)
    places = np.clip(wavelengths[None, :], wavelengths[:, None] - shift, wavelengths[:, None] + shift)
    values = np.array([np.interp(places, wavelengths[rising], curve[rising]) for curve in curves])
    return values.min(axis=2), values.max(axis=2)


def _free_bands(curves: Array, photons: Array) -> NDArray[np.bool_]:
    """Return the dimmest bands that together hold under ``FREE_SHARE`` of the weakest filter's signal."""
    weakest_signals = (photons @ curves.T).min(axis=1, keepdims=True)
    shares = photons / np.maximum(weakest_signals, 1e-12)
    dimmest_first = np.argsort(shares.max(axis=0), stable=True)
    shares_so_far = np.cumsum(shares[:, dimmest_first], axis=1).max(axis=0)
    is_free = np.zeros(curves.shape[1], bool)
    is_free[dimmest_first[shares_so_far < FREE_SHARE]] = True
    return is_free
