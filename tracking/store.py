"""The MLflow store: one experiment for each sweep, and one flat run for each candidate and baseline.

Each sweep has one more run, the report run, for the files that belong to the whole sweep.
A user may delete or rename any of these in MLflow. What the rest reveals is then recovered, with a warning.
"""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from PIL.Image import Image

from cfa.errors import InputError, unknown, warn
from cfa.formats.pattern_file import parse_pattern
from cfa.patterns.pattern import Pattern
from tracking import schema, shortcut, sqlite, views
from tracking.client import Client, ExperimentRow, RunRow
from tracking.errors import ElsewhereError, MissingError, RefusedError, blaming_store
from tracking.location import Location, file_uri, local_folder
from tracking.passwords import without_password
from tracking.records import (
    FORMAT,
    KEY_TAG,
    SWEEP_ID,
    MetricPoint,
    NewRun,
    Status,
    StoredRun,
    StoredSweep,
    this_process,
)
from tracking.tags import (
    FORMAT_TAG,
    NAME_TAG,
    REPORT_RUN_TAG,
    RUN_COUNT_TAG,
    STATUS_TAG,
    SWEEP_ID_TAG,
    has_key,
    is_sweep,
    read_run,
    read_sweep,
    status_text,
    sweep_id_of,
)

_SWEEPS_TO_SUGGEST = 5
_TO_SERVE_ARTIFACTS = (
    "To share new sweeps, start the server with --serve-artifacts and --artifacts-destination."
)


