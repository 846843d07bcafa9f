"""From a scene to its raw mosaic: light, optics, filters, exposure, clipping, binning, noise."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from cfa.camera.exposure import EXPOSURES, FULL_WELL, FullWell
from cfa.camera.level import Level
from cfa.camera.light import Light
from cfa.camera.optics import Optics, wavelengths_for
from cfa.camera.target import SRGB, Target, own_channels, target_of
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB, Array, Channels, Pixels, cell_means, in_whole_cells


@dataclass(frozen=True)
class Sensor:
    """A sensor, with signals on the scale 0–255. Each field but ``light`` is a spec's key.

    noise: standard deviations of the read noise, each a level.
    shot: variance added for each unit of signal.
    crosstalk: the share of a pixel's signal that lands on its four neighbours. It may be a share for
        each band, or ``0.05:0.25``: the shares at 400 and 700 nm.
    blur: standard deviation of the optics' Gaussian point spread, in pixels.
    exposure: the name of one in :mod:`cfa.camera.exposure`.
    light: with it, filters are curves. Each of its lamps is a level.
    electrons, read_noise: a datasheet's way to state the noise, with a level for each of ``electrons``.
        ``noise`` then follows from them, and ``shot`` is the dimmest level's.
    full_well: in electrons. It sets the exposure.
    cell: the side of the square of pixels that each filter of a design covers.
    binning: its modes. In each, a square of so many pixels a side is read as one value.
    f_number, pitch, axial_colour, lateral_colour: the lens of :mod:`cfa.camera.optics`. The pitch is in µm.
    over_exposure: with it, scenes are so many stops brighter, and each pixel clips at the well.
    """

    noise: tuple[float, ...] = (0.0,)
    shot: float = 0.0
    crosstalk: float | str | tuple[float, ...] = 0.0
    blur: float = 0.0
    exposure: str = "equal"
    light: Light | None = None
    target: Target = field(default_factory=lambda: own_channels(RGB))
    electrons: tuple[float, ...] = ()
    read_noise: float = 0.0
    full_well: float | None = None
    cell: int = 1
    binning: tuple[int, ...] = (1,)
    f_number: float | None = None
    pitch: float | None = None
    axial_colour: float = 0.0
    lateral_colour: float = 0.0
    over_exposure: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.crosstalk, list):
            object.__setattr__(self, "crosstalk", tuple(self.crosstalk))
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

    def nearest_level(self, binning: int, light: int, noise: float, electrons: float | None = None) -> int:
        """Return the number of a mode's nearest level under the light of this index.

        That is in stops of light where ``electrons`` can tell, and otherwise in noise.
        """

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

    @cached_property
    def optics(self) -> Optics:
        spot = self.f_number / (1000 * self.pitch) if self.f_number and self.pitch else 0.0
        lens, crosstalk = (spot, self.axial_colour, self.lateral_colour), self.crosstalk
        channels = self.light.bands if self.light else self.target.channels
        if isinstance(crosstalk, str):
            ends = [float(share) for share in crosstalk.split(":")]
            crosstalk = tuple(np.interp(wavelengths_for(channels), (400, 700), ends).tolist())
        return Optics(self.blur, crosstalk, *lens, wavelengths_for(channels) if any(lens) else ())

    @property
    def without_noise(self) -> Self:
        """This sensor with the same light for every pattern, and no noise."""
        return replace(self, **{key: KEYS[key] for key in _OF_THE_LEVELS})

    def whites(self, channels: int) -> Array:
        """Return lights × channels: a filter times this is its signal from white, over 255."""
        return self.light.photons if self.light else np.ones((1, channels))

    def sensing(self, light: int, channels: int) -> Array:
        """Return a filter's ``channels`` × the focused image's. A lens spreads those over the bands."""
        if self.light is None:
            return np.eye(channels)
        return np.diag(self.light.photons[light]) if self.optics.has_lens else self.light.sensing[light]

    def response(self, tile: Array, level: int = 0, share: Array | float = 1.0) -> Array:
        """Return each pixel's signal for a unit of each focused channel, exposure included."""
        return self.gain(tile, level) * (tile * share @ self.sensing(self.levels[level].light, tile.shape[2]))

    def raw_whites(self, tile: Array, level: int = 0) -> Array:
        """Return the tile's raw values × bands: the signal from each band of a flat white."""
        used = self.levels[level]
        whites = self.gain(tile, level) * self.optics.leaked(tile) * self.whites(tile.shape[2])[used.light]
        return 255 * cell_means(in_whole_cells(whites, used.binning), used.binning)

    def well(self, level: int) -> float:
        """Return the raw value of a full well."""
        exposure = self.levels[level].exposure
        return 255 * exposure.well if isinstance(exposure, FullWell) else math.inf

    @property
    def noiseless(self) -> bool:
        return not any(level.noise or level.shot for level in self.levels)

    def focus(self, scene: Pixels) -> Pixels:
        """Return the image that the optics form of a scene."""
        scene = self.optics.blurred(scene)
        if not self.optics.has_lens:
            return scene
        return self.optics.through_lens(
            scene, self.light.to_spectra if self.light else np.eye(scene.shape[2])
        )

    def capture(
        self, image: Pixels, pattern: Pattern, level: int, normal: Pixels | None, is_averaged: bool = False
    ) -> Pixels:
        """Return the raw image of a focused one. Its noise scales the samples ``normal``, if any.

        If the image ``is_averaged`` over its cells already, it is not binned again.
        """
        used, signal = self.levels[level], self.expose(image, pattern, level)
        well = np.float32(self.well(level))
        if self.over_exposure is not None:
            np.minimum(signal, well, out=signal)
        signal = cell_means(signal, 1 if is_averaged else used.binning)
        raw = signal if normal is None else used.read_out(signal, normal)
        if self.over_exposure is None:
            return raw
        return np.where(signal >= well * (1 - 1e-6), well, np.minimum(raw, well))

    def expose(self, image: Pixels, pattern: Pattern, level: int = 0) -> Pixels:
        """Return the noise-free raw signal of a focused image, rows × columns."""
        if not self.crosstalk:
            return _filtered(image, self.response(pattern.tile, level).astype(np.float32))
        raw = np.zeros(image.shape[:2], np.float32)
        for layer in self.optics.layers:
            tile = self.response(pattern.tile, level, layer.share).astype(np.float32)
            own = _filtered(image, tile)
            raw += np.float32(1 - layer.leak) * own
            if layer.leak:
                raw += np.float32(layer.leak / 4) * _from_neighbours(own, image, tile)
        return raw


