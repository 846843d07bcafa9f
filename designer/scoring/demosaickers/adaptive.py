"""The demosaicker for firmware, saved as ``adaptive.npz``."""

import base64
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
import threadpoolctl
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import AfterValidator, Field

from cfa.camera.sensor import Sensor
from cfa.demosaicking.adaptive import fitting
from cfa.demosaicking.adaptive.edges import CLASSES
from cfa.demosaicking.adaptive.fitting import Counts
from cfa.demosaicking.adaptive.pipeline import LINES, Kernels, Stages
from cfa.demosaicking.balance import Balance, read_out_layout
from cfa.demosaicking.highlights import HighlightRecovery
from cfa.demosaicking.patches import Simulator
from cfa.errors import InputError
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Pixels, format_channels
from designer.planning.conditions.condition import Condition
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.base import FitRequest, FittedDemosaicker, SavedFiles, Strips
from designer.scoring.demosaickers.firmware import folder as firmware
from designer.scoring.demosaickers.linear import LinearDemosaicker
from designer.scoring.demosaickers.training_patches import TrainingPatches
from designer.workers.work import Read, Record
from objectives.settings import Settings

FORMAT, FILE = "cfa-adaptive/1", "adaptive.npz"
MOST_OUTPUTS, MOST_BYTES = 4, 8_000_000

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
        pattern, condition, side = request.pattern, request.condition, request.settings.kernel
        if not cls.serves_target(condition):
            raise InputError(
                f"the adaptive demosaicker gives colour and NIR, not {format_channels(condition.outputs)}. "
                "Use lmmse or network."
            )
        places = sum(read_out_layout(pattern, level.binning).size for level in condition.sensor.levels)
        table_bytes = {n: 2 * CLASSES * places * len(condition.outputs) * n**2 for n in _SIDES}
        wide_enough = [n for n in _SIDES if _sees_every_channel(pattern, condition, n)]
        usable = [n for n in wide_enough if table_bytes[n] <= MOST_BYTES]
        if side in usable:
            return
        if side in wide_enough:
            megabytes = table_bytes[side] / 1e6
            cause = f"would need {megabytes:.1f} MB of tables, and the limit is {MOST_BYTES / 1e6:g}"
        else:
            cause = "is too small: in places it does not see every channel"
        if usable:
            way_out = f"Use --kernel {min(usable, key=lambda n: abs(n - side))}."
        else:
            way_out = "No size works: use fewer levels of light, a smaller tile, or another demosaicker."
        raise InputError(f"a {side}×{side} kernel for {pattern.name} {cause}. {way_out}")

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
        """Requests that differ only in the kernel's side share one pass over the scenes."""
        seed = context.spec.seed
        passes: dict[str, _FitMode] = {}
        passes_by_request = []
        for request, start in zip(requests, starts, strict=True):
            condition, settings = request.condition, request.settings
            names = []
            for mode in condition.sensor.binning:
                name = start.key(
                    (FORMAT, context.dataset.digest, seed, condition.digest, settings.bits, mode)
                )
                sides = {settings.kernel, *(passes[name].sides if name in passes else ())}
                patches = TrainingPatches(context.split, condition, mode, seed)
                passes[name] = _FitMode(start, patches, settings.bits, sorted(sides))
                names.append(name)
            passes_by_request.append(names)

        keys = {name: f"fitting/{name}/{one.sides}" for name, one in passes.items()}
        results = {}
        for key, result in context.runner.do({keys[name]: one for name, one in passes.items()}, 1):
            results[key] = result
            context.progress("fitting", len(results), len(passes))

        demosaickers = []
        for request, start, names in zip(requests, starts, passes_by_request, strict=True):
            side = str(request.settings.kernel)
            modes = [_decoded(base64.b64decode(results[keys[name]][side])) for name in names]
            kernels = [level for mode in modes for level in mode.kernels]
            counts = modes[0].counts
            demosaickers.append(
                cls(start.pattern, start.sensor, start.linear, start.filters, kernels, counts)
            )
        return demosaickers

    def stages(self, level: int, balance: Balance | None = None) -> Stages:
        return Stages.of(
            self.counts.bits, self.kernels[level].gains, len(self.sensor.target.channels), balance
        )

    def developed(
        self,
        raw: Pixels,
        level: int,
        threads: int = 1,
        well: float | None = None,
        balance: Balance | None = None,
    ) -> Strips:
        """Every stage is the firmware's own."""
        step = np.float32(self.counts.peak / (2**self.counts.bits - 1))
        for top, strip in self.kernels[level].strips(
            *self.counts.taken(raw, self.stages(level, balance), well)
        ):
            yield top, strip * step

    def strips(self, raw: Pixels, level: int, threads: int) -> Strips:
        return self.developed(raw, level)

    @property
    def cost(self) -> tuple[float, int]:
        return self.kernels[0].multiplies, LINES + 1

    @property
    def settings(self) -> dict[str, Any]:
        return {"kernel": self.kernels[0].taps.shape[2], "bits": self.counts.bits}

    def files(self) -> dict[str, bytes]:
        return {FILE: self._file}

    def exported_files(self, name: str, under_lamps: Sensor) -> dict[str, bytes]:
        return self.files() | firmware.firmware_files(self, self.kernels, self.counts, name, under_lamps)

    @property
    def raw_counts(self) -> Counts:
        return self.counts

    @classmethod
    def load(cls, saved: SavedFiles, lmmse: LinearDemosaicker) -> Self | None:
        if (content := saved.read(FILE)) is None:
            return None
        try:
            kernels, counts = _decoded(content)
        except Exception:  # Damage to an archive raises whatever its zip, zlib or NumPy reader meets first.
            raise InputError(
                f'{saved.place}/{FILE}: damaged, or not in the format "{FORMAT}". Train it again.'
            ) from None
        layouts = [read_out_layout(lmmse.pattern, level.binning).tolist() for level in lmmse.sensor.levels]
        sizes = {(len(level.gains), *level.taps.shape[1:]) for level in kernels}
        are_alike = len(sizes) == 1 and kernels[0].taps.shape[1] == len(lmmse.sensor.target.channels)
        if layouts != [level.highlights.layout.tolist() for level in kernels] or not are_alike:
            raise InputError(f"{saved.place}/{FILE} was fitted for another camera than that of its export.")
        return cls(lmmse.pattern, lmmse.sensor, lmmse.linear, lmmse.filters, kernels, counts)

    @cached_property
    def _file(self) -> bytes:
        return _encoded(self.kernels, self.counts)


