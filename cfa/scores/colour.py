"""The colour-correction matrix, and the datasheet figures that follow from it.

Those are the colour error, the light that a camera needs (SNR10), its dynamic range and its headroom.

In names, ``by_x`` is the derivative of a figure by x, and has the shape of x. "Pixels" are those of one tile.
"""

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

# SNR10 is the light at which a grey of this reflectance has this signal-to-noise ratio in luminance.
GREY = 0.18
SNR = 10
# The variance that gives that ratio, where white is 1.
_ALLOWED_VARIANCE = (GREY / SNR) ** 2
# Noise is stated over the area of 2×2 pixels, so that tiles of any size compare.
_NEIGHBOURHOOD = 4

# The patches are the ColorChecker's, to which the matrix is fitted, and then the skin tones.
CHART = slice(24)
SKIN = slice(24, None)

# From the cube roots of X, Y and Z, each over white's, to L*, a* and b*.
_CUBE_ROOTS_TO_LAB = np.array([[0, 116, 0], [500, -500, 0], [0, 200, -200]])
# The matrix is fitted for the photon noise of so many electrons from white in the brightest filter. The
# first hardly moves it. With spare filters it takes the second, a real full well, to keep the matrix from
# playing nearly equal ones against each other.
_ELECTRONS = 100_000
_ELECTRONS_WITH_SPARE_FILTERS = 10_000
# A patch's ΔE2000 depends on three numbers, so central differences give its slope in one call.
# The six nudges are R, G and B up, and then R, G and B down.
_NUDGE = 1e-6
_NUDGES = _NUDGE * np.vstack([np.eye(3), -np.eye(3)])[:, None, None]


class Patches(NamedTuple):
    """The ColorChecker's patches, followed by the skin tones.

    Attributes
    ----------
    reflectances
        Patches × bands.
    truth
        Patches × 3: their linear sRGB.
    lab_metric
        24 × 3 × 3: Q = Jᵀ J, with J the Jacobian of CIELAB by linear sRGB at each ColorChecker patch.
        A small error e in linear sRGB has the squared length eᵀ Q e in CIELAB.
    """

    reflectances: Array
    truth: Array
    lab_metric: Array


class _TileResponse:
    """What each pixel of a tile senses under each of a sensor's lights, after crosstalk and exposure.

    Attributes
    ----------
    white
        Lights × pixels: the signal from a perfect white.
    signals
        Lights × patches × pixels: the signal from each of the ``reflectances``.
    """

    def __init__(self, tile: Array, sensor: Sensor, binning: int, reflectances: Array) -> None:
        self._tile = tile
        self._optics = sensor.optics
        self._reflectances = reflectances
        # SNR10 is reached in light that fills no well.
        self._exposure = EqualExposure() if sensor.full_well else sensor.levels[0].exposure

        bands = tile.shape[2]
        photons = sensor.whites(bands)
        self._photons = photons / photons.sum(axis=1, keepdims=True)
        exposed = [self._exposure.gain(tile @ lamp) * lamp for lamp in self._photons]
        self._exposed_photons = np.array(exposed)[:, None]  # Lights × 1 × bands.
        self._filters = cell_means(in_whole_cells(sensor.optics.leaked(tile), binning), binning)

        response = self._filters.reshape(-1, bands) * self._exposed_photons  # Lights × pixels × bands.
        self.white: Array = response.sum(axis=2)
        self.signals: Array = reflectances @ response.mT

    def pull_back(self, by_white: Array, by_signals: Array) -> Array:
        """Turn a figure's derivatives by ``white`` and ``signals`` into its gradient by the tile."""
        by_response = by_signals.mT @ self._reflectances + by_white[:, :, None]
        by_filters = by_response * self._exposed_photons  # Lights × pixels × bands.
        by_tile = self._optics.leaked(by_filters.sum(axis=0).reshape(self._tile.shape))

        # The filters also set each light's exposure, which scales all its signals.
        by_log_gains = by_filters.reshape(len(self._photons), -1) @ self._filters.ravel()
        for by_log_gain, lamp in zip(by_log_gains, self._photons, strict=True):
            log_gain_by_white = self._exposure.log_slope(self._tile @ lamp)
            by_tile = by_tile + by_log_gain * log_gain_by_white[:, :, None] * lamp
        return by_tile