# Each key with its default. The tests of the sensor's effects run through them all.
KEYS: dict[str, Any] = {
    key.name: key.default for key in fields(Sensor) if key.name not in ("light", "target")
}
_OF_THE_LEVELS = ("noise", "shot", "exposure", "electrons", "read_noise", "full_well")


def normal_field(shape: tuple[int, ...], seed: int, scene_index: int = 0) -> Pixels:
    """Return one scene's noise. Every pattern meets the same samples, so comparisons are paired."""
    return np.random.default_rng([seed, scene_index]).standard_normal(shape[:2], dtype=np.float32)


def _from_neighbours(own: Pixels, image: Pixels, tile: Pixels) -> Pixels:
    """Add up each pixel's four neighbours. Those outside the frame see its edge through their filters."""
    around, (rows, columns) = np.pad(own, 1), own.shape
    for edge, beyond in ((0, -1), (-1, rows)):
        around[edge, 1:-1] = _filtered(image[[edge]], tile[[beyond % len(tile)]])[0]
    for edge, beyond in ((0, -1), (-1, columns)):
        around[1:-1, edge] = np.vecdot(
            image[:, edge], tile[np.arange(rows) % len(tile), beyond % tile.shape[1]]
        )
    return around[:-2, 1:-1] + around[2:, 1:-1] + around[1:-1, :-2] + around[1:-1, 2:]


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
