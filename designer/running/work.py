"""What a worker does: run one task and score its result from statistics. It needs no files and no store."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import threadpoolctl

from cfa.errors import first_line
from cfa.patterns.pattern import Array, Channels, Pattern
from cfa.scores.tolerance import Tolerance
from designer.planning.models import Models
from designer.scoring.from_statistics import predicted_metrics
from objectives.base import Objective
from objectives.spaces import Space
from search.base import Candidate, Problem, Task


@dataclass(frozen=True)
class Order:
    """A task with its problem. ``models`` picks among the pool's; a known pattern has no objective."""

    models: int
    channels: Channels
    task: Task | Pattern
    objective: Objective | None = None
    space: Space | None = None
    basis: Array | None = None
    tolerance: Tolerance | None = None


@dataclass(frozen=True)
class Outcome:
    """A candidate with its scores, or the reason that there is none.

    ``curves`` is its tile on the bands, where the search's own holds coefficients.
    """

    candidate: Candidate | None
    metrics: dict[str, float] = field(default_factory=dict)
    error: str | None = None
    finished_at: float = field(default_factory=time.time)
    curves: Array | None = None

    @property
    def tile(self) -> Array | None:
        return self.candidate.tile if self.candidate and self.curves is None else self.curves


def carry_out(order: Order, models: Sequence[Models]) -> Outcome:
    """Never raises: a failure costs this candidate only."""
    _use_one_thread()
    try:
        return _carry_out(order, models[order.models])
    except Exception as error:
        return Outcome(None, error=f"{type(error).__name__}: {first_line(error)}"[:1000])


def _carry_out(order: Order, models: Models) -> Outcome:
    if isinstance(order.task, Pattern):
        filters = models.train.fit(order.task.tile)
        metrics = predicted_metrics(order.task, filters, models)
        if order.tolerance:
            metrics |= order.tolerance.metrics(order.task, filters, models.train, models.test)
        return Outcome(Candidate(order.task.tile, metrics["train_mse"]), metrics)
    assert order.objective is not None
    start = time.perf_counter()
    found = order.task.run(Problem(order.objective, order.space, models.train.in_basis(order.basis)))
    seconds = time.perf_counter() - start
    if not all(math.isfinite(loss) for loss in (found.loss, *found.history)):
        raise ArithmeticError("the objective's loss is not a finite number")
    if not order.task.tracked:
        return Outcome(found)
    curves = None if order.basis is None else np.clip(found.tile @ order.basis, 0, 1)
    pattern = Pattern(found.tile if curves is None else curves, order.channels).smallest_period()
    metrics = predicted_metrics(pattern, models.train.fit(pattern.tile), models)
    return Outcome(
        found, metrics | {"objective_loss": float(found.loss), "search_seconds": seconds}, curves=curves
    )


@cache
def _use_one_thread() -> None:
    """Threaded BLAS is slower on matrices this small, and its rounding depends on the thread count."""
    threadpoolctl.threadpool_limits(1)
