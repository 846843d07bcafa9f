"""From a scene to its raw mosaic: light, optics, filters, exposure, clipping, binning, noise."""

import hashlib
import itertools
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

# A row is filtered in runs of at least this many pixels.
_SHORTEST_RUN = 8


@dataclass(frozen=True)
class Sensor:
    """All that lies between a scene and its raw mosaic, apart from the pattern.

    Signals are on the scale 0–255. Each field but ``light`` is a key of a spec. The sensor has one *level*
    for each combination of a binning mode, a lamp and an amount of noise, and each level has its own
    demosaicker. A ``level`` argument is an index into :attr:`levels`.

    Attributes
    ----------
    noise
        Standard deviations of the read noise, each a level.
    shot
        The variance added for each unit of signal.
    crosstalk
        The share of a pixel's signal that lands on its four neighbours. It may be a share for each band,
        or ``0.05:0.25``: the shares at 400 and 700 nm.
    blur
        The standard deviation of the optics' Gaussian point spread, in pixels.
    exposure
        The name of a rule in :mod:`cfa.camera.exposure`.
    light
        The lamps, each a level. With a light, filters are curves.
    target
        What the demosaicker estimates.
    electrons, read_noise
        A datasheet's way to state the noise, in electrons, with a level for each of ``electrons``.
        ``noise`` then follows from them, and ``shot`` is the dimmest level's.
    full_well
        The electrons that a pixel holds. If given, it sets the exposure.
    cell
        The side of the square of pixels that each filter of a design covers.
    binning
        The readout modes. In each, a square of so many pixels a side is read as one value.
    f_number, pitch, axial_colour, lateral_colour
        The lens of :mod:`cfa.camera.optics`. The pitch is in µm.
    over_exposure
        If given, scenes are so many stops brighter, and each pixel clips at the well.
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
        """Fill in the fields that follow from others. The class is frozen, so plain assignment is refused."""
        if isinstance(self.crosstalk, list):
            object.__setattr__(self, "crosstalk", tuple(self.crosstalk))
        if self.full_well:
            object.__setattr__(self, "exposure", FULL_WELL)
        if self.electrons:
            level_for_each_amount = self.levels[: len(self.electrons)]
            object.__setattr__(self, "noise", tuple(level.noise for level in level_for_each_amount))
            object.__setattr__(self, "shot", max(level.shot for level in self.levels))

    @classmethod
    def from_record(cls, record: Mapping[str, Any], light: Light | None, channels: Channels) -> Self:
        """Build a sensor from its keys in JSON.

        Parameters
        ----------
        record
            A sensor's :attr:`record`, a protocol or a point of a spec. Other keys are ignored.
        light
            The light, whose curves no record holds.
        channels
            The scenes' channels. They are the target where there is no light.
        """
        settings: dict[str, Any] = {}
        for key, default in KEYS.items():
            value = record.get(key)
            if value is None:
                continue
            if isinstance(default, tuple):  # A record may have one number in place of a list.
                value = tuple(np.atleast_1d(value).tolist())
            settings[key] = value
        return cls(**settings, light=light, target=target_of(record.get("target"), light, channels))

    @property
    def record(self) -> dict[str, Any]:
        """The keys that are in use, as JSON holds them. The light's curves are apart, in its ``arrays``."""
        recorded_at_default = {"noise", "shot", "crosstalk", "blur"}
        if self.light or self.electrons:
            recorded_at_default.add("exposure")
        if self.electrons:
            recorded_at_default.add("read_noise")

        record = {}
        for key, default in KEYS.items():
            value = getattr(self, key)
            if value != default or key in recorded_at_default:
                record[key] = _as_json(value)
        if self.light:
            if self.target.name != SRGB:
                record["target"] = self.target.name
            record["illuminant"] = "+".join(self.light.names)
        return record

    @property
    def digest(self) -> str:
        """A SHA-256 hash of the settings and the light's curves. It differs for any sensors that differ."""
        curves = {key: array.tolist() for key, array in self.light.arrays.items()} if self.light else {}
        return hashlib.sha256(json.dumps([self.record, self.target.channels, curves]).encode()).hexdigest()

    @cached_property
    def levels(self) -> tuple[Level, ...]:
        """Every way in which the sensor is used: by binning mode, then by lamp, then by amount of noise.

        A pattern's demosaickers are stored in this order.
        """
        if self.electrons:
            noise_levels = [self._level_from_electrons(electrons) for electrons in self.electrons]
        else:
            noise_levels = [
                Level(noise=noise, shot=self.shot, exposure=EXPOSURES[self.exposure]) for noise in self.noise
            ]
        lamp_count = len(self.light.names) if self.light else 1
        has_modes = len(self.binning) > 1
        return tuple(
            replace(level, light=lamp, binning=binning, has_modes=has_modes)
            for binning, lamp, level in itertools.product(self.binning, range(lamp_count), noise_levels)
        )

    def in_mode(self, binning: int) -> tuple[Self, slice]:
        """Return this sensor with only one binning mode, and the slice of :attr:`levels` that mode has."""
        levels_in_a_mode = len(self.levels) // len(self.binning)
        first_level = self.binning.index(binning) * levels_in_a_mode
        return replace(self, binning=(binning,)), slice(first_level, first_level + levels_in_a_mode)

    def _level_from_electrons(self, electrons: float) -> Level:
        # An unfiltered pixel's signal from white, over 255. Without a light, each channel adds 1.
        clear = 1 if self.light else len(self.target.channels)
        exposure = (
            FullWell.of(electrons, self.full_well, clear) if self.full_well else EXPOSURES[self.exposure]
        )
        signal_per_electron = exposure.signal_per_electron(electrons, clear)
        return Level(
            noise=signal_per_electron * self.read_noise,
            shot=signal_per_electron,
            exposure=exposure,
            electrons=electrons,
        )

    @property
    def steps(self) -> dict[str, list[int]]:
        """The levels' indices, grouped by the name of their step: an amount of light in one binning mode."""
        indices_by_step: dict[str, list[int]] = {}
        for index, level in enumerate(self.levels):
            indices_by_step.setdefault(level.step, []).append(index)
        return indices_by_step

    def nearest_level(self, binning: int, light: int, noise: float, electrons: float | None = None) -> int:
        """Return the index of the level that best matches how an image was taken.

        The binning mode counts first, and then ``light``, a lamp's index. Next is the nearest amount of light
        in stops, where ``electrons`` can tell, and then the nearest read noise. The brighter wins a tie.
        """

        def mismatch(level: Level) -> tuple[float, ...]:
            stops = abs(math.log2(level.electrons / electrons)) if level.electrons and electrons else 0
            return (
                level.binning != binning,
                level.light != light,
                stops,
                abs(level.noise - noise),
                -(level.electrons or 0),
            )

        return self.levels.index(min(self.levels, key=mismatch))

    def gain(self, tile: Array, level: int = 0) -> float:
        """Return the exposure's factor on every signal, for a tile of rows × columns × channels."""
        setting = self.levels[level]
        white = self.whites(tile.shape[2])[setting.light]
        return setting.exposure.gain(tile @ white)

    def with_read_noise(self, noise: float) -> Self:
        """Return this sensor with another read noise, given on the scale 0–255."""
        if self.electrons:
            # ``shot`` is also the signal of one electron.
            return replace(self, read_noise=noise / self.shot)
        return replace(self, noise=(noise,))

    @cached_property
    def optics(self) -> Optics:
        """The sensor's blur, lens and crosstalk."""
        channels = self.light.bands if self.light else self.target.channels
        crosstalk = self.crosstalk
        if isinstance(crosstalk, str):
            shares_at_ends = [float(share) for share in crosstalk.split(":")]
            crosstalk = tuple(np.interp(wavelengths_for(channels), (400, 700), shares_at_ends).tolist())
        spot = self.f_number / (1000 * self.pitch) if self.f_number and self.pitch else 0.0
        optics = Optics(self.blur, crosstalk, spot, self.axial_colour, self.lateral_colour)
        if optics.has_lens:
            return replace(optics, wavelengths=wavelengths_for(channels))
        return optics

    @property
    def without_noise(self) -> Self:
        """This sensor with no noise, and the same exposure for every pattern."""
        defaults = {key: KEYS[key] for key in _NOISE_AND_EXPOSURE_KEYS}
        return replace(self, **defaults)

    def whites(self, channels: int) -> Array:
        """Return lights × channels: a filter times this is its signal from white, over 255.

        ``channels`` is the number that a filter has. Without a light, the result is one row of ones.
        """
        return self.light.photons if self.light else np.ones((1, channels))

    def sensing(self, light: int, channels: int) -> Array:
        """Return the matrix that turns a filter into its response to each channel of the focused image.

        It is the filter's ``channels`` × the image's, under the lamp with the index ``light``.
        """
        if self.light is None:
            return np.eye(channels)
        if self.optics.has_lens:  # The lens has already spread the scene's channels over the bands.
            return np.diag(self.light.photons[light])
        return self.light.sensing[light]

    def response(self, tile: Array, level: int = 0, share: Array | float = 1.0) -> Array:
        """Return each pixel's signal for a unit of each channel of the focused image, exposure included.

        The result is rows × columns × those channels. ``share`` is the part of each band that counts,
        as for one layer of crosstalk.
        """
        sensing = self.sensing(self.levels[level].light, tile.shape[2])
        return self.gain(tile, level) * ((tile * share) @ sensing)

    def raw_whites(self, tile: Array, level: int = 0) -> Array:
        """Return what each band of a flat white adds to each raw value, on the scale 0–255.

        The result is rows × columns × bands, for one tile after crosstalk and binning.
        """
        setting = self.levels[level]
        white = self.whites(tile.shape[2])[setting.light]
        pixel_signals = self.gain(tile, level) * self.optics.leaked(tile) * white
        return 255 * cell_means(in_whole_cells(pixel_signals, setting.binning), setting.binning)

    def white_electrons(self, tile: Array, level: int = 0) -> float | None:
        """Return the electrons that white gives the brightest raw value, or None if none are stated."""
        if not self.electrons:
            return None
        _, signal_per_electron = self.levels[level].value_noise
        return float(self.raw_whites(tile, level).sum(axis=2).max()) / signal_per_electron

    def well(self, level: int) -> float:
        """Return the raw value of a full well, or infinity if the sensor states none."""
        exposure = self.levels[level].exposure
        return 255 * exposure.well if isinstance(exposure, FullWell) else math.inf

    @property
    def noiseless(self) -> bool:
        """Whether no level has any read noise or shot noise."""
        return not any(level.noise or level.shot for level in self.levels)

    def focus(self, scene: Pixels) -> Pixels:
        """Return the image that the blur and the lens form of a scene, rows × columns × channels.

        Behind a lens and under a light, the image's channels are the light's bands.
        """
        scene = self.optics.blurred(scene)
        if not self.optics.has_lens:
            return scene
        to_bands = self.light.to_spectra if self.light else np.eye(scene.shape[2])
        return self.optics.through_lens(scene, to_bands)

    def capture(
        self, image: Pixels, pattern: Pattern, level: int, normal: Pixels | None, is_averaged: bool = False
    ) -> Pixels:
        """Simulate a raw image: filter, expose, clip, bin and add noise, in that order.

        Parameters
        ----------
        image
            Rows × columns × channels, as :meth:`focus` returns it.
        pattern
            The filters.
        level
            An index into :attr:`levels`.
        normal
            One standard normal sample for each raw value, or None for no noise.
        is_averaged
            Whether the image is already averaged over the binned cells, so that it is not binned again.

        Returns
        -------
        The raw values, rows × columns. Binning makes both sides shorter.
        """
        setting = self.levels[level]
        well = np.float32(self.well(level))
        clips = self.over_exposure is not None

        signal = self.expose(image, pattern, level)
        if clips:
            np.minimum(signal, well, out=signal)
        if not is_averaged:
            signal = cell_means(signal, setting.binning)
        raw = signal if normal is None else setting.read_out(signal, normal)
        if not clips:
            return raw
        # A saturated value reads as the well exactly, whatever its noise.
        is_saturated = signal >= well * (1 - 1e-6)
        return np.where(is_saturated, well, np.minimum(raw, well))

    def expose(self, image: Pixels, pattern: Pattern, level: int = 0) -> Pixels:
        """Return each pixel's noise-free signal from a focused image, with crosstalk, as rows × columns."""
        if not self.crosstalk:
            return _filtered(image, self.response(pattern.tile, level).astype(np.float32))
        raw = np.zeros(image.shape[:2], np.float32)
        for layer in self.optics.layers:
            response = self.response(pattern.tile, level, layer.share).astype(np.float32)
            before_leak = _filtered(image, response)
            raw += np.float32(1 - layer.leak) * before_leak
            if layer.leak:
                raw += np.float32(layer.leak / 4) * _sum_of_neighbours(before_leak, image, response)
        return raw


