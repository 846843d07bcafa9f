"""The demosaicker for firmware, saved as ``adaptive.npz``."""

import base64
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
import threadpoolctl
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import AfterValidator, Field

from cfa.camera.sensor import Sensor
from cfa.demosaicking.adaptive import fitting
from cfa.demosaicking.adaptive.blending import ONE_ELECTRON, between_levels, blended, stops_of
from cfa.demosaicking.adaptive.edges import CLASSES, LINES, REACH
from cfa.demosaicking.adaptive.means import FilterMeans, means_for_each_filter
from cfa.demosaicking.adaptive.pipeline import Kernels
from cfa.demosaicking.adaptive.stages import Counts, Stages
from cfa.demosaicking.balance import Balance, read_out_layout
from cfa.demosaicking.highlights import HighlightRecovery
from cfa.demosaicking.patches import Simulator
from cfa.errors import InputError
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, Pixels, format_channels
from cfa.scores.chart_tie import ChartTie, recalibrated_matrix
from designer.planning.conditions.condition import Condition
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.base import FitRequest, FittedDemosaicker, SavedFiles, Strips
from designer.scoring.demosaickers.firmware import folder as firmware
from designer.scoring.demosaickers.linear import LinearDemosaicker
from designer.scoring.demosaickers.training_patches import TrainingPatches
from designer.workers.work import Read, Record
from objectives.settings import Settings

FORMAT = "cfa-adaptive/2"
# Its kernels have no means and no equal sums.
_FIRST_FORMAT = "cfa-adaptive/1"
FILE = "adaptive.npz"
# The most channels that it estimates, and the largest size of all its windows' taps.
MOST_OUTPUTS = 4
MOST_BYTES = 8_000_000
_BYTES_PER_TAP = 2

_SIDES = range(1, LINES + 1, 2)


def _odd_side(side: int) -> int:
    if side not in _SIDES:
        raise InputError(f"must be 3, 5, 7 or 9, not {side}.")
    return side


class AdaptiveSettings(Settings):
    """The side of each kernel, and the bits of raw values and results."""

    kernel: Annotated[int, AfterValidator(_odd_side)] = 7
    bits: int = Field(default=12, ge=8, le=16)


