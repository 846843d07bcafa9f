"""The figures of a sensor's datasheet: colour error, the light that it needs, and highlight headroom."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np

from cfa.camera import colour_data
from cfa.camera.exposure import EqualExposure
from cfa.camera.level import Step
from cfa.camera.light import Light, held_beyond
from cfa.camera.sensor import Sensor
from cfa.patterns.bands import VISIBLE
from cfa.patterns.pattern import Pattern
from cfa.patterns.srgb import LUMINANCE, SRGB_TO_XYZ
from cfa.patterns.tiles import Array, Channels, cell_means, in_whole_cells
from cfa.scores.figures import FIGURES
from cfa.scores.measured import Measured

GREY = 0.18
SNR = 10

_TO_LAB = np.array([[0, 116, 0], [500, -500, 0], [0, 200, -200]])
# The matrix is fitted for the photon noise of so many electrons from white in the brightest filter. The
# first hardly moves it. With spare filters it takes the second, a real full well, to keep the matrix from
# playing nearly equal ones against each other.
_ELECTRONS, _ELECTRONS_WITH_SPARE_FILTERS = 100_000, 10_000
_NEIGHBOURHOOD = 4
_SIGNAL = (GREY / SNR) ** 2
# The patches are the ColorChecker's, to which the matrix is fitted, and then the skin tones.
CHART, SKIN = slice(24), slice(24, None)
# A patch's ΔE2000 depends on three numbers, so central differences give its slope in the same call.
_NUDGE = 1e-6
_NUDGES = _NUDGE * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])[:, None, None]


class _Patches(NamedTuple):
    """An error e in a ColorChecker patch's linear sRGB, ``truth``, counts as eᵀ metric e."""

    reflectances: Array
    truth: Array
    metric: Array


