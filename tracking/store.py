"""The MLflow store: one experiment for each sweep, and one flat run for each candidate and baseline."""

import functools
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from cfa.errors import InputError, first_line, unknown
from cfa.formats.pattern_file import parse_pattern
from cfa.patterns.pattern import Pattern
from tracking import sqlite, ui
from tracking.client import Client, ExperimentRow, RunRow, connect
from tracking.direct import DirectClient, has_known_tables
from tracking.location import Location, TrackingError
from tracking.records import FORMAT, NewRun, Point, Status, StoredRun, StoredSweep, this_process

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _reporting(method: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Turn the many exceptions of MLflow, SQLAlchemy and the network into one."""

    @functools.wraps(method)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            return method(*args, **kwargs)
        except (InputError, TrackingError):
            raise
        except Exception as error:
            store: Any = args[0]
            cause = "the server does not answer" if "HTTPConnectionPool" in str(error) else first_line(error)
            raise TrackingError(f"cannot use the store at {store.location}: {cause[:200]}.") from error

    return wrapper


class Store:
    """An open store. A local one that does not exist yet is made only if ``create`` is set."""

    @_reporting
    def __init__(self, location: Location, create: bool = False) -> None:
        self.location = location
        location.check_reachable()
        self._client = Client(location.uri)
        if database := location.database:
            if not database.exists():
                if not create:
                    raise InputError(
                        f"there are no sweeps in {location} yet. Run cfa sweep, or give --tracking-uri."
                    )
                sqlite.create(database, connect)
            if has_known_tables(database):
                self._client = DirectClient(database)
            else:
                connect(location.uri)  # MLflow fills an empty database, or says what is wrong with this one.
            sqlite.follow_move(database, "cfa.sweep")

    @_reporting
    def begin_sweep(self, sweep_id: str, name: str, files: Mapping[str, bytes]) -> StoredSweep:
        """Create a sweep, or complete one whose creation was cut short, and mark it as running here."""
        database = self.location.database
        if self._experiment(sweep_id) is None:
            folder = sqlite.artifact_folder(database, sweep_id).as_uri() if database else None
            tags = {"cfa.format": FORMAT, "cfa.sweep": sweep_id, "cfa.name": name, **ui.experiment_tags()}
            self._client.create_experiment(f"{name} {sweep_id}", folder, tags)
        experiment = self._experiment(sweep_id)
        assert experiment is not None
        experiment_id, tags = experiment.experiment_id, dict(experiment.tags)
        tags["cfa.status"] = self._set_status(experiment_id, "running")
        if "cfa.report_run" not in tags:
            report = NewRun(None, "report", "report", None, {}, {}, {}, time.time(), files=files)
            if begun := self._client.runs(experiment_id):
                run_id = begun[0].run_id
                self._client.complete(run_id, report)
            else:
                run_id = self._client.log(experiment_id, sweep_id, report)
            # This tag comes last: a sweep is listed only when it is whole.
            self._client.tag_experiment(experiment_id, "cfa.report_run", run_id)
            tags["cfa.report_run"] = run_id
        return _stored_sweep(experiment._replace(tags=tags))

    @_reporting
    def set_status(self, sweep: StoredSweep, status: Status) -> None:
        """Record the status. Repeating ``running`` is the heartbeat."""
        self._set_status(sweep.experiment_id, status)

    @_reporting
    def sweeps(self) -> list[StoredSweep]:
        """Return the sweeps, newest first."""
        experiments = sorted(self._client.experiments(), key=lambda experiment: -experiment.created)
        return [_stored_sweep(e) for e in experiments if "cfa.report_run" in e.tags]

    def find_sweep(self, wanted: str | None = None) -> StoredSweep:
        """Return the sweep with this id, or the newest with this name, or the newest of all."""
        sweeps = self.sweeps()
        if not sweeps:
            raise InputError(f"there are no sweeps in {self.location} yet. Run cfa sweep first.")
        for sweep in sweeps:
            if wanted in (None, sweep.sweep_id, sweep.name):
                return sweep
        raise unknown("sweep", str(wanted), {key for s in sweeps[:5] for key in (s.sweep_id, s.name)})

    @_reporting
    def log(self, sweep: StoredSweep, run: NewRun, run_id: str | None = None) -> str:
        """Log a run, or with ``run_id`` complete one. Logging the same values twice changes nothing."""
        if run_id is None:
            return self._client.log(sweep.experiment_id, sweep.sweep_id, run)
        self._client.complete(run_id, run)
        return run_id

    @_reporting
    def add(
        self,
        run_id: str,
        metrics: Mapping[str, float] | None = None,
        tags: Mapping[str, str] | None = None,
        files: Mapping[str, bytes] | None = None,
    ) -> None:
        now = round(time.time() * 1000)
        points = [Point(name, float(value), now, 0) for name, value in (metrics or {}).items()]
        if points or tags:
            self._client.add_values(run_id, points, tags or {})
        if files:
            self._client.add_files(run_id, files)

    @_reporting
    def runs(self, sweep: StoredSweep) -> list[StoredRun]:
        """Return the sweep's candidates and baselines."""
        return [_stored_run(run) for run in self._client.runs(sweep.experiment_id) if "cfa.key" in run.tags]

    @_reporting
    def find_run(self, run_id: str) -> StoredRun:
        run = self._client.run(run_id)
        if run is None:
            raise InputError(f"there is no run {run_id} in {self.location}.")
        if "cfa.key" not in run.tags or run.status != "FINISHED":
            raise InputError(f"run {run_id} has no pattern: it is not a finished candidate or baseline.")
        return _stored_run(run)

    @_reporting
    def delete(self, run_id: str) -> None:
        self._client.delete(run_id)

    @_reporting
    def file(self, run_id: str, name: str) -> bytes:
        return self._client.file(run_id, name)

    def pattern(self, run_id: str) -> Pattern:
        return parse_pattern(self.file(run_id, "pattern.json").decode(), Path(f"{run_id}/pattern.json"))

    def _set_status(self, experiment_id: str, status: Status) -> str:
        # One tag, so that a reader never sees a status without its holder.
        text = f"{status} {time.time():.0f} {this_process()}"
        self._client.tag_experiment(experiment_id, "cfa.status", text)
        return text

    def _experiment(self, sweep_id: str) -> ExperimentRow | None:
        return next((e for e in self._client.experiments() if e.tags["cfa.sweep"] == sweep_id), None)


def _stored_sweep(experiment: ExperimentRow) -> StoredSweep:
    tags = experiment.tags
    status: Any
    status, heartbeat, holder = tags["cfa.status"].split(" ", 2)
    return StoredSweep(
        tags["cfa.sweep"],
        tags["cfa.name"],
        experiment.experiment_id,
        tags["cfa.report_run"],
        status,
        holder,
        float(heartbeat),
    )


def _stored_run(run: RunRow) -> StoredRun:
    tags: dict[str, Any] = {name: value for name, value in run.tags.items() if not name.startswith("mlflow.")}
    return StoredRun(
        run_id=run.run_id,
        sweep_id=tags.pop("sweep"),
        key=tags.pop("cfa.key"),
        name=run.name,
        role=tags.pop("role"),
        complete=run.status in ("FINISHED", "FAILED"),
        metrics=run.metrics,
        tags=tags,
    )
