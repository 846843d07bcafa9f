"""What every demosaicker offers: it is applied and has a cost. A kind is also fitted, saved and loaded."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.demosaicking.adaptive.stages import Counts
from cfa.demosaicking.balance import Balance, flat_response, read_out_layout
from cfa.demosaicking.highlights import HighlightRecovery
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, Pixels, repeat
from designer.planning.conditions.condition import Condition
from designer.planning.specs.spec import Spec
from designer.scoring.context import ScoringContext
from designer.scoring.shot import Shot
from objectives.settings import Settings

# An image from top to bottom, in parts: the number of each strip's first row, and its pixels.
Strips = Iterator[tuple[int, Pixels]]


class NoSettings(Settings):
    """The settings of a kind that has none."""


class FitRequest(NamedTuple):
    """One demosaicker to fit. ``settings`` are of its kind's class ``SETTINGS``.

    ``stand_ins`` are the patterns that each fold designed in this one's place, if the folds designed any.
    """

    pattern: Pattern
    condition: Condition
    settings: Any = NoSettings()
    stand_ins: Sequence[Pattern] = ()


@dataclass(frozen=True)
class SavedFiles:
    """The files of an export or a run, from which a demosaicker is loaded.

    ``read(name)`` returns a file's bytes, or None if it is missing.
    ``place`` names the export or run in errors. ``protocol`` is its record of how it was fitted and scored.
    """

    place: str
    read: Callable[[str], bytes | None]
    protocol: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class Demosaicker(ABC):
    """Turns one pattern's raw images into pictures, at each level of one sensor.

    A level is one way to use the sensor: a light, its amount, and a readout. If ``linear`` is set, the raw
    values and the pictures are in linear light.
    """

    pattern: Pattern
    sensor: Sensor
    linear: bool

    @abstractmethod
    def developed(self, raw: Pixels, level: int, threads: int = 1, well: float | None = None) -> Strips:
        """Demosaic a raw image, and yield the picture in strips, unclipped.

        Parameters
        ----------
        raw
            Rows × columns.
        level
            The index of the sensor's level at which it was taken.
        threads
            How many threads may be used.
        well
            The raw value of a full well. If it is given, values that clipped there are estimated first.
        """

    @property
    @abstractmethod
    def cost(self) -> tuple[float, int]:
        """The multiplies for each raw value, and the raw rows that it sees at once, in the finest mode."""

    @property
    def reach(self) -> int:
        """About how many raw values it reads to each side of a pixel. Most read as far across as down."""
        return self.cost[1] // 2

    @property
    @abstractmethod
    def content(self) -> bytes:
        """Bytes for a cache key. They differ between any two that give different images of one raw image."""

    @property
    def is_known(self) -> bool:
        """Whether we know what it computes. Otherwise it has no ``cost``, and its scores are never cached."""
        return True

    def for_light(self, level: int, white_electrons: float | None) -> Self:
        """Return a demosaicker whose ``level`` suits another amount of light. Most keep that level's kernels.

        ``white_electrons`` is what white gives the brightest raw value, or None if that is not known.
        """
        return self

    def key(self, protocol: object) -> str:
        """Return a name for a cache entry that depends on this demosaicker and on ``protocol``."""
        identity = repr(protocol).encode() + self.pattern.tile.tobytes() + self.content
        return hashlib.sha256(identity).hexdigest()

    def demosaic(self, raw: Pixels, level: int = 0, threads: int = 1, well: float | None = None) -> Pixels:
        """Return a raw image's whole picture, rows × columns × channels, unclipped. See :meth:`developed`."""
        image = np.empty((*raw.shape, len(self.sensor.target.channels)), np.float32)
        for top, strip in self.developed(raw, level, threads, well):
            image[top : top + len(strip)] = strip
        return image

    def strips_of(self, shot: Shot, level: int, threads: int = 1) -> Strips:
        """Take a scene's raw image, demosaic it, and yield the picture in strips, clipped to 0–255."""
        raw = shot.raw(self.pattern, level)
        sensor = shot.condition.sensor
        well = None if sensor.over_exposure is None else sensor.well(level)
        for top, strip in self.developed(raw, level, threads, well):
            yield top, np.clip(strip, 0, 255, out=strip)

    def estimate(self, shot: Shot, level: int = 0) -> Pixels:
        """Take a scene's raw image, demosaic it, and return the whole picture, clipped to 0–255."""
        return np.concatenate([strip for _, strip in self.strips_of(shot, level)])