# Each of a spec's sensor keys, with its default. The tests of the sensor's effects run through them all.
KEYS: dict[str, Any] = {
    key.name: key.default for key in fields(Sensor) if key.name not in ("light", "target")
}
_NOISE_AND_EXPOSURE_KEYS = ("noise", "shot", "exposure", "electrons", "read_noise", "full_well")


def normal_field(shape: tuple[int, ...], seed: int, scene_index: int = 0) -> Pixels:
    """Return one scene's standard normal samples, for the rows and columns of ``shape``.

    Every pattern meets the same samples, so comparisons are paired.
    """
    return np.random.default_rng([seed, scene_index]).standard_normal(shape[:2], dtype=np.float32)


def _as_json(value: object) -> object:
    """Turn a tuple into a list, or into its item if it has only one. Leave any other value as it is."""
    if not isinstance(value, tuple):
        return value
    return value[0] if len(value) == 1 else list(value)


def _sum_of_neighbours(signal: Pixels, image: Pixels, tile: Pixels) -> Pixels:
    """Add up the signals of each pixel's four neighbours.

    A neighbour outside the frame sees the image's edge, through the filter that the tile would put there.
    """
    rows, columns = signal.shape
    tile_rows, tile_columns = tile.shape[:2]
    padded = np.pad(signal, 1)
    for edge, outside_row in ((0, -1), (-1, rows)):
        padded[edge, 1:-1] = _filtered(image[[edge]], tile[[outside_row % tile_rows]])[0]
    for edge, outside_column in ((0, -1), (-1, columns)):
        outside_filters = tile[np.arange(rows) % tile_rows, outside_column % tile_columns]
        padded[1:-1, edge] = np.vecdot(image[:, edge], outside_filters)
    return padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]


