"""The figures of a sensor's datasheet: colour error, the light that it needs, and highlight headroom."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy import linalg, ndimage

from cfa.camera import colour_data
from cfa.camera.gamma import apply_gamma
from cfa.camera.light import Light, held_beyond
from cfa.camera.sensor import Sensor
from cfa.patterns.bands import VISIBLE
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, Channels

GREY = 0.18
SNR = 10

_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
_TO_LAB = np.array([[0, 116, 0], [500, -500, 0], [0, 200, -200]])
# The matrix is fitted for the photon noise of so many electrons from white in the brightest filter. The
# first hardly moves it. With spare filters it takes the second, a real full well, to keep the matrix from
# playing nearly equal ones against each other.
_ELECTRONS, _ELECTRONS_WITH_SPARE_FILTERS = 100_000, 10_000
_NEIGHBOURHOOD = 4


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

    @classmethod
    def of(cls, pattern: Pattern, sensor: Sensor, light: int = 0) -> Self:
        """Fit the matrix that keeps white white, by least squares in CIELAB linearised at each patch."""
        patches, truth = _chart(sensor.light.bands if sensor.light else None)
        photons = sensor.whites(len(pattern.channels))[light]
        response = pattern.tile * photons / photons.sum()
        response *= sensor.levels[0].exposure.gain(response.sum(axis=2))
        response = ndimage.correlate(response, sensor.leak_kernel()[:, :, None], mode="wrap")
        response = response.reshape(-1, len(photons))
        white, signals = response.sum(axis=1), patches @ response.T

        # An error e in a patch's linear sRGB counts as eᵀ metric e.
        relative = _TO_XYZ / _TO_XYZ.sum(axis=1, keepdims=True)
        slopes = _TO_LAB @ ((truth @ relative.T)[:, :, None] ** (-2 / 3) / 3 * relative)
        metric = slopes.transpose(0, 2, 1) @ slopes
        has_spare = np.linalg.matrix_rank(signals, rtol=1e-6) > len(_TO_XYZ)
        electrons = _ELECTRONS_WITH_SPARE_FILTERS if has_spare else _ELECTRONS
        variances = np.maximum(signals, 1e-9) * white.max() / electrons * len(white) / _NEIGHBOURHOOD
        moments = signals[:, :, None] * signals[:, None, :] + variances[:, :, None] * np.eye(len(white))
        normal = np.einsum("pab,pfg->afbg", metric, moments, optimize=True).reshape(3 * len(white), -1)
        wanted = np.einsum("pab,pb,pf->af", metric, truth, signals).ravel()
        keeps_white = np.kron(np.eye(3), white)
        system = np.block([[normal, keeps_white.T], [keeps_white, np.zeros((3, 3))]])
        matrix = linalg.lstsq(system, np.r_[wanted, np.ones(3)])[0][:-3].reshape(3, -1)
        return cls(white, matrix, truth, signals @ matrix.T)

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
        energy = (_TO_XYZ[1] @ self.matrix) ** 2 * len(self.white) / _NEIGHBOURHOOD
        shot, read = GREY * float(energy @ self.white), read_noise**2 * float(energy.sum())
        signal = (GREY / SNR) ** 2
        return (shot + math.sqrt(shot**2 + 4 * signal * read)) / (2 * signal)


def engineers_figures(pattern: Pattern, bayer: Pattern, sensor: Sensor) -> dict[str, float]:
    """Return the figures, each the mean over the sensor's lights."""
    whites = sensor.whites(len(pattern.channels))
    if not (pattern.tile @ whites.T).any():
        return {}
    each = [Calibration.of(pattern, sensor, light) for light in range(len(whites))]
    stops = [math.log2((bayer.tile @ white).max() / (pattern.tile @ white).max()) for white in whites]
    figures = {
        "snr10_electrons": float(np.mean([one.snr10_electrons(sensor.read_noise) for one in each])),
        "headroom_stops": float(np.mean(stops)),
    }
    if sensor.light:  # Without spectra, three filters make no colour error.
        figures["colorchecker_delta_e2000"] = float(np.mean([one.colour_error for one in each]))
    return figures


@cache
def _chart(bands: Channels | None) -> tuple[Array, Array]:
    """Return the patches on these bands or, without any, in RGB; and their linear sRGB."""
    patches = held_beyond(colour_data.colour_checker(), bands or VISIBLE)
    truth = patches @ Light.of(["E"], bands or VISIBLE, np.ones((1, patches.shape[1]))).to_srgb.T
    return patches if bands else truth, truth