@dataclass(frozen=True, eq=False, repr=False)
class FittedDemosaicker(Demosaicker):
    """A kind of demosaicker that is made from scenes. It owns its settings and the files that it exports.

    ``filters`` are the best linear ones for each level.
    """

    filters: Array

    SETTINGS: ClassVar[type[Settings]] = NoSettings
    # Every file that it may export, the main one first. A kind with none can only be scored.
    FILES: ClassVar[tuple[str, ...]] = ()
    # What the datasheet says of those files, by a name or a glob.
    FILE_NOTES: ClassVar[Mapping[str, str]] = {}
    # Whether it is what a camera runs. It is then made for the camera's own sensor, and reviews prefer it.
    IS_FIRMWARE: ClassVar[bool] = False
    # Whether a fit takes minutes, which is too long for a request to the service.
    IS_SLOW: ClassVar[bool] = False
    # Whether it can be used under any camera's own condition, as a comparison and a review need.
    SUITS_ANY_CONDITION: ClassVar[bool] = True

    @classmethod
    def suited(cls, spec: Spec) -> Spec:
        """Return a spec with whatever this kind fixes, or refuse one that it cannot serve."""
        return spec

    @classmethod
    def serves_target(cls, condition: Condition) -> bool:
        """Return whether it can estimate the channels that a condition asks for."""
        return True

    @classmethod
    def check(cls, request: FitRequest) -> None:
        """Refuse a camera that it cannot serve, before the scenes are read. Most kinds serve any."""

    @classmethod
    def protocol(cls, settings: Any, condition: Condition) -> dict[str, Any]:
        """Return what its settings add to a score's protocol."""
        return dict(settings)

    @classmethod
    def smaller(cls, request: FitRequest) -> dict[str, FitRequest]:
        """Return cheaper versions of a demosaicker, by their titles."""
        return {}

    @classmethod
    def enlarged_to_fit(cls, request: FitRequest) -> FitRequest:
        """Return the request with the least larger size that its pattern needs. Most kinds need none."""
        return request

    @classmethod
    @abstractmethod
    def fit(
        cls, requests: Sequence[FitRequest], starts: Sequence[Any], context: ScoringContext
    ) -> Sequence[Self]:
        """Fit one for each request on the context's training scenes. ``starts`` has each request's LMMSE."""

    @abstractmethod
    def strips(self, raw: Pixels, level: int, threads: int) -> Strips:
        """Apply the kernels alone, to a raw image whose white balance and highlights are corrected."""

    @abstractmethod
    def files(self) -> dict[str, bytes]:
        """Return the files from which :meth:`load` makes it again."""

    def exported_files(self, name: str, under_lamps: Sensor) -> dict[str, bytes]:
        """Return all its files in the export of the camera ``name``, which is to serve these lamps."""
        return self.files()

    @classmethod
    @abstractmethod
    def load(cls, saved: SavedFiles, lmmse: Any) -> Self | None:
        """Return the one that is saved beside a camera's LMMSE demosaicker, if there is one."""

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords of ``SETTINGS`` with which it was fitted."""
        return {}

    @property
    def raw_counts(self) -> Counts | None:
        """How a signal becomes the integers that it takes, if it takes integers."""
        return None

    def calibrated(self, level: int, actual_whites: Array) -> Balance:
        """Return the gains and the colour matrix with which a level's kernels serve another lamp or filters.

        ``actual_whites`` is the tile's rows × columns × bands: the raw values that each band of white now
        gives. Most kinds render flat colours as their linear filters do, and are calibrated on those.
        """
        layout = read_out_layout(self.pattern, self.sensor.levels[level].binning)
        meant_whites = self.sensor.raw_whites(self.pattern.tile, level)
        light = self.sensor.light
        if light is None or self.sensor.target.is_spectra:
            return Balance.of_whites(layout, meant_whites, actual_whites)
        render = partial(flat_response, self.filters[level])
        return Balance.of_colours(layout, meant_whites, actual_whites, render, light.bands)

    def warn_of_score(self, metrics: Mapping[str, float]) -> None:
        """Say so if its score on the test scenes shows a poor fit."""

    @property
    def content(self) -> bytes:
        return b"".join(self.files().values())

    def developed(
        self,
        raw: Pixels,
        level: int,
        threads: int = 1,
        well: float | None = None,
        balance: Balance | None = None,
    ) -> Strips:
        """Restore clipped highlights, balance white, demosaic, correct colour, and yield strips.

        ``balance`` has the gains and colour matrix that make up for another light, exposure or filters.
        The other parameters are those of :meth:`Demosaicker.developed`.
        """
        gains = balance.gains[balance.layout] if balance else 1.0
        if well is not None:
            whites = self.sensor.raw_whites(self.pattern.tile, level).sum(axis=2) / gains
            raw = HighlightRecovery.of(self.pattern, self.sensor, level).restored(raw, whites, well)
        if balance:
            raw = raw * repeat(np.asarray(gains, np.float32), (len(raw), raw.shape[1]))
        matrix = balance.matrix if balance else None
        for top, strip in self.strips(raw, level, threads):
            if matrix is None:
                yield top, strip
            else:
                yield top, strip @ matrix.T.astype(np.float32)
