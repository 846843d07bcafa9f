"""The figures that a design can be required to keep within a limit."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.tiles import Array
from cfa.scores.colour import CHART, SKIN, ColourCalibration
from cfa.scores.figures import required_figure
from cfa.scores.measured import Measured
from cfa.scores.signals import Signals


@dataclass(frozen=True, eq=False)
class LitTile:
    """A tile under the lamps to check: all that a requirement is given to measure.

    Attributes
    ----------
    tile
        Rows × columns × bands of transmittances.
    sensor
        The sensor, whose lights are the lamps to check.
    signals
        The classes of spectra that the camera must tell apart, if any were given.

    Examples
    --------
    >>> from cfa.camera.light import Light
    >>> from cfa.patterns.bands import band_names
    >>> bands = band_names(np.array([450.0, 550.0, 650.0]))
    >>> lamp = Light.of(["flat"], bands, power=np.ones((1, 3)))
    >>> lit = LitTile(np.full((2, 2, 3), 0.5), Sensor(light=lamp))
    >>> lit.wavelengths.tolist()
    [450.0, 550.0, 650.0]
    >>> lit.photons.round(2).tolist()
    [[0.27, 0.33, 0.39]]
    """

    tile: Array
    sensor: Sensor
    signals: Signals | None = None

    @property
    def photons(self) -> Array:
        """Lamps × bands: each band's share of what an unfiltered pixel gets from white."""
        return self.sensor.whites(self.tile.shape[-1])

    @property
    def wavelengths(self) -> Array:
        """The bands' centres in nm."""
        bands = self.sensor.light.bands if self.sensor.light else ()
        return np.array(wavelengths_of(bands))

    @cached_property
    def calibration(self) -> ColourCalibration:
        """The tile's colour-correction matrix under each lamp, fitted once for all requirements."""
        return ColourCalibration.of(self.tile, self.sensor)


class Requirement(ABC):
    """A figure of the filters alone. It needs no demosaicker, so a search can check it at every step.

    A subclass writes :meth:`measure`, and :func:`check_requirement` tests it. Less must be better, because
    the user's limit is the largest value allowed.

    Examples
    --------
    >>> class LightLoss(Requirement):
    ...     "One over the mean transmittance."
    ...     def measure(self, lit):
    ...         mean = lit.tile.mean()
    ...         derivative = np.full(lit.tile.shape, -1 / (mean**2 * lit.tile.size))
    ...         return Measured(np.array([1 / mean]), lambda weights: weights[0] * derivative)
    >>> LightLoss().measure(LitTile(np.full((2, 2, 3), 0.25), Sensor())).values.tolist()
    [4.0]
    """

    @abstractmethod
    def measure(self, lit: LitTile) -> Measured:
        """Measure the figure of one tile.

        Parameters
        ----------
        lit
            The tile, with the lamps to check.

        Returns
        -------
        The values and their gradient. There is a value above 0 for each lamp, or just one if no lamp changes
        the figure. A figure that is the worst of several cases gives lamps × cases, so that each value is
        smooth. ``gradient`` takes a weight for each value, and returns the gradient of the weighted sum in
        the shape of ``lit.tile``.
        """


class _StackedRequirement(Requirement):
    """A built-in requirement, which can also measure a stack of tiles in one call."""


class Snr10(_StackedRequirement):
    """The electrons at which 18% grey has a luminance SNR of 10."""

    def measure(self, lit: LitTile) -> Measured:
        return lit.calibration.snr10(lit.sensor.read_noise)


class ChartError(_StackedRequirement):
    """The ColorChecker's mean ΔE2000 after the best matrix."""

    def measure(self, lit: LitTile) -> Measured:
        return lit.calibration.colour_error(CHART)


class SkinError(_StackedRequirement):
    """The mean ΔE2000 of four skin tones, through the ColorChecker's matrix."""

    def measure(self, lit: LitTile) -> Measured:
        return lit.calibration.colour_error(SKIN)


class WorstPatchError(_StackedRequirement):
    """The largest ΔE2000 of the ColorChecker's patches after the best matrix."""

    def measure(self, lit: LitTile) -> Measured:
        return lit.calibration.patch_errors(CHART)


