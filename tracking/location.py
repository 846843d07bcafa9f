"""Where a store is, and the environment that MLflow needs. Nothing here imports it."""

import hashlib
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self
from urllib.parse import quote, unquote, urlsplit
from urllib.request import url2pathname

import platformdirs

from cfa.errors import InputError, first_line
from tracking.errors import TrackingError
from tracking.passwords import without_password

_SQLITE = re.compile(r"sqlite(?:\+\w+)?:///([^?]*)(\?.*)?", re.DOTALL)
_SQL_SERVER = re.compile(r"(postgresql|mysql|mssql)(\+\w+)?://")
_NO_SCHEME = re.compile(r".*:\d+/?|[^/\\:@]{2,}:.*@.*")
_DATABASE = "mlflow.db"

_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",
    # MLflow's own settings wait four minutes for a server that is down.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
}


def prepare_environment() -> None:
    """Set what MLflow reads when it is imported, except what the user has set."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)


@dataclass(frozen=True)
class Location:
    """A store's URI and, if it is a SQLite file on this machine, its path."""

    uri: str = field(repr=False)
    database: Path | None

    @classmethod
    def of(cls, tracking_uri: str | None = None) -> Self:
        """Use the argument, else ``MLFLOW_TRACKING_URI``, else ``mlruns``. A folder holds SQLite."""
        given = tracking_uri or os.environ.get("MLFLOW_TRACKING_URI") or "mlruns"
        query = ""
        _refuse_mistakes(given)
        if sqlite := _SQLITE.fullmatch(given):
            database, query = Path(unquote(sqlite[1])), sqlite[2] or ""
            if "uri=true" in query.lower() and sqlite[1].startswith("file:"):
                return cls(given, Path(unquote(sqlite[1].removeprefix("file:"))).resolve())
            # Release 0.1.0 took the query for a part of the file's name.
            if query and (misnamed := Path(unquote(sqlite[1] + query))).is_file() and not database.exists():
                database, query = misnamed, ""
        elif given.startswith("file:"):
            database = _database_in(file_path(given))
        elif "://" in given or given == "databricks":
            return cls(given.rstrip("/"), None)
        elif _NO_SCHEME.fullmatch(given) and not Path(given).exists():
            meant = without_password(f"http://{given}")
            raise InputError(f"the tracking URI has no scheme. Did you mean {meant}?")
        else:
            database = Path(given) if given.endswith(".db") else _database_in(Path(given))
        database = database.expanduser().resolve()
        return cls(sqlite_uri(database) + query, database)

    def __str__(self) -> str:
        """Name the store, without any password."""
        return str(self.database or without_password(self.uri))

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http://", "https://"))

    @property
    def is_sql(self) -> bool:
        """Whether MLflow's client opens a database itself, with no server in between."""
        return bool(self.database or _SQL_SERVER.match(self.uri))

    @property
    def workspace(self) -> str | None:
        """The MLflow workspace in use. A database has workspaces only if they are switched on."""
        if self.is_sql and os.environ.get("MLFLOW_ENABLE_WORKSPACES", "").lower() not in ("true", "1"):
            return None
        return os.environ.get("MLFLOW_WORKSPACE", "").strip() or None

    @property
    def home(self) -> Path:
        """The folder on this machine for the store's journals and queue, and a database's artifacts."""
        if self.database:
            return _own_folder(self.database.parent)
        state = os.environ.get("CFA_STATE_DIR") or platformdirs.user_state_dir("cfa-designer")
        return Path(state).absolute() / hashlib.sha256(str(self).encode()).hexdigest()[:16]

    def artifact_folder(self, sweep_id: str) -> Path:
        return self.home / "artifacts" / sweep_id

    def check_reachable(self) -> None:
        """Fail in seconds where a server is down or silent. Any answer will do, even a refusal."""
        if not self.is_server:
            return
        import requests

        try:
            requests.get(f"{self.uri}/health", timeout=5)
        except requests.exceptions.SSLError:
            pass  # It is there. MLflow has its own settings for certificates.
        except requests.RequestException:
            raise TrackingError(f"cannot reach the tracking server at {self}. Is it running?") from None


def _refuse_mistakes(uri: str) -> None:
    if uri.startswith("postgres://"):
        raise InputError('the tracking URI must begin with "postgresql://", not "postgres://".')
    sqlite = _SQLITE.fullmatch(uri)
    if re.match(r"sqlite(\+\w+)?://", uri) and (not sqlite or sqlite[1] in ("", ":memory:")):
        raise InputError(f"{without_password(uri)} names no file. Use three slashes: sqlite:///runs.db")
    if sqlite and sqlite[2]:
        from sqlalchemy import create_engine, exc

        try:
            create_engine(uri)  # This reads the query, and opens nothing.
        except (ValueError, exc.ArgumentError) as error:
            raise InputError(f"{without_password(uri)}: {first_line(error)}.") from None


def sqlite_uri(database: Path) -> str:
    """Quote the path: a bare ``?`` or ``%`` in it would open another file."""
    return "sqlite:///" + quote(database.as_posix(), safe="/:")


def file_path(uri: str) -> Path:
    return Path(url2pathname(urlsplit(uri).path))


def _database_in(folder: Path) -> Path:
    folder = folder.expanduser().resolve()
    return (folder if (folder / _DATABASE).exists() else _own_folder(folder)) / _DATABASE


def _own_folder(folder: Path) -> Path:
    """Keep out of MLflow's old file store, which takes every folder inside it for an experiment."""
    beside = folder.parent / f"{folder.name}-cfa"
    if (folder / "journals").is_dir():
        return folder
    is_file_store = any(folder.glob("[0-9]*/meta.yaml")) or any(folder.glob(".trash/*/meta.yaml"))
    return beside if is_file_store or (beside / "journals").is_dir() else folder
