"""What a reproduction works on, and what it yields."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cfa.camera.sensor import Sensor
from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.window import radius_needed
from cfa.errors import InputError
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Channels, Shape
from cfa.scenes.split import Split
from designer.jobs.evaluate import Evaluation, score_cameras
from designer.planning.conditions.condition import Condition, expand_conditions
from designer.planning.scenes.dataset import check_sizes, gather
from designer.planning.specs.spec import Spec
from designer.progress import Progress
from designer.scoring.camera import Camera
from designer.scoring.demosaickers.kinds import DemosaickerChoice


@dataclass(frozen=True)
class PaperFigure:
    """A computed figure, beside the paper's where it prints one."""

    name: str
    paper: float | None
    computed: float
    decimals: int = 2


@dataclass(frozen=True)
class Reproduction:
    """``notes`` say how far the two columns can be compared. ``files`` are plots and tables, by name."""

    title: str
    figures: Sequence[PaperFigure]
    protocol: Mapping[str, Any]
    notes: Sequence[str]
    files: Mapping[str, bytes]


@dataclass(frozen=True)
class Study:
    """Scenes under one paper's protocol."""

    spec: Spec
    split: Split
    jobs: int
    progress: Progress

    def require(self, channels: Channels) -> None:
        if self.split.channels != channels:
            raise InputError(
                f"{self.spec.scenes.train}: this paper needs scenes of {', '.join(channels)}, "
                f"and these have {len(self.split.channels)} channels."
            )

    def condition(self, channels: Channels) -> Condition:
        return expand_conditions(self.spec, channels, self.split.channels)[0]

    def model(self, channels: Channels, largest: Shape) -> ErrorModel:
        """Return the noiseless error on the training scenes, for tiles up to ``largest``."""
        condition = self.condition(channels)
        check_sizes(self.split, largest, condition.margin, self.spec.score.border)
        radius = radius_needed(largest, condition.margin, Sensor())
        return gather(self.split, [condition], radius, self.jobs, self.progress).under(condition).train

    def score(self, patterns: Sequence[Pattern], demosaicker: str = "lmmse", **settings: Any) -> Evaluation:
        spec = self.spec.overridden(settings)
        return score_cameras(
            [*map(Camera, patterns)],
            DemosaickerChoice.of(demosaicker, {}),
            spec,
            self.split,
            self.jobs,
            self.progress,
        )