@dataclass(frozen=True)
class _FitMode:
    """The work of fitting the levels of one mode. Its result has the tables of each of the ``sides``."""

    start: LinearDemosaicker
    patches: TrainingPatches
    bits: int
    sides: Sequence[int]

    @property
    def inputs(self) -> tuple[TrainingPatches]:
        return (self.patches,)

    def run(self, shared: object, read: Read) -> Record:
        start, condition, mode = self.start, self.patches.condition, self.patches.binning
        pattern, sensor = start.pattern, condition.sensor
        whites = [sensor.raw_whites(pattern.tile, n) for n in range(len(sensor.levels))]
        counts = Counts.of(self.bits, [each.sum(axis=2) for each in whites])
        pixels = sum(math.prod(scene.shape[:2]) for scene in self.patches.split.train) // mode**2
        simulator = Simulator.of_mode(pattern, sensor, start.filters, mode)
        with threadpoolctl.threadpool_limits(1):
            highlights = [HighlightRecovery.of(pattern, sensor, n, LINES) for n in range(len(whites))]
            own = sensor.in_mode(mode)[1]
            levels = list(zip(highlights[own], whites[own], strict=True))
            pool = read(self.patches)
            by_side = fitting.fit(levels, simulator, pool, pixels, self.sides, counts, self.patches.seed)
        return {
            str(side): base64.b64encode(_encoded(kernels, counts)).decode()
            for side, kernels in by_side.items()
        }


def _sees_every_channel(pattern: Pattern, condition: Condition, side: int) -> bool:
    """Whether each window's filters tell as many channels apart as the whole tile's do."""
    dyes, layout = pattern.distinct()[0], read_out_layout(pattern, condition.sensor.binning[0])
    windows = sliding_window_view(np.pad(layout, (0, side - 1), "wrap"), (side, side)).reshape(
        layout.size, -1
    )
    needed = min(np.linalg.matrix_rank(dyes), len(condition.outputs))
    return bool((np.linalg.matrix_rank(dyes[windows]) >= needed).all())


def _encoded(kernels: Sequence[Kernels], counts: Counts) -> bytes:
    content = io.BytesIO()
    arrays = {
        f"{level}.{key}": value for level, each in enumerate(kernels) for key, value in each.arrays.items()
    }
    np.savez(content, format=FORMAT, levels=len(kernels), bits=counts.bits, peak=counts.peak, **arrays)
    return content.getvalue()


class _Tables(NamedTuple):
    kernels: list[Kernels]
    counts: Counts


def _decoded(content: bytes) -> _Tables:
    with np.load(io.BytesIO(content)) as saved:
        if saved["format"] != FORMAT:
            raise ValueError(saved["format"])
        levels = [
            {key.partition(".")[2]: saved[key] for key in saved if key.startswith(f"{level}.")}
            for level in range(saved["levels"])
        ]
        return _Tables([*map(Kernels.from_arrays, levels)], Counts(int(saved["bits"]), float(saved["peak"])))
