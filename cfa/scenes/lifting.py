"""Giving photographs the channels that RGB cannot see, so that they can stand for spectra.

Each hidden channel varies across the image as its chrominance does, and independently of it and of the
others. :meth:`Light.on_photographs` says what spectra they stand for.
"""

import numpy as np

from cfa.camera.light import Light
from cfa.patterns.gains import OPPONENT
from cfa.patterns.tiles import Indices, Pixels
from cfa.scenes.statistics import Statistics


def lifted_statistics(statistics: Statistics, light: Light) -> Statistics:
    """Return the statistics of linear photographs with the hidden channels after theirs."""
    channels, own = light.to_spectra.shape[1], len(statistics.mean)
    chrominance = np.trace(statistics.select(range(3)).mixed(OPPONENT[1:]).correlation, axis1=2, axis2=3)
    correlation = chrominance[:, :, None, None] * np.eye(channels)
    correlation[:, :, :own, :own] = statistics.correlation
    return Statistics(correlation, np.pad(statistics.mean, (0, channels - own)))


def lifted_pixels(linear: Pixels, light: Light, seed: int, scene_index: int = 0) -> Pixels:
    """Return such pixels: a hidden channel is both chrominances, shifted and signed at random."""
    rng = np.random.default_rng([seed, scene_index, 1])
    chrominances = [linear[:, :, :3] @ axis for axis in OPPONENT[1:].astype(np.float32)]
    lifted = np.zeros((light.to_spectra.shape[1], *linear.shape[:2]), np.float32)
    lifted[: linear.shape[2]] = np.moveaxis(linear, 2, 0)
    for hidden in lifted[linear.shape[2] :]:
        for chrominance in chrominances:
            rows, columns = (_mirrored(side, int(rng.integers(2 * side))) for side in chrominance.shape)
            hidden += np.float32(rng.choice([-1, 1])) * chrominance[rows].take(columns, axis=1)
    return np.ascontiguousarray(np.moveaxis(lifted, 0, 2))


def _mirrored(length: int, shift: int) -> Indices:
    """Shift a line by folding it back at its ends. Wrapping it around would add an edge."""
    positions = (np.arange(length) + shift) % (2 * length)
    return np.minimum(positions, 2 * length - 1 - positions)
