"""Reading a local SQLite store straight from its tables, which spares ``cfa results`` MLflow's import."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from tracking import sqlite
from tracking.client import Client, ExperimentRow, RunRow
from tracking.errors import blaming_store
from tracking.location import file_path

# The one revision of MLflow's schema that the queries below are written for.
REVISION = "f4a9b2c7d1e6"


class Shortcut(Client):
    """A client that reads a SQLite file with SQL of its own. Its writes still go through MLflow.

    A test checks that it reads the same as MLflow's client.
    """

    def experiments(self) -> list[ExperimentRow]:
        """Return every experiment of the default workspace, the deleted ones too."""
        with self._snapshot() as connection:
            tag_rows = connection.execute("SELECT experiment_id, key, value FROM experiment_tags")
            tags = _group_by_owner(tag_rows)
            rows = connection.execute(
                "SELECT experiment_id, name, creation_time, lifecycle_stage, artifact_location"
                " FROM experiments WHERE workspace = 'default'"
            )
            return [
                ExperimentRow(
                    experiment_id=str(experiment_id),
                    name=name,
                    created_ms=creation_time or 0,
                    is_deleted=lifecycle_stage != "active",
                    tags=tags[experiment_id],
                    artifact_uri=artifact_location or "",
                )
                for experiment_id, name, creation_time, lifecycle_stage, artifact_location in rows
            ]

    def runs(self, experiment_id: str) -> list[RunRow]:
        """Return an experiment's runs, except the deleted ones."""
        return self._select_runs("experiment_id = ? AND lifecycle_stage = 'active'", experiment_id)

    def run(self, run_id: str) -> RunRow | None:
        """Return the run with this id, even from MLflow's bin, or None if there is no such run."""
        runs = self._select_runs("run_uuid = ?", run_id)
        return runs[0] if runs else None

    def file(self, run_id: str, name: str) -> bytes | None:
        """Return the content of a run's artifact, or None if the artifact or the run is gone."""
        with self._snapshot() as connection:
            row = connection.execute("SELECT artifact_uri FROM runs WHERE run_uuid = ?", [run_id]).fetchone()
            if row is None:
                return None
            (artifact_uri,) = row
            if artifact_uri.startswith("file:"):
                path = file_path(artifact_uri) / name
                return path.read_bytes() if path.exists() else None
        # A server that shares this database keeps the artifact, so MLflow has to fetch it.
        return super().file(run_id, name)

    def _select_runs(self, where: str, parameter: str) -> list[RunRow]:
        """Return the runs that match a SQL condition, whose one ``?`` stands for ``parameter``."""
        runs_query = f"SELECT run_uuid, experiment_id, name, status, lifecycle_stage FROM runs WHERE {where}"
        select_values = "SELECT run_uuid, key, value FROM runs"
        metrics_query = f"{select_values} JOIN latest_metrics USING (run_uuid) WHERE {where}"
        tags_query = f"{select_values} JOIN tags USING (run_uuid) WHERE {where}"
        with self._snapshot() as connection:
            rows = connection.execute(runs_query, [parameter]).fetchall()
            metrics = _group_by_owner(connection.execute(metrics_query, [parameter]))
            tags = _group_by_owner(connection.execute(tags_query, [parameter]))
        return [
            RunRow(
                run_id=run_id,
                experiment_id=str(experiment_id),
                name=name,
                status=status,
                is_deleted=lifecycle_stage != "active",
                metrics=metrics[run_id],
                tags=tags[run_id],
            )
            for run_id, experiment_id, name, status, lifecycle_stage in rows
        ]

    @contextmanager
    def _snapshot(self) -> Iterator[sqlite3.Connection]:
        """Yield a read-only connection whose queries all see the database as it stood at one moment."""
        location = self._location
        assert location.database is not None, "only a SQLite file has a shortcut"
        with (
            blaming_store(str(location), location.uri),
            closing(sqlite.connect_read_only(location.database)) as connection,
        ):
            connection.execute("BEGIN")
            yield connection


def _group_by_owner(rows: Iterable[tuple[Any, ...]]) -> dict[Any, dict[str, Any]]:
    """Turn rows of (run's or experiment's id, key, value) into a dictionary for each id, empty by default."""
    values_by_owner: dict[Any, dict[str, Any]] = defaultdict(dict)
    for owner_id, key, value in rows:
        values_by_owner[owner_id][key] = value
    return values_by_owner
