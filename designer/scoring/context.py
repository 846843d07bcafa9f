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
    spec: Spec
    dataset: Dataset
    runner: WorkRunner
    progress: Progress = silent

    @classmethod
    def of(cls, plan: SweepPlan, jobs: int, progress: Progress) -> Self:
        """Read a plan's scenes, for work in this process."""
        dataset = gather(plan.split, [group.condition for group in plan.groups], plan.radius, jobs, progress)
        return cls(plan.spec, dataset, InProcess(jobs), progress)

    @property
    def split(self) -> Split:
        return self.dataset.split

    @property
    def tolerance(self) -> Tolerance:
        return Tolerance(self.spec.score.tolerance, self.spec.seed)

    @property
    def aside(self) -> Self:
        """The same for a score on the side: without SSIM and ΔE2000, and in silence."""
        return replace(self, spec=self.spec.overridden({"perceptual": False}), progress=silent)
