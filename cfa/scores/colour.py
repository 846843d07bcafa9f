"""The figures of a sensor's datasheet: colour error, the light that it needs, and highlight headroom."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from statistics import fmean
from typing import Self

import numpy as np
from scipy import linalg, ndimage

from cfa.camera import colour_data
from cfa.camera.exposure import Equal
from cfa.camera.gamma import apply_gamma
from cfa.camera.level import Step
from cfa.camera.light import Light, held_beyond
from cfa.camera.sensor import Sensor
from cfa.patterns.bands import VISIBLE
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, Channels, cell_means, in_whole_cells
from cfa.scores.figures import FIGURES

GREY = 0.18
SNR = 10

_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
_TO_LAB = np.array([[0, 116, 0], [500, -500, 0], [0, 200, -200]])
# The matrix is fitted for the photon noise of so many electrons from white in the brightest filter. The
# first hardly moves it. With spare filters it takes the second, a real full well, to keep the matrix from
# playing nearly equal ones against each other.
_ELECTRONS, _ELECTRONS_WITH_SPARE_FILTERS = 100_000, 10_000
_NEIGHBOURHOOD = 4
_SIGNAL = (GREY / SNR) ** 2


@dataclass(frozen=True)
class Calibration:
    """One camera under one light, with the matrix from its tile's pixels to linear sRGB.

    ``white`` is each pixel's signal from white, where 1 stands for the sensor's ``electrons``.
    ``truth`` and ``rendered`` are the ColorChecker's patches × linear sRGB.
    """

    white: Array
    matrix: Array
    truth: Array
    rendered: Array
    # Takes a figure's derivatives by ``matrix`` and ``white`` to its gradient by the tile.
    pull_back: Callable[[Array, Array], Array] = field(repr=False)

    @classmethod
    def of(cls, pattern: Pattern, sensor: Sensor, light: int = 0) -> Self:
        return cls.of_tile(pattern.tile, sensor, light)

    @classmethod
    def of_tile(cls, tile: Array, sensor: Sensor, light: int = 0, binning: int = 1) -> Self:
        """Fit the matrix that keeps white white, by least squares in CIELAB linearised at each patch.

        With ``binning``, a cell's mean takes the place of a pixel, and there is no ``pull_back``.
        """
        patches, truth, metric = _chart(sensor.light.bands if sensor.light else None)
        photons = sensor.whites(tile.shape[2])[light]
        photons = photons / photons.sum()
        # SNR10 is reached in light that fills no well.
        exposure = Equal() if sensor.full_well else sensor.levels[0].exposure
        gain = exposure.gain(tile @ photons)
        response = cell_means(in_whole_cells(_leaked(gain * tile * photons, sensor), binning), binning)
        response = response.reshape(-1, len(photons))
        white, signals, pixels = response.sum(axis=1), patches @ response.T, len(response)

        has_spare = np.linalg.matrix_rank(signals, rtol=1e-6) > len(_TO_XYZ)
        noisiness = pixels / _NEIGHBOURHOOD / (_ELECTRONS_WITH_SPARE_FILTERS if has_spare else _ELECTRONS)
        variances = np.maximum(signals, 1e-9) * white.max() * noisiness
        moments = signals[:, :, None] * signals[:, None, :] + variances[:, :, None] * np.eye(pixels)
        system = np.zeros((3 * pixels + 3,) * 2)
        system[:-3, :-3] = np.tensordot(metric, moments, (0, 0)).transpose(0, 2, 1, 3).reshape(3 * pixels, -1)
        system[-3:, :-3] = np.kron(np.eye(3), white)
        system[:-3, -3:] = system[-3:, :-3].T

        def solved(by_matrix: Array, by_white: Array) -> tuple[Array, Array]:
            solution = linalg.lstsq(system, np.append(by_matrix, by_white), check_finite=False)[0]
            return solution[:-3].reshape(3, -1), solution[-3:]

        matrix, multipliers = solved(np.einsum("pab,pb->ap", metric, truth) @ signals, np.ones(3))
        rendered = signals @ matrix.T

        def pull_back(by_matrix: Array, by_white: Array) -> Array:
            """The system is symmetric, so its adjoint is one more solve."""
            adjoint, more = solved(by_matrix, np.zeros(3))
            weighted = metric @ matrix
            by_variances = np.sum(adjoint * weighted, axis=1)
            by_signals = -(
                np.einsum("pab,pb->pa", metric, rendered - truth) @ adjoint
                + np.einsum("pa,paf->pf", signals @ adjoint.T, weighted)
                + by_variances * white.max() * noisiness
            )
            by_white = by_white - multipliers @ adjoint - more @ matrix
            by_white[white.argmax()] -= noisiness * np.vdot(signals, by_variances)
            by_response = (by_signals.T @ patches + by_white[:, None]).reshape(tile.shape)
            slope = gain * photons * _leaked(by_response, sensor)
            return slope + np.vdot(slope, tile) * exposure.log_slope(tile @ photons)[:, :, None] * photons

        return cls(white, matrix, truth, rendered, pull_back)

    @property
    def colour_error(self) -> float:
        """The mean ΔE2000 over the patches."""
        from skimage import color

        truth, rendered = (
            color.rgb2lab(apply_gamma(255 * linear.astype(np.float32)) / 255)
            for linear in (self.truth, self.rendered)
        )
        return float(color.deltaE_ciede2000(truth, rendered).mean())

    def snr10_electrons(self, read_noise: float) -> float:
        """Return N at which 18% grey has a luminance SNR of 10, over the area of 2×2 pixels.

        With luminance weights m, the variance is (Σ m² · 0.18 · white · N + Σ m² · read²) · pixels / 4.
        """
        shot, _, root = self._noise_terms(read_noise)
        return (shot + root) / (2 * _SIGNAL)

    def snr10_gradient(self, read_noise: float) -> Array:
        """Return the gradient of :meth:`snr10_electrons` by the tile."""
        shot, luminance, root = self._noise_terms(read_noise)
        by_shot, by_read = (1 + shot / root) / (2 * _SIGNAL), 1 / root
        area = len(self.white) / _NEIGHBOURHOOD
        by_luminance = 2 * area * luminance * (by_shot * GREY * self.white + by_read * read_noise**2)
        return self.pull_back(np.outer(_TO_XYZ[1], by_luminance), by_shot * GREY * area * luminance**2)

    def _noise_terms(self, read_noise: float) -> tuple[float, Array, float]:
        luminance = _TO_XYZ[1] @ self.matrix
        energy = luminance**2 * len(self.white) / _NEIGHBOURHOOD
        shot, read = GREY * float(energy @ self.white), read_noise**2 * float(energy.sum())
        return shot, luminance, math.sqrt(shot**2 + 4 * _SIGNAL * read)


def snr10(tile: Array, sensor: Sensor, binning: int = 1) -> float:
    """Return the electrons that a pixel needs for an SNR of 10: the mean over the sensor's lights.

    A binned value has its whole cell's electrons and one read noise, and the area is that of 2×2 values.
    """
    each = _under_each_light(tile, sensor, binning)
    return fmean(one.snr10_electrons(sensor.read_noise) for one in each) / binning**2


def snr10_and_gradient(tile: Array, sensor: Sensor) -> tuple[float, Array]:
    each = _under_each_light(tile, sensor)
    gradient = np.mean([one.snr10_gradient(sensor.read_noise) for one in each], axis=0)
    return fmean(one.snr10_electrons(sensor.read_noise) for one in each), gradient


def engineers_figures(pattern: Pattern, bayer: Pattern, sensor: Sensor) -> dict[str, float]:
    """Return the figures, each the mean over the sensor's lights."""
    whites = sensor.whites(len(pattern.channels))
    if not (pattern.tile @ whites.T).any():
        return {}
    each = _under_each_light(pattern.tile, sensor)
    stops = [math.log2((bayer.tile @ white).max() / (pattern.tile @ white).max()) for white in whites]
    figures = {
        "snr10_electrons": float(np.mean([one.snr10_electrons(sensor.read_noise) for one in each])),
        "headroom_stops": float(np.mean(stops)),
    }
    for mode in (mode for mode in sensor.binning if mode > 1):
        figures[FIGURES["snr10_electrons"].at(Step(None, mode)).name] = snr10(pattern.tile, sensor, mode)
    if sensor.light:  # Without spectra, three filters make no colour error.
        figures["colorchecker_delta_e2000"] = float(np.mean([one.colour_error for one in each]))
    return figures


