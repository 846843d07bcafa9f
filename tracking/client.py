"""Any MLflow store, through MLflow's own client."""

import functools
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tracking.location import prepare_environment
from tracking.records import NewRun, Point


class ExperimentRow(NamedTuple):
    experiment_id: str
    created: int
    tags: Mapping[str, str]


class RunRow(NamedTuple):
    run_id: str
    name: str
    status: str
    metrics: Mapping[str, float]
    tags: Mapping[str, str]


def connect(uri: str) -> Any:
    """Return MLflow's client. Importing it takes seconds, so this waits until it is needed."""
    prepare_environment()
    from mlflow import MlflowClient

    return MlflowClient(uri)


class Client:
    def __init__(self, uri: str) -> None:
        self._uri = uri

    @functools.cached_property
    def mlflow(self) -> Any:
        return connect(self._uri)

    def experiments(self) -> list[ExperimentRow]:
        """Return the experiments that are sweeps."""
        ours = functools.partial(
            self.mlflow.search_experiments, filter_string="tags.`cfa.format` LIKE 'cfa-%'"
        )
        return [ExperimentRow(e.experiment_id, e.creation_time, e.tags) for e in _paged(ours)]

    def create_experiment(self, name: str, artifacts: str | None, tags: Mapping[str, str]) -> None:
        self.mlflow.create_experiment(name, artifacts, tags)

    def tag_experiment(self, experiment_id: str, key: str, value: str) -> None:
        self.mlflow.set_experiment_tag(experiment_id, key, value)

    def runs(self, experiment_id: str) -> list[RunRow]:
        return [_row(run) for run in _paged(functools.partial(self.mlflow.search_runs, [experiment_id]))]

    def run(self, run_id: str) -> RunRow | None:
        try:
            return _row(self.mlflow.get_run(run_id))
        except Exception as error:
            if getattr(error, "error_code", None) != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None

    def file(self, run_id: str, name: str) -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            return Path(self.mlflow.download_artifacts(run_id, name, folder)).read_bytes()

    def log(self, experiment_id: str, sweep_id: str, run: NewRun) -> str:
        """Create a run and complete it. If this is cut short, :meth:`complete` can be repeated."""
        created = self.mlflow.create_run(experiment_id, run.milliseconds[0], run.tags_in(sweep_id), run.name)
        self.complete(created.info.run_id, run)
        return str(created.info.run_id)

    def complete(self, run_id: str, run: NewRun) -> None:
        self._log_batch(run_id, run.points(), run.params, {})
        self.add_files(run_id, run.artifacts())
        self.mlflow.set_terminated(run_id, run.status, run.milliseconds[1])

    def delete(self, run_id: str) -> None:
        self.mlflow.delete_run(run_id)

    def add_values(self, run_id: str, points: Sequence[Point], tags: Mapping[str, str]) -> None:
        self._log_batch(run_id, points, {}, tags)

    def add_files(self, run_id: str, files: Mapping[str, bytes]) -> None:
        with tempfile.TemporaryDirectory() as folder:
            for name, content in files.items():
                (Path(folder) / name).write_bytes(content)
            self.mlflow.log_artifacts(run_id, folder)

    def _log_batch(
        self, run_id: str, points: Sequence[Point], params: Mapping[str, str], tags: Mapping[str, str]
    ) -> None:
        client = self.mlflow  # First, because it prepares the environment for the import.
        from mlflow.entities import Metric, Param, RunTag

        metrics = [Metric(*point) for point in points]
        client.log_batch(
            run_id, metrics, [Param(*p) for p in params.items()], [RunTag(*t) for t in tags.items()]
        )


def _paged(search: Callable[..., Any]) -> Iterator[Any]:
    token = None
    while True:
        page = search(max_results=250, page_token=token)
        yield from page
        if not (token := page.token):
            return


def _row(run: Any) -> RunRow:
    return RunRow(run.info.run_id, run.info.run_name, run.info.status, run.data.metrics, run.data.tags)
