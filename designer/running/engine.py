"""Driving all of a sweep's searches: plans yield tasks, workers run them, the journal keeps the results."""

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from designer.planning.dataset import Dataset
from designer.planning.designs import Design
from designer.planning.entries import Entry
from designer.planning.models import Models
from designer.planning.plan import SweepPlan
from designer.scoring.candidates import Outcome, RunTask, ScoreKnown
from designer.workers.journal import Journal
from designer.workers.pool import Pool
from designer.workers.work import Failure, Work
from search.base import Candidate, Plan, Problem, Search, Task, solve


@dataclass
class _Search:
    """A plan under way, and the round that it waits for."""

    fold: int
    group: int
    index: int
    design: Design
    plan: Plan
    issued: int = 0
    round: list[Entry] = field(default_factory=list)
    missing: int = 0


def models_for_workers(plan: SweepPlan, dataset: Dataset) -> list[Models]:
    """Return what a work item's ``models`` indexes: each group's, and then the same for each fold."""
    return [each.models[group.condition] for each in (dataset, *dataset.folds) for group in plan.groups]


def drive(plan: SweepPlan, pool: Pool, journal: Journal) -> Iterator[Entry | None]:
    """Yield each entry once its outcome is in the journal, and None now and then while waiting.

    A task whose outcome is there already is not run, so resuming is the same as starting.
    """
    waiting: deque[tuple[Entry, Work, _Search | None]] = deque()
    running: dict[str, tuple[Entry, _Search | None]] = {}
    unstarted: deque[_Search] = deque()
    places = list(itertools.product(range(1 + len(plan.split.folds)), range(len(plan.groups))))
    for models, (fold, number) in enumerate(places):
        group, is_scored = plan.groups[number], fold or not plan.split.folds
        for index, known in enumerate(group.baselines):
            scoring = ScoreKnown(models, known, plan.tolerance if is_scored else None)
            waiting.append((Entry(number, None, index, known.name, fold=fold), scoring, None))
        for index, design in enumerate(group.designed_baselines, len(group.baselines)):
            task = Task(design.label, partial(_best_of_search, design.search, plan.spec.seed))
            entry = Entry(number, None, index, design.label, fold=fold)
            waiting.append((entry, _work(models, design, task), None))
        for index, design in enumerate(group.designs):
            steps = design.search.plan(design.objective, design.space, plan.spec.seed)
            unstarted.append(_Search(fold, number, index, design, steps))

    def advance(search: _Search, results: list[Candidate | None] | None) -> None:
        tasks: list[Task] = []
        try:
            while not tasks:
                tasks = next(search.plan) if results is None else search.plan.send(results)
                results = []
        except StopIteration:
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
                key, Outcome(None, error=result.reason).record if isinstance(result, Failure) else result
            )
            entry, search = running.pop(key)
        else:
            yield None
            continue
        yield entry
        if search:
            search.missing -= 1
            if not search.missing:
                advance(search, [Outcome.from_record(journal[done.key]).candidate for done in search.round])


def _work(models: int, design: Design, task: Task) -> RunTask:
    return RunTask(models, design.channels, task, design.objective, design.space, design.family)


def _best_of_search(search: Search, seed: int, problem: Problem) -> Candidate:
    return min(solve(search, problem, seed), key=lambda candidate: candidate.loss)
