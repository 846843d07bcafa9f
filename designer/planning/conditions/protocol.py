"""Reading a score's protocol: the JSON, stored with each score, that says how it was measured.

A stored sweep is judged and reported from its protocol alone. ``scenes.dataset.protocol_of`` writes it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

from cfa.camera.light import LIFTED
from cfa.camera.target import SRGB

# The values of "test" where the test scenes were split from the training scenes, and have no path.
HELD_OUT = "held out"
OUT_OF_FOLD = "out of fold"


@dataclass(frozen=True)
class ScoreProtocol:
    """The keys of a protocol that the code reads. ``docs/scoring.md`` gives their meanings.

    Each default is what a protocol without that key means.
    """

    # How the error was measured.
    demosaicker: str = "lmmse"
    channels: tuple[str, ...] = ()
    outputs: Sequence[str] | None = None
    linear: bool = False
    margin: int = 0
    border: int = 0
    pixels: str = ""
    weights: Sequence[Sequence[float]] | None = None
    tolerance: float = 0.0

    # The sensor.
    exposure: str | None = None
    cell: int | None = None
    pitch: float | None = None
    illuminant: str | None = None
    target: str = SRGB
    dyes: str | None = None
    real_bayer: str | None = None

    # The requirements. Each has a limit under each lamp, or one limit for all lamps.
    lamps: Sequence[str] = ()
    requirements: Mapping[str, Sequence[float]] = field(default_factory=dict)
    min_yield: float | None = None
    signal_classes: Sequence[str] = ()

    # The scenes and their split.
    scenes: str = ""
    scenes_hash: str = ""
    spectra: str | None = None
    test: str = ""
    split: str = ""
    train_scenes: int = 0
    test_scenes: int = 0

    @classmethod
    def read(cls, record: Mapping[str, Any]) -> Self:
        """Take the known keys from a stored protocol, and ignore the others."""
        known_keys = [attribute.name for attribute in fields(cls)]
        values = {key: record[key] for key in known_keys if key in record}
        values["channels"] = tuple(record.get("channels", ()))
        return cls(**values)

    @property
    def is_lifted(self) -> bool:
        """Whether the scenes are photographs whose spectra are guessed."""
        return self.spectra == LIFTED

    @property
    def scenes_to_fold(self) -> int:
        """How many scenes cross-validation would score, if a third were held out instead. Otherwise 0."""
        return self.train_scenes + self.test_scenes if self.test == HELD_OUT else 0
