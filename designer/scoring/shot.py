"""A scene as a sensor sees it, and the truth that its demosaicker is to find."""

import numpy as np

from cfa.camera.gamma import remove_gamma
from cfa.camera.sensor import normal_field
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB, Channels, Pixels, cell_means
from cfa.scenes.lifting import lifted_pixels
from designer.planning.conditions.condition import Condition


class Shot:
    """One scene in front of one condition's sensor, ready for any camera. A clean one gets no noise."""

    def __init__(
        self,
        pixels: Pixels,
        channels: Channels,
        condition: Condition,
        seed: int,
        index: int,
        is_clean: bool = False,
    ) -> None:
        sensor, light = condition.sensor, condition.sensor.light
        if channels != condition.channels and not light:
            pixels = pixels[:, :, [channels.index(channel) for channel in condition.channels]]
        self.condition = condition
        scene = remove_gamma(pixels) if condition.linear else pixels
        truth = scene = scene * np.float32(2**sensor.over_exposure) if sensor.over_exposure else scene
        is_own_target = not light or (light.is_lifted and channels == RGB and sensor.target.is_srgb)
        if light and light.is_lifted:
            scene = lifted_pixels(scene, light, seed, index)
        if light and not is_own_target:
            truth = sensor.target.on(light.to_spectra).of_pixels(scene)
        is_changed = bool(sensor.f_number) or sensor.over_exposure is not None
        # Estimates are clipped, so the truth is too.
        self.truth = (
            np.clip(sensor.optics.in_focus(truth), 0, 255) if is_changed or not is_own_target else truth
        )
        is_as_stored = not is_changed and (not light or (is_own_target and condition.linear))
        self._stored = pixels if is_as_stored else None
        self.focused = sensor.focus(scene)
        self._truths = {binning: cell_means(self.truth, binning) for binning in sensor.binning}
        self._normals = {
            binning: None if sensor.noiseless or is_clean else normal_field(truth.shape, seed, index)
            for binning, truth in self._truths.items()
        }

    def truth_in(self, binning: int) -> Pixels:
        """The truth for one of the sensor's modes: the mean of each cell."""
        return self._truths[binning]

    def displayed(self, binning: int = 1) -> Pixels:
        """The same as a screen is to show it."""
        return (
            self.for_display(self._truths[binning]) if self._stored is None or binning > 1 else self._stored
        )

    def raw(self, pattern: Pattern, level: int = 0) -> Pixels:
        """Return the raw image at one of the sensor's levels."""
        sensor = self.condition.sensor
        return sensor.capture(self.focused, pattern, level, self._normals[sensor.levels[level].binning])

    def for_display(self, image: Pixels) -> Pixels:
        return self.condition.sensor.target.for_display(image, self.condition.linear)
