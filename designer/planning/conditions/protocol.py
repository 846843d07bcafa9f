"""Reading a score's protocol back. A stored sweep is judged and reported from its protocol alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

from cfa.camera.light import LIFTED
from cfa.camera.target import SRGB

HELD_OUT, OUT_OF_FOLD = "held out", "out of fold"


@dataclass(frozen=True)
class ScoreProtocol:
    """The keys of a protocol that the code reads. ``docs/scoring.md`` gives their meanings.

    Each default is what a protocol without that key means.
    """

    demosaicker: str = "lmmse"
    channels: tuple[str, ...] = ()
    outputs: Sequence[str] | None = None
    linear: bool = False
    margin: int = 0
    border: int = 0
    pixels: str = ""
    weights: Sequence[Sequence[float]] | None = None
    tolerance: float = 0.0

    exposure: str | None = None
    cell: int | None = None
    pitch: float | None = None
    illuminant: str | None = None
    target: str = SRGB
    dyes: str | None = None
    real_bayer: str | None = None

    lamps: Sequence[str] = ()
    requirements: Mapping[str, Sequence[float]] = field(default_factory=dict)
    signal_classes: Sequence[str] = ()

    scenes: str = ""
    scenes_hash: str = ""
    spectra: str | None = None
    test: str = ""
    split: str = ""
    train_scenes: int = 0
    test_scenes: int = 0

    @classmethod
    def read(cls, record: Mapping[str, Any]) -> Self:
        values = {key.name: record[key.name] for key in fields(cls) if key.name in record}
        values["channels"] = tuple(record.get("channels", ()))
        return cls(**values)

    @property
    def is_lifted(self) -> bool:
        """Whether the scenes are photographs whose spectra are guessed."""
        return self.spectra == LIFTED

    @property
    def scenes_to_fold(self) -> int:
        """How many scenes folds would score, where a third of them is held out. Otherwise 0."""
        return self.train_scenes + self.test_scenes if self.test == HELD_OUT else 0
