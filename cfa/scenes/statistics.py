"""Second-order statistics of scenes: all that a linear demosaicker's error depends on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from cfa.patterns.pattern import Array, Pixels

TAPER = 32


@dataclass(frozen=True, eq=False)
class Statistics:
    """Channel cross-correlation by pixel lag, and the channels' means.

    ``correlation[radius + dy, radius + dx, a, b]`` is E[x_a(p + d) · x_b(p)].
    """

    correlation: Array
    mean: Array

    @classmethod
    def of_image(cls, image: Pixels, radius: int) -> Self:
        """Measure an image, rows × columns × channels, for lags up to ``radius``.

        The mean is taken out, the edges are tapered and the mean is put back. Plain zero padding would
        invent a sharp edge around the image, and overstate Bayer's error by a quarter.
        """
        rows, columns, channels = image.shape
        taper = np.outer(_taper(rows), _taper(columns))
        mean = image.mean(axis=(0, 1), dtype=np.float64)
        size = tuple(fft.next_fast_len(max(side, radius + 1) + radius, real=True) for side in (rows, columns))
        spectra = [fft.rfft2((image[:, :, c] - mean[c]) * taper, size) for c in range(channels)]
        lags = np.arange(-radius, radius + 1)
        covariance = np.empty((len(lags), len(lags), channels, channels))
        for a in range(channels):
            for b in range(a + 1):
                wanted_rows = fft.ifft(spectra[a] * spectra[b].conj(), axis=0, overwrite_x=True)[lags]
                covariance[:, :, a, b] = fft.irfft(wanted_rows, size[1], axis=1)[:, lags]
                covariance[:, :, b, a] = covariance[::-1, ::-1, a, b]
        return cls(covariance / np.sum(taper**2) + np.outer(mean, mean), mean)

    @classmethod
    def average(cls, parts: Iterable["Statistics"]) -> Self:
        """Pool scenes, each with equal weight, holding only one in memory at a time."""
        remaining = iter(parts)
        first = next(remaining)
        correlation, mean, count = first.correlation.copy(), first.mean.copy(), 1
        for part in remaining:
            correlation += part.correlation
            mean += part.mean
            count += 1
        return cls(correlation / count, mean / count)

    @property
    def radius(self) -> int:
        return len(self.correlation) // 2

    def within(self, radius: int) -> Self:
        keep = slice(self.radius - radius, self.radius + radius + 1)
        return type(self)(self.correlation[keep, keep].copy(), self.mean)

    def select(self, channels: Sequence[int]) -> Self:
        return type(self)(self.correlation[:, :, channels][:, :, :, channels], self.mean[list(channels)])

    def mixed(self, matrix: Array) -> Self:
        """Return the statistics of ``matrix`` times each pixel."""
        return type(self)(matrix @ self.correlation @ matrix.T, matrix @ self.mean)


def _taper(length: int) -> Array:
    """Return a Tukey window whose slopes are ``TAPER`` pixels long, or a quarter of a short side."""
    inward = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    return np.sin(np.pi / 2 * np.minimum(inward / min(TAPER, length / 4), 1)) ** 2