def _filtered(image: Pixels, tile: Pixels) -> Pixels:
    """Return the mosaic, rows × columns: the dot product of each pixel's channels with its filter.

    For speed, each row is cut into runs of whole tiles. A run's pixels, side by side, times a block-diagonal
    matrix of its filters are its raw values, so one matrix product serves all rows with the same filters.
    """
    rows, columns, channels = image.shape
    tile_rows, tile_columns = tile.shape[:2]
    tiles_in_a_run = math.ceil(_SHORTEST_RUN / tile_columns)
    run_length = tiles_in_a_run * tile_columns
    run_count, spare_columns = divmod(columns, run_length)
    runs_end = columns - spare_columns
    filters_by_row = np.tile(tile, (1, tiles_in_a_run, 1))[:rows]

    raw = np.empty((rows, columns), np.float32)
    for tile_row, filters in enumerate(filters_by_row):
        image_rows = image[tile_row::tile_rows]
        raw_rows = raw[tile_row::tile_rows]
        # SciPy's block_diag gives the same matrix, but took 4% of a network's training.
        identity = np.eye(run_length, dtype=filters.dtype)
        block_diagonal = (identity[:, None] * filters[:, :, None]).reshape(-1, run_length)
        np.matmul(
            image_rows[:, :runs_end].reshape(len(image_rows), run_count, run_length * channels),
            block_diagonal,
            out=raw_rows[:, :runs_end].reshape(len(raw_rows), run_count, run_length),
        )
        raw_rows[:, runs_end:] = np.einsum("yxc,xc->yx", image_rows[:, runs_end:], filters[:spare_columns])
    return raw
