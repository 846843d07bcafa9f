"""The demosaicker for firmware, saved as ``adaptive.npz``."""

import base64
import io
import math
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import threadpoolctl
from numpy.lib.stride_tricks import sliding_window_view

from cfa.demosaicking.adaptive import fitting
from cfa.demosaicking.adaptive.edges import CLASSES
from cfa.demosaicking.adaptive.fitting import Counts
from cfa.demosaicking.adaptive.pipeline import LINES, Kernels, Stages
from cfa.demosaicking.balance import Balance, read_out_layout
from cfa.demosaicking.highlights import Highlights
from cfa.demosaicking.patches import Simulator
from cfa.errors import InputError
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Pixels, format_channels
from designer.planning.conditions import Condition
from designer.planning.spec import Spec
from designer.scoring.bench import Bench
from designer.scoring.demosaickers.base import Fitted, Saved, Strips, Wanted
from designer.scoring.demosaickers.linear import Linear
from designer.scoring.demosaickers.patches import Patches
from designer.workers.work import Read, Record

FORMAT, FILE = "cfa-adaptive/1", "adaptive.npz"
MOST_OUTPUTS, MOST_BYTES = 4, 8_000_000

_SIDES = range(1, LINES + 1, 2)


@dataclass(frozen=True, eq=False, repr=False)
class Adaptive(Fitted):
    """Small integer kernels chosen by the local edge, which cfa train also writes as C.

    ``kernels`` has the tables of each of the sensor's levels.
    """

    kernels: Sequence[Kernels]
    counts: Counts

    FILES = (FILE,)
    KEYS = ("kernel", "bits")

    @classmethod
    def spec_for(cls, settings: Mapping[str, Any]) -> Spec:
        return super().spec_for({"kernel": 7, "bits": 12, **settings})

    @classmethod
    def check(cls, pattern: Pattern, condition: Condition) -> None:
        if condition.sensor.target.is_spectra or len(condition.outputs) > MOST_OUTPUTS:
            raise InputError(
                f"the adaptive demosaicker gives colour and NIR, not {format_channels(condition.outputs)}. "
                "Use lmmse or network."
            )
        side, layouts = (
            _side(condition),
            [read_out_layout(pattern, each.binning) for each in condition.sensor.levels],
        )
        sizes = {
            n: 2 * CLASSES * len(condition.outputs) * n**2 * sum(each.size for each in layouts)
            for n in _SIDES
        }
        wide_enough = [n for n in _SIDES if _sees_every_channel(pattern, condition, n)]
        usable = [n for n in wide_enough if sizes[n] <= MOST_BYTES]
        if side in usable:
            return
        if side in wide_enough:
            cause = f"would need {sizes[side] / 1e6:.1f} MB of tables, and the limit is {MOST_BYTES / 1e6:g}"
        else:
            cause = "is too small: in places it does not see every channel"
        way_out = (
            f"Use --kernel {min(usable, key=lambda n: abs(n - side))}."
            if usable
            else "No size works: use fewer levels of light, a smaller tile, or another demosaicker."
        )
        raise InputError(f"a {side}×{side} kernel for {pattern.name} {cause}. {way_out}")

    @classmethod
    def smaller(cls, pattern: Pattern, condition: Condition) -> dict[str, Condition]:
        side = _side(condition) - 2
        is_usable = side > 1 and _sees_every_channel(pattern, condition, side)
        return {f"kernel {side}": replace(condition, kernel=side)} if is_usable else {}

    @classmethod
    def fit(cls, wanted: Wanted, bench: Bench) -> list[Self]:
        starts, items, keys = Linear.fit(wanted, bench), dict[str, _Fit](), []
        for start, (_, condition) in zip(starts, wanted, strict=True):
            protocol = (
                FORMAT,
                bench.dataset.digest,
                bench.spec.seed,
                condition.digest,
                condition.kernel,
                condition.bits,
            )
            own = {f"fitting/{start.key((protocol, mode))}": mode for mode in condition.sensor.binning}
            items |= {
                key: _Fit(start, Patches(bench.split, condition, mode, bench.spec.seed))
                for key, mode in own.items()
            }
            keys.append(list(own))
        found = {}
        for key, result in bench.crew.do(items, 1):
            found[key] = _decoded(base64.b64decode(result["tables"]))
            bench.progress("fitting", len(found), len(items))
        return [
            cls(
                start.pattern,
                start.sensor,
                start.linear,
                start.filters,
                [each for key in own for each in found[key][0]],
                found[own[0]][1],
            )
            for start, own in zip(starts, keys, strict=True)
        ]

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

    @classmethod
    def load(cls, saved: Saved, lmmse: Linear) -> Self | None:
        if (content := saved.read(FILE)) is None:
            return None
        try:
            kernels, counts = _decoded(content)
        except (ValueError, KeyError, EOFError, OSError, zipfile.BadZipFile):
            raise InputError(
                f'{saved.place}/{FILE}: damaged, or not in the format "{FORMAT}". Train it again.'
            ) from None
        layouts = [read_out_layout(lmmse.pattern, level.binning).tolist() for level in lmmse.sensor.levels]
        if layouts != [each.highlights.layout.tolist() for each in kernels]:
            raise InputError(f"{saved.place}/{FILE} was fitted for another camera than that of its export.")
        return cls(lmmse.pattern, lmmse.sensor, lmmse.linear, lmmse.filters, kernels, counts)

    @cached_property
    def _file(self) -> bytes:
        return _encoded(self.kernels, self.counts)


@dataclass(frozen=True)
class _Fit:
    """The work of fitting the levels of one mode."""

    start: Linear
    patches: Patches

    @property
    def inputs(self) -> tuple[Patches]:
        return (self.patches,)

    def run(self, shared: object, read: Read) -> Record:
        start, condition, mode = self.start, self.patches.condition, self.patches.binning
        pattern, sensor = start.pattern, condition.sensor
        whites = [sensor.raw_whites(pattern.tile, n) for n in range(len(sensor.levels))]
        counts = Counts.of(condition.bits or 0, [each.sum(axis=2) for each in whites])
        pixels = sum(math.prod(scene.shape[:2]) for scene in self.patches.split.train) // mode**2
        simulator = Simulator.of_mode(pattern, sensor, start.filters, mode)
        with threadpoolctl.threadpool_limits(1):
            highlights = [Highlights.of(pattern, sensor, n, LINES) for n in range(len(whites))]
            own = sensor.in_mode(mode)[1]
            levels = list(zip(highlights[own], whites[own], strict=True))
            kernels = fitting.fit(
                levels, simulator, read(self.patches), pixels, _side(condition), counts, self.patches.seed
            )
        return {"tables": base64.b64encode(_encoded(kernels, counts)).decode()}


def _side(condition: Condition) -> int:
    assert condition.kernel is not None
    return condition.kernel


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


def _decoded(content: bytes) -> tuple[list[Kernels], Counts]:
    with np.load(io.BytesIO(content)) as saved:
        if saved["format"] != FORMAT:
            raise ValueError(saved["format"])
        levels = [
            {key.partition(".")[2]: saved[key] for key in saved if key.startswith(f"{level}.")}
            for level in range(saved["levels"])
        ]
        return [*map(Kernels.from_arrays, levels)], Counts(int(saved["bits"]), float(saved["peak"]))
