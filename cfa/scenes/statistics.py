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

TAPER = 32
_STRIP_SAMPLES = 2**23


@dataclass(frozen=True, eq=False)
class Statistics:
    """Channel cross-correlation by pixel lag, and the channels' means.

    ``correlation[radius + dy, radius + dx, a, b]`` is E[x_a(p + d) · x_b(p)].
    """

    correlation: Array
    mean: Array

    @classmethod
    def of_image(cls, image: Pixels, radius: int, threads: int = 1) -> Self:
        """Measure an image, rows × columns × channels, for lags up to ``radius``.

        The mean is taken out, the edges are tapered and the mean is put back. Plain zero padding would
        invent a sharp edge around the image, and overstate Bayer's error by a quarter.
        """
        rows, columns, channels = image.shape
        down, across = _taper(rows), _taper(columns)
        mean = image.sum(axis=0, dtype=np.float64).sum(axis=0) / (rows * columns)

        # Single precision would move a smooth scene's error in its third digit.
        def tapered(top: int, height: int) -> Array:
            planes = np.moveaxis(image[top : top + height], 2, 0).astype(np.float64, order="C")
            planes -= mean[:, None, None]
            planes *= np.outer(down[top : top + height], across)
            return planes

        # Strips overlap by the radius, so every pair of pixels is in one. A pair in an overlap is in two.
        step = max(_STRIP_SAMPLES // (columns * channels), 8 * radius, 1)
        tops = range(0, max(rows - radius, 1), step)

        def new_products(top: int) -> Array:
            strip = tapered(top, step + radius)
            products = _lagged_products(strip, radius)
            products -= _lagged_products(strip[:, :radius], radius) if top and radius else 0
            return products

        with ThreadPoolExecutor(threads) as pool:
            products = reduce(operator.iadd, pool.map(new_products, tops))  # In place: a cube's are large.
        products /= np.sum(down**2) * np.sum(across**2)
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
        return len(self.correlation) // 2

    def within(self, radius: int) -> Self:
        keep = slice(self.radius - radius, self.radius + radius + 1)
        return type(self)(self.correlation[keep, keep].copy(), self.mean)

    def select(self, channels: Sequence[int]) -> Self:
        return type(self)(self.correlation[:, :, channels][:, :, :, channels], self.mean[list(channels)])

    def mixed(self, matrix: Array) -> Self:
        """Return the statistics of ``matrix`` times each pixel."""
        return type(self)(matrix @ self.correlation @ matrix.T, matrix @ self.mean)


class StatisticsSum:
    """A running sum of scenes' statistics."""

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
        return Statistics(np.divide(self._correlation, self._count), np.divide(self._mean, self._count))


def _lagged_products(strip: Array, radius: int) -> Array:
    """Return the sum of x_a(p + d) · x_b(p) within a strip, which is channels × rows × columns."""
    lags = np.arange(-radius, radius + 1)
    size = [fft.next_fast_len(max(side, radius + 1) + radius, real=True) for side in strip.shape[1:]]
    spectra = [fft.rfft2(plane, size) for plane in strip]
    products = np.empty((len(lags), len(lags), len(spectra), len(spectra)))
    for b, spectrum in enumerate(spectra):
        conjugate = spectrum.conj()
        for a in range(b, len(spectra)):
            lines = fft.ifft(spectra[a] * conjugate, axis=0, overwrite_x=True)[lags]
            products[:, :, a, b] = fft.irfft(lines, size[1], axis=1)[:, lags]
            products[:, :, b, a] = products[::-1, ::-1, a, b]
    return products


def _taper(length: int) -> Array:
    """Return a Tukey window whose slopes are ``TAPER`` pixels long, or a quarter of a short side."""
    inward = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    return np.sin(np.pi / 2 * np.minimum(inward / min(TAPER, length / 4), 1)) ** 2
