"""Running a sweep's searches: their plans yield tasks, workers run them, and the journal keeps the results.

A search does not run its own work. Its plan is a generator, which yields a round of tasks, is sent their
candidates, and yields the next round. A group is one condition, with its designs and baselines. Fold 0 is
the search on all the training scenes, and folds 1, 2, ... repeat it for cross-validation.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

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
from designer.workers.pool import Finished, WorkerPool
from designer.workers.work import Failure, Work
from search.base import Candidate, Problem, Search, Task, best_of, solve
from search.centring import CENTRED, centre
from search.free import free_design
from search.from_baseline import TakesStarts, best_found, from_baseline
from search.local import LocalSearch

# Yields each round of tasks, and is sent their candidates. It yields None while it waits for the baselines.
Rounds = Generator[list[Task] | None, Any, None]

_POLL_SECONDS = 0.25


def models_for_workers(plan: SweepPlan, dataset: Dataset) -> list[ErrorModels]:
    """Return the error models that every worker is given: one for each group, fold after fold.

    A work item names the one that it needs by its index in this list.
    """
    models = []
    for fold_dataset in (dataset, *dataset.folds):
        models += [fold_dataset.under(group.condition) for group in plan.groups]
    return models


def run_searches(plan: SweepPlan, pool: WorkerPool, journal: Journal) -> Iterator[Entry | None]:
    """Run every baseline and search of a sweep. Yield each task's entry once its result is in the journal.

    While the workers are busy, it yields None a few times a second, so that the caller can show progress.
    A task whose result is in the journal already is not run, so resuming is the same as starting.
    """
    return _Dispatcher(plan, pool, journal).run()


@dataclass
class _SearchState:
    """One design's search in one fold, and the round of tasks that it is waiting for."""

    fold: int
    group_index: int
    design_index: int
    design: Design
    rounds: Rounds
    tasks_issued: int = 0
    current_round: list[Entry] = field(default_factory=list)
    results_awaited: int = 0


class _QueuedTask(NamedTuple):
    """A task that no worker has yet. A baseline's task belongs to no search."""

    entry: Entry
    work: Work
    search: _SearchState | None


class _IssuedTask(NamedTuple):
    """A task that has left the queue."""

    entry: Entry
    search: _SearchState | None


class _Dispatcher:
    """Keeps the workers supplied with tasks, and gives each search the results of its rounds."""

    def __init__(self, plan: SweepPlan, pool: WorkerPool, journal: Journal) -> None:
        self._plan = plan
        self._pool = pool
        self._journal = journal
        self._queue: deque[_QueuedTask] = deque()
        self._on_workers: dict[str, _IssuedTask] = {}
        self._ready_searches: deque[_SearchState] = deque()
        self._searches_awaiting_baselines: list[_SearchState] = []

    def run(self) -> Iterator[Entry | None]:
        for fold in range(1 + len(self._plan.split.folds)):
            for group_index in range(len(self._plan.groups)):
                baseline_entries = self._queue_baselines(fold, group_index)
                self._prepare_searches(fold, group_index, baseline_entries)

        while self._queue or self._on_workers or self._ready_searches:
            if self._queue and self._queue[0].entry.key in self._journal:
                done_earlier = self._queue.popleft()
                yield done_earlier.entry
                self._note_finished(done_earlier.entry, done_earlier.search)
            elif self._queue and self._pool.has_room():
                self._submit(self._queue.popleft())
            elif not self._queue and self._ready_searches:
                self._queue_next_round(self._ready_searches.popleft(), None)
            elif finished := self._pool.collect(timeout=_POLL_SECONDS):
                task = self._write_to_journal(finished)
                yield task.entry
                self._note_finished(task.entry, task.search)
            else:
                yield None

    def _models_index(self, fold: int, group_index: int) -> int:
        """Return the index of a group's error models in the list of :func:`models_for_workers`."""
        return fold * len(self._plan.groups) + group_index

    def _queue_baselines(self, fold: int, group_index: int) -> list[Entry]:
        """Queue a task for each of a group's baselines, and return their entries."""
        plan = self._plan
        models_index = self._models_index(fold, group_index)
        # In a sweep with folds, the test scores come from the folds alone.
        gives_test_scores = fold > 0 or not plan.split.folds
        entries = []
        for number, baseline in enumerate(plan.groups[group_index].all_baselines):
            work: Work
            if isinstance(baseline, Pattern):
                name = baseline.name
                work = ScoreKnown(models_index, baseline, plan.tolerance if gives_test_scores else None)
            else:
                name = baseline.label
                whole_search = Task(name, partial(_best_of_search, baseline.search, plan.spec.seed))
                work = _work_item(models_index, baseline, whole_search)
            entry = Entry(group_index, None, number, name, fold=fold)
            entries.append(entry)
            self._queue.append(_QueuedTask(entry, work, None))
        return entries

    def _prepare_searches(self, fold: int, group_index: int, baseline_entries: Sequence[Entry]) -> None:
        group = self._plan.groups[group_index]
        start_count = group.baseline_count - len(group.added_baselines)
        start_entries = baseline_entries[:start_count]
        finished_baselines = partial(_finished_baselines, self._journal, start_entries, group.condition)
        also_without_limits = group.has_limits and fold == 0
        for design_index, design in enumerate(group.designs):
            seed = self._plan.spec.seed
            rounds = _rounds_of(design, seed, finished_baselines, group.has_min_yield, also_without_limits)
            self._ready_searches.append(_SearchState(fold, group_index, design_index, design, rounds))

    def _queue_next_round(self, search: _SearchState, candidates: list[Candidate | None] | None) -> None:
        """Send a search its last round's candidates, if it has had a round, and queue its next tasks."""
        try:
            tasks = search.rounds.send(candidates)
            while tasks == []:
                tasks = search.rounds.send([])
        except StopIteration:
            return
        if tasks is None:
            self._searches_awaiting_baselines.append(search)
            return
        models_index = self._models_index(search.fold, search.group_index)
        search.current_round = []
        for number, task in enumerate(tasks, search.tasks_issued):
            entry = Entry(
                search.group_index, search.design_index, number, task.name, task.tracked, search.fold
            )
            search.current_round.append(entry)
            self._queue.append(_QueuedTask(entry, _work_item(models_index, search.design, task), search))
        search.tasks_issued += len(tasks)
        search.results_awaited = len(tasks)

    def _submit(self, task: _QueuedTask) -> None:
        self._on_workers[task.entry.key] = _IssuedTask(task.entry, task.search)
        self._pool.submit(task.entry.key, task.work)

    def _write_to_journal(self, finished: Finished) -> _IssuedTask:
        """Record a worker's result or failure, and return the task that it answers."""
        key, result = finished
        if isinstance(result, Failure):
            self._journal.append(key, TaskResult(None, error=result.reason).record)
        else:
            self._journal.append(key, result)
        return self._on_workers.pop(key)

    def _note_finished(self, entry: Entry, search: _SearchState | None) -> None:
        """Let whatever was waiting for this task go on."""
        if search is None:  # It is a baseline, and may have been the last that some search needs.
            self._ready_searches += self._searches_awaiting_baselines
            self._searches_awaiting_baselines.clear()
            return
        search.results_awaited -= 1
        if search.results_awaited == 0:
            records = [self._journal[done.key] for done in search.current_round]
            candidates = [TaskResult.from_record(record).candidate for record in records]
            self._queue_next_round(search, candidates)


