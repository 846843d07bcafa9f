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
    every = np.moveaxis(np.concatenate([kernels, sharp], axis=3), 3, 1)
    responses = fft.rfft2(every, size) / len(kernels) ** 0.5
    conjugates, mixed = responses.conj(), statistics.mixed(mix)
    kept = slice(2 * radius, len(statistics.correlation) - 2 * radius)
    correlation = np.empty((kept.stop - kept.start,) * 2 + (len(mix),) * 2)
    for a in range(len(mix)):  # A band at a time, and one triangle: all at once would be large.
        spectra = fft.rfft2(np.moveaxis(mixed.correlation[:, :, a, a:], 2, 0), size)
        spectra *= sum(own * others for own, others in zip(responses[:, a], conjugates[:, a:], strict=True))
        correlation[:, :, a, a:] = np.moveaxis(fft.irfft2(spectra, size)[:, kept, kept], 0, 2)
        correlation[:, :, a:, a] = correlation[::-1, ::-1, a, a:]
    return Statistics(correlation, mixed.mean)