class Store:
    """An open store of sweeps and their runs.

    Parameters
    ----------
    location
        Where the store is.
    create
        Whether a database that is not there yet is made at its first use.

    Raises
    ------
    InputError
        If there is no database, and ``create`` is false.
    TrackingError
        If the store cannot be reached, or has the schema of another version of MLflow.
    """

    def __init__(self, location: Location, create: bool = False) -> None:
        self.location = location
        location.check_reachable()
        self._client = _open_database(location, create) if location.is_sql else Client(location)

    def connect(self) -> None:
        """Do now the slow part of the first write: import MLflow, and make the database if it is new."""
        self._client.connect()

    def begin_sweep(self, sweep_id: str, name: str, files: Mapping[str, bytes]) -> StoredSweep:
        """Create a sweep, or restore the parts that it lacks, and mark it as running in this process.

        ``files`` go into the sweep's report run.
        """
        experiment = self._ensure_experiment(sweep_id, name)
        if folder := self._unserved_folder(experiment):
            warn(
                f"the server at {self.location} keeps artifacts in the local folder {folder}. "
                "So the patterns and the report go to that folder on this machine, and only machines that "
                f"share it can export them. {_TO_SERVE_ARTIFACTS}"
            )
        sweep = read_sweep(experiment)
        missing_views = {key: tag for key, tag in views.experiment_tags().items() if key not in sweep.tags}
        self.tag_sweep(sweep, missing_views)
        self.set_status(sweep, "running")
        report_run_id = self._ensure_report_run(sweep, files)
        # This tag comes last: a sweep is listed only when it is whole.
        self._client.tag_experiment(sweep.experiment_id, REPORT_RUN_TAG, report_run_id)
        return replace(
            sweep, report_run=report_run_id, status="running", holder=this_process(), heartbeat=time.time()
        )

    def set_status(self, sweep: StoredSweep, status: Status, runs: int | None = None) -> None:
        """Record a sweep's status, and at its end its run count. Repeating ``running`` is a heartbeat."""
        if runs is not None:
            self._client.tag_experiment(sweep.experiment_id, RUN_COUNT_TAG, str(runs))
        self._client.tag_experiment(sweep.experiment_id, STATUS_TAG, status_text(status))

    def tag_sweep(self, sweep: StoredSweep, tags: Mapping[str, str]) -> None:
        """Set tags on a sweep's experiment, one by one in the order given.

        They only present the sweep, so one that the store refuses is left out, with a warning.
        """
        for key, value in tags.items():
            try:
                self._client.tag_experiment(sweep.experiment_id, key, value)
            except RefusedError as error:
                _warn_of_refused_tag(key, error)

    def sweeps(self) -> list[StoredSweep]:
        """Return the sweeps, newest first, except those that are deleted or only half created."""
        experiments = [experiment for experiment in self._sweep_experiments() if not experiment.is_deleted]
        sweeps = [self._sweep_if_created(experiment) for experiment in experiments]
        return [sweep for sweep in sweeps if sweep is not None]

    def sweep(self, sweep_id: str) -> StoredSweep | None:
        """Return the sweep with this id, or None. Raise ``MissingError`` if it is in MLflow's bin."""
        experiment = self._experiment_of(sweep_id)
        return self._sweep_if_created(experiment) if experiment else None

    def find_sweep(self, wanted: str | None = None) -> StoredSweep:
        """Return the sweep that a user asks for, and warn of any tags that it has lost.

        Parameters
        ----------
        wanted
            A sweep's id, its name, or its experiment's name in MLflow. Of several sweeps with one name,
            the newest is taken. None asks for the newest of all.

        Raises
        ------
        InputError
            If there is no such sweep, or it has been deleted.
        """
        deleted_last = sorted(self._sweep_experiments(), key=lambda experiment: experiment.is_deleted)
        for experiment in deleted_last:
            as_tagged = read_sweep(experiment)
            if wanted not in (None, as_tagged.sweep_id, as_tagged.name, experiment.name):
                continue
            _refuse_deleted(experiment)
            sweep = self._sweep_if_created(experiment)
            if sweep is not None:
                for tag in sweep.lost_tags:
                    warn(f"sweep {sweep.sweep_id} has lost its tag {tag}. {sweep.how_to_mend}")
                return sweep
        raise self._no_such_sweep_error(str(wanted))

    def log(self, sweep: StoredSweep, run: NewRun, run_id: str | None = None) -> str:
        """Log a run, and return its id. With ``run_id``, complete that half-logged run instead.

        Completing a run twice with the same values changes nothing.
        """
        if run_id is None:
            return self._client.log(sweep.experiment_id, sweep.sweep_id, run)
        self._client.complete(run_id, run)
        return run_id

    def add(
        self,
        run_id: str,
        metrics: Mapping[str, float] | None = None,
        tags: Mapping[str, str] | None = None,
        files: Mapping[str, bytes] | None = None,
        curves: Mapping[str, Iterable[tuple[int, float]]] | None = None,
    ) -> None:
        """Add metrics, tags and files to a run that is already logged.

        ``curves`` are metrics with several values: for each name, its (step, value) pairs.
        """
        now_ms = round(time.time() * 1000)
        points = [MetricPoint(name, float(value), now_ms, 0) for name, value in (metrics or {}).items()]
        for name, curve in (curves or {}).items():
            points += [MetricPoint(name, value, now_ms, step) for step, value in curve]
        if points or tags:
            self._add_values(run_id, points, tags or {})
        if files:
            self._client.add_files(run_id, files)

    def _add_values(self, run_id: str, points: Sequence[MetricPoint], tags: Mapping[str, str]) -> None:
        """Log one batch. If the store refuses it for its description, log the rest."""
        try:
            self._client.add_values(run_id, points, tags, params={})
        except RefusedError as error:
            if views.DESCRIPTION_TAG not in tags:
                raise
            other_tags = {key: value for key, value in tags.items() if key != views.DESCRIPTION_TAG}
            self._client.add_values(run_id, points, other_tags, params={})
            _warn_of_refused_tag(views.DESCRIPTION_TAG, error)

    def add_pictures(self, run_id: str, pictures: Mapping[str, Image]) -> None:
        """Log pictures, once, so that MLflow's image grid shows them beside the other runs'."""
        self._client.add_pictures(run_id, pictures)

    def runs(self, sweep: StoredSweep) -> list[StoredRun]:
        """Return the sweep's candidates and baselines. One that has lost its key is left out."""
        runs = []
        for row in self._run_rows(sweep):
            if has_key(row):
                runs.append(read_run(row))
            elif row.tags.get("role") in ("candidate", "baseline"):
                warn(f"run {row.run_id} has lost its tag {KEY_TAG}, and is left out.")
        return runs

    def find_run(self, run_id: str) -> StoredRun:
        """Return the finished candidate or baseline with this id. Raise ``InputError`` if there is none."""
        row = self._client.run(run_id)
        if row is None:
            raise MissingError(f"there is no run {run_id} in {self.location}.")
        if not has_key(row) or row.status != "FINISHED":
            raise InputError(f"run {run_id} has no pattern: it is not a finished candidate or baseline.")
        return read_run(row)

    def sweep_of(self, run: StoredRun) -> StoredSweep:
        """Return the sweep that a run belongs to."""
        for experiment in self._sweep_experiments():
            if experiment.experiment_id == run.experiment_id:
                return self.find_sweep(sweep_id_of(experiment))
        raise MissingError(f"run {run.run_id} is not in a sweep's experiment.")

    def params(self, run_id: str) -> dict[str, str]:
        """Return a run's parameters, which MLflow keeps as text."""
        return self._client.params(run_id)

    def delete(self, run_id: str) -> None:
        """Move a run to MLflow's bin."""
        self._client.delete(run_id)

    def file(self, run_id: str, name: str) -> bytes:
        """Return the content of a run's artifact. Raise ``MissingError`` if it is gone."""
        content = self._client.file(run_id, name)
        if content is None:
            row = self._client.run(run_id)
            self._refuse_if_on_another_machine(row.experiment_id if row else "", name)
            raise MissingError(f"run {run_id} has lost its {name}: it was deleted, or is on another machine.")
        return content

    def has_report_run(self, sweep: StoredSweep) -> bool:
        """Return whether the sweep's report run exists, and is not in MLflow's bin."""
        if not sweep.report_run:
            return False
        row = self._client.run(sweep.report_run)
        return row is not None and not row.is_deleted

    def sweep_file(self, sweep: StoredSweep, name: str) -> bytes:
        """Return a file of the sweep's report run. It stays readable in MLflow's bin, until ``mlflow gc``."""
        content = self._client.file(sweep.report_run, name) if sweep.report_run else None
        if content is None:
            self._refuse_if_on_another_machine(sweep.experiment_id, name)
            lost_part = name if self.has_report_run(sweep) else f'"report" run, which held {name}'
            raise MissingError(f"sweep {sweep.sweep_id} has lost its {lost_part}. {sweep.how_to_mend}")
        return content

    def pattern(self, run_id: str) -> Pattern:
        """Return a candidate's or baseline's pattern, from its ``pattern.json``."""
        text = self.file(run_id, "pattern.json").decode()
        return parse_pattern(text, Path(f"{run_id}/pattern.json"))

    def _unserved_folder(self, experiment: ExperimentRow) -> str | None:
        """Return the folder of a server that takes no artifacts, and so has each client use its own disk."""
        return local_folder(experiment.artifact_uri) if self.location.is_server else None

    def _refuse_if_on_another_machine(self, experiment_id: str, name: str) -> None:
        """Give the true cause of a missing file, if its sweep wrote to a folder that is not here."""
        for experiment in self._sweep_experiments():
            folder = self._unserved_folder(experiment)
            if experiment.experiment_id == experiment_id and folder and not Path(folder).is_dir():
                raise ElsewhereError(
                    f"{name} is not on this machine. The server at {self.location} keeps artifacts in the "
                    f"local folder {folder}, on the machine that ran the sweep. Work there, or copy that "
                    f"folder to the same path here. {_TO_SERVE_ARTIFACTS}"
                )

    def _ensure_experiment(self, sweep_id: str, name: str) -> ExperimentRow:
        """Create the sweep's experiment if it is missing, and give it any of our tags that it lacks."""
        tags = {FORMAT_TAG: FORMAT, SWEEP_ID_TAG: sweep_id, NAME_TAG: name}
        if self._experiment_of(sweep_id) is None:
            self._client.create_experiment(f"{name} {sweep_id}", self._artifact_uri(sweep_id), tags)
        experiment = self._experiment_of(sweep_id)
        assert experiment is not None, "it has just been created"
        for key in tags.keys() - experiment.tags.keys():
            self._client.tag_experiment(experiment.experiment_id, key, tags[key])
        return experiment

    def _artifact_uri(self, sweep_id: str) -> str | None:
        """Return where a new sweep's artifacts go, or None if a server or a workspace has its own place."""
        if self.location.is_sql and not self.location.workspace:
            return file_uri(self.location.artifact_folder(sweep_id))
        return None

    def _ensure_report_run(self, sweep: StoredSweep, files: Mapping[str, bytes]) -> str:
        """Put the files into the sweep's report run, creating the run if it is missing. Return its id."""
        report = NewRun(
            key=None,
            name="report",
            role="report",
            pattern=None,
            metrics={},
            params={},
            tags={},
            finished_at=time.time(),
            files=files,
        )
        existing = self._find_report_run(sweep)
        return self.log(sweep, report, existing.run_id if existing else None)

    def _no_such_sweep_error(self, wanted: str) -> InputError:
        sweeps = self.sweeps()
        if not sweeps:
            return InputError(f"there are no sweeps in {self.location} yet. Run cfa sweep first.")
        if SWEEP_ID.fullmatch(wanted):
            return MissingError(
                f"there is no sweep {wanted} in {self.location}: it was deleted, or is in another store. "
                f"The latest here is {sweeps[0].sweep_id}."
            )
        suggestions: set[str] = set()
        for sweep in sweeps[:_SWEEPS_TO_SUGGEST]:
            suggestions.update((sweep.sweep_id, sweep.name))
        return unknown("sweep", without_password(wanted), suggestions)

    def _sweep_experiments(self) -> list[ExperimentRow]:
        """Return the experiments that are sweeps, newest first, the deleted ones too."""
        experiments = [experiment for experiment in self._client.experiments() if is_sweep(experiment)]
        return sorted(experiments, key=lambda experiment: -experiment.created_ms)

    def _experiment_of(self, sweep_id: str) -> ExperimentRow | None:
        """Return a sweep's experiment, or None. Raise ``MissingError`` if it is in MLflow's bin."""
        for experiment in self._sweep_experiments():
            if sweep_id_of(experiment) == sweep_id:
                _refuse_deleted(experiment)
                return experiment
        return None

    def _sweep_if_created(self, experiment: ExperimentRow) -> StoredSweep | None:
        """Return an experiment's sweep, or None if its creation is under way or was cut short."""
        sweep = read_sweep(experiment)
        if sweep.report_run:
            return sweep
        # The tag that names the report run is not written yet, or a user has removed it.
        report = self._find_report_run(sweep)
        if report and report.status == "FINISHED" and not sweep.is_live:
            return replace(sweep, report_run=report.run_id)
        has_results = any(has_key(row) for row in self._run_rows(sweep))
        return sweep if has_results else None

    def _run_rows(self, sweep: StoredSweep) -> list[RunRow]:
        """Return all the sweep's runs that are not deleted, its report run too."""
        rows = self._client.runs(sweep.experiment_id)
        return [row for row in rows if not _belongs_to_another_sweep(row, sweep)]

    def _find_report_run(self, sweep: StoredSweep) -> RunRow | None:
        for row in self._run_rows(sweep):
            if row.run_id == sweep.report_run or row.tags.get("role") == "report":
                return row
        return None


