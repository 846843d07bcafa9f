"""The work of finding a candidate or taking a baseline, and scoring it from statistics alone."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cfa.camera.family import Family
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, Channels, in_cells_of
from cfa.scores.tolerance import Tolerance
from designer.planning.scenes.error_models import ErrorModels
from designer.scoring.from_statistics import predicted_metrics
from designer.workers.work import Read, Record
from objectives.base import Objective
from objectives.limits import Limits
from objectives.spaces import Space
from search.base import Candidate, Problem, Task


@dataclass(frozen=True)
class TaskResult:
    """A candidate with its scores, or the reason that there is none.

    ``curves`` is its tile as transmittances by pixel, where the search's own is in parameters or in cells.
    """

    candidate: Candidate | None
    metrics: dict[str, float] = field(default_factory=dict)
    error: str | None = None
    finished_at: float = field(default_factory=time.time)
    curves: Array | None = None

    @classmethod
    def from_record(cls, record: Record) -> Self:
        found = record["candidate"]
        candidate = found and Candidate(
            np.array(found["tile"]),
            found["loss"],
            tuple(found["history"]),
            found["details"],
            tuple(map(tuple, found["table"])),
        )
        curves = None if record.get("curves") is None else np.array(record["curves"])
        return cls(candidate, record["metrics"], record["error"], record["finished_at"], curves)

    @property
    def record(self) -> Record:
        return {**vars(self), "candidate": self.candidate and vars(self.candidate)}

    @property
    def tile(self) -> Array | None:
        return self.candidate.tile if self.candidate and self.curves is None else self.curves


@dataclass(frozen=True)
class ScoreKnown:
    """Score a known pattern. ``models`` picks among those that the workers share."""

    models: int
    pattern: Pattern
    tolerance: Tolerance | None = None
    inputs = ()

    def run(self, shared: Sequence[ErrorModels], read: Read) -> Record:
        models = shared[self.models]
        filters = models.train.fit(self.pattern.tile)
        metrics = predicted_metrics(self.pattern, filters, models) | models.required_figures(
            self.pattern.tile
        )
        if self.tolerance:
            metrics |= self.tolerance.metrics(self.pattern, filters, models.train, models.test)
        return TaskResult(Candidate(self.pattern.tile, metrics["train_mse"]), metrics).record


@dataclass(frozen=True)
class RunTask:
    """Run one task of a search, and score what it finds."""

    models: int
    channels: Channels
    task: Task
    objective: Objective
    space: Space | None
    family: Family
    inputs = ()

    def run(self, shared: Sequence[ErrorModels], read: Read) -> Record:
        models, start = shared[self.models], time.perf_counter()
        model = models.train.in_cells().in_family(self.family)
        problem = Problem(self.objective, self.space, model, models.requirements)
        found = self.task.run(problem)
        seconds = time.perf_counter() - start
        if not all(math.isfinite(loss) for loss in (found.loss, *found.history)):
            raise ArithmeticError("the objective's loss is not a finite number")
        if not self.task.tracked:
            return TaskResult(found).record
        curves = None if type(self.family) is Family else np.clip(self.family.curves(found.tile), 0, 1)
        if (cell := models.train.sensor.cell) > 1:
            curves = in_cells_of(found.tile if curves is None else curves, cell)
        pattern = Pattern(found.tile if curves is None else curves, self.channels).smallest_period()
        metrics = predicted_metrics(pattern, models.train.fit(pattern.tile), models)
        metrics |= {"objective_loss": float(found.loss), "search_seconds": seconds}
        # A condition without limits may still have lamps, under which its figures are logged.
        limits = replace(problem.limits or Limits(), requirements=models.requirements)
        metrics |= limits.metrics(pattern.tile, models.train.sensor)
        if problem.limits:
            metrics["objective_loss"] = problem.unlimited().loss(found.tile)
        return TaskResult(found, metrics, curves=curves).record
