"""Where cameras are fitted and scored: the scenes, the protocol, and who does the work."""

from dataclasses import dataclass, replace
from typing import Self

from cfa.scenes.split import Split
from cfa.scores.tolerance import Tolerance
from designer.planning.scenes.dataset import Dataset, gather
from designer.planning.specs.spec import Spec
from designer.planning.sweeps.plan import SweepPlan
from designer.progress import Progress, silent
from designer.workers.work_runner import InProcess, WorkRunner


@dataclass(frozen=True)
class ScoringContext:
    """What fitting and scoring need besides the cameras.

    Attributes
    ----------
    spec
        The settings, such as the seed and the border that scores leave out.
    dataset
        The training and test scenes, with their statistics.
    runner
        What carries out the work: this process, or a sweep's workers.
    progress
        It is told how far each stage has come.
    """

    spec: Spec
    dataset: Dataset
    runner: WorkRunner
    progress: Progress = silent

    @classmethod
    def of(cls, plan: SweepPlan, jobs: int, progress: Progress) -> Self:
        """Read a plan's scenes, for work in this process."""
        conditions = [group.condition for group in plan.groups]
        dataset = gather(plan.split, conditions, plan.radius, jobs, progress)
        return cls(plan.spec, dataset, InProcess(jobs), progress)

    @property
    def split(self) -> Split:
        """Which scenes are for training, and which for testing."""
        return self.dataset.split

    @property
    def tolerance(self) -> Tolerance:
        """How far the filters may be off when they are made, with the seed for sampling that."""
        return Tolerance(self.spec.score.tolerance, self.spec.seed)

    @property
    def aside(self) -> Self:
        """A copy for secondary scores, which skips SSIM and ΔE2000 and reports no progress."""
        return replace(self, spec=self.spec.overridden({"perceptual": False}), progress=silent)
