"""One sweep from start to end: its status in the store, and what stops it."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial

import threadpoolctl

from cfa.errors import CfaWarning, InputError, first_line, inform, warn
from cfa.files import write_whole
from designer.judging.found_pattern import FoundPattern, found_at
from designer.judging.ranking import Run
from designer.judging.rounds import Folds
from designer.planning.scenes.dataset import Dataset, gather
from designer.planning.sweeps import manifest as manifests
from designer.planning.sweeps.entries import Entry
from designer.planning.sweeps.manifest import Manifest, statistics_files, sweep_folder
from designer.planning.sweeps.plan import SweepPlan
from designer.progress import Progress
from designer.reporting.results import Results
from designer.running.conclusion import finish
from designer.running.engine import drive, models_for_workers
from designer.running.from_store import lost_parts, read_results
from designer.running.local_sweeps import JOURNAL, locked, note_stage
from designer.running.recorder import Recorder
from designer.running.run_contents import new_run
from designer.scoring.candidates import TaskResult
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.network_training import announce_training
from designer.workers.dask_pool import DaskPool
from designer.workers.journal import Journal
from designer.workers.local_pool import LocalPool
from designer.workers.pool import WorkerPool
from designer.workers.work_runner import OnWorkers
from tracking.errors import TrackingError
from tracking.location import Location
from tracking.records import Status, StoredSweep
from tracking.store import Store

_SECONDS_TO_WAIT_IN_SILENCE = 1


class SweepError(RuntimeError):
    """A sweep stopped early. What it finished is kept, and ``resume(error.sweep_id)`` continues it."""

    def __init__(self, message: str, sweep_id: str) -> None:
        super().__init__(message)
        self.sweep_id = sweep_id


class SweepInterrupt(KeyboardInterrupt):
    """Ctrl-C, with the id of the sweep that it stopped."""

    def __init__(self, sweep_id: str) -> None:
        super().__init__(sweep_id)
        self.sweep_id = sweep_id


@dataclass(frozen=True)
class Resources:
    """Where a sweep runs and is kept. None of it changes the candidates."""

    location: Location
    jobs: int
    scheduler: str | None
    progress: Progress

    def pool(self) -> WorkerPool:
        return DaskPool(self.scheduler) if self.scheduler else LocalPool(self.jobs, [TaskResult.__module__])


def run_plan(
    plan: SweepPlan, sweep_id: str, resources: Resources, earlier: Manifest | None = None
) -> Results:
    """Start or continue the sweep with this id. Nothing is stored until every scene has been read."""
    store = Store(resources.location, create=True)
    with closing(resources.pool()) as pool:
        dataset = gather(
            plan.split, [g.condition for g in plan.groups], plan.radius, resources.jobs, resources.progress
        )
        manifest = Manifest.of(sweep_id, plan, dataset, resources.location)
        folder = sweep_folder(resources.location, sweep_id)
        if earlier := earlier or Manifest.kept_here(resources.location, sweep_id):
            earlier.check_same_inputs(manifest)
        pool.start(models_for_workers(plan, dataset))
        with locked(folder):
            if earlier and (finished := _nothing_to_do(store, sweep_id)):
                return finished
            if plan.spec.network:
                announce_training(plan, dataset, resources.jobs)
            files = {manifests.FILE: manifest.encode(), **statistics_files(plan, dataset)}
            begin = partial(_begin, store, sweep_id, plan.spec.name, files)
            # Other commands know an unfinished sweep by its journal, so the manifest is never without one.
            (folder / JOURNAL).touch()
            note_stage(resources.location, sweep_id, "opening")
            write_whole(folder / manifests.FILE, manifest.encode())
            with _resumable(sweep_id), Journal(folder / JOURNAL) as journal:
                recorder = Recorder(store, begin)
                with _marking_failure(store, sweep_id, recorder), closing(recorder):
                    stored, in_folds = _search(plan, manifest, resources, pool, journal, recorder)
                    status = _conclude(
                        plan, dataset, resources, pool, journal, recorder, in_folds, store, stored
                    )
                store.set_status(stored, status, recorder.logged)
                stored = replace(stored, status=status, runs=recorder.logged)
            if status == "finished":
                (folder / JOURNAL).unlink()  # The store has it all now.
            return read_results(store, stored)


def _begin(store: Store, sweep_id: str, name: str, files: dict[str, bytes]) -> StoredSweep:
    stored = store.begin_sweep(sweep_id, name, files)
    note_stage(store.location, sweep_id, "stored")
    return stored


def _nothing_to_do(store: Store, sweep_id: str) -> Results | None:
    """Return the results of a sweep that is finished and whole. Refuse one that is running elsewhere."""
    known = store.sweep(sweep_id)
    if known is None:
        warn(f"{sweep_id} is not in the store: it was deleted, or stopped early. It is logged afresh.")
        return None
    if known.is_live and not known.is_held_here:
        raise InputError(f"{sweep_id} is still running, on {known.holder.split()[0]}. Stop it first.")
    if known.status != "finished" or known.lost_tags:
        return None
    with warnings.catch_warnings(action="ignore", category=CfaWarning):  # It is about to be mended.
        results = read_results(store, known)
    return None if lost_parts(store, known, results) else results


def _search(
    plan: SweepPlan,
    manifest: Manifest,
    resources: Resources,
    pool: WorkerPool,
    journal: Journal,
    recorder: Recorder,
) -> tuple[StoredSweep, list[Entry]]:
    """Run every search. Return the sweep once the store has all its candidates, and the folds' entries."""
    in_folds: list[Entry] = []
    try:
        for entry in drive(plan, pool, journal):
            if entry and entry.tracked and entry.fold:
                in_folds.append(entry)
            elif entry and entry.tracked:
                recorder.add(entry.key, partial(new_run, plan, manifest, journal, entry))
            resources.progress("candidates", recorder.logged + len(in_folds), plan.searched)
        while not recorder.drain(0.25):
            resources.progress("candidates", recorder.logged + len(in_folds), plan.searched)
    except TrackingError:
        raise
    except BaseException:
        _log_what_is_finished(pool, recorder)
        raise
    resources.progress("candidates", recorder.logged + len(in_folds), recorder.logged + len(in_folds))
    assert recorder.sweep is not None
    return recorder.sweep, in_folds