@dataclass(frozen=True, eq=False, repr=False)
class AdaptiveDemosaicker(FittedDemosaicker):
    """Small integer kernels chosen by the local edge, which cfa train also writes as C.

    ``kernels`` has the tables of each of the sensor's levels.
    ``counts`` says how a signal becomes an integer.
    """

    kernels: Sequence[Kernels]
    counts: Counts

    SETTINGS = AdaptiveSettings
    FILES = (FILE, *firmware.FILES)
    FILE_NOTES: ClassVar[Mapping[str, str]] = {
        FILE: "the same in integers",
        "firmware/README.md": "that as C, for your firmware",
    }
    IS_FIRMWARE = True

    @classmethod
    def serves_target(cls, condition: Condition) -> bool:
        return not condition.sensor.target.is_spectra and len(condition.outputs) <= MOST_OUTPUTS

    @classmethod
    def check(cls, request: FitRequest) -> None:
        """Refuse a kernel that misses a channel or needs too large a table, and name a size that works."""
        pattern = request.pattern
        condition = request.condition
        side = request.settings.kernel
        if not cls.serves_target(condition):
            raise InputError(
                f"the adaptive demosaicker gives colour and NIR, not {format_channels(condition.outputs)}. "
                "Use lmmse or network."
            )
        table_bytes = {size: _table_bytes(pattern, condition, size) for size in _SIDES}
        wide_enough = [size for size in _SIDES if _sees_every_channel(pattern, condition, size)]
        usable = [size for size in wide_enough if table_bytes[size] <= MOST_BYTES]
        if side in usable:
            return
        if side in wide_enough:
            megabytes = table_bytes[side] / 1e6
            cause = f"would need {megabytes:.1f} MB of tables, and the limit is {MOST_BYTES / 1e6:g}"
        else:
            cause = "is too small: in places it does not see every channel"
        if usable:
            nearest_usable = min(usable, key=lambda size: abs(size - side))
            way_out = f"Use --kernel {nearest_usable}."
        else:
            way_out = "No size works: use fewer levels of light, a smaller tile, or another demosaicker."
        raise InputError(f"a {side}×{side} kernel for {pattern.name} {cause}. {way_out}")

    @classmethod
    def enlarged_to_fit(cls, request: FitRequest) -> FitRequest:
        for side in _SIDES:
            if side >= request.settings.kernel and _sees_every_channel(
                request.pattern, request.condition, side
            ):
                return request._replace(settings=request.settings.model_copy(update={"kernel": side}))
        return request

    @classmethod
    def smaller(cls, request: FitRequest) -> dict[str, FitRequest]:
        side = request.settings.kernel - 2
        if side <= 1 or not _sees_every_channel(request.pattern, request.condition, side):
            return {}
        settings = request.settings.model_copy(update={"kernel": side})
        return {f"kernel {side}": request._replace(settings=settings)}

    @classmethod
    def fit(
        cls, requests: Sequence[FitRequest], starts: Sequence[LinearDemosaicker], context: ScoringContext
    ) -> list[Self]:
        """Fit the kernels of each request on patches of the training scenes.

        Each binning mode takes one pass over the scenes.
        Requests that differ only in the kernel's side share it.
        """
        passes, pass_names_by_request = _plan_passes(requests, starts, context)
        results = _run_passes(passes, context)
        demosaickers = []
        for request, lmmse, pass_names in zip(requests, starts, pass_names_by_request, strict=True):
            side = str(request.settings.kernel)
            tables_by_mode = [_from_npz(base64.b64decode(results[name][side])) for name in pass_names]
            kernels = []
            for tables in tables_by_mode:
                kernels += tables.kernels
            counts = tables_by_mode[0].counts
            demosaickers.append(
                cls(lmmse.pattern, lmmse.sensor, lmmse.linear, lmmse.filters, kernels, counts)
            )
        return demosaickers

    def stages(self, level: int, balance: Balance | None = None) -> Stages:
        """Return the settings of the firmware's stages around the kernels, at a level and a white balance."""
        return Stages.of(
            self.counts.bits, self.kernels[level].gains, len(self.sensor.target.channels), balance
        )

    def for_light(self, level: int, white_electrons: float | None) -> Self:
        """Blend the tables of the two levels around that light, under the same lamp, as the firmware does."""
        amounts = len(self.sensor.electrons)
        if not (white_electrons and amounts > 1 and self.kernels[level].is_flat):
            return self
        dimmest = level - level % amounts
        stops_by_level = []
        for number in range(dimmest, dimmest + amounts):
            electrons = self.sensor.white_electrons(self.pattern.tile, number) or 0
            stops_by_level.append(stops_of(round(electrons * ONE_ELECTRON)))
        weights = dict(between_levels(stops_by_level, stops_of(round(white_electrons * ONE_ELECTRON))))
        blend = blended([self.kernels[dimmest + number] for number in weights], list(weights.values()))

        kernels = list(self.kernels)
        kernels[level] = replace(blend, gains=self.kernels[level].gains)
        return replace(self, kernels=kernels)

    def calibrated(self, level: int, actual_whites: Array) -> Balance:
        """Calibrate the colours on the chart, since the kernels' own matrix is tied to it too."""
        kernels = self.kernels[level]
        light = self.sensor.light
        if light is None or not kernels.is_flat:
            return super().calibrated(level, actual_whites)
        layout = kernels.highlights.layout
        meant_whites = self.sensor.raw_whites(self.pattern.tile, level)
        balance = Balance.of_colours(layout, meant_whites, actual_whites, kernels.flat_colours, light.bands)
        balanced_whites = balance.gains[layout][:, :, None] * actual_whites
        if balance.matrix is None or np.allclose(balanced_whites, meant_whites):
            return replace(balance, matrix=None)
        meant = kernels.flat_colours(meant_whites / 255)
        actual = kernels.flat_colours(balanced_whites / 255)
        nir_row = balance.matrix[3:]
        return replace(balance, matrix=np.vstack([recalibrated_matrix(meant, actual, light.bands), nir_row]))

    def developed(
        self,
        raw: Pixels,
        level: int,
        threads: int = 1,
        well: float | None = None,
        balance: Balance | None = None,
    ) -> Strips:
        """Demosaic in integers, stage for stage as the firmware does, and yield strips on the scale 0–255."""
        signal_per_count = np.float32(self.counts.peak / (2**self.counts.bits - 1))
        raw_counts, stages = self.counts.quantise(raw, self.stages(level, balance), well)
        for top, strip in self.kernels[level].strips(raw_counts, stages):
            yield top, strip * signal_per_count

    def strips(self, raw: Pixels, level: int, threads: int) -> Strips:
        return self.developed(raw, level)

    @property
    def cost(self) -> tuple[float, int]:
        return self.kernels[0].multiplies, LINES + 1

    @property
    def reach(self) -> int:
        return max(REACH[1], *(kernels.means.columns_aside for kernels in self.kernels))

    @property
    def settings(self) -> dict[str, Any]:
        return {"kernel": self.kernels[0].side, "bits": self.counts.bits}

    def files(self) -> dict[str, bytes]:
        return {FILE: self._file}

    def exported_files(self, name: str, under_lamps: Sensor) -> dict[str, bytes]:
        return self.files() | firmware.firmware_files(self, self.kernels, self.counts, name, under_lamps)

    @property
    def raw_counts(self) -> Counts:
        return self.counts

    @classmethod
    def load(cls, saved: SavedFiles, lmmse: LinearDemosaicker) -> Self | None:
        content = saved.read(FILE)
        if content is None:
            return None
        try:
            kernels, counts = _from_npz(content)
        except Exception:  # Damage to an archive raises whatever its zip, zlib or NumPy reader meets first.
            raise InputError(
                f'{saved.place}/{FILE}: damaged, or not in the format "{FORMAT}". Train it again.'
            ) from None
        if not _are_for_same_camera(kernels, lmmse):
            raise InputError(f"{saved.place}/{FILE} was fitted for another camera than that of its export.")
        return cls(lmmse.pattern, lmmse.sensor, lmmse.linear, lmmse.filters, kernels, counts)

    @cached_property
    def _file(self) -> bytes:
        return _to_npz(self.kernels, self.counts)


