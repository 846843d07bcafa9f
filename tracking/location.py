"""Where a store is, and the environment that MLflow needs. Nothing here imports it."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from urllib.parse import quote, unquote, urlsplit
from urllib.request import url2pathname

import platformdirs

from cfa.errors import InputError

_SQLITE = "sqlite:///"

_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    # MLflow's own settings wait four minutes for a server that is down.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
}


class TrackingError(RuntimeError):
    """The store cannot be reached or written."""


def prepare_environment() -> None:
    """Set what MLflow reads when it is imported, except what the user has set."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)


@dataclass(frozen=True)
class Location:
    """A store's URI and, if it is a SQLite file on this machine, its path."""

    uri: str
    database: Path | None

    @classmethod
    def of(cls, tracking_uri: str | None = None) -> Self:
        """Use the argument, else ``MLFLOW_TRACKING_URI``, else ``mlruns``. A folder holds SQLite."""
        given = tracking_uri or os.environ.get("MLFLOW_TRACKING_URI") or "mlruns"
        if given.startswith(_SQLITE):
            database = Path(unquote(given.removeprefix(_SQLITE)))
        elif given.startswith("file:"):
            database = file_path(given) / "mlflow.db"
        elif "://" in given or given == "databricks":
            return cls(given.rstrip("/"), None)
        elif given.rpartition(":")[2].isdecimal() and ":" in given:
            raise InputError(f'the tracking URI "{given}" has no scheme. Did you mean http://{given}?')
        else:
            database = Path(given) if given.endswith(".db") else Path(given) / "mlflow.db"
        database = database.expanduser().resolve()
        return cls(sqlite_uri(database), database)

    def __str__(self) -> str:
        """Name the store, without any password."""
        return str(self.database or self.uri.replace(f":{urlsplit(self.uri).password}@", "@"))

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http://", "https://"))

    @property
    def home(self) -> Path:
        """The folder on this machine for the store's journals and queue."""
        if self.database:
            return self.database.parent
        state = os.environ.get("CFA_STATE_DIR") or platformdirs.user_state_dir("cfa-designer")
        return Path(state) / hashlib.sha256(str(self).encode()).hexdigest()[:16]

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


def sqlite_uri(database: Path) -> str:
    """Quote the path: a bare ``?`` or ``%`` in it would open another file."""
    return _SQLITE + quote(database.as_posix(), safe="/:")


def file_path(uri: str) -> Path:
    return Path(url2pathname(urlsplit(uri).path))
