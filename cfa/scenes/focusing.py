"""The statistics of scenes behind a lens, from the same kernels that focus their pixels."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from cfa.camera.optics import IN_FOCUS, Optics
from cfa.patterns.tiles import Array, Shape
from cfa.scenes.statistics import Statistics


def focused_statistics(statistics: Statistics, optics: Optics, to_bands: Array, target: Array) -> Statistics:
    """Return the statistics of the bands through the lens, followed by the target's channels in focus.

    If channel a is convolved with the point spread h_a, whose Fourier transform is H_a, then the transform
    R_ab of the correlation between channels a and b becomes

        R'_ab = mean over the fringes' directions of  H_a · conj(H_b) · R_ab

    Parameters
    ----------
    statistics
        Those of the scenes, before the lens.
    optics
        The lens, with a point spread for each band.
    to_bands
        Bands × the scenes' channels.
    target
        The target's channels × the scenes' channels.

    Returns
    -------
    Statistics whose radius is shorter by twice the lens's.
    """
    matrix = np.vstack([to_bands, target])
    hashable_matrix = tuple(map(tuple, matrix.tolist()))
    return _focused(statistics, optics, hashable_matrix)


@lru_cache(maxsize=2)
def _focused(statistics: Statistics, optics: Optics, matrix: tuple[tuple[float, ...], ...]) -> Statistics:
    channels = len(matrix)
    lag_count = len(statistics.correlation)
    fft_side = fft.next_fast_len(lag_count, real=True)
    fft_shape = (fft_side, fft_side)
    transfers = _transfer_functions(optics, channels, fft_shape)
    conjugates = transfers.conj()
    unfocused = statistics.mixed(np.array(matrix))

    # Nearer the edge, the result would depend on lags that were not measured.
    valid = slice(2 * optics.lens_radius, lag_count - 2 * optics.lens_radius)
    valid_count = valid.stop - valid.start
    correlation = np.empty((valid_count, valid_count, channels, channels))
    for a in range(channels):  # A band at a time, and only b ≥ a: all at once would be large.
        spectra = fft.rfft2(np.moveaxis(unfocused.correlation[:, :, a, a:], 2, 0), fft_shape)
        by_direction = zip(transfers[:, a], conjugates[:, a:], strict=True)
        spectra *= sum(transfer_a * conjugates_b for transfer_a, conjugates_b in by_direction)
        correlation[:, :, a, a:] = np.moveaxis(fft.irfft2(spectra, fft_shape)[:, valid, valid], 0, 2)
        correlation[:, :, a:, a] = correlation[::-1, ::-1, a, a:]  # r_ba(d) = r_ab(−d)
    return Statistics(correlation, unfocused.mean)


def _transfer_functions(optics: Optics, channels: int, fft_shape: Shape) -> NDArray[np.complex128]:
    """Return H, as directions × channels × frequencies down × frequencies across.

    The channels after the lens's bands are in focus. H is divided by √directions, so that a sum of products
    over the directions is their mean.
    """
    directions, _, _, bands = optics.kernels.shape
    in_focus = np.tile(optics.kernel(IN_FOCUS)[:, :, None], (directions, 1, 1, channels - bands))
    kernels = np.concatenate([optics.kernels, in_focus], axis=3)
    return fft.rfft2(np.moveaxis(kernels, 3, 1), fft_shape) / directions**0.5
