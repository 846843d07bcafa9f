"""The input of a paper's reproduction (``Study``), and its result (``Reproduction``)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cfa.camera.sensor import Sensor
from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.sizes import radius_needed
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
    """One number that was computed here, beside the paper's value for it.

    paper: the published value, or None if the paper prints none.
    decimals: how many decimals to show.
    """

    name: str
    paper: float | None
    computed: float
    decimals: int = 2


@dataclass(frozen=True)
class Reproduction:
    """The results of repeating one paper's experiments.

    figures: the computed numbers, beside the published ones.
    protocol: the JSON record of how the patterns were scored.
    notes: sentences on how far the computed and the published numbers can be compared.
    files: the contents of the plots and tables, by file name.
    """

    title: str
    figures: Sequence[PaperFigure]
    protocol: Mapping[str, Any]
    notes: Sequence[str]
    files: Mapping[str, bytes]


@dataclass(frozen=True)
class Study:
    """The scenes and the settings with which a paper's experiments are repeated.

    spec: the paper's settings, with any that the user has replaced.
    split: the training and test scenes.
    jobs: the number of worker processes.
    progress: the function that is told how far the work has come.
    """

    spec: Spec
    split: Split
    jobs: int
    progress: Progress

    def require_channels(self, channels: Channels) -> None:
        """Raise an InputError unless the scenes have exactly these channels."""
        if self.split.channels != channels:
            raise InputError(
                f"{self.spec.scenes.train}: this paper needs scenes of {', '.join(channels)}, "
                f"and these have {len(self.split.channels)} channels."
            )

    def condition(self, channels: Channels) -> Condition:
        """Return the spec's first condition (its sensor, margin and weights) for patterns of ``channels``."""
        return expand_conditions(self.spec, channels, self.split.channels)[0]

    def error_model(self, channels: Channels, largest_tile: Shape) -> ErrorModel:
        """Return the model of the noiseless error on the training scenes, for tiles up to a given size."""
        condition = self.condition(channels)
        check_sizes(self.split, largest_tile, condition.margin, self.spec.score.border)
        radius = radius_needed(largest_tile, condition.margin, Sensor())
        dataset = gather(self.split, [condition], radius, self.jobs, self.progress)
        return dataset.under(condition).train

    def score(self, patterns: Sequence[Pattern], demosaicker: str = "lmmse", **settings: Any) -> Evaluation:
        """Fit a demosaicker of the named kind to each pattern, and score it on the test scenes.

        ``settings`` replace keys of the spec, as in ``noise=(0, 2, 5)``.
        """
        spec = self.spec.overridden(settings)
        cameras = [Camera(pattern) for pattern in patterns]
        choice = DemosaickerChoice.of(demosaicker, {})
        return score_cameras(cameras, choice, spec, self.split, self.jobs, self.progress)