class _MatrixFit:
    """The matrix from a tile's pixels to linear sRGB that keeps white neutral, fitted under each light.

    It is least squares in CIELAB, linearised at each ColorChecker patch p:

        minimise   Σ_p (M s_p − t_p)ᵀ Q_p (M s_p − t_p) + trace(Q_p M N_p Mᵀ)    subject to   M w = 1

    ====  ===============  ==========================================================================
    M     3 × pixels       ``matrix``
    s_p   pixels           each pixel's signal from the patch
    t_p   3                the patch's true linear sRGB
    Q_p   3 × 3            the metric of CIELAB at the patch
    w     pixels           each pixel's signal from white
    N_p   pixels × pixels  photon noise, ν · max(w) · diag(s_p), where ν = (pixels / 4) / electrons
    ====  ===============  ==========================================================================

    With three Lagrange multipliers λ, the optimum solves one symmetric linear system of 3 · pixels + 3
    unknowns:

        Σ_p Q_p M (s_p s_pᵀ + N_p) + λ wᵀ = Σ_p Q_p t_p s_pᵀ        M w = 1

    Every array has the lights along a first axis, besides those above.
    """

    def __init__(self, white: Array, signals: Array, patches: Patches) -> None:
        self._white = white
        self._signals = signals
        self._chart_signals = signals[:, CHART]
        self._chart_truth = patches.truth[CHART]
        self._lab_metric = patches.lab_metric
        self._brightest = white.max(axis=1)[:, None, None]

        independent_filters = np.linalg.matrix_rank(self._chart_signals, rtol=1e-6)[:, None, None]
        electrons = np.where(independent_filters > 3, _ELECTRONS_WITH_SPARE_FILTERS, _ELECTRONS)
        self._noise_scale = white.shape[1] / _NEIGHBOURHOOD / electrons  # ν

        self._system = self._build_system()
        weighted_truth = (self._lab_metric @ self._chart_truth[:, :, None])[:, :, 0]  # Q_p t_p
        self.matrix, self._multipliers = self._solve(weighted_truth.T @ self._chart_signals, white_maps_to=1)

    def _build_system(self) -> Array:
        """Return the system's matrix for each light. Its unknowns are M, row by row, and then λ."""
        lights, pixels = self._white.shape
        chart = self._chart_signals
        variances = np.maximum(chart, 1e-9) * self._brightest * self._noise_scale
        moments = chart[..., None] * chart[:, :, None] + variances[..., None] * np.eye(pixels)

        # The sum over the patches of the Kronecker products Q_p ⊗ (s_p s_pᵀ + N_p).
        products = self._lab_metric.reshape(-1, 9).T @ moments.reshape(lights, -1, pixels**2)
        hessian = products.reshape(-1, 3, 3, pixels, pixels).swapaxes(2, 3).reshape(lights, 3 * pixels, -1)
        # I ⊗ wᵀ, which takes the rows of M to M w.
        constraint = (np.eye(3)[:, :, None] * self._white[:, None, None]).reshape(lights, 3, -1)

        unknowns = 3 * pixels + 3
        system = np.zeros((lights, unknowns, unknowns))
        system[:, :-3, :-3] = hessian
        system[:, -3:, :-3] = constraint
        system[:, :-3, -3:] = constraint.mT
        is_blind = ~self._white.any(axis=1)
        system[is_blind] = np.eye(unknowns)  # A blind camera gets a matrix of zeros.
        return system

    def _solve(self, right_side: Array, white_maps_to: float) -> tuple[Array, Array]:
        """Return the matrix, lights × 3 × pixels, and the multipliers, lights × 1 × 3, for a right side."""
        lights = len(self._system)
        stacked = np.hstack([right_side.reshape(lights, -1), np.full((lights, 3), white_maps_to)])
        solution = np.linalg.solve(self._system, stacked[:, :, None])
        return solution[:, :-3].reshape(lights, 3, -1), solution[:, -3:].mT

    def pull_back(
        self, by_matrix: Array, by_white: Array | float, by_signals: Array | float
    ) -> tuple[Array, Array]:
        """Return a figure's total derivatives by w and by s, given its partial ones by M, w and s.

        M follows w and s through the system. That is symmetric, so the adjoint A, 3 × pixels, with its own
        multipliers μ, takes one more solve:

            Σ_p Q_p A (s_p s_pᵀ + N_p) + μ wᵀ = ∂f/∂M        A w = 0

        Differentiating the system then gives, with v_p = ν · diag(Aᵀ Q_p M) for the photon noise:

            df/ds_p = ∂f/∂s_p − Aᵀ Q_p (M s_p − t_p) − Mᵀ Q_p A s_p − max(w) · v_p
            df/dw   = ∂f/∂w − Aᵀ λ − Mᵀ μ,   less Σ_p s_pᵀ v_p at the brightest pixel
        """
        chart = self._chart_signals
        adjoint, adjoint_multipliers = self._solve(by_matrix, white_maps_to=0)
        weighted_matrix = self._lab_metric @ self.matrix[:, None]  # Q_p M
        noise_slopes = np.sum(adjoint[:, None] * weighted_matrix, axis=2) * self._noise_scale  # v_p

        residuals = chart @ self.matrix.mT - self._chart_truth
        through_residuals = (self._lab_metric @ residuals[..., None])[..., 0] @ adjoint
        through_signals = ((chart @ adjoint.mT)[:, :, None] @ weighted_matrix)[:, :, 0]
        total_by_signals = by_signals + np.zeros(self._signals.shape)
        total_by_signals[:, CHART] -= through_residuals + through_signals + noise_slopes * self._brightest

        through_constraint = (self._multipliers @ adjoint + adjoint_multipliers @ self.matrix)[:, 0]
        total_by_white = by_white - through_constraint
        every_light = np.arange(len(self._white))
        brightest_pixels = self._white.argmax(axis=1)
        total_by_white[every_light, brightest_pixels] -= np.sum(chart * noise_slopes, axis=(1, 2))
        return total_by_white, total_by_signals


