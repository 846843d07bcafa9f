"""A scene as a sensor sees it, and the truth that its demosaicker is to find."""

import numpy as np

from cfa.camera.gamma import remove_gamma
from cfa.camera.sensor import normal_field
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB, Channels, Pixels, cell_means
from cfa.scenes.lifting import lifted_pixels
from designer.planning.conditions.condition import Condition


class Shot:
    """One scene in front of one condition's sensor, from which any pattern's raw image can be taken.

    Every pattern meets the same random draws of noise, so that patterns are compared fairly.

    Parameters
    ----------
    pixels, channels
        The scene as it is stored, rows × columns × channels on the scale 0–255, and its channels' names.
    condition
        It gives the sensor, and says whether the scene's gamma is removed.
    seed, index
        The sweep's seed and the scene's number. Together they seed the random draws.
    is_clean
        Whether to leave out the sensor's noise.

    Attributes
    ----------
    truth
        Rows × columns × the target's channels: what a perfect demosaicker would give.
        Behind a lens it keeps the diffraction at 550 nm, which a demosaicker is not asked to undo.
    focused
        The image that the lens casts on the filters.
    """

    def __init__(
        self,
        pixels: Pixels,
        channels: Channels,
        condition: Condition,
        seed: int,
        index: int,
        is_clean: bool = False,
    ) -> None:
        self.condition = condition
        sensor = condition.sensor
        light = sensor.light
        if channels != condition.channels and not light:
            pixels = pixels[:, :, [channels.index(channel) for channel in condition.channels]]

        scene = remove_gamma(pixels) if condition.linear else pixels
        if sensor.over_exposure:
            scene = scene * np.float32(2**sensor.over_exposure)

        # Under a light, the truth is computed from spectra.
        # But where those are guessed from an sRGB photograph, for an sRGB target, it is that photograph.
        truth = scene
        scene_is_target = not light or (light.is_lifted and channels == RGB and sensor.target.is_srgb)
        if light and light.is_lifted:
            scene = lifted_pixels(scene, light, seed, index)
        if light and not scene_is_target:
            truth = sensor.target.on(light.to_spectra).of_pixels(scene)

        is_blurred_or_over_exposed = bool(sensor.f_number) or sensor.over_exposure is not None
        self.truth = truth
        if is_blurred_or_over_exposed or not scene_is_target:
            # Estimates are clipped, so the truth is too.
            self.truth = np.clip(sensor.optics.in_focus(truth), 0, 255)

        # Where a screen would show the truth as the stored pixels, those need no conversion.
        displays_as_stored = not light or (scene_is_target and condition.linear)
        self._stored = pixels if displays_as_stored and not is_blurred_or_over_exposed else None

        self.focused = sensor.focus(scene)
        self._truth_by_binning = {binning: cell_means(self.truth, binning) for binning in sensor.binning}
        has_noise = not (sensor.noiseless or is_clean)
        self._unit_noise_by_binning = {
            binning: normal_field(binned_truth.shape, seed, index) if has_noise else None
            for binning, binned_truth in self._truth_by_binning.items()
        }

    def truth_in(self, binning: int) -> Pixels:
        """Return the truth for a binned readout: the mean of each ``binning`` × ``binning`` square."""
        return self._truth_by_binning[binning]

    def displayed(self, binning: int = 1) -> Pixels:
        """Return the truth at this binning, encoded for a screen."""
        if self._stored is not None and binning == 1:
            return self._stored
        return self.for_display(self._truth_by_binning[binning])

    def raw(self, pattern: Pattern, level: int = 0) -> Pixels:
        """Return a pattern's raw image, rows × columns, at one of the sensor's levels."""
        sensor = self.condition.sensor
        unit_noise = self._unit_noise_by_binning[sensor.levels[level].binning]
        return sensor.capture(self.focused, pattern, level, unit_noise)

    def for_display(self, image: Pixels) -> Pixels:
        """Encode an image in the target's channels, such as a demosaicker's estimate, for a screen."""
        return self.condition.sensor.target.for_display(image, self.condition.linear)
