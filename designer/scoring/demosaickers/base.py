"""What every demosaicker offers: it is applied and has a cost. A kind is also fitted, saved and loaded."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.demosaicking.balance import Balance
from cfa.demosaicking.highlights import Highlights
from cfa.errors import InputError
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, Pixels, repeat
from designer.planning.conditions import Condition
from designer.planning.spec import Spec, Training, refuse_integers
from designer.scoring.bench import Bench
from designer.scoring.shot import Shot

Strips = Iterator[tuple[int, Pixels]]
Wanted = Sequence[tuple[Pattern, Condition]]


@dataclass(frozen=True)
class Saved:
    """An export or a run. ``read`` returns one of its files, or None. ``place`` names it in errors."""

    place: str
    read: Callable[[str], bytes | None]


@dataclass(frozen=True, eq=False, repr=False)
class Demosaicker(ABC):
    """It serves one pattern at each level of one sensor. If ``linear``, it takes and gives linear light."""

    pattern: Pattern
    sensor: Sensor
    linear: bool

    @abstractmethod
    def developed(self, raw: Pixels, level: int, threads: int = 1, well: float | None = None) -> Strips:
        """Yield the image of a raw one, unclipped, in strips, each after the number of its first row.

        Raw values that have clipped at ``well`` are guessed first.
        """

    @property
    @abstractmethod
    def cost(self) -> tuple[float, int]:
        """The multiplies for each raw value, and the raw rows that it sees at once, in the finest mode."""

    @property
    @abstractmethod
    def content(self) -> bytes:
        """Differs for any two of one pattern and sensor that give different images."""

    def key(self, protocol: object) -> str:
        """Return a name for a cache entry that depends on this demosaicker and on ``protocol``."""
        return hashlib.sha256(
            repr(protocol).encode() + self.pattern.tile.tobytes() + self.content
        ).hexdigest()

    def demosaic(self, raw: Pixels, level: int = 0, threads: int = 1, well: float | None = None) -> Pixels:
        image = np.empty((*raw.shape, len(self.sensor.target.channels)), np.float32)
        for top, strip in self.developed(raw, level, threads, well):
            image[top : top + len(strip)] = strip
        return image

    def strips_of(self, shot: Shot, level: int, threads: int = 1) -> Strips:
        """Take a scene's raw image, and yield its reconstruction, clipped."""
        raw, sensor = shot.raw(self.pattern, level), shot.condition.sensor
        well = None if sensor.over_exposure is None else sensor.well(level)
        for top, strip in self.developed(raw, level, threads, well):
            yield top, np.clip(strip, 0, 255, out=strip)

    def estimate(self, shot: Shot, level: int = 0) -> Pixels:
        return np.concatenate([strip for _, strip in self.strips_of(shot, level)])


@dataclass(frozen=True, eq=False, repr=False)
class Fitted(Demosaicker):
    """A kind of demosaicker that is made from scenes.

    ``filters`` are the best linear ones for each level. Every kind's white balance is calibrated on them.
    """

    filters: Array

    # Every file that it may be saved in, the main one first. A kind with none can only be scored.
    FILES: ClassVar[tuple[str, ...]] = ()
    # The settings that only this kind has.
    KEYS: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def spec_for(cls, settings: Mapping[str, Any]) -> Spec:
        """Return the spec of these settings, with whatever this kind fixes."""
        if keys := settings.keys() & Training.model_fields.keys():
            raise InputError(f"{min(keys)} has no meaning without a network. Add --demosaicker network.")
        spec = Spec().overridden(settings)
        refuse_integers(spec, cls.KEYS)
        return spec

    @classmethod
    def check(cls, pattern: Pattern, condition: Condition) -> None:
        """Refuse a camera that it cannot serve, before the scenes are read. Most kinds serve any."""

    @classmethod
    def smaller(cls, pattern: Pattern, condition: Condition) -> dict[str, Condition]:
        """Return by title the conditions under which it costs less."""
        return {}

    @classmethod
    @abstractmethod
    def fit(cls, wanted: Wanted, bench: Bench) -> Sequence[Self]:
        """Return one for each pattern under its condition, from the bench's training scenes."""

    @abstractmethod
    def strips(self, raw: Pixels, level: int, threads: int) -> Strips:
        """Yield the image of a raw one that is white-balanced as it was fitted, and has no clipped value."""

    @abstractmethod
    def files(self) -> dict[str, bytes]: ...

    @classmethod
    @abstractmethod
    def load(cls, saved: Saved, lmmse: Any) -> Self | None:
        """Return the one that is saved beside a camera's LMMSE demosaicker, if there is one."""

    @property
    def settings(self) -> dict[str, Any]:
        """Its own ``KEYS``, which a command inherits with its camera."""
        return {}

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
        """A ``balance`` makes up for another light, exposure or set of filters."""
        gains = balance.gains[balance.layout] if balance else 1.0
        if well is not None:
            whites = self.sensor.raw_whites(self.pattern.tile, level).sum(axis=2) / gains
            raw = Highlights.of(self.pattern, self.sensor, level).restored(raw, whites, well)
        if balance:
            raw = raw * repeat(np.asarray(gains, np.float32), (len(raw), raw.shape[1]))
        matrix = balance.matrix if balance else None
        for top, strip in self.strips(raw, level, threads):
            yield top, strip if matrix is None else strip @ matrix.T.astype(np.float32)