@dataclass(frozen=True)
class ColourCalibration:
    """A camera's colour-correction matrix under each light, and the figures that follow from it.

    Attributes
    ----------
    white
        Lights × pixels: each pixel's signal from white, where 1 stands for the sensor's ``electrons``.
    signals
        Lights × patches × pixels: each pixel's signal from the ColorChecker and the skin tones.
    matrix
        Lights × 3 × pixels: from a tile's pixels to linear sRGB.
    truth
        Patches × 3: their linear sRGB, which is the same under any light.
    pull_back
        Turns a figure's derivatives by ``matrix``, ``white`` and ``signals`` into its gradient by the tile.
    """

    white: Array
    signals: Array
    matrix: Array
    truth: Array
    pull_back: Callable[[Array, Array | float, Array | float], Array] = field(repr=False)

    @classmethod
    def of(cls, tile: Array, sensor: Sensor, binning: int = 1) -> Self:
        """Fit the matrix that keeps white neutral, and renders the ColorChecker best in CIELAB.

        Parameters
        ----------
        tile
            Rows × columns × bands: the transmittances. Several tiles may be stacked along a first axis,
            which is much quicker than one by one. The lights are then each tile's in turn.
        sensor
            It gives the lights, the exposure and the crosstalk.
        binning
            Above 1, a cell's mean takes the place of a pixel, and ``pull_back`` must not be used.
        """
        patches = patches_on(sensor.light.bands if sensor.light else None)
        tiles = tile.reshape(-1, *tile.shape[-3:])
        responses = [_TileResponse(one_tile, sensor, binning, patches.reflectances) for one_tile in tiles]
        white = np.concatenate([response.white for response in responses])
        signals = np.concatenate([response.signals for response in responses])
        fit = _MatrixFit(white, signals, patches)

        def pull_back(by_matrix: Array, by_white: Array | float, by_signals: Array | float) -> Array:
            total_by_white, total_by_signals = fit.pull_back(by_matrix, by_white, by_signals)
            by_tile = zip(
                np.split(total_by_white, len(tiles)), np.split(total_by_signals, len(tiles)), strict=True
            )
            gradients = [
                response.pull_back(*totals) for response, totals in zip(responses, by_tile, strict=True)
            ]
            return np.reshape(gradients, tile.shape)

        return cls(white, signals, fit.matrix, patches.truth, pull_back)

    @property
    def rendered(self) -> Array:
        """Lights × patches × 3: the linear sRGB that the camera gives each patch."""
        return self.signals @ self.matrix.mT

    def colour_error(self, patches: slice = CHART) -> Measured:
        """Return the mean ΔE2000 of the ``CHART`` or ``SKIN`` patches under each light, with its gradient."""
        by_patch = self.patch_errors(patches)
        patch_count = by_patch.values.shape[1]

        def gradient(weights: Array) -> Array:
            return self._pull_back_errors(
                patches, self._slopes[:, patches] * weights[:, None, None] / patch_count
            )

        return Measured(by_patch.values.mean(axis=1), gradient)

    def patch_errors(self, patches: slice = CHART) -> Measured:
        """Return the ΔE2000 of the ``CHART`` or ``SKIN`` patches as lights × patches, with its gradient."""

        def gradient(weights: Array) -> Array:
            return self._pull_back_errors(patches, self._slopes[:, patches] * weights[:, :, None])

        return Measured(self._errors[:, patches], gradient)

    def _pull_back_errors(self, patches: slice, by_patches: Array) -> Array:
        """Turn a derivative by some patches' rendered sRGB into a gradient by the tile."""
        by_rendered = np.zeros(self._slopes.shape)
        by_rendered[:, patches] = by_patches
        return self.pull_back(by_rendered.mT @ self.signals, 0, by_rendered @ self.matrix)

    def snr10(self, read_noise: float) -> Measured:
        """Return SNR10 under each light, with its gradient. ``read_noise`` is in electrons.

        SNR10 is the number N of electrons from white at which 18% grey has a luminance SNR of 10, over the
        area of 2×2 pixels. With m each pixel's weight in the luminance, that has the signal 0.18 N and the
        variance shot · N + read, where

            shot = (pixels / 4) · Σ m² · 0.18 · white        read = (pixels / 4) · Σ m² · read_noise²

        So N is the positive root of (0.18 / 10)² N² = shot · N + read.
        """
        return self._light_needed(GREY, _ALLOWED_VARIANCE, read_noise)

    def _light_needed(self, reflectance: float, variance: float, read_noise: float) -> Measured:
        """Return the electrons from white at which a grey's luminance has this variance, where white is 1."""
        luminance_weights = LUMINANCE @ self.matrix
        noise_gains = self._neighbourhoods * luminance_weights**2
        shot = reflectance * np.sum(noise_gains * self.white, axis=1)
        read = read_noise**2 * noise_gains.sum(axis=1)
        root = np.sqrt(shot**2 + 4 * variance * read)
        electrons = (shot + root) / (2 * variance)

        def gradient(weights: Array) -> Array:
            by_read = (weights / np.maximum(root, 1e-300))[:, None]
            by_shot = (weights[:, None] + shot[:, None] * by_read) / (2 * variance)
            by_noise_gains = by_shot * reflectance * self.white + by_read * read_noise**2
            by_luminance_weights = 2 * self._neighbourhoods * luminance_weights * by_noise_gains
            by_matrix = LUMINANCE[:, None] * by_luminance_weights[:, None]
            by_white = by_shot * reflectance * noise_gains
            return self.pull_back(by_matrix, by_white, 0)

        return Measured(electrons, gradient)

    def dynamic_range(self, read_noise: float, full_well: float) -> Array:
        """Return the stops of grey from a luminance SNR of 1 to the first full well, under each light.

        ``read_noise`` and ``full_well`` are in electrons.
        """
        stops: Array = self.range_by_pixel(read_noise, full_well).values.min(axis=1)
        return stops

    def range_by_pixel(self, read_noise: float, full_well: float) -> Measured:
        """Return lights × pixels: the stops from a luminance SNR of 1 until that pixel's well is full."""
        dimmest = self._light_needed(reflectance=1, variance=1, read_noise=read_noise)
        dimmest_electrons = np.maximum(dimmest.values, 1e-300)
        white = np.maximum(self.white, 1e-12)
        stops = np.log2(full_well / white / dimmest_electrons[:, None])

        def gradient(weights: Array) -> Array:
            through_dimmest = dimmest.gradient(weights.sum(axis=1) / dimmest_electrons)
            through_brightest = self.pull_back(np.zeros(self.matrix.shape), weights / white, 0)
            return -(through_dimmest + through_brightest) / math.log(2)

        return Measured(stops, gradient)

    @property
    def _neighbourhoods(self) -> float:
        """The tile's area, in units of 2×2 pixels."""
        pixels: int = self.white.shape[1]
        return pixels / _NEIGHBOURHOOD

    @cached_property
    def _errors(self) -> Array:
        """ΔE2000, as lights × patches."""
        return colour_errors(self.truth, self.rendered)

    @cached_property
    def _slopes(self) -> Array:
        """The derivative of ΔE2000 by the rendered sRGB, as lights × patches × 3."""
        nudged_up, nudged_down = np.split(colour_errors(self.truth, self.rendered + _NUDGES), 2)
        return np.moveaxis(nudged_up - nudged_down, 0, 2) / (2 * _NUDGE)


