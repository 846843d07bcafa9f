"""The light that a camera needs to tell classes of sources apart, when their brightness is unknown.

With s a source's signal in each pixel of the tile, b that of a source of another class, and N electrons:

    d² = (4 / pixels) · min over c of Σ (N s − c b)² / (N s + read²)

That is the distance in standard deviations, over the area of 2×2 pixels, to the nearest multiple of b.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.patterns.tiles import Array, Indices
from cfa.scores.measured import Measured

DEVIATIONS = 6

_NEIGHBOURHOOD = 4
# In electrons². Without any read noise, one pixel in the dark would tell two sources apart for free.
_LEAST_VARIANCE = 0.01
# Added to d² / N, so that sources which look alike need about 10¹⁰ electrons, and not infinitely many.
_ALIKE = 1e-9
_STEPS = 30


@dataclass(frozen=True, eq=False)
class Signals:
    """``photons`` is lamps × sources × bands, and each source's sum to 1. ``members`` numbers its class.

    Sources of their own light have one row, whatever the lamps.
    """

    classes: tuple[str, ...]
    members: Indices
    photons: Array

    @cached_property
    def pairs(self) -> Indices:
        """2 × pairs: every source, with every source of another class."""
        return np.array(np.nonzero(self.members[:, None] != self.members))

    def electrons(self, tile: Array, sensor: Sensor) -> Measured:
        """Return lamps × pairs: the least N at which d reaches 6."""
        seen = self.photons @ sensor.optics.leaked(tile).reshape(-1, tile.shape[2]).T
        own, other = seen[:, self.pairs[0]], seen[:, self.pairs[1]]
        area, read = _NEIGHBOURHOOD / seen.shape[2], max(sensor.read_noise**2, _LEAST_VARIANCE)
        electrons = np.full((*own.shape[:2], 1), 100.0)
        # Against log N, the slope of log d² is between 1 and 2, so Newton's method needs few steps.
        for _ in range(_STEPS):
            variance = own + read / electrons
            weighted = other / variance
            scale = _dot(own, weighted) / (_dot(other, weighted) + 1e-300)
            residual = (own - scale * other) / variance
            rate = _dot(residual, residual * variance) + _ALIKE
            growth = rate + _dot(residual, residual) * read / electrons
            step = np.log(DEVIATIONS**2 / (area * electrons * rate)) * rate / growth
            electrons = electrons * np.exp(step)
            if np.abs(step).max() < 1e-7:
                break

        def gradient(weights: Array) -> Array:
            """d stays 6 as N follows the tile, and the best multiple can be held fixed."""
            slope = -weights[:, :, None] * electrons / growth * residual
            of_own, of_other = np.eye(seen.shape[1])[:, self.pairs].swapaxes(0, 1)
            by_seen = of_own @ (slope * (2 - residual)) - of_other @ (2 * scale * slope)
            return sensor.optics.leaked((by_seen.mT @ self.photons).sum(axis=0).reshape(tile.shape))

        return Measured(electrons[:, :, 0], gradient)

    def by_classes(self, electrons: Array) -> dict[tuple[str, str], float]:
        """Return the most that any two sources need under any lamp, for each two classes."""
        worst = np.zeros((len(self.classes),) * 2)
        np.maximum.at(worst, tuple(np.sort(self.members[self.pairs], axis=0)), electrons.max(axis=0))
        return {(self.classes[a], self.classes[b]): float(worst[a, b]) for a, b in np.argwhere(worst)}


def _dot(first: Array, second: Array) -> Array:
    product: Array = np.vecdot(first, second)[..., None]
    return product
