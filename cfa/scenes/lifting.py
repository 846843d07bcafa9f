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
    """Extend the statistics of linear photographs with the hidden channels that ``light`` needs.

    A hidden channel has zero mean and no correlation with any other channel. Its autocorrelation is the sum
    of those of the photographs' two chrominances. The hidden channels come last.
    """
    all_channels = light.to_spectra.shape[1]
    photo_channels = len(statistics.mean)
    chrominances = statistics.select(range(3)).mixed(OPPONENT[1:])
    autocorrelation = np.trace(chrominances.correlation, axis1=2, axis2=3)
    correlation = autocorrelation[:, :, None, None] * np.eye(all_channels)
    correlation[:, :, :photo_channels, :photo_channels] = statistics.correlation
    return Statistics(correlation, np.pad(statistics.mean, (0, all_channels - photo_channels)))


def lifted_pixels(linear: Pixels, light: Light, seed: int, scene_index: int = 0) -> Pixels:
    """Extend a linear photograph with the hidden channels that ``light`` needs.

    Each hidden channel is the sum of the photograph's two chrominances, each shifted and signed at random.
    That gives it, on average, the statistics of :func:`lifted_statistics`.

    Parameters
    ----------
    linear
        Rows × columns × channels, in linear light. The first three channels are R, G and B.
    seed, scene_index
        Together they seed the shifts and signs, so that each scene has its own.

    Returns
    -------
    Rows × columns × the photograph's channels and then the hidden ones.
    """
    rng = np.random.default_rng([seed, scene_index, 1])
    height, width, photo_channels = linear.shape
    chrominances = [linear[:, :, :3] @ axis for axis in OPPONENT[1:].astype(np.float32)]
    planes = np.zeros((light.to_spectra.shape[1], height, width), np.float32)
    planes[:photo_channels] = np.moveaxis(linear, 2, 0)
    for hidden_plane in planes[photo_channels:]:
        for chrominance in chrominances:
            rows = _shifted_indices(height, shift=int(rng.integers(2 * height)))
            columns = _shifted_indices(width, shift=int(rng.integers(2 * width)))
            sign = np.float32(rng.choice([-1, 1]))
            hidden_plane += sign * chrominance[rows].take(columns, axis=1)
    return np.ascontiguousarray(np.moveaxis(planes, 0, 2))


def _shifted_indices(length: int, shift: int) -> Indices:
    """Return the indices that shift a line, mirrored at its ends. Wrapping it around would add an edge."""
    positions = (np.arange(length) + shift) % (2 * length)
    return np.minimum(positions, 2 * length - 1 - positions)