@dataclass(frozen=True)
class ColourCalibration:
    """One camera, with a matrix from its tile's pixels to linear sRGB. Each array is by light first.

    ``white`` is each pixel's signal from white, where 1 stands for the sensor's ``electrons``.
    ``signals`` are those from the patches, whose linear sRGB is ``truth`` under any light.
    """

    white: Array
    signals: Array
    matrix: Array
    truth: Array
    # Takes a figure's derivatives by ``matrix``, ``white`` and ``signals`` to its gradient by the tile.
    pull_back: Callable[[Array, Array | float, Array | float], Array] = field(repr=False)

    @classmethod
    def of(cls, tile: Array, sensor: Sensor, binning: int = 1) -> Self:
        """Fit the matrix that keeps white white, by least squares in CIELAB linearised at each patch.

        With ``binning``, a cell's mean takes the place of a pixel, and there is no ``pull_back``.
        """
        patches, truth, metric = _patches(sensor.light.bands if sensor.light else None)
        photons = sensor.whites(tile.shape[2])
        photons = photons / photons.sum(axis=1, keepdims=True)
        # SNR10 is reached in light that fills no well.
        exposure = EqualExposure() if sensor.full_well else sensor.levels[0].exposure
        exposed = np.array([exposure.gain(tile @ each) * each for each in photons])[:, None]
        filters = cell_means(in_whole_cells(sensor.optics.leaked(tile), binning), binning)
        response = filters.reshape(-1, tile.shape[2]) * exposed
        white, signals, (lights, pixels, _) = response.sum(axis=2), patches @ response.mT, response.shape
        chart, brightest = signals[:, CHART], white.max(axis=1)[:, None, None]

        has_spare = np.linalg.matrix_rank(chart, rtol=1e-6)[:, None, None] > len(SRGB_TO_XYZ)
        noisiness = pixels / _NEIGHBOURHOOD / np.where(has_spare, _ELECTRONS_WITH_SPARE_FILTERS, _ELECTRONS)
        variances = np.maximum(chart, 1e-9) * brightest * noisiness
        moments = chart[..., None] * chart[:, :, None] + variances[..., None] * np.eye(pixels)
        blocks = metric.reshape(-1, 9).T @ moments.reshape(lights, -1, pixels**2)
        system = np.zeros((lights, 3 * pixels + 3, 3 * pixels + 3))
        system[:, :-3, :-3] = (
            blocks.reshape(-1, 3, 3, pixels, pixels).swapaxes(2, 3).reshape(lights, 3 * pixels, -1)
        )
        system[:, -3:, :-3] = (np.eye(3)[:, :, None] * white[:, None, None]).reshape(lights, 3, -1)
        system[:, :-3, -3:] = system[:, -3:, :-3].mT
        system[~white.any(axis=1)] = np.eye(3 * pixels + 3)  # A blind camera gets a matrix of zeros.

        def solved(by_matrix: Array, by_white: float) -> tuple[Array, Array]:
            known = np.hstack([by_matrix.reshape(lights, -1), np.full((lights, 3), by_white)])
            solution = np.linalg.solve(system, known[:, :, None])
            return solution[:, :-3].reshape(lights, 3, -1), solution[:, -3:].mT

        matrix, multipliers = solved((metric @ truth[CHART, :, None])[:, :, 0].T @ chart, 1)

        def pull_back(by_matrix: Array, by_white: Array | float, by_signals: Array | float) -> Array:
            """The system is symmetric, so its adjoint is one more solve."""
            adjoint, more = solved(by_matrix, 0)
            weighted = metric @ matrix[:, None]
            by_variances = np.sum(adjoint[:, None] * weighted, axis=2) * noisiness
            by_signals = by_signals + np.zeros(signals.shape)
            by_signals[:, CHART] -= (
                (metric @ (chart @ matrix.mT - truth[CHART])[..., None])[..., 0] @ adjoint
                + ((chart @ adjoint.mT)[:, :, None] @ weighted)[:, :, 0]
                + by_variances * brightest
            )
            by_white = by_white - (multipliers @ adjoint + more @ matrix)[:, 0]
            by_white[np.arange(lights), white.argmax(axis=1)] -= np.sum(chart * by_variances, axis=(1, 2))
            slopes = (by_signals.mT @ patches + by_white[:, :, None]) * exposed
            slope = sensor.optics.leaked(slopes.sum(axis=0).reshape(tile.shape))
            for by_log_gain, each in zip(slopes.reshape(lights, -1) @ filters.ravel(), photons, strict=True):
                slope = slope + by_log_gain * exposure.log_slope(tile @ each)[:, :, None] * each
            return slope

        return cls(white, signals, matrix, truth, pull_back)

    @property
    def rendered(self) -> Array:
        """Lights × patches × linear sRGB."""
        return self.signals @ self.matrix.mT

    def colour_error(self, patches: slice = CHART) -> Measured:
        """Return the mean ΔE2000 of these patches under each light."""
        errors, slopes = self._differences

        def gradient(weights: Array) -> Array:
            by_rendered = np.zeros(slopes.shape)
            by_rendered[:, patches] = slopes[:, patches] * weights[:, None, None] / len(self.truth[patches])
            return self.pull_back(by_rendered.mT @ self.signals, 0, by_rendered @ self.matrix)

        return Measured(errors[:, patches].mean(axis=1), gradient)

    def snr10(self, read_noise: float) -> Measured:
        """Return each light's N at which 18% grey has a luminance SNR of 10, over the area of 2×2 pixels.

        With luminance weights m, the variance is (Σ m² · 0.18 · white · N + Σ m² · read²) · pixels / 4.
        """
        luminance, area = LUMINANCE @ self.matrix, self.white.shape[1] / _NEIGHBOURHOOD
        energy = area * luminance**2
        shot, read = GREY * np.sum(energy * self.white, axis=1), read_noise**2 * energy.sum(axis=1)
        root = np.sqrt(shot**2 + 4 * _SIGNAL * read)

        def gradient(weights: Array) -> Array:
            by_read = (weights / np.maximum(root, 1e-300))[:, None]
            by_shot = (weights[:, None] + shot[:, None] * by_read) / (2 * _SIGNAL)
            by_luminance = 2 * area * luminance * (by_shot * GREY * self.white + by_read * read_noise**2)
            return self.pull_back(LUMINANCE[:, None] * by_luminance[:, None], by_shot * GREY * energy, 0)

        return Measured((shot + root) / (2 * _SIGNAL), gradient)

    def dynamic_range(self, read_noise: float, full_well: float) -> Array:
        """Return each light's stops of grey, from a luminance SNR of 1 to the first full well."""
        energy = self.white.shape[1] / _NEIGHBOURHOOD * (LUMINANCE @ self.matrix) ** 2
        shot, read = np.sum(energy * self.white, axis=1), read_noise**2 * energy.sum(axis=1)
        stops: Array = np.log2(
            full_well / self.white.max(axis=1) / ((shot + np.sqrt(shot**2 + 4 * read)) / 2)
        )
        return stops

    @cached_property
    def _differences(self) -> tuple[Array, Array]:
        """Each patch's ΔE2000, and its derivative by the rendered colour."""
        from skimage import color

        shown = np.concatenate(
            [np.broadcast_to(self.truth, self.rendered.shape)[None], self.rendered + _NUDGES]
        )
        lab = color.xyz2lab(shown @ color.rgb2xyz(np.eye(3)))
        found = color.deltaE_ciede2000(lab[:1], lab[1:])
        return found[0], np.moveaxis(found[1:4] - found[4:], 0, 2) / (2 * _NUDGE)