@dataclass(frozen=True)
class _FitMode:
    """The work of fitting the kernels of every level in one binning mode, at each of several ``sides``."""

    lmmse: LinearDemosaicker
    patches: TrainingPatches
    bits: int
    sides: Sequence[int]

    @property
    def inputs(self) -> tuple[TrainingPatches]:
        return (self.patches,)

    def run(self, shared: object, read: Read) -> Record:
        """Return, by the kernel's side, an ``.npz`` of the tables in base64."""
        pattern = self.lmmse.pattern
        sensor = self.patches.condition.sensor
        binning = self.patches.binning
        all_levels = range(len(sensor.levels))
        # The scale of the counts is set by every mode's whites, so that all the modes share it.
        whites_by_band = [sensor.raw_whites(pattern.tile, level) for level in all_levels]
        counts = Counts.of(self.bits, [whites.sum(axis=2) for whites in whites_by_band])
        training_pixels = sum(math.prod(scene.shape[:2]) for scene in self.patches.split.train) // binning**2
        simulator = Simulator.of_mode(pattern, sensor, self.lmmse.filters, binning)
        # The finest mode decides how many means a filter gets, so that the firmware's modes have as many.
        for_each_filter = means_for_each_filter(read_out_layout(pattern, min(sensor.binning)))
        means = FilterMeans.of(read_out_layout(pattern, binning), for_each_filter)
        with threadpoolctl.threadpool_limits(1):
            _, of_mode = sensor.in_mode(binning)
            levels = []
            for level in all_levels[of_mode]:
                highlights = HighlightRecovery.of(pattern, sensor, level, LINES)
                rule = ChartTie.of(pattern.tile, sensor, level) if sensor.light else fitting.best_for_scenes
                levels.append(fitting.LevelToFit(highlights, whites_by_band[level], rule))
            pool = read(self.patches)
            by_side = fitting.fit(
                levels, simulator, pool, training_pixels, self.sides, means, counts, self.patches.seed
            )
        return {
            str(side): base64.b64encode(_to_npz(kernels, counts)).decode()
            for side, kernels in by_side.items()
        }


