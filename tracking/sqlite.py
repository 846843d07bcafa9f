"""Making a SQLite store safely, and finding its artifacts again after its folder has moved."""

import sqlite3
import uuid
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from filelock import FileLock

_BUSY_SECONDS = 30


def reader(database: Path) -> sqlite3.Connection:
    """Return a connection that cannot write. Unlike ``mode=ro``, it can undo what a crash left half done."""
    connection = sqlite3.connect(f"{database.as_uri()}?mode=rw", timeout=_BUSY_SECONDS, uri=True)
    connection.execute("PRAGMA query_only = ON")
    return connection


def create(database: Path, initialise: Callable[[str], object]) -> None:
    """Create the database under a lock and another name. A race or a crash would break it for good.

    MLflow builds it in memory: it never closes a database, and Windows cannot rename an open file.
    """
    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(database.with_name(f".{database.name}.lock")):
        if database.exists():
            return
        name, draft = (
            f"file:{uuid.uuid4().hex}?mode=memory&cache=shared",
            database.with_name(f".{database.name}.new"),
        )
        draft.unlink(missing_ok=True)
        with closing(sqlite3.connect(name, uri=True)) as memory, closing(sqlite3.connect(draft)) as file:
            initialise(f"sqlite:///{name}&uri=true")
            memory.backup(file)
        draft.replace(database)


def follow_move(database: Path, folder_of: Callable[[str], Path]) -> None:
    """Point each sweep's artifacts at its folder beside the database.

    MLflow stores absolute paths, and has no call that changes them. This is the only write past its API.
    """
    with closing(sqlite3.connect(database, timeout=_BUSY_SECONDS)) as connection, connection:
        for experiment, old in connection.execute(
            "SELECT experiment_id, artifact_location FROM experiments WHERE artifact_location LIKE 'file:%'"
            " AND experiment_id IN (SELECT experiment_id FROM experiment_tags WHERE key LIKE 'cfa.%')"
        ).fetchall():
            folder = folder_of(old.rpartition("/")[2])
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
