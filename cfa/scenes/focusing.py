"""The statistics of scenes behind a lens, from the same kernels that focus their pixels."""

from functools import lru_cache

import numpy as np
from scipy import fft

from cfa.camera.optics import IN_FOCUS, Optics
from cfa.patterns.tiles import Array
from cfa.scenes.statistics import Statistics


def focused_statistics(statistics: Statistics, optics: Optics, to_bands: Array, target: Array) -> Statistics:
    """Return the statistics of the bands through the lens, and then of the target's channels in focus.

    They are the mean over the fringes' directions, and their radius is shorter by twice the lens's.
    """
    return _focused(statistics, optics, tuple(map(tuple, np.vstack([to_bands, target]).tolist())))


@lru_cache(maxsize=2)
def _focused(statistics: Statistics, optics: Optics, rows: tuple[tuple[float, ...], ...]) -> Statistics:
    mix, kernels, radius = np.array(rows), optics.kernels, optics.lens_radius
    sharp = np.tile(optics.kernel(IN_FOCUS)[:, :, None], (len(kernels), 1, 1, len(mix) - kernels.shape[3]))
    size = (fft.next_fast_len(len(statistics.correlation), real=True),) * 2
    every = np.concatenate([kernels, sharp], axis=3)
    responses = np.moveaxis(fft.rfft2(every, size, axes=(1, 2)), 0, 2) / len(kernels) ** 0.5
    spectra, conjugates = fft.rfft2(statistics.correlation, size, axes=(0, 1)), responses.conj()
    kept = slice(2 * radius, len(statistics.correlation) - 2 * radius)
    correlation = np.empty((kept.stop - kept.start,) * 2 + (len(mix),) * 2)
    for a, row in enumerate(mix):  # A band at a time, and one triangle: all at once would be large.
        pairs = (responses[:, :, None, :, a] @ conjugates[..., a:])[:, :, 0]
        own = (row @ spectra).reshape(-1, len(row)) @ mix[a:].T
        correlation[:, :, a, a:] = fft.irfft2(pairs * own.reshape(pairs.shape), size, axes=(0, 1))[kept, kept]
        correlation[:, :, a:, a] = correlation[::-1, ::-1, a, a:]
    return Statistics(correlation, mix @ statistics.mean)