def _under_each_light(tile: Array, sensor: Sensor, binning: int = 1) -> list[Calibration]:
    lights = range(len(sensor.whites(tile.shape[2])))
    return [Calibration.of_tile(tile, sensor, light, binning) for light in lights]


def _leaked(by_pixel: Array, sensor: Sensor) -> Array:
    """Crosstalk on an endless repetition of the tile. It is its own transpose."""
    if not sensor.crosstalk:
        return by_pixel
    return ndimage.correlate(by_pixel, sensor.leak_kernel()[:, :, None], mode="wrap")


@cache
def _chart(bands: Channels | None) -> tuple[Array, Array, Array]:
    """Return the patches on these bands or, without any, in RGB; their linear sRGB; and a metric for each.

    An error e in a patch's linear sRGB counts as eᵀ metric e.
    """
    patches = held_beyond(colour_data.colour_checker(), bands or VISIBLE)
    truth = patches @ Light.of(["E"], bands or VISIBLE, np.ones((1, patches.shape[1]))).to_srgb.T
    relative = _TO_XYZ / _TO_XYZ.sum(axis=1, keepdims=True)
    slopes = _TO_LAB @ ((truth @ relative.T)[:, :, None] ** (-2 / 3) / 3 * relative)
    return patches if bands else truth, truth, slopes.transpose(0, 2, 1) @ slopes
