"""Reading and writing any MLflow store through MLflow's own client."""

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
from tracking.location import Location
from tracking.mlflow_settings import using_our_defaults
from tracking.records import MetricPoint, NewRun

_RESULTS_PER_PAGE = 250


class ExperimentRow(NamedTuple):
    """An MLflow experiment as plain values. ``created_ms`` is in milliseconds since 1970."""

    experiment_id: str
    name: str
    created_ms: int
    is_deleted: bool
    tags: Mapping[str, str]
    artifact_uri: str = ""


class RunRow(NamedTuple):
    """An MLflow run as plain values. ``status`` is MLflow's, such as ``FINISHED``.

    ``metrics`` has the latest value of each metric.
    """

    run_id: str
    experiment_id: str
    name: str
    status: str
    is_deleted: bool
    metrics: Mapping[str, float]
    tags: Mapping[str, str]


class Client:
    """The calls that we make to MLflow. Each raises ``TrackingError`` if the store fails.

    Importing MLflow takes seconds, and so does making a new database. Both wait for the first call.
    """

    def __init__(self, location: Location) -> None:
        self._location = location

    def connect(self) -> None:
        """Import MLflow and open the store now, making the database if it is new."""
        with self._mlflow():
            pass

    def experiments(self) -> list[ExperimentRow]:
        """Return every experiment, the deleted ones too."""
        with self._mlflow() as mlflow:
            from mlflow.entities import ViewType

            search = functools.partial(mlflow.search_experiments, ViewType.ALL)
            return [_experiment_row(experiment) for experiment in _all_pages(search)]

    def runs(self, experiment_id: str) -> list[RunRow]:
        """Return an experiment's runs, except the deleted ones."""
        with self._mlflow() as mlflow:
            search = functools.partial(mlflow.search_runs, [experiment_id])
            return [_run_row(run) for run in _all_pages(search)]

    def run(self, run_id: str) -> RunRow | None:
        """Return the run with this id, even from MLflow's bin, or None if there is no such run."""
        with self._mlflow() as mlflow:
            try:
                return _run_row(mlflow.get_run(run_id))
            except Exception as error:
                if getattr(error, "error_code", None) != "RESOURCE_DOES_NOT_EXIST":
                    raise
                return None

    def params(self, run_id: str) -> dict[str, str]:
        """Return a run's parameters, which MLflow keeps as text."""
        with self._mlflow() as mlflow:
            return dict(mlflow.get_run(run_id).data.params)

    def file(self, run_id: str, name: str) -> bytes | None:
        """Return the content of a run's artifact, or None if the artifact or the run is gone."""
        with self._mlflow() as mlflow, tempfile.TemporaryDirectory() as folder:
            if self.run(run_id) is None:
                return None
            stored_names = [artifact.path for artifact in mlflow.list_artifacts(run_id)]
            if name not in stored_names:
                return None
            downloaded = mlflow.download_artifacts(run_id, name, folder)
            return Path(downloaded).read_bytes()

    def create_experiment(self, name: str, artifact_uri: str | None, tags: Mapping[str, str]) -> None:
        """Create an experiment. With no ``artifact_uri``, MLflow chooses where its artifacts go."""
        with self._mlflow() as mlflow:
            try:
                mlflow.create_experiment(name, artifact_uri, tags)
            except Exception as error:
                if "experiment_tags" not in str(error):
                    raise
                # Release 0.1.0 could leave tags without an experiment, and SQLite gives out their id again.
                # Setting the tags one by one overwrites those leftovers.
                experiment_id = mlflow.create_experiment(name, artifact_uri)
                for key, value in tags.items():
                    mlflow.set_experiment_tag(experiment_id, key, value)

    def tag_experiment(self, experiment_id: str, key: str, value: str) -> None:
        """Set one tag of an experiment, replacing any earlier value."""
        with self._mlflow() as mlflow:
            mlflow.set_experiment_tag(experiment_id, key, value)

    def log(self, experiment_id: str, sweep_id: str, run: NewRun) -> str:
        """Create a run, fill it, and return its id. If this is cut short, :meth:`complete` finishes it."""
        with self._mlflow() as mlflow:
            created = mlflow.create_run(experiment_id, run.start_ms, run.tags_in(sweep_id), run.name)
        self.complete(created.info.run_id, run)
        return str(created.info.run_id)

    def complete(self, run_id: str, run: NewRun) -> None:
        """Give an existing run its values and files, and mark it as ended. This may be repeated."""
        self.add_values(run_id, run.points(), tags={}, params=run.params)
        self.add_files(run_id, run.artifacts())
        with self._mlflow() as mlflow:
            mlflow.set_terminated(run_id, run.status, run.end_ms)

    def delete(self, run_id: str) -> None:
        """Move a run to MLflow's bin."""
        with self._mlflow() as mlflow:
            mlflow.delete_run(run_id)

    def add_values(
        self, run_id: str, points: Sequence[MetricPoint], tags: Mapping[str, str], params: Mapping[str, str]
    ) -> None:
        """Log metrics, tags and parameters to a run in one batch."""
        with self._mlflow() as mlflow:
            from mlflow.entities import Metric, Param, RunTag

            mlflow.log_batch(
                run_id,
                [Metric(*point) for point in points],
                [Param(key, value) for key, value in params.items()],
                [RunTag(key, value) for key, value in tags.items()],
                synchronous=True,
            )

    def add_files(self, run_id: str, files: Mapping[str, bytes]) -> None:
        """Log artifacts to a run. ``files`` has their contents by path, at most one folder deep."""
        with self._mlflow() as mlflow, tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                path = Path(folder) / name
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(content)
            mlflow.log_artifacts(run_id, folder)

    def add_pictures(self, run_id: str, pictures: Mapping[str, Image]) -> None:
        """Log pictures for MLflow's image grid, except those whose key the run has already."""
        with self._mlflow() as mlflow:
            stored_names = [Path(artifact.path).name for artifact in mlflow.list_artifacts(run_id, "images")]
            for key, picture in pictures.items():
                # MLflow gives each copy a new file name, which begins with the key.
                is_stored = any(name.startswith(key) for name in stored_names)
                if not is_stored:
                    mlflow.log_image(run_id, picture, key=key, step=0, synchronous=True)

    @contextmanager
    def _mlflow(self) -> Iterator[Any]:
        """Yield the ``MlflowClient``. In the block it has our defaults, and its errors become ours."""
        with blaming_store(str(self._location), self._location.uri), using_our_defaults():
            yield self._mlflow_client

    @functools.cached_property
    def _mlflow_client(self) -> Any:
        """Open the store. Make a database that is missing, and refuse one that MLflow would migrate."""
        from mlflow import MlflowClient

        location = self._location
        if not location.is_sql:
            return MlflowClient(location.uri)
        if location.database and not location.database.exists():
            warnings.filterwarnings("ignore", ".*mode=memory")
            sqlite.create(location.database, MlflowClient)
        revision = schema.revision_of(location)
        if revision:
            schema.require_current(location, revision)
            return MlflowClient(location.uri)
        # MLflow creates the tables of an empty database, and takes no lock while it does.
        location.home.mkdir(parents=True, exist_ok=True)
        with FileLock(location.home / ".tables.lock"):
            return MlflowClient(location.uri)


def _all_pages(search: Callable[..., Any]) -> Iterator[Any]:
    """Yield every result of one of MLflow's searches, which answer a page at a time."""
    next_page_token = None
    while True:
        page = search(max_results=_RESULTS_PER_PAGE, page_token=next_page_token)
        yield from page
        next_page_token = page.token
        if not next_page_token:
            return


def _experiment_row(experiment: Any) -> ExperimentRow:
    return ExperimentRow(
        experiment_id=experiment.experiment_id,
        name=experiment.name,
        created_ms=experiment.creation_time or 0,
        is_deleted=experiment.lifecycle_stage != "active",
        tags=experiment.tags,
        artifact_uri=experiment.artifact_location or "",
    )


def _run_row(run: Any) -> RunRow:
    return RunRow(
        run_id=run.info.run_id,
        experiment_id=run.info.experiment_id,
        name=run.info.run_name,
        status=run.info.status,
        is_deleted=run.info.lifecycle_stage != "active",
        metrics=run.data.metrics,
        tags=run.data.tags,
    )
