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

# Two sources are told apart at a distance d of so many standard deviations.
DEVIATIONS = 6

_NEIGHBOURHOOD = 4
# In electrons². Without any read noise, one pixel in the dark would tell two sources apart for free.
_LEAST_VARIANCE = 0.01
# Added to d² / N, so that sources which look alike need about 10¹⁰ electrons, and not infinitely many.
_ALIKE = 1e-9
_MOST_NEWTON_STEPS = 30


@dataclass(frozen=True, eq=False)
class Signals:
    """Sources of light in classes, such as red, amber and green traffic lights, for a camera to tell apart.

    Attributes
    ----------
    classes
        The classes' names.
    members
        Each source's index into ``classes``.
    photons
        Lamps × sources × bands: each band's share of a source's photons. Sources that give their own light
        have one row, whatever the lamps.
    """

    classes: tuple[str, ...]
    members: Indices
    photons: Array

    @cached_property
    def pairs(self) -> Indices:
        """2 × pairs: the index of every source, above that of every source of another class."""
        return np.array(np.nonzero(self.members[:, None] != self.members))

    def electrons(self, tile: Array, sensor: Sensor) -> Measured:
        """Return lamps × pairs, with its gradient: the least N at which a source's distance d reaches 6.

        Dividing through by N, with v = s + read² / N and r = (s − c b) / v at the best multiple c:

            d² = (4 / pixels) · N · Σ r² v

        Against log N, the slope of log d² is between 1 and 2, so Newton's method needs few steps.
        ``tile`` is rows × columns × bands. The sensor gives the crosstalk and the read noise.
        Several tiles may be stacked along a first axis. The lamps are then each tile's in turn.
        """
        tiles = tile.reshape(-1, *tile.shape[-3:])
        filters = [sensor.optics.leaked(one_tile).reshape(-1, tile.shape[-1]) for one_tile in tiles]
        responses = np.concatenate(
            [self.photons @ pixels.T for pixels in filters]
        )  # Lamps × sources × pixels.
        source = responses[:, self.pairs[0]]  # s, as lamps × pairs × pixels.
        rival = responses[:, self.pairs[1]]  # b
        tiles_in_area = _NEIGHBOURHOOD / responses.shape[2]
        read_variance = max(sensor.read_noise**2, _LEAST_VARIANCE)

        electrons = np.full((*source.shape[:2], 1), 100.0)
        for _ in range(_MOST_NEWTON_STEPS):
            variance = source + read_variance / electrons
            weighted_rival = rival / variance
            best_multiple = _dot(source, weighted_rival) / (_dot(rival, weighted_rival) + 1e-300)
            residual = (source - best_multiple * rival) / variance
            # Σ r² v, and the derivative by N of N times that.
            separation = _dot(residual, residual * variance) + _ALIKE
            growth = separation + _dot(residual, residual) * read_variance / electrons
            squared_distance = tiles_in_area * electrons * separation
            log_step = np.log(DEVIATIONS**2 / squared_distance) * separation / growth
            electrons = electrons * np.exp(log_step)
            if np.abs(log_step).max() < 1e-7:
                break

        def gradient(weights: Array) -> Array:
            # d stays 6 as N follows the tile, so dN = −(N / growth) · d(separation). The best multiple c
            # can be held fixed, and then the separation's derivatives are r (2 − r) by s, and −2 c r by b.
            scaled_residual = -weights[:, :, None] * electrons / growth * residual
            by_source = scaled_residual * (2 - residual)
            by_rival = -2 * best_multiple * scaled_residual
            # Each is sources × pairs, and adds up the pairs in which a source has that role.
            as_source, as_rival = np.eye(responses.shape[1])[:, self.pairs].swapaxes(0, 1)
            by_responses = as_source @ by_source + as_rival @ by_rival
            gradients = []
            for by_tiles_responses in np.split(by_responses, len(tiles)):
                by_filters = (by_tiles_responses.mT @ self.photons).sum(axis=0)
                gradients.append(sensor.optics.leaked(by_filters.reshape(tiles.shape[1:])))
            return np.reshape(gradients, tile.shape)

        return Measured(electrons[:, :, 0], gradient)

    def by_classes(self, electrons: Array) -> dict[tuple[str, str], float]:
        """Return the electrons that each two classes need: the most for any of their sources, under any lamp.

        ``electrons`` is lamps × pairs, as :meth:`electrons` gives it.
        """
        earlier_classes, later_classes = np.sort(self.members[self.pairs], axis=0)
        worst = np.zeros((len(self.classes), len(self.classes)))
        np.maximum.at(worst, (earlier_classes, later_classes), electrons.max(axis=0))
        return {
            (self.classes[earlier], self.classes[later]): float(worst[earlier, later])
            for earlier, later in np.argwhere(worst)
        }


def _dot(first: Array, second: Array) -> Array:
    """Return the dot product along the last axis, which is kept with a length of 1."""
    product: Array = np.vecdot(first, second)[..., None]
    return product