def colour_errors(truth: Array, renderings: Array) -> Array:
    """Return each patch's ΔE2000. ``truth`` is patches × linear sRGB, and ``renderings`` a stack of such."""
    from skimage import color

    srgb_to_xyz = color.rgb2xyz(np.eye(3))
    lab = color.xyz2lab(np.concatenate([truth, renderings.reshape(-1, 3)]) @ srgb_to_xyz)
    rendered_lab = lab[len(truth) :].reshape(renderings.shape)
    true_lab = np.broadcast_to(lab[: len(truth)], renderings.shape)
    errors: Array = color.deltaE_ciede2000(true_lab, rendered_lab)
    return errors


def snr10(tile: Array, sensor: Sensor, binning: int = 1) -> float:
    """Return the electrons from white that a pixel needs for an SNR of 10 in grey: the mean over the lights.

    A binned value has its whole cell's electrons and one read noise, and the area is that of 2×2 values.
    """
    calibration = ColourCalibration.of(tile, sensor, binning)
    electrons_in_a_value = float(calibration.snr10(sensor.read_noise).values.mean())
    return electrons_in_a_value / binning**2


def colour_figures(tile: Array, sensor: Sensor) -> dict[str, float]:
    """Return SNR10 and the colour errors by their metrics' names, each the mean over the sensor's lights."""
    calibration = ColourCalibration.of(tile, sensor)
    figures = {"snr10_electrons": calibration.snr10(sensor.read_noise)}
    if sensor.light:  # Without spectra, three filters make no colour error.
        figures["colorchecker_delta_e2000"] = calibration.colour_error(CHART)
        figures["skin_delta_e2000"] = calibration.colour_error(SKIN)
    return {name: float(measured.values.mean()) for name, measured in figures.items()}