def _log_what_is_finished(pool: WorkerPool, recorder: Recorder) -> None:
    """After a stop, wait for the store however slow it is, unless it fails or the user will not wait."""
    try:
        pool.close()
        if recorder.drain(_SECONDS_TO_WAIT_IN_SILENCE):
            return
        awaited = "log" if recorder.sweep else "open, to log"
        inform(f"Waiting for the store to {awaited} what is finished. Ctrl-C leaves that to a resume.")
        while not recorder.drain(0.25):
            pass
    except TrackingError:
        pass
    except KeyboardInterrupt:
        recorder.abandon()
        raise


def _conclude(
    plan: SweepPlan,
    dataset: Dataset,
    resources: Resources,
    pool: WorkerPool,
    journal: Journal,
    recorder: Recorder,
    in_folds: list[Entry],
    store: Store,
    stored: StoredSweep,
) -> Status:
    keys = {run_id: key for key, run_id in recorder.run_ids.items()}

    def found_by(run: Run) -> FoundPattern:
        entry = Entry.of_key(keys[run.run_id], run.name)
        found = found_at(plan, entry, TaskResult.from_record(journal[entry.key]))[1]
        found = found or FoundPattern(store.pattern(run.run_id), run.metrics)
        return replace(found, pattern=found.pattern.named(run.name), metrics=run.metrics)

    results = read_results(store, stored)
    if not results.winners:
        return "failed"
    folds = Folds(plan, journal, in_folds, keys) if plan.split.folds else None
    context = ScoringContext(plan.spec, dataset, OnWorkers(pool, journal), resources.progress)
    with threadpoolctl.threadpool_limits(1):
        finish(store, stored, plan, context, results, found_by, folds, pool.close, resources.jobs)
    return "finished"


@contextmanager
def _resumable(sweep_id: str) -> Iterator[None]:
    """Attach the sweep's id to whatever stops it."""
    try:
        yield
    except KeyboardInterrupt:
        raise SweepInterrupt(sweep_id) from None
    except (TrackingError, OSError, InputError) as error:
        raise SweepError(first_line(error).rstrip(".") + ".", sweep_id) from error


@contextmanager
def _marking_failure(store: Store, sweep_id: str, recorder: Recorder) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        is_cancelled = isinstance(error, KeyboardInterrupt)
        with suppress(TrackingError):
            if stored := recorder.sweep:
                store.set_status(stored, "cancelled" if is_cancelled else "failed")
            elif is_cancelled:
                note_stage(store.location, sweep_id, "cancelled")
        raise
