"""Second-order statistics of scenes: all that a linear demosaicker's error depends on."""

import operator
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np
from scipy import fft

from cfa.patterns.tiles import Array, Pixels

# The pixels over which an image fades out at each edge.
TAPER = 32
# An image is transformed in strips of about this many values, to bound the memory.
_STRIP_SAMPLES = 2**23


@dataclass(frozen=True, eq=False)
class Statistics:
    """Channel cross-correlation by pixel lag, and the channels' means.

    Attributes
    ----------
    correlation
        Lags down × lags across × channels × channels. With x_a(p) the value of channel a at pixel p,
        ``correlation[radius + dy, radius + dx, a, b]`` is E[x_a(p + d) · x_b(p)] for the lag d = (dy, dx).
        The mean is not subtracted.
    mean
        Channels: E[x_a(p)].
    """

    correlation: Array
    mean: Array

    @classmethod
    def of_image(cls, image: Pixels, radius: int, threads: int = 1) -> Self:
        """Measure an image, rows × columns × channels, for lags up to ``radius``.

        With m the channels' means, and w a window that tapers the edges, the estimate is

            y_a(p) = w(p) · (x_a(p) − m_a)
            r_ab(d) = Σ_p y_a(p + d) · y_b(p) / Σ_p w(p)²  +  m_a · m_b

        Plain zero padding would invent a sharp edge around the image, and overstate Bayer's error by
        a quarter. The sum is taken in strips of rows, ``threads`` at a time.
        """
        rows, columns, channels = image.shape
        row_weights = _taper(rows)
        column_weights = _taper(columns)
        mean = image.sum(axis=0, dtype=np.float64).sum(axis=0) / (rows * columns)

        # Strips overlap by the radius, so every pair of pixels is in one. A pair in an overlap is in two.
        strip_step = max(_STRIP_SAMPLES // (columns * channels), 8 * radius, 1)
        strip_tops = range(0, max(rows - radius, 1), strip_step)

        def products_in_strip(top: int) -> Array:
            strip_rows = slice(top, top + strip_step + radius)
            # Single precision would move a smooth scene's error in its third digit.
            strip = np.moveaxis(image[strip_rows], 2, 0).astype(np.float64, order="C")
            strip -= mean[:, None, None]
            strip *= np.outer(row_weights[strip_rows], column_weights)
            products = _lagged_products(strip, radius)
            if top > 0 and radius > 0:  # The strip above has counted the pairs in the overlap.
                products -= _lagged_products(strip[:, :radius], radius)
            return products

        with ThreadPoolExecutor(threads) as pool:
            # Summed in place, since a cube's products are large.
            products = reduce(operator.iadd, pool.map(products_in_strip, strip_tops))
        products /= np.sum(row_weights**2) * np.sum(column_weights**2)
        products += np.outer(mean, mean)
        return cls(products, mean)

    @staticmethod
    def average(parts: Iterable["Statistics"]) -> "Statistics":
        """Pool scenes, each with equal weight, holding only one in memory at a time."""
        total = StatisticsSum()
        for part in parts:
            total.add(part)
        return total.mean

    @property
    def radius(self) -> int:
        """The longest lag, in pixels."""
        return len(self.correlation) // 2

    def within(self, radius: int) -> Self:
        """Return a copy with only the lags up to ``radius``."""
        keep = slice(self.radius - radius, self.radius + radius + 1)
        return type(self)(self.correlation[keep, keep].copy(), self.mean)

    def select(self, channels: Sequence[int]) -> Self:
        """Return the statistics of the channels with these indices, in the order given."""
        return type(self)(self.correlation[:, :, channels][:, :, :, channels], self.mean[list(channels)])

    def mixed(self, matrix: Array) -> Self:
        """Return the statistics after each pixel is multiplied by ``matrix``, new channels × old channels."""
        return type(self)(matrix @ self.correlation @ matrix.T, matrix @ self.mean)


class StatisticsSum:
    """A running sum of scenes' statistics, for averaging them without holding them all."""

    def __init__(self) -> None:
        self._correlation: Array | float = 0.0
        self._mean: Array | float = 0.0
        self._count = 0

    def add(self, part: Statistics) -> None:
        self._correlation += part.correlation
        self._mean += part.mean
        self._count += 1

    @property
    def mean(self) -> Statistics:
        """The average of the statistics that were added, each with equal weight."""
        return Statistics(np.divide(self._correlation, self._count), np.divide(self._mean, self._count))


def _lagged_products(strip: Array, radius: int) -> Array:
    """Return Σ_p x_a(p + d) · x_b(p), as lags down × lags across × channels × channels.

    ``strip`` is channels × rows × columns. The sum is the inverse Fourier transform of X_a · conj(X_b).
    The strip is padded with zeros by the radius, so that no lag wraps around.
    """
    channels = len(strip)
    lags = np.arange(-radius, radius + 1)
    fft_shape = [fft.next_fast_len(max(side, radius + 1) + radius, real=True) for side in strip.shape[1:]]
    spectra = [fft.rfft2(plane, fft_shape) for plane in strip]
    products = np.empty((len(lags), len(lags), channels, channels))
    for b in range(channels):
        conjugate = spectra[b].conj()
        for a in range(b, channels):
            # One axis at a time, so that only the rows of the wanted lags need the second transform.
            wanted_rows = fft.ifft(spectra[a] * conjugate, axis=0, overwrite_x=True)[lags]
            products[:, :, a, b] = fft.irfft(wanted_rows, fft_shape[1], axis=1)[:, lags]
            products[:, :, b, a] = products[::-1, ::-1, a, b]  # r_ba(d) = r_ab(−d)
    return products


def _taper(length: int) -> Array:
    """Return a Tukey window whose slopes are ``TAPER`` pixels long, or a quarter of a short side."""
    positions = np.arange(length)
    distance_from_edge = np.minimum(positions, positions[::-1]) + 0.5
    slope_length = min(TAPER, length / 4)
    return np.sin(np.pi / 2 * np.minimum(distance_from_edge / slope_length, 1)) ** 2
