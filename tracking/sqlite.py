"""Making a SQLite store safely, and finding its artifacts again after its folder has moved."""

import sqlite3
import uuid
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from filelock import FileLock

from tracking.location import file_uri

# How long to wait while another process has the database locked.
_BUSY_SECONDS = 30


def connect_read_only(database: Path) -> sqlite3.Connection:
    """Return a connection that cannot write. Unlike ``mode=ro``, it can undo what a crash left half done."""
    connection = sqlite3.connect(f"{file_uri(database)}?mode=rw", timeout=_BUSY_SECONDS, uri=True)
    connection.execute("PRAGMA query_only = ON")
    return connection


def create(database: Path, create_tables: Callable[[str], object]) -> None:
    """Create an MLflow database, unless another process has just done so.

    A race or a crash would break it for good, so it is made under a lock and another name, and then renamed.
    MLflow builds it in memory: it never closes a database, and Windows cannot rename an open file.

    Parameters
    ----------
    database
        The file to create.
    create_tables
        Creates MLflow's tables in the empty database whose URI it is given.
    """
    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(database.with_name(f".{database.name}.lock")):
        if database.exists():
            return
        memory_uri = f"file:{uuid.uuid4().hex}?mode=memory&cache=shared"
        draft = database.with_name(f".{database.name}.new")
        draft.unlink(missing_ok=True)
        with (
            closing(sqlite3.connect(memory_uri, uri=True)) as in_memory,
            closing(sqlite3.connect(draft)) as on_disk,
        ):
            create_tables(f"sqlite:///{memory_uri}&uri=true")
            in_memory.backup(on_disk)
        draft.replace(database)


def repair_artifact_paths(database: Path, artifact_folder_of: Callable[[str], Path]) -> None:
    """Point each sweep at its artifacts beside the database, in case the store was moved or copied.

    MLflow stores absolute paths, and has no call that changes them. This is the only write past its API.

    Parameters
    ----------
    database
        The store's file.
    artifact_folder_of
        Gives the folder where a sweep's artifacts now belong, from the sweep's id.
    """
    with closing(sqlite3.connect(database, timeout=_BUSY_SECONDS)) as connection, connection:
        sweeps_with_local_artifacts = connection.execute(
            "SELECT experiment_id, artifact_location FROM experiments WHERE artifact_location LIKE 'file:%'"
            " AND experiment_id IN (SELECT experiment_id FROM experiment_tags WHERE key LIKE 'cfa.%')"
        ).fetchall()
        for experiment_id, stored_uri in sweeps_with_local_artifacts:
            sweep_id = stored_uri.rpartition("/")[2]
            folder = artifact_folder_of(sweep_id)
            if stored_uri != file_uri(folder) and folder.is_dir():
                _set_artifact_uri(connection, experiment_id, file_uri(folder))


def _set_artifact_uri(connection: sqlite3.Connection, experiment_id: int, uri: str) -> None:
    connection.execute(
        "UPDATE runs SET artifact_uri = ? || '/' || run_uuid || '/artifacts' WHERE experiment_id = ?",
        (uri, experiment_id),
    )
    connection.execute(
        "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (uri, experiment_id)
    )