def snr10(tile: Array, sensor: Sensor, binning: int = 1) -> float:
    """Return the electrons that a pixel needs for an SNR of 10: the mean over the sensor's lights.

    A binned value has its whole cell's electrons and one read noise, and the area is that of 2×2 values.
    """
    return (
        float(ColourCalibration.of(tile, sensor, binning).snr10(sensor.read_noise).values.mean()) / binning**2
    )


def colour_figures(tile: Array, sensor: Sensor) -> dict[str, float]:
    """Return SNR10 and the colour errors, each the mean over the sensor's lights."""
    calibration = ColourCalibration.of(tile, sensor)
    found = {"snr10_electrons": calibration.snr10(sensor.read_noise)}
    if sensor.light:  # Without spectra, three filters make no colour error.
        found["colorchecker_delta_e2000"] = calibration.colour_error(CHART)
        found["skin_delta_e2000"] = calibration.colour_error(SKIN)
    return {name: float(measured.values.mean()) for name, measured in found.items()}


def engineers_figures(pattern: Pattern, bayer: Pattern, sensor: Sensor) -> dict[str, float]:
    """Return the same, with the headroom, the dynamic range and the binned modes' SNR10."""
    whites = sensor.whites(len(pattern.channels))
    if not (pattern.tile @ whites.T).any():
        return {}
    stops = [math.log2((bayer.tile @ white).max() / (pattern.tile @ white).max()) for white in whites]
    figures = colour_figures(pattern.tile, sensor) | {"headroom_stops": float(np.mean(stops))}
    if sensor.full_well and (pattern.tile @ whites.T).any(axis=(0, 1)).all():
        stops = (
            ColourCalibration.of(pattern.tile, sensor)
            .dynamic_range(sensor.read_noise, sensor.full_well)
            .tolist()
        )
        figures["dynamic_range_stops"] = float(np.mean(stops))
    for mode in (mode for mode in sensor.binning if mode > 1):
        figures[FIGURES["snr10_electrons"].at(Step(None, mode)).name] = snr10(pattern.tile, sensor, mode)
    return figures


def chart_reflectances(bands: Channels | None) -> Array:
    """Return the ColorChecker as 4 × 6 × these bands or, without any, in linear sRGB."""
    return _patches(bands).reflectances[CHART].reshape(4, 6, -1)


@cache
def _patches(bands: Channels | None) -> _Patches:
    """Return the patches on these bands or, without any, in RGB."""
    measured = (colour_data.colour_checker(), colour_data.skin_tones())
    patches = np.vstack([held_beyond(each, bands or VISIBLE) for each in measured])
    truth = patches @ Light.of(["E"], bands or VISIBLE, np.ones((1, patches.shape[1]))).to_srgb.T
    relative = SRGB_TO_XYZ / SRGB_TO_XYZ.sum(axis=1, keepdims=True)
    slopes = _TO_LAB @ ((truth[CHART] @ relative.T)[:, :, None] ** (-2 / 3) / 3 * relative)
    return _Patches(patches if bands else truth, truth, slopes.mT @ slopes)