class DynamicRange(_StackedRequirement):
    """The stops from a luminance SNR of 1 to the first full well. More is better."""

    def measure(self, lit: LitTile) -> Measured:
        assert lit.sensor.full_well, "this figure is measured only where there is a full well"
        return lit.calibration.range_by_pixel(lit.sensor.read_noise, lit.sensor.full_well)


class SignalLight(_StackedRequirement):
    """The electrons needed to tell the classes of --signals apart."""

    def measure(self, lit: LitTile) -> Measured:
        assert lit.signals is not None, "this figure is measured only where signals are given"
        return lit.signals.electrons(lit.tile, lit.sensor)


def measure_parts(requirement: Requirement, lit: LitTile) -> Measured:
    """Measure a stack of tiles, parts × rows × columns × bands. The values are parts × lamps × cases."""
    part_count = len(lit.tile)
    if isinstance(requirement, _StackedRequirement):
        stacked = requirement.measure(lit)
    else:
        stacked = _one_by_one(requirement, lit)
    lamp_count = len(stacked.values) // part_count

    def gradient(weights: Array) -> Array:
        return stacked.gradient(weights.reshape(stacked.values.shape))

    return Measured(stacked.values.reshape(part_count, lamp_count, -1), gradient)


def _one_by_one(requirement: Requirement, lit: LitTile) -> Measured:
    """Measure each tile of a stack alone, as a plug-in expects, and join the results lamp after lamp."""
    figures = [requirement.measure(LitTile(tile, lit.sensor, lit.signals)) for tile in lit.tile]

    def gradient(weights: Array) -> Array:
        weights_by_tile = np.split(weights, len(figures))
        return np.array([figure.gradient(own) for figure, own in zip(figures, weights_by_tile, strict=True)])

    return Measured(np.concatenate([figure.values for figure in figures]), gradient)


def log_ratio(name: str, figure: Measured, limits: Array) -> Measured:
    """Return the logarithm of a requirement's ratio to its limits, which is above 0 where one is missed.

    ``limits`` must broadcast against the figure's values, whose shape the result has.
    """
    description = required_figure(name)
    if description.unit == "stops":
        slope = -description.better * math.log(2)
        return Measured(slope * (figure.values - limits), lambda weights: figure.gradient(slope * weights))
    values = np.maximum(figure.values, 1e-300)
    return Measured(np.log(values / limits), lambda weights: figure.gradient(weights / values))


def check_requirement(requirement: Requirement, lit: LitTile) -> None:
    """Test that a requirement's values are above 0, and that its gradient is right.

    Call it in a plug-in's tests.

    Parameters
    ----------
    requirement
        The requirement to test.
    lit
        The tile and the lamps to test it on. The figure must be smooth there.

    Raises
    ------
    AssertionError
        If a value is not above 0, the values are not by lamp, or the gradient differs from finite
        differences.

    Examples
    --------
    >>> class TotalTransmittance(Requirement):
    ...     def measure(self, lit):
    ...         total = np.array([lit.tile.sum()])
    ...         return Measured(total, lambda weights: np.full(lit.tile.shape, weights[0]))
    >>> check_requirement(TotalTransmittance(), LitTile(np.full((2, 2, 3), 0.5), Sensor()))
    """
    values, gradient = requirement.measure(lit)
    np.testing.assert_array_less(0, values, "a value is not above 0")
    if values.ndim not in (1, 2) or len(values) not in (1, len(lit.photons)):
        raise AssertionError("the values are not by lamp")

    weights = np.random.default_rng(0).random(values.shape) / values
    expected = _central_differences(requirement, lit, weights)
    tolerance = 1e-4 * np.abs(expected).max()
    np.testing.assert_allclose(gradient(weights), expected, atol=tolerance, err_msg="the gradient is wrong")


def _central_differences(requirement: Requirement, lit: LitTile, weights: Array) -> Array:
    """Estimate the gradient, by the tile, of the weighted sum of a requirement's values."""

    def values_at(tile: Array) -> Array:
        return requirement.measure(LitTile(tile, lit.sensor, lit.signals)).values

    step_size = 1e-6
    steps = step_size * np.eye(lit.tile.size).reshape(-1, *lit.tile.shape)
    above = np.array([values_at(lit.tile + step) for step in steps])
    below = np.array([values_at(lit.tile - step) for step in steps])
    weighted_changes = (above - below).reshape(len(steps), -1) @ weights.ravel()
    return (weighted_changes / (2 * step_size)).reshape(lit.tile.shape)
