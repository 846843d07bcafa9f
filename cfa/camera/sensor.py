"""What happens between a scene and its raw mosaic: light, blur, filters, exposure, crosstalk, then noise."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage, special

from cfa.camera.exposure import Exposure, exposure_gain
from cfa.camera.light import Light
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, Pixels

_STRIP = 32


@dataclass(frozen=True)
class Sensor:
    """A sensor, with signals on the scale 0–255.

    noise: standard deviation of the read noise. With several levels, errors are averaged over them,
        each with a demosaicker of its own.
    shot: variance added for each unit of signal.
    crosstalk: the share of a pixel's signal that lands on its four neighbours.
    blur: standard deviation of the optics' Gaussian point spread, in pixels.
    exposure: ``equal`` for every pattern, or ``highlights``: white gives 255 in the brightest filter.
    light: with it, filters are curves and the output is linear sRGB. With several lights, errors are
        averaged over them as over noise levels.
    """

    noise: tuple[float, ...] = (0.0,)
    shot: float = 0.0
    crosstalk: float = 0.0
    blur: float = 0.0
    exposure: Exposure = "equal"
    light: Light | None = None

    @property
    def levels(self) -> list[tuple[int, float]]:
        """The light's number and the read noise, for each of a pattern's demosaickers."""
        lights = len(self.light.names) if self.light else 1
        return [(light, noise) for light in range(lights) for noise in self.noise]

    def whites(self, channels: int) -> Array:
        """Return lights × channels: a filter times this is its signal from white, over 255."""
        return self.light.photons if self.light else np.ones((1, channels))

    def response(self, tile: Array, light: int = 0) -> Array:
        """Return each pixel's signal for a unit of each of the scenes' channels, exposure included."""
        gain = exposure_gain(self.exposure, tile @ self.whites(tile.shape[2])[light])
        return gain * (tile @ self.light.sensing[light] if self.light else tile)

    @property
    def noiseless(self) -> bool:
        return not (any(self.noise) or self.shot)

    @property
    def blur_radius(self) -> int:
        return math.ceil(4 * self.blur) + 1 if self.blur else 0

    @property
    def leak_radius(self) -> int:
        return 1 if self.crosstalk else 0

    def blur_kernel(self) -> Array:
        """Return one axis of the blur: the discrete Gaussian, whose variance is right even below a pixel."""
        kernel: Array = special.ive(np.arange(-self.blur_radius, self.blur_radius + 1), self.blur**2)
        return kernel / kernel.sum()

    def leak_kernel(self) -> Array:
        side = self.crosstalk / 4
        return np.array([[0, side, 0], [side, 1 - self.crosstalk, side], [0, side, 0]])

    def focus(self, scene: Pixels) -> Pixels:
        """Return the image that the optics form of a scene."""
        if self.blur:
            for axis in (0, 1):
                scene = ndimage.correlate1d(scene, self.blur_kernel(), axis=axis)
        return scene

    def expose(self, image: Pixels, pattern: Pattern, light: int = 0) -> Pixels:
        """Return the noise-free raw signal of a focused image, rows × columns."""
        edge = self.leak_radius
        if edge:
            # The pixels just outside the frame leak into it too.
            image = np.pad(image, ((edge, edge), (edge, edge), (0, 0)), mode="edge")
        tile = np.roll(self.response(pattern.tile, light), (edge, edge), axis=(0, 1))
        raw = _filtered(image, tile.astype(np.float32))
        if edge:
            raw = ndimage.correlate(raw, self.leak_kernel())[edge:-edge, edge:-edge]
        return raw

    def read_out(self, signal: Pixels, level: float, normal: Pixels) -> Pixels:
        """Add noise, with read noise ``level``, by scaling the standard normal samples ``normal``."""
        raw = np.empty_like(signal)
        for top in range(0, len(signal), _STRIP):
            rows = slice(top, top + _STRIP)
            spread = (
                np.sqrt(level**2 + self.shot * np.maximum(signal[rows], 0))
                if self.shot
                else np.float32(level)
            )
            raw[rows] = signal[rows] + spread * normal[rows]
        return raw


def normal_field(shape: tuple[int, ...], seed: int, scene_index: int = 0) -> Pixels:
    """Return one scene's noise. Every pattern meets the same samples, so comparisons are paired."""
    return np.random.default_rng([seed, scene_index]).standard_normal(shape[:2], dtype=np.float32)


def _filtered(image: Pixels, tile: Pixels) -> Pixels:
    """Return each pixel's product with its filter. A run of pixels at a time makes that a matrix product."""
    rows, columns, channels = image.shape
    run = tile.shape[1] * -(-8 // tile.shape[1])
    whole = columns // run * run
    raw = np.empty((rows, columns), np.float32)
    for row, filters in enumerate(np.tile(tile, (1, run // tile.shape[1], 1))[:rows]):
        lines, out = image[row :: len(tile)], raw[row :: len(tile)]
        matrix = linalg.block_diag(*filters[:, :, None])
        runs = (len(lines), whole // run)
        np.matmul(
            lines[:, :whole].reshape(*runs, run * channels), matrix, out=out[:, :whole].reshape(*runs, run)
        )
        out[:, whole:] = np.einsum("yxc,xc->yx", lines[:, whole:], filters[: columns - whole])
    return raw