def _plan_passes(
    requests: Sequence[FitRequest], lmmses: Sequence[LinearDemosaicker], context: ScoringContext
) -> tuple[dict[str, _FitMode], list[list[str]]]:
    """Return the passes over the scenes by name, and for each request the name of its pass in each mode."""
    seed = context.spec.seed
    passes: dict[str, _FitMode] = {}
    names_by_request = []
    for request, lmmse in zip(requests, lmmses, strict=True):
        condition = request.condition
        bits = request.settings.bits
        names = []
        for binning in condition.sensor.binning:
            name = lmmse.key((FORMAT, context.dataset.digest, seed, condition.digest, bits, binning))
            sides = {request.settings.kernel}
            if name in passes:
                sides.update(passes[name].sides)
            patches = TrainingPatches(context.split, condition, binning, seed)
            passes[name] = _FitMode(lmmse, patches, bits, sorted(sides))
            names.append(name)
        names_by_request.append(names)
    return passes, names_by_request


def _run_passes(passes: Mapping[str, _FitMode], context: ScoringContext) -> dict[str, Record]:
    """Carry out the passes on the context's workers, and return each one's result by its name."""
    name_by_key = {f"fitting/{name}/{fit_mode.sides}": name for name, fit_mode in passes.items()}
    work = {key: passes[name] for key, name in name_by_key.items()}
    results = {}
    for key, result in context.runner.do(work, 1):
        results[name_by_key[key]] = result
        context.progress("fitting", len(results), len(passes))
    return results


def _table_bytes(pattern: Pattern, condition: Condition, side: int) -> int:
    """Return the tables' size: a kernel for each level, pixel of the tile, class of edge and channel."""
    pixels = sum(read_out_layout(pattern, level.binning).size for level in condition.sensor.levels)
    return _BYTES_PER_TAP * CLASSES * pixels * len(condition.outputs) * side**2


def _sees_every_channel(pattern: Pattern, condition: Condition, side: int) -> bool:
    """Whether the filters in every side × side window tell as many channels apart as the whole tile's do."""
    filters, _ = pattern.distinct()
    layout = read_out_layout(pattern, condition.sensor.binning[0])
    wrapped = np.pad(layout, (0, side - 1), "wrap")
    windows = sliding_window_view(wrapped, (side, side)).reshape(layout.size, -1)
    needed_rank = min(np.linalg.matrix_rank(filters), len(condition.outputs))
    rank_by_window = np.linalg.matrix_rank(filters[windows])
    return bool((rank_by_window >= needed_rank).all())


def _are_for_same_camera(kernels: Sequence[Kernels], lmmse: LinearDemosaicker) -> bool:
    """Whether saved kernels are of one size, and have a linear demosaicker's layouts and channels."""
    expected_layouts = [
        read_out_layout(lmmse.pattern, level.binning).tolist() for level in lmmse.sensor.levels
    ]
    layouts = [level.highlights.layout.tolist() for level in kernels]
    sizes = {(len(level.gains), level.is_flat, level.side, *level.taps.shape[1:]) for level in kernels}
    if layouts != expected_layouts or len(sizes) != 1:
        return False
    return kernels[0].outputs == len(lmmse.sensor.target.channels)


def _to_npz(kernels: Sequence[Kernels], counts: Counts) -> bytes:
    content = io.BytesIO()
    arrays = {}
    for level, level_kernels in enumerate(kernels):
        for name, array in level_kernels.arrays.items():
            arrays[f"{level}.{name}"] = array
    file_format = FORMAT if kernels[0].is_flat else _FIRST_FORMAT
    np.savez(content, format=file_format, levels=len(kernels), bits=counts.bits, peak=counts.peak, **arrays)
    return content.getvalue()


class _Tables(NamedTuple):
    kernels: list[Kernels]
    counts: Counts


def _from_npz(content: bytes) -> _Tables:
    with np.load(io.BytesIO(content)) as saved:
        if saved["format"] not in (FORMAT, _FIRST_FORMAT):
            raise ValueError(saved["format"])
        kernels = []
        for level in range(saved["levels"]):
            prefix = f"{level}."
            arrays = {key.removeprefix(prefix): saved[key] for key in saved if key.startswith(prefix)}
            kernels.append(Kernels.from_arrays(arrays))
        return _Tables(kernels, Counts(int(saved["bits"]), float(saved["peak"])))
