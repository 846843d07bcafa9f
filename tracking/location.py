"""Where a store is: reading a tracking URI, and finding the store's folder. Nothing here imports MLflow."""

import hashlib
import os
import re
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Self
from urllib.parse import quote, unquote, urlsplit
from urllib.request import url2pathname

import platformdirs

from cfa.errors import InputError, first_line
from tracking.errors import TrackingError
from tracking.mlflow_settings import missing_variables
from tracking.passwords import without_password

_SQLITE_URI = re.compile(r"sqlite(?:\+\w+)?:///(?P<path>[^?]*)(?P<query>\?.*)?", re.DOTALL)
_SQLITE_SCHEME = re.compile(r"sqlite(\+\w+)?://")
_SQL_SERVER_SCHEME = re.compile(r"(postgresql|mysql|mssql)(\+\w+)?://")
# Such as "host:5000" or "ann:secret@host".
_ADDRESS_WITHOUT_SCHEME = re.compile(r".*:\d+/?|[^/\\:@]{2,}:.*@.*")
_DATABASE_NAME = "mlflow.db"


def prepare_environment() -> None:
    """Put our defaults for MLflow into ``os.environ`` for good, except those that the user has set.

    This is only for a process that is ours, and that uses MLflow directly. A ``Store`` does not need it.
    """
    os.environ.update(missing_variables())


@dataclass(frozen=True)
class Location:
    """Where a store is.

    Attributes
    ----------
    uri
        The tracking URI that MLflow is given. It may hold a password, so show ``str(location)`` instead.
    database
        The file's absolute path, if the store is a SQLite file on this machine.
    """

    uri: str = field(repr=False)
    database: Path | None

    @classmethod
    def of(cls, tracking_uri: str | None = None) -> Self:
        """Locate the store that the argument names, or else ``MLFLOW_TRACKING_URI``, or else ``mlruns``.

        It may be a server's or a database's URI, a ``.db`` file, or a folder, which holds a SQLite file.

        Raises
        ------
        InputError
            If the URI is malformed.
        """
        given = tracking_uri or os.environ.get("MLFLOW_TRACKING_URI") or "mlruns"
        _refuse_malformed(given)
        if sqlite_match := _SQLITE_URI.fullmatch(given):
            return cls._of_sqlite_uri(given, sqlite_match["path"], sqlite_match["query"] or "")
        if given.startswith("file:"):
            return cls._of_database(_database_in(file_path(given)))
        if "://" in given or given == "databricks":
            return cls(given.rstrip("/"), None)
        if _ADDRESS_WITHOUT_SCHEME.fullmatch(given) and not Path(given).exists():
            suggestion = without_password(f"http://{given}")
            raise InputError(f"the tracking URI has no scheme. Did you mean {suggestion}?")
        if given.endswith(".db"):
            return cls._of_database(Path(given))
        return cls._of_database(_database_in(Path(given)))

    @classmethod
    def _of_sqlite_uri(cls, uri: str, quoted_path: str, query: str) -> Self:
        # SQLite's own form, as in sqlite:///file:runs.db?uri=true, goes to MLflow unchanged.
        if "uri=true" in query.lower() and quoted_path.startswith("file:"):
            database = Path(unquote(quoted_path.removeprefix("file:")))
            return cls(uri, database.resolve())
        database = Path(unquote(quoted_path))
        # Release 0.1.0 took the query for a part of the file's name.
        misnamed_database = Path(unquote(quoted_path + query))
        if query and misnamed_database.is_file() and not database.exists():
            return cls._of_database(misnamed_database)
        return cls._of_database(database, query)

    @classmethod
    def _of_database(cls, database: Path, query: str = "") -> Self:
        database = database.expanduser().resolve()
        return cls(sqlite_uri(database) + query, database)

    def __str__(self) -> str:
        """Name the store, without any password."""
        return str(self.database or without_password(self.uri))

    @property
    def is_server(self) -> bool:
        """Whether the store is an MLflow tracking server, reached over HTTP."""
        return self.uri.startswith(("http://", "https://"))

    @property
    def is_sql(self) -> bool:
        """Whether MLflow's client opens a database itself, with no tracking server in between."""
        return bool(self.database or _SQL_SERVER_SCHEME.match(self.uri))

    @property
    def workspace(self) -> str | None:
        """The MLflow workspace in use, if any. A database has workspaces only if they are switched on."""
        has_workspaces_on = os.environ.get("MLFLOW_ENABLE_WORKSPACES", "").lower() in ("true", "1")
        if self.is_sql and not has_workspaces_on:
            return None
        return os.environ.get("MLFLOW_WORKSPACE", "").strip() or None

    @property
    def home(self) -> Path:
        """The folder on this machine for the store's journals and queue, and a database's artifacts."""
        if self.database:
            return _folder_clear_of_file_store(self.database.parent)
        state_folder = os.environ.get("CFA_STATE_DIR") or platformdirs.user_state_dir("cfa-designer")
        store_digest = hashlib.sha256(str(self).encode()).hexdigest()[:16]
        return Path(state_folder).absolute() / store_digest

    def artifact_folder(self, sweep_id: str) -> Path:
        """Return the folder for a sweep's artifacts, when no server or workspace chooses one."""
        return self.home / "artifacts" / sweep_id

    def check_reachable(self) -> None:
        """Raise ``TrackingError`` within seconds if the store is a server that is down or silent.

        Any answer will do, even a refusal.
        """
        if not self.is_server:
            return
        import requests

        try:
            requests.get(f"{self.uri}/health", timeout=5)
        except requests.exceptions.SSLError:
            pass  # The server is there. MLflow has its own settings for certificates.
        except requests.RequestException:
            raise TrackingError(f"cannot reach the tracking server at {self}. Is it running?") from None


