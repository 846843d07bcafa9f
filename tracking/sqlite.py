"""Making a SQLite store safely, and finding its artifacts again after its folder has moved."""

import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from filelock import FileLock

from tracking.location import sqlite_uri


def artifact_folder(database: Path, sweep_id: str) -> Path:
    return database.parent / "artifacts" / sweep_id


@contextmanager
def transaction(database: Path) -> Iterator[sqlite3.Connection]:
    with closing(sqlite3.connect(database, timeout=30)) as connection, connection:
        yield connection


def create(database: Path, initialise: Callable[[str], object]) -> None:
    """Create the database under a lock and another name. A race or a crash would break it for good."""
    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(database.with_name(f".{database.name}.lock")):
        if not database.exists():
            with tempfile.TemporaryDirectory(prefix=".new-", dir=database.parent) as folder:
                draft = Path(folder) / database.name
                initialise(sqlite_uri(draft))
                draft.replace(database)


def follow_move(database: Path, sweep_tag: str) -> None:
    """Point each sweep's artifacts at the folder beside the database. MLflow stores absolute paths."""
    with transaction(database) as connection:
        sweeps = connection.execute(
            "SELECT experiment_id, artifact_location, value FROM experiments"
            " JOIN experiment_tags USING (experiment_id) WHERE key = ?",
            (sweep_tag,),
        ).fetchall()
        for experiment, old, sweep_id in sweeps:
            folder = artifact_folder(database, sweep_id)
            if old != folder.as_uri() and folder.is_dir():
                connection.execute(
                    "UPDATE runs SET artifact_uri = ? || '/' || run_uuid || '/artifacts'"
                    " WHERE experiment_id = ?",
                    (folder.as_uri(), experiment),
                )
                connection.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                    (folder.as_uri(), experiment),
                )