def engineers_figures(pattern: Pattern, bayer: Pattern, sensor: Sensor) -> dict[str, float]:
    """Return a pattern's datasheet figures by their metrics' names, each the mean over the sensor's lights.

    They are SNR10 in each binning mode, the colour errors, the stops of headroom over ``bayer``, and the
    dynamic range if the sensor has a full well. A pattern that passes no light has none.
    """
    whites = sensor.whites(len(pattern.channels))
    senses_lamp = (pattern.tile @ whites.T).any(axis=(0, 1))
    if not senses_lamp.any():
        return {}

    headrooms = [math.log2((bayer.tile @ white).max() / (pattern.tile @ white).max()) for white in whites]
    figures = colour_figures(pattern.tile, sensor)
    figures["headroom_stops"] = float(np.mean(headrooms))
    if sensor.full_well and senses_lamp.all():
        calibration = ColourCalibration.of(pattern.tile, sensor)
        ranges = calibration.dynamic_range(sensor.read_noise, sensor.full_well)
        figures["dynamic_range_stops"] = float(np.mean(ranges))
    for binning in sensor.binning:
        if binning > 1:
            binned_figure = FIGURES["snr10_electrons"].at(Step(None, binning))
            figures[binned_figure.name] = snr10(pattern.tile, sensor, binning)
    return figures


def chart_reflectances(bands: Channels | None) -> Array:
    """Return the ColorChecker's reflectances as 4 × 6 × bands, or its linear sRGB if ``bands`` is None."""
    return patches_on(bands).reflectances[CHART].reshape(4, 6, -1)


@cache
def patches_on(bands: Channels | None) -> Patches:
    """Return the patches on these bands. Without any, their linear sRGB stands for their reflectances."""
    sampled_bands = bands or VISIBLE
    chart = held_beyond(colour_data.colour_checker(), sampled_bands)
    skin = held_beyond(colour_data.skin_tones(), sampled_bands)
    reflectances = np.vstack([chart, skin])
    # The map to sRGB is the same under any lamp, so a flat one serves.
    to_srgb = Light.of(["E"], sampled_bands, np.ones((1, len(sampled_bands)))).to_srgb
    truth = reflectances @ to_srgb.T

    to_relative_xyz = SRGB_TO_XYZ / SRGB_TO_XYZ.sum(axis=1, keepdims=True)
    relative_xyz = truth[CHART] @ to_relative_xyz.T
    cube_root_slopes = relative_xyz[:, :, None] ** (-2 / 3) / 3
    lab_jacobians = _CUBE_ROOTS_TO_LAB @ (cube_root_slopes * to_relative_xyz)
    return Patches(reflectances if bands else truth, truth, lab_jacobians.mT @ lab_jacobians)