def sqlite_uri(database: Path) -> str:
    """Return a SQLite file's URI. The path is quoted: a bare ``?`` or ``%`` would open another file."""
    return "sqlite:///" + quote(database.as_posix(), safe="/:")


def file_uri(path: PurePath) -> str:
    r"""Return an absolute path's ``file:`` URI. SQLite and MLflow refuse a host, so that joins the path.

    >>> from pathlib import PureWindowsPath
    >>> file_uri(PureWindowsPath(r"\\host\share\my runs")), file_uri(PureWindowsPath(r"C:\runs"))
    ('file:////host/share/my%20runs', 'file:///C:/runs')
    """
    uri = path.as_uri()
    has_host = bool(urlsplit(uri).netloc)
    return uri.replace("file://", "file:////", 1) if has_host else uri


def file_path(uri: str) -> Path:
    """Return the path that a ``file:`` URI names. One with a host is on a Windows network drive."""
    parts = urlsplit(uri)
    host = "" if parts.netloc in ("", "localhost") else f"//{parts.netloc}"
    return Path(url2pathname(host + parts.path))


def local_folder(artifact_uri: str) -> str | None:
    r"""Return the folder that an artifact's URI names, or None if it names a server or a bucket.

    >>> [local_folder(uri) for uri in ("/srv/art", "file:///srv/my%20art", r"D:\art", "mlflow-artifacts:/1")]
    ['/srv/art', '/srv/my art', 'D:\\art', None]
    """
    if artifact_uri.startswith("file:"):
        return file_path(artifact_uri).as_posix()
    has_scheme = len(urlsplit(artifact_uri).scheme) > 1  # One letter is a drive.
    return None if has_scheme or not artifact_uri else artifact_uri


def _refuse_malformed(uri: str) -> None:
    if uri.startswith("postgres://"):
        raise InputError('the tracking URI must begin with "postgresql://", not "postgres://".')
    if not _SQLITE_SCHEME.match(uri):
        return
    sqlite_match = _SQLITE_URI.fullmatch(uri)
    if not sqlite_match or sqlite_match["path"] in ("", ":memory:"):
        raise InputError(f"{without_password(uri)} names no file. Use three slashes: sqlite:///runs.db")
    if sqlite_match["query"]:
        from sqlalchemy import create_engine, exc

        try:
            create_engine(uri)  # This reads the query, and opens nothing.
        except (ValueError, exc.ArgumentError) as error:
            raise InputError(f"{without_password(uri)}: {first_line(error)}.") from None


def _database_in(folder: Path) -> Path:
    """Return the path of a folder's database: the one that is there, or where a new one belongs."""
    folder = folder.expanduser().resolve()
    if (folder / _DATABASE_NAME).exists():
        return folder / _DATABASE_NAME
    return _folder_clear_of_file_store(folder) / _DATABASE_NAME


def _folder_clear_of_file_store(folder: Path) -> Path:
    """Return ``folder`` or, if it is one of MLflow's old file stores, the folder ``NAME-cfa`` beside it.

    A file store takes every folder inside it for an experiment. Once either folder has our journals,
    that folder stays the choice.
    """
    if (folder / "journals").is_dir():
        return folder
    sibling = folder.parent / f"{folder.name}-cfa"
    is_file_store = any(folder.glob("[0-9]*/meta.yaml")) or any(folder.glob(".trash/*/meta.yaml"))
    if is_file_store or (sibling / "journals").is_dir():
        return sibling
    return folder
