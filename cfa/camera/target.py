"""What the demosaicker estimates. A new target is one function here, and one line in ``TARGETS``."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from cfa.camera.gamma import apply_gamma
from cfa.camera.light import Light
from cfa.errors import InputError
from cfa.patterns.bands import NIR_FROM, covers_colour, wavelengths_of
from cfa.patterns.tiles import RGB, RGB_NIR, Array, Channels, Pixels, format_channels

SRGB = "srgb"
SRGB_AND_NIR = "srgb+nir"

# A sensor with less than this share of a light's photons in the NIR counts as getting none.
_LEAST_NIR = 1e-4


@dataclass(frozen=True)
class Target:
    """What the demosaicker estimates at each pixel, such as sRGB or a spectrum.

    Attributes
    ----------
    name
        A key of ``TARGETS``, or "channels" for the scenes' own channels.
    channels
        The names of the estimate's channels.
    matrix
        Channels × bands: turns a reflectance into the target. With None, the target is the scene itself.
    is_linear
        Whether the target is linear light, whatever the scenes are.
    """

    name: str
    channels: Channels
    matrix: Array | None = field(default=None, compare=False, repr=False)
    is_linear: bool = False

    @property
    def is_srgb(self) -> bool:
        """Whether the target is linear sRGB, so that an RGB photograph is its own ground truth."""
        return self.name == SRGB

    @property
    def is_spectra(self) -> bool:
        """Whether its channels are wavelengths under a light, so that an estimate is a cube."""
        return self.matrix is not None and bool(wavelengths_of(self.channels))

    def of_pixels(self, scene: Pixels) -> Pixels:
        """Return the ground truth of a scene, rows × columns × bands, in the target's channels, unclipped."""
        if self.matrix is None:
            return scene
        truth: Pixels = scene @ self.matrix.T.astype(np.float32)
        return truth

    def on(self, to_spectra: Array) -> "Target":
        """Return this target for scenes whose pixels ``to_spectra`` turns into reflectance."""
        return self if self.matrix is None else replace(self, matrix=self.matrix @ to_spectra)

    def for_display(self, image: Pixels, linear_scenes: bool) -> Pixels:
        """Return an estimate or its truth ready for a screen: with sRGB's gamma, if it is linear light."""
        return apply_gamma(image) if self.is_linear or linear_scenes else image


def own_channels(channels: Channels) -> Target:
    """Return the target without a light: the scenes' channels, as they are."""
    return Target("channels", channels)


def srgb(light: Light) -> Target:
    """Return the target that is a reflectance's linear sRGB under D65, scaled so that white is white."""
    _check_covers_colour(light)
    return Target(SRGB, RGB, light.to_srgb, is_linear=True)


def _check_covers_colour(light: Light) -> None:
    if not covers_colour(light.bands):
        raise InputError(
            f"colour needs bands from 450 nm or below to 650 or above, and the scenes have "
            f"{format_channels(light.bands)}. For the bands themselves, give --target spectra."
        )


def srgb_and_nir(light: Light) -> Target:
    """Return the target of linear sRGB and one NIR channel.

    That channel is the mean reflectance in the NIR, weighted by the sensed photons of all the lights.
    """
    _check_covers_colour(light)
    if not light.in_nir.any():
        raise InputError(
            f"{SRGB_AND_NIR} needs bands from {NIR_FROM} nm up, and the scenes have "
            f"{format_channels(light.bands)}. Give RGB+NIR pairs, or cubes that reach the NIR."
        )
    nir_photons = light.photons.sum(axis=0) * light.in_nir
    if nir_photons.sum() < _LEAST_NIR:
        raise InputError(
            f"{SRGB_AND_NIR} needs NIR, and the sensor gets none from {' or '.join(light.names)}. "
            "Use another illuminant, or a cut filter that passes some."
        )
    matrix = np.vstack([light.to_srgb, nir_photons / nir_photons.sum()])
    return Target(SRGB_AND_NIR, RGB_NIR, matrix, is_linear=True)


def spectra(light: Light) -> Target:
    """Return the target that is the reflectance in each band."""
    if light.is_lifted:
        raise InputError(
            "the target spectra needs reflectance cubes. Photographs hold no spectra: "
            "those that they are lifted to are guesses, so there would be no truth to score against."
        )
    return Target("spectra", light.bands, np.eye(len(light.bands)), is_linear=True)


TARGETS: dict[str, Callable[[Light], Target]] = {SRGB: srgb, SRGB_AND_NIR: srgb_and_nir, "spectra": spectra}


def target_of(name: str | None, light: Light | None, channels: Channels) -> Target:
    """Return the named target under a light, by default sRGB. Without a light it is the ``channels``."""
    if light is None:
        return own_channels(channels)
    make_target = TARGETS[name or SRGB]
    return make_target(light)
