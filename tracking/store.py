"""The MLflow store: one experiment for each sweep, and one flat run for each candidate and baseline."""

import functools
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from cfa.errors import InputError, first_line, unknown
from cfa.pattern import Pattern
from cfa.pattern_file import format_pattern, parse_pattern
from cfa.pictures import png_bytes, tile_picture
from tracking import sqlite, ui
from tracking.location import Location, TrackingError, prepare_environment
from tracking.records import FORMAT, NewRun, Status, StoredRun, StoredSweep, this_process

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
        if location.database and not location.database.exists() and not create:
            raise InputError(f"there are no sweeps in {location} yet. Run cfa sweep, or give --tracking-uri.")
        location.check_reachable()
        prepare_environment()
        from mlflow import MlflowClient

        if location.database and not location.database.exists():
            sqlite.create(location.database, MlflowClient)
        self._client = MlflowClient(location.uri)
        if location.database:
            sqlite.follow_move(location.database, "cfa.sweep")

    @_reporting
    def begin_sweep(self, sweep_id: str, name: str, files: Mapping[str, bytes]) -> StoredSweep:
        """Create a sweep, or complete one whose creation was cut short, and mark it as running here."""
        experiment = next((e for e in self._experiments() if e.tags["cfa.sweep"] == sweep_id), None)
        if experiment is None:
            database = self.location.database
            folder = sqlite.artifact_folder(database, sweep_id).as_uri() if database else None
            tags = {"cfa.format": FORMAT, "cfa.sweep": sweep_id, "cfa.name": name, **ui.experiment_tags()}
            created = self._client.create_experiment(f"{name} {sweep_id}", folder, tags)
            experiment = self._client.get_experiment(created)
        experiment_id = experiment.experiment_id
        self._set_status(experiment_id, "running")
        if "cfa.report_run" not in experiment.tags:
            begun = self._client.search_runs([experiment_id], max_results=1)
            tags = {"role": "report", "sweep": sweep_id}
            run = begun[0] if begun else self._client.create_run(experiment_id, tags=tags, run_name="report")
            self.add(run.info.run_id, files=files)
            self._client.set_terminated(run.info.run_id)
            # This tag comes last: a sweep is listed only when it is whole.
            self._client.set_experiment_tag(experiment_id, "cfa.report_run", run.info.run_id)
        return _stored_sweep(self._client.get_experiment(experiment_id))

    @_reporting
    def set_status(self, sweep: StoredSweep, status: Status) -> None:
        """Record the status. Repeating ``running`` is the heartbeat."""
        self._set_status(sweep.experiment_id, status)

    @_reporting
    def sweeps(self) -> list[StoredSweep]:
        """Return the sweeps, newest first."""
        return [_stored_sweep(e) for e in self._experiments() if "cfa.report_run" in e.tags]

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
        from mlflow.entities import Metric, Param

        finished = round(run.finished_at * 1000)
        if run_id is None:
            tags = {**run.tags, "role": run.role, "sweep": sweep.sweep_id, "cfa.key": run.key}
            started = finished - round(1000 * run.metrics.get("search_seconds", 0))
            run_id = str(self._client.create_run(sweep.experiment_id, started, tags, run.name).info.run_id)
        metrics = [Metric(name, value, finished, 0) for name, value in run.metrics.items()]
        metrics += [Metric("loss", value, finished, step) for step, value in enumerate(run.history)]
        self._client.log_batch(run_id, metrics, [Param(name, value) for name, value in run.params.items()])
        if run.pattern is not None:
            pictured = {
                "pattern.json": format_pattern(run.pattern).encode(),
                "tile.png": png_bytes(tile_picture(run.pattern)),
            }
            self.add(run_id, files={**pictured, **run.files})
        self._client.set_terminated(run_id, "FAILED" if run.pattern is None else "FINISHED", finished)
        return run_id

    @_reporting
    def add(
        self,
        run_id: str,
        metrics: Mapping[str, float] | None = None,
        tags: Mapping[str, str] | None = None,
        files: Mapping[str, bytes] | None = None,
    ) -> None:
        from mlflow.entities import Metric, RunTag

        if metrics or tags:
            now = round(time.time() * 1000)
            self._client.log_batch(
                run_id,
                metrics=[Metric(name, value, now, 0) for name, value in (metrics or {}).items()],
                tags=[RunTag(name, value) for name, value in (tags or {}).items()],
            )
        if files:
            with tempfile.TemporaryDirectory() as folder:
                for name, content in files.items():
                    (Path(folder) / name).write_bytes(content)
                self._client.log_artifacts(run_id, folder)

    @_reporting
    def runs(self, sweep: StoredSweep) -> list[StoredRun]:
        """Return the sweep's candidates and baselines."""
        pages = _paged(functools.partial(self._client.search_runs, [sweep.experiment_id]))
        return [_stored_run(run) for run in pages if "cfa.key" in run.data.tags]

    @_reporting
    def find_run(self, run_id: str) -> StoredRun:
        from mlflow.exceptions import MlflowException

        try:
            run = self._client.get_run(run_id)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            raise InputError(f"there is no run {run_id} in {self.location}.") from None
        if "cfa.key" not in run.data.tags or run.info.status != "FINISHED":
            raise InputError(f"run {run_id} has no pattern: it is not a finished candidate or baseline.")
        return _stored_run(run)

    @_reporting
    def delete(self, run_id: str) -> None:
        self._client.delete_run(run_id)

    @_reporting
    def file(self, run_id: str, name: str) -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            return Path(self._client.download_artifacts(run_id, name, folder)).read_bytes()

    def pattern(self, run_id: str) -> Pattern:
        return parse_pattern(self.file(run_id, "pattern.json").decode(), Path(f"{run_id}/pattern.json"))

    def _set_status(self, experiment_id: str, status: Status) -> None:
        # One tag, so that a reader never sees a status without its holder.
        self._client.set_experiment_tag(
            experiment_id, "cfa.status", f"{status} {time.time():.0f} {this_process()}"
        )

    def _experiments(self) -> list[Any]:
        ours = functools.partial(
            self._client.search_experiments, filter_string="tags.`cfa.format` LIKE 'cfa-%'"
        )
        return sorted(_paged(ours), key=lambda experiment: -experiment.creation_time)


def _paged(search: Callable[..., Any]) -> Iterator[Any]:
    token = None
    while True:
        page = search(max_results=250, page_token=token)
        yield from page
        if not (token := page.token):
            return


def _stored_sweep(experiment: Any) -> StoredSweep:
    tags = experiment.tags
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


def _stored_run(run: Any) -> StoredRun:
    tags = {name: value for name, value in run.data.tags.items() if not name.startswith("mlflow.")}
    return StoredRun(
        run_id=run.info.run_id,
        sweep_id=tags.pop("sweep"),
        key=tags.pop("cfa.key"),
        name=run.info.run_name,
        role=tags.pop("role"),
        complete=run.info.status in ("FINISHED", "FAILED"),
        metrics=run.data.metrics,
        tags=tags,
    )
