"""What every kind of demosaicker offers: it is fitted, applied, saved and loaded, and has a cost."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.demosaicking.highlights import unclipped
from cfa.errors import InputError
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Pixels
from designer.planning.conditions import Condition
from designer.planning.spec import Spec, Training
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

    # Every file that it may be saved in, the main one first. A kind with none can only be scored.
    FILES: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def spec_for(cls, settings: Mapping[str, Any]) -> Spec:
        """Return the spec of these settings, with whatever this kind fixes."""
        if keys := settings.keys() & Training.model_fields.keys():
            raise InputError(f"{min(keys)} has no meaning without a network. Add --demosaicker network.")
        return Spec().overridden(settings)

    @classmethod  # noqa: B027 (Most kinds serve any pattern.)
    def check(cls, pattern: Pattern) -> None:
        """Refuse a pattern that it cannot serve, before the scenes are read."""

    @classmethod
    @abstractmethod
    def fit(cls, wanted: Wanted, bench: Bench) -> Sequence[Self]:
        """Return one for each pattern under its condition, from the bench's training scenes."""

    @abstractmethod
    def strips(self, raw: Pixels, level: int, threads: int) -> Strips:
        """Yield the image of a raw one, unclipped, in strips, each after the number of its first row."""

    @abstractmethod
    def files(self) -> dict[str, bytes]: ...

    @classmethod
    @abstractmethod
    def load(cls, saved: Saved, lmmse: Any) -> Self | None:
        """Return the one that is saved beside a camera's LMMSE demosaicker, if there is one."""

    @property
    @abstractmethod
    def cost(self) -> tuple[float, int]:
        """The multiplies for each raw value, and the raw rows that it sees at once, in the finest mode."""

    @property
    def content(self) -> bytes:
        """Differs for any two of one pattern and sensor that give different images."""
        return b"".join(self.files().values())

    def key(self, protocol: object) -> str:
        """Return a name for a cache entry that depends on this demosaicker and on ``protocol``."""
        return hashlib.sha256(
            repr(protocol).encode() + self.pattern.tile.tobytes() + self.content
        ).hexdigest()

    def mended(self, raw: Pixels, level: int, well: float | None) -> Pixels:
        """Return a raw image with a guess at each value that has clipped at ``well``."""
        return raw if well is None else unclipped(raw, self.pattern, self.sensor, level, well)

    def demosaic(self, raw: Pixels, level: int = 0, threads: int = 1) -> Pixels:
        image = np.empty((*raw.shape, len(self.sensor.target.channels)), np.float32)
        for top, strip in self.strips(raw, level, threads):
            image[top : top + len(strip)] = strip
        return image

    def strips_of(self, shot: Shot, level: int, threads: int = 1) -> Strips:
        """Take a scene's raw image, and yield its reconstruction, clipped."""
        raw, sensor = shot.raw(self.pattern, level), shot.condition.sensor
        well = None if sensor.over_exposure is None else sensor.well(level)
        for top, strip in self.strips(self.mended(raw, level, well), level, threads):
            yield top, np.clip(strip, 0, 255, out=strip)

    def estimate(self, shot: Shot, level: int = 0) -> Pixels:
        return np.concatenate([strip for _, strip in self.strips_of(shot, level)])
