"""Driving all of a sweep's searches: plans yield tasks, workers run them, the journal keeps the results."""

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from designer.planning.dataset import Dataset
from designer.planning.designs import Design
from designer.planning.models import Models
from designer.planning.plan import SweepPlan
from designer.running.journal import Journal
from designer.running.pool import Pool
from designer.running.work import Order
from search.base import Candidate, Plan, Problem, Search, Task, solve


@dataclass(frozen=True, slots=True)
class Entry:
    """A task's place in a sweep. A baseline has no design. ``number`` counts the tasks of one search.

    ``fold`` counts from 1, and is 0 for the search on all the training scenes.
    """

    group: int
    design: int | None
    number: int
    name: str
    tracked: bool = True
    fold: int = 0

    @property
    def key(self) -> str:
        place = f"{self.group}/{'baseline' if self.design is None else self.design}/{self.number}"
        return f"fold {self.fold}/{place}" if self.fold else place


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
    """Return what an order's ``models`` is an index into: each group's, and then the same for each fold."""
    return [each.models[group.condition] for each in (dataset, *dataset.folds) for group in plan.groups]


def drive(plan: SweepPlan, pool: Pool, journal: Journal) -> Iterator[Entry | None]:
    """Yield each entry once its outcome is in the journal, and None now and then while waiting.

    A task whose outcome is there already is not run, so resuming is the same as starting.
    """
    waiting: deque[tuple[Entry, Order, _Search | None]] = deque()
    running: dict[str, tuple[Entry, _Search | None]] = {}
    unstarted: deque[_Search] = deque()
    places = list(itertools.product(range(1 + len(plan.split.folds)), range(len(plan.groups))))
    for models, (fold, number) in enumerate(places):
        group, is_scored = plan.groups[number], fold or not plan.split.folds
        for index, known in enumerate(group.baselines):
            order = Order(models, known.channels, known, tolerance=plan.tolerance if is_scored else None)
            waiting.append((Entry(number, None, index, known.name, fold=fold), order, None))
        for index, design in enumerate(group.designed_baselines, len(group.baselines)):
            task = Task(design.label, partial(_best_of_search, design.search, plan.spec.seed))
            entry = Entry(number, None, index, design.label, fold=fold)
            waiting.append((entry, _order(models, design, task), None))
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
            waiting.append((entry, _order(models, design, task), search))

    while waiting or running or unstarted:
        search: _Search | None
        if waiting and waiting[0][0].key in journal:
            entry, _, search = waiting.popleft()
        elif waiting and pool.has_room():
            entry, order, search = waiting.popleft()
            running[entry.key] = (entry, search)
            pool.submit(entry.key, order)
            continue
        elif not waiting and unstarted:
            advance(unstarted.popleft(), None)
            continue
        elif finished := pool.collect(timeout=0.25):
            journal.append(*finished)
            entry, search = running.pop(finished[0])
        else:
            yield None
            continue
        yield entry
        if search:
            search.missing -= 1
            if not search.missing:
                advance(search, [journal[done.key].candidate for done in search.round])


def _order(models: int, design: Design, task: Task) -> Order:
    return Order(models, design.channels, task, design.objective, design.space, design.basis)


def _best_of_search(search: Search, seed: int, problem: Problem) -> Candidate:
    return min(solve(search, problem, seed), key=lambda candidate: candidate.loss)
