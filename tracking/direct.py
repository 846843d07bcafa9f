"""A local SQLite store, read and written straight in its tables.

MLflow's client takes seconds to import, and longer to log a run than it takes to design one. It still makes
the database, and does everything where the tables are not exactly those below.
"""

import sqlite3
import time
import uuid
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cfa.files import write_whole
from tracking.client import Client, ExperimentRow, RunRow
from tracking.location import file_path, sqlite_uri
from tracking.records import NewRun, Point
from tracking.sqlite import artifact_folder, transaction

_COLUMNS = {
    "experiments": "experiment_id name artifact_location lifecycle_stage creation_time last_update_time "
    "workspace",
    "experiment_tags": "key value experiment_id",
    "runs": "run_uuid name source_type source_name entry_point_name user_id status start_time end_time "
    "source_version lifecycle_stage artifact_uri experiment_id deleted_time",
    "metrics": "key value timestamp step is_nan run_uuid",
    "latest_metrics": "key value timestamp step is_nan run_uuid",
    "params": "key value run_uuid",
    "tags": "key value run_uuid",
}
_LONGEST_PARAM, _LONGEST_TAG = 6000, 8000


def has_known_tables(database: Path) -> bool:
    with transaction(database) as connection:
        return all(
            {row[1] for row in connection.execute(f"PRAGMA table_info({table})")} == set(columns.split())
            for table, columns in _COLUMNS.items()
        )


class DirectClient(Client):
    def __init__(self, database: Path) -> None:
        super().__init__(sqlite_uri(database))
        self._database = database

    def experiments(self) -> list[ExperimentRow]:
        with transaction(self._database) as connection:
            rows = connection.execute(
                "SELECT experiment_id, creation_time, key, value FROM experiments"
                " JOIN experiment_tags USING (experiment_id) WHERE lifecycle_stage = 'active'"
            )
            tagged = _grouped(((str(row[0]), row[1]), *row[2:]) for row in rows)
        return [
            ExperimentRow(name, made, tags) for (name, made), tags in tagged.items() if "cfa.format" in tags
        ]

    def create_experiment(self, name: str, artifacts: str | None, tags: Mapping[str, str]) -> None:
        now = round(1000 * time.time())
        with transaction(self._database) as connection:
            _put(connection, "experiments", [(None, name, artifacts, "active", now, now, "default")])
            (number,) = connection.execute("SELECT last_insert_rowid()").fetchone()
            _put(connection, "experiment_tags", [(*tag, number) for tag in tags.items()])

    def tag_experiment(self, experiment_id: str, key: str, value: str) -> None:
        with transaction(self._database) as connection:
            _put(connection, "experiment_tags", [(key, value, experiment_id)])

    def runs(self, experiment_id: str) -> list[RunRow]:
        return self._runs("experiment_id = ? AND lifecycle_stage = 'active'", experiment_id)

    def run(self, run_id: str) -> RunRow | None:
        return next(iter(self._runs("run_uuid = ?", run_id)), None)

    def file(self, run_id: str, name: str) -> bytes:
        folder = self._folder(run_id)
        return (folder / name).read_bytes() if folder else super().file(run_id, name)

    def log(self, experiment_id: str, sweep_id: str, run: NewRun) -> str:
        """Write a run in one transaction. Its files come first, so a run that can be seen is whole."""
        run_id = uuid.uuid4().hex
        folder = artifact_folder(self._database, sweep_id) / run_id / "artifacts"
        folder.mkdir(parents=True)
        for name, content in run.artifacts().items():
            (folder / name).write_bytes(content)
        source = ("UNKNOWN", "", "", "unknown")
        place = ("", "active", folder.as_uri(), experiment_id, None)
        with transaction(self._database) as connection:
            _put(connection, "runs", [(run_id, run.name, *source, run.status, *run.milliseconds, *place)])
            _put(
                connection,
                "params",
                [(key, text[:_LONGEST_PARAM], run_id) for key, text in run.params.items()],
            )
            _attach(connection, run_id, run.points(), run.tags_in(sweep_id) | {"mlflow.runName": run.name})
        return run_id

    def add_values(self, run_id: str, points: Sequence[Point], tags: Mapping[str, str]) -> None:
        with transaction(self._database) as connection:
            _attach(connection, run_id, points, tags)

    def add_files(self, run_id: str, files: Mapping[str, bytes]) -> None:
        if folder := self._folder(run_id):
            for name, content in files.items():
                write_whole(folder / name, content)
        else:
            super().add_files(run_id, files)

    def _runs(self, condition: str, value: str) -> list[RunRow]:
        with transaction(self._database) as connection:
            # A run that is listed is whole, so its values can be read afterwards without a lock.
            runs = connection.execute(
                f"SELECT run_uuid, name, status FROM runs WHERE {condition}", [value]
            ).fetchall()
            query = "SELECT run_uuid, key, value FROM runs JOIN {} USING (run_uuid) WHERE " + condition
            metrics, tags = (
                _grouped(connection.execute(query.format(t), [value])) for t in ("latest_metrics", "tags")
            )
        return [RunRow(run_id, name, status, metrics[run_id], tags[run_id]) for run_id, name, status in runs]

    def _folder(self, run_id: str) -> Path | None:
        """Return a run's artifact folder, unless a server that shares this database keeps it."""
        with transaction(self._database) as connection:
            (uri,) = connection.execute(
                "SELECT artifact_uri FROM runs WHERE run_uuid = ?", [run_id]
            ).fetchone()
        return file_path(uri) if uri.startswith("file:") else None


def _grouped(rows: Iterable[tuple[Any, ...]]) -> dict[Any, dict[str, Any]]:
    groups: dict[Any, dict[str, Any]] = defaultdict(dict)
    for owner, key, value in rows:
        groups[owner][key] = value
    return groups


def _attach(
    connection: sqlite3.Connection, run_id: str, points: Sequence[Point], tags: Mapping[str, str]
) -> None:
    """Of one metric's points, the last is the latest."""
    rows = [(*point, False, run_id) for point in points]
    _put(connection, "metrics", rows)
    _put(connection, "latest_metrics", list({row[0]: row for row in rows}.values()))
    _put(connection, "tags", [(key, text[:_LONGEST_TAG], run_id) for key, text in tags.items()])


def _put(connection: sqlite3.Connection, table: str, rows: Sequence[Sequence[object]]) -> None:
    columns = _COLUMNS[table].split()
    marks = ", ".join("?" * len(columns))
    connection.executemany(f"INSERT OR REPLACE INTO {table} ({', '.join(columns)}) VALUES ({marks})", rows)