def _open_database(location: Location, create: bool) -> Client:
    """Check a SQL store's schema, repair its paths if it has moved, and return the quickest client for it."""
    revision = schema.revision_of(location)
    if revision is None and not create:
        raise InputError(f"there are no sweeps in {location} yet. Run cfa sweep, or give --tracking-uri.")
    has_shortcut = location.database is not None and revision == shortcut.REVISION and not location.workspace
    # The shortcut reads without MLflow, so MLflow's version then matters only for writing.
    if create or not has_shortcut:
        schema.require_current(location, revision)
    if location.database and revision:
        with blaming_store(str(location), location.uri):
            sqlite.repair_artifact_paths(location.database, location.artifact_folder)
    return shortcut.Shortcut(location) if has_shortcut else Client(location)


def _belongs_to_another_sweep(row: RunRow, sweep: StoredSweep) -> bool:
    """Return whether a run is a stray, which release 0.1.0 could leave under a reused experiment id."""
    owner_id = row.tags.get("sweep", "")
    if owner_id == sweep.sweep_id:
        return False
    return bool(SWEEP_ID.fullmatch(owner_id) and SWEEP_ID.fullmatch(sweep.sweep_id))


def _warn_of_refused_tag(key: str, error: RefusedError) -> None:
    warn(f"the store refuses the tag {key}, so MLflow's pages lack it. The results are whole. ({error})")


def _refuse_deleted(experiment: ExperimentRow) -> None:
    if experiment.is_deleted:
        raise MissingError(
            f"sweep {sweep_id_of(experiment)} has been deleted in MLflow. To bring it back, run "
            f"mlflow experiments restore --experiment-id {experiment.experiment_id} on the same store."
        )
