"""The figures that a design can be required to keep within a limit. Of each, less is better."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.tiles import Array
from cfa.scores.colour import CHART, SKIN, ColourCalibration
from cfa.scores.measured import Measured
from cfa.scores.signals import Signals


@dataclass(frozen=True, eq=False)
class LitTile:
    """Transmittances, rows × columns × bands, on a sensor whose lights are the lamps to check."""

    tile: Array
    sensor: Sensor
    signals: Signals | None = None

    @property
    def photons(self) -> Array:
        """Lamps × bands: each band's share of what an unfiltered pixel gets from white."""
        return self.sensor.whites(self.tile.shape[2])

    @property
    def wavelengths(self) -> Array:
        """The bands' centres in nm."""
        return np.array(wavelengths_of(self.sensor.light.bands if self.sensor.light else ()))

    @cached_property
    def calibration(self) -> ColourCalibration:
        return ColourCalibration.of(self.tile, self.sensor)


class Requirement(ABC):
    """A figure of the filters alone. It needs no demosaicker, so a search can check it at every step."""

    @abstractmethod
    def measure(self, lit: LitTile) -> Measured:
        """Return the figure, above 0, under each lamp: or just one, if no lamp changes it.

        A figure that is the worst of several cases has them along a second axis, where each is smooth.
        """


class Snr10(Requirement):
    """The electrons at which 18% grey has a luminance SNR of 10."""

    def measure(self, lit: LitTile) -> Measured:
        return lit.calibration.snr10(lit.sensor.read_noise)


class ChartError(Requirement):
    """The ColorChecker's mean ΔE2000 after the best matrix."""

    def measure(self, lit: LitTile) -> Measured:
        return lit.calibration.colour_error(CHART)


class SkinError(Requirement):
    """The mean ΔE2000 of four skin tones, through the ColorChecker's matrix."""

    def measure(self, lit: LitTile) -> Measured:
        return lit.calibration.colour_error(SKIN)


class SignalLight(Requirement):
    """The electrons needed to tell the classes of --signals apart."""

    def measure(self, lit: LitTile) -> Measured:
        assert lit.signals is not None
        return lit.signals.electrons(lit.tile, lit.sensor)


def check_requirement(requirement: Requirement, lit: LitTile) -> None:
    """Raise ``AssertionError`` unless a requirement's values are above 0, and its gradient is right."""
    (values, gradient), rng = requirement.measure(lit), np.random.default_rng(0)
    np.testing.assert_array_less(0, values, "a value is not above 0")
    if values.ndim not in (1, 2) or len(values) not in (1, len(lit.photons)):
        raise AssertionError("the values are not by lamp")
    weights, steps = (
        rng.random(values.shape) / values,
        1e-6 * np.eye(lit.tile.size).reshape(-1, *lit.tile.shape),
    )
    higher, lower = (
        np.array([requirement.measure(LitTile(tile, lit.sensor, lit.signals)).values for tile in tiles])
        for tiles in (lit.tile + steps, lit.tile - steps)
    )
    expected = ((higher - lower).reshape(len(steps), -1) @ weights.ravel() / 2e-6).reshape(lit.tile.shape)
    slack = 1e-4 * np.abs(expected).max()
    np.testing.assert_allclose(gradient(weights), expected, atol=slack, err_msg="the gradient is wrong")
