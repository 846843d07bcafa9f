"""From a scene to its raw mosaic: light, blur, filters, exposure, crosstalk, binning, noise."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import ndimage, special

from cfa.camera.exposure import EXPOSURES, FULL_WELL, FullWell
from cfa.camera.level import Level
from cfa.camera.light import Light
from cfa.camera.target import SRGB, Target, own_channels, target_of
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB, Array, Channels, Pixels, cell_means


@dataclass(frozen=True)
class Sensor:
    """A sensor, with signals on the scale 0–255. Each field but ``light`` is a spec's key.

    noise: standard deviations of the read noise, each a level.
    shot: variance added for each unit of signal.
    crosstalk: the share of a pixel's signal that lands on its four neighbours.
    blur: standard deviation of the optics' Gaussian point spread, in pixels.
    exposure: the name of one in :mod:`cfa.camera.exposure`.
    light: with it, filters are curves. Each of its lamps is a level.
    electrons, read_noise: a datasheet's way to state the noise, with a level for each of ``electrons``.
        ``noise`` then follows from them, and ``shot`` is the dimmest level's.
    full_well: in electrons. It sets the exposure.
    cell: the side of the square of pixels that each filter of a design covers.
    binning: its modes. In each, a square of so many pixels a side is read as one value.
    """

    noise: tuple[float, ...] = (0.0,)
    shot: float = 0.0
    crosstalk: float = 0.0
    blur: float = 0.0
    exposure: str = "equal"
    light: Light | None = None
    target: Target = field(default_factory=lambda: own_channels(RGB))
    electrons: tuple[float, ...] = ()
    read_noise: float = 0.0
    full_well: float | None = None
    cell: int = 1
    binning: tuple[int, ...] = (1,)

    def __post_init__(self) -> None:
        if self.full_well:
            object.__setattr__(self, "exposure", FULL_WELL)
        if self.electrons:
            first = self.levels[: len(self.electrons)]
            object.__setattr__(self, "noise", tuple(level.noise for level in first))
            object.__setattr__(self, "shot", max(level.shot for level in self.levels))

    @classmethod
    def from_record(cls, record: Mapping[str, Any], light: Light | None, channels: Channels) -> Self:
        """Read a sensor's keys from its own record, a protocol or a point of a spec. Others are ignored."""
        given: dict[str, Any] = {
            key: tuple(np.atleast_1d(record[key]).tolist()) if isinstance(default, tuple) else record[key]
            for key, default in KEYS.items()
            if record.get(key) is not None
        }
        return cls(**given, light=light, target=target_of(record.get("target"), light, channels))

    @property
    def record(self) -> dict[str, Any]:
        """The keys that are in use, as JSON holds them. The light's curves are apart, in its ``arrays``."""
        used = {"noise", "shot", "crosstalk", "blur"}
        used |= {"exposure"} if self.light or self.electrons else set()
        used |= {"read_noise"} if self.electrons else set()
        record = {
            key: (value[0] if len(value) == 1 else list(value)) if isinstance(value, tuple) else value
            for key, default in KEYS.items()
            if (value := getattr(self, key)) != default or key in used
        }
        record |= {"target": self.target.name} if self.light and self.target.name != SRGB else {}
        return record | ({"illuminant": "+".join(self.light.names)} if self.light else {})

    @property
    def digest(self) -> str:
        """Differs for any two sensors that differ."""
        curves = {key: array.tolist() for key, array in self.light.arrays.items()} if self.light else {}
        return hashlib.sha256(json.dumps([self.record, self.target.channels, curves]).encode()).hexdigest()

    @cached_property
    def levels(self) -> tuple[Level, ...]:
        """One for each of a pattern's demosaickers, in the order in which they are stored."""
        each = [self._counting(electrons) for electrons in self.electrons] or [
            Level(0, noise, self.shot, EXPOSURES[self.exposure]) for noise in self.noise
        ]
        lights = len(self.light.names) if self.light else 1
        return tuple(
            replace(level, light=light, binning=binning, has_modes=len(self.binning) > 1)
            for binning in self.binning
            for light in range(lights)
            for level in each
        )

    def in_mode(self, binning: int) -> tuple[Self, slice]:
        """Return this sensor with one of its modes only, and where that mode's levels are among its own."""
        count, mode = len(self.levels) // len(self.binning), self.binning.index(binning)
        return replace(self, binning=(binning,)), slice(mode * count, (mode + 1) * count)

    def _counting(self, electrons: float) -> Level:
        clear = 1 if self.light else len(self.target.channels)
        exposure = (
            FullWell.of(electrons, self.full_well, clear) if self.full_well else EXPOSURES[self.exposure]
        )
        gain = exposure.signal_per_electron(electrons, clear)
        return Level(0, gain * self.read_noise, gain, exposure, electrons)

    @property
    def steps(self) -> dict[str, list[int]]:
        """The numbers of the levels, by the name of their step."""
        names = [level.step for level in self.levels]
        return {step: [n for n, name in enumerate(names) if name == step] for step in dict.fromkeys(names)}

    def nearest_level(
        self, binning: int, illuminant: str | None, noise: float, electrons: float | None = None
    ) -> int:
        """Return the number of a mode's nearest level under an illuminant, by default the first.

        That is in stops of light where ``electrons`` can tell, and otherwise in noise.
        """
        light = (self.light.number_of(illuminant) if self.light and illuminant else None) or 0

        def distance(level: Level) -> tuple[float, ...]:
            stops = abs(math.log2(level.electrons / electrons)) if level.electrons and electrons else 0
            return (
                level.binning != binning,
                level.light != light,
                stops,
                abs(level.noise - noise),
                -(level.electrons or 0),
            )

        return self.levels.index(min(self.levels, key=distance))

    def gain(self, tile: Array, level: int = 0) -> float:
        """Return the exposure's factor on every signal."""
        used = self.levels[level]
        return used.exposure.gain(tile @ self.whites(tile.shape[2])[used.light])

    def with_read_noise(self, noise: float) -> Self:
        """Return this sensor with another read noise on the scale 0–255."""
        return (
            replace(self, read_noise=noise / self.shot) if self.electrons else replace(self, noise=(noise,))
        )

    @property
    def optics(self) -> Self:
        """This sensor without its light, exposure and noise: all that a demosaicker's window depends on."""
        return type(self)(**{key: getattr(self, key) for key in KEYS if key not in _PAST_THE_WINDOW})

    def whites(self, channels: int) -> Array:
        """Return lights × channels: a filter times this is its signal from white, over 255."""
        return self.light.photons if self.light else np.ones((1, channels))

    def response(self, tile: Array, level: int = 0) -> Array:
        """Return each pixel's signal for a unit of each of the scenes' channels, exposure included."""
        sensed = tile @ self.light.sensing[self.levels[level].light] if self.light else tile
        return self.gain(tile, level) * sensed

    @property
    def noiseless(self) -> bool:
        return not any(level.noise or level.shot for level in self.levels)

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

    def leaked(self, tile: Array) -> Array:
        """Return crosstalk's effect on an endless repetition of a tile. It is its own transpose."""
        return (
            ndimage.correlate(tile, self.leak_kernel()[:, :, None], mode="wrap") if self.crosstalk else tile
        )

    def focus(self, scene: Pixels) -> Pixels:
        """Return the image that the optics form of a scene."""
        if self.blur:
            for axis in (0, 1):
                scene = ndimage.correlate1d(scene, self.blur_kernel(), axis=axis)
        return scene

    def capture(
        self, image: Pixels, pattern: Pattern, level: int, normal: Pixels | None, is_averaged: bool = False
    ) -> Pixels:
        """Return the raw image of a focused one. Its noise scales the samples ``normal``, if any.

        If the image ``is_averaged`` over its cells already, it is not binned again.
        """
        signal = cell_means(
            self.expose(image, pattern, level), 1 if is_averaged else self.levels[level].binning
        )
        return signal if normal is None else self.levels[level].read_out(signal, normal)

    def expose(self, image: Pixels, pattern: Pattern, level: int = 0) -> Pixels:
        """Return the noise-free raw signal of a focused image, rows × columns."""
        edge = self.leak_radius
        if edge:
            # The pixels just outside the frame leak into it too.
            image = np.pad(image, ((edge, edge), (edge, edge), (0, 0)), mode="edge")
        tile = np.roll(self.response(pattern.tile, level), (edge, edge), axis=(0, 1))
        raw = _filtered(image, tile.astype(np.float32))
        if edge:
            raw = ndimage.correlate(raw, self.leak_kernel())[edge:-edge, edge:-edge]
        return raw


# Each key with its default. The tests of the sensor's effects run through them all.
KEYS: dict[str, Any] = {
    key.name: key.default for key in fields(Sensor) if key.name not in ("light", "target")
}
# The error model has these from the levels. Any other key reaches its window.
_PAST_THE_WINDOW = ("noise", "shot", "exposure", "electrons", "read_noise", "full_well", "cell", "binning")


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
        # SciPy's block_diag gives the same matrix, but took 4% of a network's training.
        matrix = (np.eye(run, dtype=filters.dtype)[:, None] * filters[:, :, None]).reshape(-1, run)
        runs = (len(lines), whole // run)
        np.matmul(
            lines[:, :whole].reshape(*runs, run * channels), matrix, out=out[:, :whole].reshape(*runs, run)
        )
        out[:, whole:] = np.einsum("yxc,xc->yx", lines[:, whole:], filters[: columns - whole])
    return raw
