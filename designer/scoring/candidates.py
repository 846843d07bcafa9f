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

    Attributes
    ----------
    candidate
        What the search found, or None if it failed.
    metrics
        The scores that the scenes' statistics predict, by name.
    error
        Why it failed, if it did.
    finished_at
        Seconds since the epoch.
    curves
        Rows × columns × channels: each pixel's transmittances. It is None if the candidate's tile holds
        those already, and not a family's parameters or one filter for each cell.
    """

    candidate: Candidate | None
    metrics: dict[str, float] = field(default_factory=dict)
    error: str | None = None
    finished_at: float = field(default_factory=time.time)
    curves: Array | None = None

    @classmethod
    def from_record(cls, record: Record) -> Self:
        """Read a result back from the plain data of its :attr:`record`."""
        candidate = None
        if saved := record["candidate"]:
            table = tuple(tuple(row) for row in saved["table"])
            candidate = Candidate(
                np.array(saved["tile"]), saved["loss"], tuple(saved["history"]), saved["details"], table
            )
        curves = None if record.get("curves") is None else np.array(record["curves"])
        return cls(candidate, record["metrics"], record["error"], record["finished_at"], curves)

    @property
    def record(self) -> Record:
        """The result as plain data, for the journal."""
        candidate = vars(self.candidate) if self.candidate else None
        return {**vars(self), "candidate": candidate}

    @property
    def tile(self) -> Array | None:
        """Each pixel's transmittances, rows × columns × channels, or None if the task failed."""
        if self.curves is not None:
            return self.curves
        return self.candidate.tile if self.candidate else None


@dataclass(frozen=True)
class ScoreKnown:
    """The work of scoring a known pattern, such as a baseline, from the scenes' statistics.

    ``models`` is the index of its condition's error models, among those that the workers share.
    With a ``tolerance``, it is also scored with filters that are off by that much.
    """

    models: int
    pattern: Pattern
    tolerance: Tolerance | None = None
    inputs = ()

    def run(self, shared: Sequence[ErrorModels], read: Read) -> Record:
        models = shared[self.models]
        filters = models.train.fit(self.pattern.tile)
        metrics = predicted_metrics(self.pattern, filters, models)
        metrics |= models.required_figures(self.pattern.tile)
        if self.tolerance:
            metrics |= self.tolerance.metrics(self.pattern, filters, models.train, models.test)
        candidate = Candidate(self.pattern.tile, metrics["train_mse"])
        return TaskResult(candidate, metrics).record


@dataclass(frozen=True)
class RunTask:
    """The work of running one task of a search, and scoring the candidate that it finds.

    ``models`` is the index of its condition's error models, among those that the workers share.
    The search minimises ``objective`` over ``space``, on tiles that hold the parameters of ``family``.
    """

    models: int
    channels: Channels
    task: Task
    objective: Objective
    space: Space | None
    family: Family
    inputs = ()

    def run(self, shared: Sequence[ErrorModels], read: Read) -> Record:
        """Return the record of a :class:`TaskResult`. A task that is not tracked as a run gets no scores."""
        models = shared[self.models]
        started_at = time.perf_counter()
        search_model = models.train.in_cells().in_family(self.family)
        problem = Problem(self.objective, self.space, search_model, models.requirements)
        candidate = self.task.run(problem)
        search_seconds = time.perf_counter() - started_at
        if not all(math.isfinite(loss) for loss in (candidate.loss, *candidate.history)):
            raise ArithmeticError("the objective's loss is not a finite number")
        if not self.task.tracked:
            return TaskResult(candidate).record

        curves = self._curves_by_pixel(candidate.tile, models.train.sensor.cell)
        tile = candidate.tile if curves is None else curves
        pattern = Pattern(tile, self.channels).smallest_period()
        filters = models.train.fit(pattern.tile)
        metrics = predicted_metrics(pattern, filters, models)
        metrics["objective_loss"] = float(candidate.loss)
        metrics["search_seconds"] = search_seconds
        # A condition without limits may still have lamps, under which its figures are logged.
        limits = replace(problem.limits or Limits(), requirements=models.requirements)
        metrics |= limits.metrics(pattern.tile, models.train.sensor)
        if problem.limits:  # The logged loss has no penalty for a missed limit.
            metrics["objective_loss"] = problem.unlimited().loss(candidate.tile)
        return TaskResult(candidate, metrics, curves=curves).record

    def _curves_by_pixel(self, tile: Array, cell: int) -> Array | None:
        """Turn a search's tile into each pixel's transmittances. Return None if it holds those already."""
        curves = None
        holds_parameters = type(self.family) is not Family
        if holds_parameters:
            curves = np.clip(self.family.curves(tile), 0, 1)
        if cell > 1:
            curves = in_cells_of(tile if curves is None else curves, cell)
        return curves
