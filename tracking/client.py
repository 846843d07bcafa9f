"""Any MLflow store, through MLflow's own client."""

import functools
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock
from PIL.Image import Image

from tracking import schema, sqlite
from tracking.errors import blaming_store
from tracking.location import Location, prepare_environment
from tracking.records import NewRun, Point


class ExperimentRow(NamedTuple):
    experiment_id: str
    name: str
    created: int
    deleted: bool
    tags: Mapping[str, str]


class RunRow(NamedTuple):
    run_id: str
    experiment_id: str
    name: str
    status: str
    deleted: bool
    metrics: Mapping[str, float]
    tags: Mapping[str, str]


class Client:
    """Importing MLflow takes seconds, so that waits for the first call. So does making a new database."""

    def __init__(self, location: Location) -> None:
        self._location = location

    def connect(self) -> None:
        with self._mlflow():
            pass

    def experiments(self) -> list[ExperimentRow]:
        """Return every experiment, the deleted ones too."""
        with self._mlflow() as mlflow:
            from mlflow.entities import ViewType

            return [
                ExperimentRow(e.experiment_id, e.name, e.creation_time or 0, _is_deleted(e), e.tags)
                for e in _paged(functools.partial(mlflow.search_experiments, ViewType.ALL))
            ]

    def runs(self, experiment_id: str) -> list[RunRow]:
        """Return the runs that are not deleted."""
        with self._mlflow() as mlflow:
            return [_row(run) for run in _paged(functools.partial(mlflow.search_runs, [experiment_id]))]

    def run(self, run_id: str) -> RunRow | None:
        with self._mlflow() as mlflow:
            try:
                return _row(mlflow.get_run(run_id))
            except Exception as error:
                if getattr(error, "error_code", None) != "RESOURCE_DOES_NOT_EXIST":
                    raise
                return None

    def params(self, run_id: str) -> dict[str, str]:
        with self._mlflow() as mlflow:
            return dict(mlflow.get_run(run_id).data.params)

    def file(self, run_id: str, name: str) -> bytes | None:
        """Return an artifact, or None if it or its run is gone."""
        with self._mlflow() as mlflow, tempfile.TemporaryDirectory() as folder:
            if not self.run(run_id) or name not in [file.path for file in mlflow.list_artifacts(run_id)]:
                return None
            return Path(mlflow.download_artifacts(run_id, name, folder)).read_bytes()

    def create_experiment(self, name: str, artifacts: str | None, tags: Mapping[str, str]) -> None:
        with self._mlflow() as mlflow:
            try:
                mlflow.create_experiment(name, artifacts, tags)
            except Exception as error:
                if "experiment_tags" not in str(error):
                    raise
                # Release 0.1.0 could leave tags without an experiment, and SQLite gives out their id again.
                experiment_id = mlflow.create_experiment(name, artifacts)
                for key, value in tags.items():
                    mlflow.set_experiment_tag(experiment_id, key, value)

    def tag_experiment(self, experiment_id: str, key: str, value: str) -> None:
        with self._mlflow() as mlflow:
            mlflow.set_experiment_tag(experiment_id, key, value)

    def log(self, experiment_id: str, sweep_id: str, run: NewRun) -> str:
        """Create a run and complete it. If this is cut short, :meth:`complete` can be repeated."""
        with self._mlflow() as mlflow:
            created = mlflow.create_run(experiment_id, run.milliseconds[0], run.tags_in(sweep_id), run.name)
        self.complete(created.info.run_id, run)
        return str(created.info.run_id)

    def complete(self, run_id: str, run: NewRun) -> None:
        self.add_values(run_id, run.points(), {}, run.params)
        self.add_files(run_id, run.artifacts())
        with self._mlflow() as mlflow:
            mlflow.set_terminated(run_id, run.status, run.milliseconds[1])

    def delete(self, run_id: str) -> None:
        with self._mlflow() as mlflow:
            mlflow.delete_run(run_id)

    def add_values(
        self, run_id: str, points: Sequence[Point], tags: Mapping[str, str], params: Mapping[str, str]
    ) -> None:
        with self._mlflow() as mlflow:
            from mlflow.entities import Metric, Param, RunTag

            mlflow.log_batch(
                run_id,
                [Metric(*point) for point in points],
                [Param(*param) for param in params.items()],
                [RunTag(*tag) for tag in tags.items()],
                synchronous=True,
            )

    def add_files(self, run_id: str, files: Mapping[str, bytes]) -> None:
        with self._mlflow() as mlflow, tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                (Path(folder) / name).parent.mkdir(exist_ok=True)
                (Path(folder) / name).write_bytes(content)
            mlflow.log_artifacts(run_id, folder)

    def add_pictures(self, run_id: str, pictures: Mapping[str, Image]) -> None:
        with self._mlflow() as mlflow:
            there = [Path(file.path).name for file in mlflow.list_artifacts(run_id, "images")]
            for key, picture in pictures.items():
                if not any(name.startswith(key) for name in there):  # MLflow names each copy anew.
                    mlflow.log_image(run_id, picture, key=key, step=0, synchronous=True)

    @contextmanager
    def _mlflow(self) -> Iterator[Any]:
        with blaming_store(str(self._location), self._location.uri):
            yield self._connected

    @functools.cached_property
    def _connected(self) -> Any:
        prepare_environment()
        from mlflow import MlflowClient

        location = self._location
        if not location.is_sql:
            return MlflowClient(location.uri)
        if location.database and not location.database.exists():
            warnings.filterwarnings("ignore", ".*mode=memory")
            sqlite.create(location.database, MlflowClient)
        if revision := schema.revision_of(location):
            schema.require_current(location, revision)
            return MlflowClient(location.uri)
        location.home.mkdir(parents=True, exist_ok=True)
        with FileLock(location.home / ".tables.lock"):  # MLflow fills an empty database, with no lock.
            return MlflowClient(location.uri)


def _paged(search: Callable[..., Any]) -> Iterator[Any]:
    token = None
    while True:
        page = search(max_results=250, page_token=token)
        yield from page
        if not (token := page.token):
            return


def _is_deleted(entity: Any) -> bool:
    return bool(entity.lifecycle_stage != "active")


def _row(run: Any) -> RunRow:
    info = run.info
    return RunRow(
        info.run_id,
        info.experiment_id,
        info.run_name,
        info.status,
        _is_deleted(info),
        run.data.metrics,
        run.data.tags,
    )
