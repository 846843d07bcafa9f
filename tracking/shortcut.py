"""Reading a local SQLite store straight from its tables, which spares ``cfa results`` MLflow's import.

It serves one revision of the schema only, and cannot write. A test holds it equal to MLflow's client.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from tracking import sqlite
from tracking.client import Client, ExperimentRow, RunRow
from tracking.errors import blaming_store
from tracking.location import file_path

REVISION = "f4a9b2c7d1e6"


class Shortcut(Client):
    def experiments(self) -> list[ExperimentRow]:
        with self._tables() as tables:
            tags = _grouped(tables.execute("SELECT experiment_id, key, value FROM experiment_tags"))
            rows = tables.execute(
                "SELECT experiment_id, name, creation_time, lifecycle_stage FROM experiments"
                " WHERE workspace = 'default'"
            )
            return [
                ExperimentRow(str(number), name, made or 0, stage != "active", tags[number])
                for number, name, made, stage in rows
            ]

    def runs(self, experiment_id: str) -> list[RunRow]:
        return self._runs("experiment_id = ? AND lifecycle_stage = 'active'", experiment_id)

    def run(self, run_id: str) -> RunRow | None:
        return next(iter(self._runs("run_uuid = ?", run_id)), None)

    def file(self, run_id: str, name: str) -> bytes | None:
        with self._tables() as tables:
            found = tables.execute("SELECT artifact_uri FROM runs WHERE run_uuid = ?", [run_id]).fetchone()
            if found is None:
                return None
            if found[0].startswith("file:"):
                path = file_path(found[0]) / name
                return path.read_bytes() if path.exists() else None
        return super().file(run_id, name)  # A server that shares this database keeps it.

    def _runs(self, condition: str, value: str) -> list[RunRow]:
        with self._tables() as tables:
            runs = tables.execute(
                f"SELECT run_uuid, experiment_id, name, status, lifecycle_stage FROM runs WHERE {condition}",
                [value],
            ).fetchall()
            query = "SELECT run_uuid, key, value FROM runs JOIN {} USING (run_uuid) WHERE " + condition
            metrics, tags = (
                _grouped(tables.execute(query.format(table), [value])) for table in ("latest_metrics", "tags")
            )
        return [
            RunRow(run_id, str(experiment), name, status, stage != "active", metrics[run_id], tags[run_id])
            for run_id, experiment, name, status, stage in runs
        ]

    @contextmanager
    def _tables(self) -> Iterator[sqlite3.Connection]:
        """Yield the tables as they stand at one moment."""
        location = self._location
        assert location.database is not None
        with blaming_store(str(location), location.uri), closing(sqlite.reader(location.database)) as tables:
            tables.execute("BEGIN")
            yield tables


def _grouped(rows: Iterable[tuple[Any, ...]]) -> dict[Any, dict[str, Any]]:
    groups: dict[Any, dict[str, Any]] = defaultdict(dict)
    for owner, key, value in rows:
        groups[owner][key] = value
    return groups
