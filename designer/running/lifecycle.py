"""Running one sweep from start to end, and keeping its status in the store true however it stops."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import threadpoolctl

from cfa.errors import CfaWarning, InputError, first_line, inform, warn
from cfa.files import write_whole
from designer.judging.found_pattern import FoundPattern, found_at
from designer.judging.ranking import TOP_CANDIDATES, Run
from designer.judging.rounds import Folds
from designer.planning.scenes.dataset import Dataset, gather
from designer.planning.sweeps import manifest as manifests
from designer.planning.sweeps.entries import Entry
from designer.planning.sweeps.manifest import Manifest, statistics_files, sweep_folder
from designer.planning.sweeps.plan import SweepPlan
from designer.progress import Progress
from designer.reporting.results import Results
from designer.running.conclusion import conclude_sweep
from designer.running.engine import models_for_workers, run_searches
from designer.running.from_store import lost_parts, read_results
from designer.running.local_sweeps import FINISHED_JOURNAL, JOURNAL, locked, note_stage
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
_POLL_SECONDS = 0.25


class SweepError(RuntimeError):
    """A sweep stopped early. What it finished is kept, and ``resume(error.sweep_id)`` continues it.

    `sweep`, `design` and `resume` raise it when a sweep that has started cannot go on: for example, the
    store stops answering, the disk is full, or a scene can no longer be read. A mistake that is found
    before the searches start raises `InputError` instead, and Ctrl-C raises `KeyboardInterrupt`.

    Parameters
    ----------
    message : str
        What stopped the sweep.
    sweep_id : str
        The id of the sweep that stopped.

    Attributes
    ----------
    sweep_id : str
        The id to give to `resume`, once the cause is mended.

    See Also
    --------
    resume : Continue a sweep. It ends with the candidates of an uninterrupted one.

    Examples
    --------
    Here a function stands in for a call of `design` that fills the disk.

    >>> import designer
    >>> def design_on_a_full_disk():
    ...     raise designer.SweepError("No space left on device.", "20250131-142500-3fa9c1")
    >>> try:
    ...     design_on_a_full_disk()
    ... except designer.SweepError as error:
    ...     print(error)
    ...     print(f"To continue: designer.resume({error.sweep_id!r})")
    No space left on device.
    To continue: designer.resume('20250131-142500-3fa9c1')
    """

    def __init__(self, message: str, sweep_id: str) -> None:
        super().__init__(message)
        self.sweep_id = sweep_id

    def __reduce__(self) -> tuple[type["SweepError"], tuple[str, str]]:
        """Let it pass between processes, whose pickling would otherwise leave out the id."""
        return type(self), (str(self), self.sweep_id)


class SweepInterrupt(KeyboardInterrupt):
    """Ctrl-C, with the id of the sweep that it stopped."""

    def __init__(self, sweep_id: str) -> None:
        super().__init__(sweep_id)
        self.sweep_id = sweep_id


@dataclass(frozen=True)
class Resources:
    """Where a sweep runs and is kept. None of it changes the candidates.

    Attributes
    ----------
    location
        The store.
    jobs
        How many processes to use on this machine.
    scheduler
        The address of a Dask scheduler, whose workers then run the searches.
    progress
        Is called with a stage's name, the steps done, and the steps in all.
    top
        How many of each condition's best distinct candidates are scored on pixels, if the user has said.
    """

    location: Location
    jobs: int
    scheduler: str | None
    progress: Progress
    top: int | None = None

    def __post_init__(self) -> None:
        if self.top is not None and (not isinstance(self.top, int) or self.top < 1):
            raise InputError(f"top must be a whole number of candidates, 1 or more, not {self.top!r}.")

    def pool(self) -> WorkerPool:
        """Connect to the Dask cluster, or start workers on this machine. The caller closes the pool."""
        if self.scheduler:
            return DaskPool(self.scheduler)
        modules_to_preload = [TaskResult.__module__]
        return LocalPool(self.jobs, modules_to_preload)


@dataclass(frozen=True)
class _ActiveSweep:
    """A sweep under way: what it is to do, and all that it has open."""

    plan: SweepPlan
    dataset: Dataset
    manifest: Manifest
    resources: Resources
    store: Store
    pool: WorkerPool
    journal: Journal
    recorder: Recorder


def run_plan(
    plan: SweepPlan, sweep_id: str, resources: Resources, earlier: Manifest | None = None
) -> Results:
    """Start or continue the sweep with this id, and return its results.

    Nothing is stored until every scene has been read.

    Parameters
    ----------
    earlier
        The manifest of the sweep that is being resumed. By default this machine's copy, if there is one.

    Raises
    ------
    InputError
        If a scene cannot be read, the sweep is running elsewhere, or its inputs have changed since it began.
    SweepError, SweepInterrupt
        If it stops once the searches have started. It can then be resumed.
    """
    location = resources.location
    store = Store(location, create=True)
    with closing(resources.pool()) as pool:
        conditions = [group.condition for group in plan.groups]
        dataset = gather(plan.split, conditions, plan.radius, resources.jobs, resources.progress)
        manifest = Manifest.of(sweep_id, plan, dataset, location)
        folder = sweep_folder(location, sweep_id)
        earlier = earlier or Manifest.kept_here(location, sweep_id)
        if earlier:
            earlier.check_same_inputs(manifest)
        pool.start(models_for_workers(plan, dataset))

        with locked(folder):
            if earlier:
                finished_results = _results_if_finished(store, sweep_id)
                if finished_results:
                    if not _lacks_scores(finished_results, resources.top):
                        return finished_results
                    _reopen_journal(folder, earlier, manifest)
            if plan.spec.network:
                announce_training(plan, dataset, resources.jobs)
            sweep_files = {manifests.FILE: manifest.encode(), **statistics_files(plan, dataset)}
            _write_local_files(location, manifest)
            with _resumable(sweep_id), Journal(folder / JOURNAL) as journal:
                begin_sweep = partial(_begin_in_store, store, sweep_id, plan.spec.name, sweep_files)
                recorder = Recorder(store, begin_sweep)
                active = _ActiveSweep(plan, dataset, manifest, resources, store, pool, journal, recorder)
                stored = _run_to_the_end(active)
            if stored.status == "finished":
                (folder / JOURNAL).replace(folder / FINISHED_JOURNAL)
            return read_results(store, stored)


def _results_if_finished(store: Store, sweep_id: str) -> Results | None:
    """Return the results of a sweep that is finished and whole. Refuse one that is running elsewhere."""
    stored = store.sweep(sweep_id)
    if stored is None:
        warn(f"{sweep_id} is not in the store: it was deleted, or stopped early. It is logged afresh.")
        return None
    if stored.is_live and not stored.is_held_here:
        host = stored.holder.split()[0]
        raise InputError(f"{sweep_id} is still running, on {host}. Stop it first.")
    if stored.status != "finished" or stored.lost_tags:
        return None
    # Whatever it has lost is about to be mended, so there is no need to warn of it.
    with warnings.catch_warnings(action="ignore", category=CfaWarning):
        results = read_results(store, stored)
    return None if lost_parts(store, stored, results) else results


def _lacks_scores(results: Results, top: int | None) -> bool:
    """Return whether any of the ``top`` candidates that the user asks for has not been scored on pixels."""
    if top is None:
        return False
    wanted = [run for standing in results.standings for run in standing.best_distinct(top)]
    return any("cpsnr" not in run.metrics for run in wanted)


def _reopen_journal(folder: Path, earlier: Manifest, now: Manifest) -> None:
    """Let a finished sweep go on from its journal, which alone has the patterns that its folds found."""
    if earlier.version != now.version:
        raise InputError(
            f"cannot score more of {now.sweep_id}: version {earlier.version} made it, and this one may "
            "search or score differently. Use cfa compare on its runs, or start a new sweep."
        )
    if (folder / FINISHED_JOURNAL).exists():
        (folder / FINISHED_JOURNAL).replace(folder / JOURNAL)
    else:
        inform(f"This machine does not have the journal of {now.sweep_id}, so its searches are run again.")


def _write_local_files(location: Location, manifest: Manifest) -> None:
    """Write the files by which other commands on this machine know the sweep before the store does."""
    folder = sweep_folder(location, manifest.sweep_id)
    # They know an unfinished sweep by its journal, so the manifest is never without one.
    (folder / JOURNAL).touch()
    note_stage(location, manifest.sweep_id, "opening")
    write_whole(folder / manifests.FILE, manifest.encode())


def _begin_in_store(store: Store, sweep_id: str, name: str, files: dict[str, bytes]) -> StoredSweep:
    stored = store.begin_sweep(sweep_id, name, files)
    note_stage(store.location, sweep_id, "stored")
    return stored


def _run_to_the_end(active: _ActiveSweep) -> StoredSweep:
    """Search, judge, and record the final status. Return the sweep as the store then has it."""
    recorder = active.recorder
    with _marking_failure(active.store, active.manifest.sweep_id, recorder), closing(recorder):
        fold_entries = _search_and_log(active)
        stored = recorder.sweep
        assert stored is not None, "the store has the sweep, since it has its runs"
        status = _judge_and_report(active, stored, fold_entries)
    active.store.set_status(stored, status, recorder.logged_count)
    return replace(stored, status=status, runs=recorder.logged_count)


def _search_and_log(active: _ActiveSweep) -> list[Entry]:
    """Run every search, and wait until the store has all the runs.

    What the folds' searches find is not logged. Their entries are returned instead.
    """
    plan = active.plan
    recorder = active.recorder
    progress = active.resources.progress
    fold_entries: list[Entry] = []

    def done_count() -> int:
        return recorder.logged_count + len(fold_entries)

    try:
        for entry in run_searches(plan, active.pool, active.journal):
            if entry and entry.tracked:
                if entry.fold:
                    fold_entries.append(entry)
                else:
                    recorder.add(entry.key, partial(new_run, plan, active.manifest, active.journal, entry))
            progress("candidates", done_count(), plan.size_with_folds)
        while not recorder.drain(_POLL_SECONDS):
            progress("candidates", done_count(), plan.size_with_folds)
    except TrackingError:
        raise  # The store has failed, so there is no use in waiting for it.
    except BaseException:
        _log_what_is_finished(active.pool, recorder)
        raise
    progress("candidates", done_count(), done_count())
    return fold_entries


def _log_what_is_finished(pool: WorkerPool, recorder: Recorder) -> None:
    """After a stop, wait for the store however slow it is, unless it fails or the user will not wait."""
    try:
        pool.close()
        if recorder.drain(_SECONDS_TO_WAIT_IN_SILENCE):
            return
        awaited_action = "log" if recorder.sweep else "open, to log"
        inform(f"Waiting for the store to {awaited_action} what is finished. Ctrl-C leaves that to a resume.")
        while not recorder.drain(_POLL_SECONDS):
            pass
    except TrackingError:
        pass
    except KeyboardInterrupt:
        recorder.abandon()
        raise


def _judge_and_report(active: _ActiveSweep, stored: StoredSweep, fold_entries: list[Entry]) -> Status:
    """Judge the leaders and store the report. Return ``failed`` if no search gave a candidate."""
    plan = active.plan
    keys_by_run_id = {run_id: key for key, run_id in active.recorder.run_ids.items()}
    results = read_results(active.store, stored)
    if not results.winners:
        return "failed"
    folds = Folds(plan, active.journal, fold_entries, keys_by_run_id) if plan.split.folds else None
    workers = OnWorkers(active.pool, active.journal)
    context = ScoringContext(plan.spec, active.dataset, workers, active.resources.progress)
    with threadpoolctl.threadpool_limits(1):
        conclude_sweep(
            active.store,
            stored,
            plan,
            context,
            results,
            pattern_of=lambda run: _pattern_of(active, run, keys_by_run_id[run.run_id]),
            folds=folds,
            release_workers=active.pool.close,
            jobs=active.resources.jobs,
            top=active.resources.top or TOP_CANDIDATES,
        )
    return "finished"


def _pattern_of(active: _ActiveSweep, run: Run, key: str) -> FoundPattern:
    """Return a run's pattern, from the journal or else from the store, with the run's name and metrics."""
    entry = Entry.of_key(key, run.name)
    result = TaskResult.from_record(active.journal[entry.key])
    _, found_pattern = found_at(active.plan, entry, result)
    if found_pattern is None:
        found_pattern = FoundPattern(active.store.pattern(run.run_id), run.metrics)
    return replace(found_pattern, pattern=found_pattern.pattern.named(run.name), metrics=run.metrics)


@contextmanager
def _resumable(sweep_id: str) -> Iterator[None]:
    """Turn Ctrl-C into ``SweepInterrupt``, and a store, system or input error into ``SweepError``.

    Both carry the sweep's id. Any other exception passes unchanged.
    """
    try:
        yield
    except KeyboardInterrupt:
        raise SweepInterrupt(sweep_id) from None
    except (TrackingError, OSError, InputError) as error:
        raise SweepError(first_line(error).rstrip(".") + ".", sweep_id) from error


@contextmanager
def _marking_failure(store: Store, sweep_id: str, recorder: Recorder) -> Iterator[None]:
    """If the block raises, mark the sweep as cancelled after Ctrl-C, and otherwise as failed."""
    try:
        yield
    except BaseException as error:
        is_cancelled = isinstance(error, KeyboardInterrupt)
        with suppress(TrackingError):
            if stored := recorder.sweep:
                store.set_status(stored, "cancelled" if is_cancelled else "failed")
            elif is_cancelled:  # The store does not have the sweep, so only its folder can say so.
                note_stage(store.location, sweep_id, "cancelled")
        raise