def _rounds_of(
    design: Design,
    seed: int,
    finished_baselines: Callable[[], list[Pattern] | None],
    also_centred: bool,
    also_without_limits: bool,
) -> Rounds:
    """Yield a design's rounds: its own search, and then a descent from the best baseline.

    If asked, the best result is then centred for the yield, and the search is repeated without the
    requirements, to show what they cost.
    """
    best = yield from best_found(design.search.plan(design.objective, design.space, seed))
    best_from_baseline = None
    local_search = _local_search_of(design)
    if local_search and design.space:
        baselines = finished_baselines()
        while baselines is None:
            yield None
            baselines = finished_baselines()
        best_from_baseline = yield from best_found(from_baseline(local_search, design.space, baselines, best))
    if also_centred and (start := best_of([best, best_from_baseline])):
        yield [Task(CENTRED, partial(centre, start))]
    if also_without_limits and best:
        fresh_plan = design.search.plan(design.objective, design.space, seed)
        yield from free_design(fresh_plan, local_search, design.space, best)


def _local_search_of(design: Design) -> LocalSearch | None:
    """Return the descent that a design's search makes from each start, if it suits the design."""
    if not isinstance(design.search, TakesStarts):
        return None
    local_search = design.search.local_search()
    if local_search and local_search.suits(design.objective, design.space):
        return local_search
    return None


def _finished_baselines(
    journal: Journal, entries: Sequence[Entry], condition: Condition
) -> list[Pattern] | None:
    """Return the baselines as patterns with one filter for each cell, or None while some are unfinished.

    A baseline that failed, or that is not made of the sensor's cells, is left out.
    """
    if not all(entry.key in journal for entry in entries):
        return None
    tiles_by_name = {entry.name: TaskResult.from_record(journal[entry.key]).tile for entry in entries}
    baselines = []
    for name, tile in tiles_by_name.items():
        if tile is None:
            continue
        tile_in_cells = cells_of(tile, condition.sensor.cell)
        if tile_in_cells is not None:
            baselines.append(Pattern(tile_in_cells, condition.channels, name))
    return baselines


def _work_item(models_index: int, design: Design, task: Task) -> RunTask:
    return RunTask(models_index, design.channels, task, design.objective, design.space, design.family)


def _best_of_search(search: Search, seed: int, problem: Problem) -> Candidate:
    """Run a whole search on one worker, and return the candidate with the lowest loss.

    If a yield is required, it is centred as a design's is.
    """
    best = min(solve(search, problem, seed), key=lambda candidate: candidate.loss)
    has_min_yield = problem.requirements and problem.requirements.manufacture
    return centre(best, problem) if has_min_yield else best
