"""What the demosaicker estimates. A new target is one function here, and one line in ``TARGETS``."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cfa.camera.gamma import apply_gamma
from cfa.camera.light import Light
from cfa.patterns.tiles import RGB, Array, Channels, Pixels


@dataclass(frozen=True)
class Target:
    """``matrix``, channels × bands, makes the target of a reflectance. Without one it is the scene itself.

    ``is_linear`` says that the target is linear light whatever the scenes are.
    """

    name: str
    channels: Channels
    matrix: Array | None = field(default=None, compare=False, repr=False)
    is_linear: bool = False

    def of_pixels(self, scene: Pixels) -> Pixels:
        """Return the truth for a scene on the bands. Estimates are clipped, so a mix of the bands is too."""
        if self.matrix is None:
            return scene
        truth: Pixels = np.clip(scene @ self.matrix.T.astype(np.float32), 0, 255)
        return truth

    def for_display(self, image: Pixels, linear_scenes: bool) -> Pixels:
        """Return an estimate or its truth as a screen is to get it."""
        return apply_gamma(image) if self.is_linear or linear_scenes else image


def own_channels(channels: Channels) -> Target:
    """Return the target without a light: the scenes' channels, as they are."""
    return Target("channels", channels)


def srgb(light: Light) -> Target:
    """Return the reflectance's linear sRGB under D65, scaled so that white is white."""
    return Target("srgb", RGB, light.to_srgb, is_linear=True)


TARGETS: dict[str, Callable[[Light], Target]] = {"srgb": srgb}


def target_of(name: str | None, light: Light | None, channels: Channels) -> Target:
    """Return the named target, or the usual one, for patterns on ``channels``."""
    return TARGETS[name or "srgb"](light) if light else own_channels(channels)
