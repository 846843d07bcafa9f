"""Driving all of a sweep's searches: plans yield tasks, workers run them, the journal keeps the results."""

import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import cells_of
from designer.planning.conditions.condition import Condition
from designer.planning.scenes.dataset import Dataset
from designer.planning.scenes.error_models import ErrorModels
from designer.planning.sweeps.designs import Design
from designer.planning.sweeps.entries import Entry
from designer.planning.sweeps.plan import SweepPlan
from designer.scoring.candidates import RunTask, ScoreKnown, TaskResult
from designer.workers.journal import Journal
from designer.workers.pool import WorkerPool
from designer.workers.work import Failure, Work
from search.base import Candidate, Problem, Search, Task, solve
from search.free import free_design
from search.from_baseline import TakesStarts, best_found, from_baseline

# A search's plan, which yields None while it waits for the baselines.
Steps = Generator[list[Task] | None, Any, None]


@dataclass
class _Search:
    """A plan under way, and the round that it waits for."""

    fold: int
    group: int
    index: int
    design: Design
    plan: Steps
    issued: int = 0
    round: list[Entry] = field(default_factory=list)
    missing: int = 0


def models_for_workers(plan: SweepPlan, dataset: Dataset) -> list[ErrorModels]:
    """Return what a work item's ``models`` indexes: each group's, and then the same for each fold."""
    return [each.under(group.condition) for each in (dataset, *dataset.folds) for group in plan.groups]


def drive(plan: SweepPlan, pool: WorkerPool, journal: Journal) -> Iterator[Entry | None]:
    """Yield each entry once its outcome is in the journal, and None now and then while waiting.

    A task whose outcome is there already is not run, so resuming is the same as starting.
    """
    waiting: deque[tuple[Entry, Work, _Search | None]] = deque()
    running: dict[str, tuple[Entry, _Search | None]] = {}
    unstarted: deque[_Search] = deque()
    paused: list[_Search] = []
    seed = plan.spec.seed
    places = list(itertools.product(range(1 + len(plan.split.folds)), range(len(plan.groups))))
    for models, (fold, number) in enumerate(places):
        group, is_scored = plan.groups[number], fold or not plan.split.folds
        entries = []
        for index, known in enumerate(group.all_baselines):
            entries.append(Entry(number, None, index, _name(known), fold=fold))
            if isinstance(known, Pattern):
                work: Work = ScoreKnown(models, known, plan.tolerance if is_scored else None)
            else:
                work = _work(models, known, Task(known.label, partial(_best_of_search, known.search, seed)))
            waiting.append((entries[-1], work, None))
        baselines = partial(_baselines, journal, entries, group.condition)
        for index, design in enumerate(group.designs):
            steps = _steps(design, seed, baselines, also_free=group.has_limits and not fold)
            unstarted.append(_Search(fold, number, index, design, steps))

    def advance(search: _Search, results: list[Candidate | None] | None) -> None:
        tasks: list[Task] | None = []
        try:
            while tasks == []:
                tasks = next(search.plan) if results is None else search.plan.send(results)
                results = []
        except StopIteration:
            return
        if tasks is None:
            paused.append(search)
            return
        design, first = search.design, search.issued
        search.round = [
            Entry(search.group, search.index, n, t.name, t.tracked, search.fold)
            for n, t in enumerate(tasks, first)
        ]
        search.issued, search.missing = first + len(tasks), len(tasks)
        models = search.fold * len(plan.groups) + search.group
        for entry, task in zip(search.round, tasks, strict=True):
            waiting.append((entry, _work(models, design, task), search))

    while waiting or running or unstarted:
        search: _Search | None
        if waiting and waiting[0][0].key in journal:
            entry, _, search = waiting.popleft()
        elif waiting and pool.has_room():
            entry, work, search = waiting.popleft()
            running[entry.key] = (entry, search)
            pool.submit(entry.key, work)
            continue
        elif not waiting and unstarted:
            advance(unstarted.popleft(), None)
            continue
        elif finished := pool.collect(timeout=0.25):
            key, result = finished
            journal.append(
                key, TaskResult(None, error=result.reason).record if isinstance(result, Failure) else result
            )
            entry, search = running.pop(key)
        else:
            yield None
            continue
        yield entry
        if entry.design is None:
            unstarted += paused
            paused.clear()
        if search:
            search.missing -= 1
            if not search.missing:
                advance(
                    search, [TaskResult.from_record(journal[done.key]).candidate for done in search.round]
                )


def _steps(
    design: Design, seed: int, baselines: Callable[[], list[Pattern] | None], also_free: bool
) -> Steps:
    best = yield from best_found(design.search.plan(design.objective, design.space, seed))
    local = design.search.local_search() if isinstance(design.search, TakesStarts) else None
    local = local if local and local.suits(design.objective, design.space) else None
    if local and design.space:
        while (known := baselines()) is None:
            yield None
        yield from from_baseline(local, design.space, known, best)
    if also_free and best:
        again = design.search.plan(design.objective, design.space, seed)
        yield from free_design(again, local, design.space, best)


def _baselines(journal: Journal, entries: Sequence[Entry], condition: Condition) -> list[Pattern] | None:
    """Return the baselines with a filter for each cell, or None while some are unfinished."""
    if not all(entry.key in journal for entry in entries):
        return None
    tiles = {entry.name: TaskResult.from_record(journal[entry.key]).tile for entry in entries}
    cells = {name: cells_of(tile, condition.sensor.cell) for name, tile in tiles.items() if tile is not None}
    return [Pattern(tile, condition.channels, name) for name, tile in cells.items() if tile is not None]


def _name(baseline: Pattern | Design) -> str:
    return baseline.name if isinstance(baseline, Pattern) else baseline.label


def _work(models: int, design: Design, task: Task) -> RunTask:
    return RunTask(models, design.channels, task, design.objective, design.space, design.family)


def _best_of_search(search: Search, seed: int, problem: Problem) -> Candidate:
    return min(solve(search, problem, seed), key=lambda candidate: candidate.loss)
