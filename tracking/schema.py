"""Looking at a database before MLflow does: its client migrates an old one, unasked and for good."""

import importlib.util
import re
import shlex
from contextlib import closing
from functools import cache
from importlib.metadata import version
from pathlib import Path

from tracking import sqlite
from tracking.errors import TrackingError, blaming_store
from tracking.location import Location
from tracking.passwords import masked

_VERSION_TABLE = "alembic_version"
_QUERY = f"SELECT version_num FROM {_VERSION_TABLE}"
_BEFORE_REVISIONS = "none"


def revision_of(location: Location) -> str | None:
    """Return the schema's revision, or None if MLflow has no tables there yet."""
    with blaming_store(str(location), location.uri):
        if location.database is None:
            tables, rows = _on_server(location.uri)
        elif location.database.exists():
            with closing(sqlite.reader(location.database)) as connection:
                tables = [name for (name,) in connection.execute("SELECT name FROM sqlite_master")]
                rows = [row[0] for row in connection.execute(_QUERY)] if _VERSION_TABLE in tables else []
        else:
            return None
    return rows[0] if rows else _BEFORE_REVISIONS if "experiments" in tables else None


def require_current(location: Location, revision: str | None) -> None:
    """Refuse a database that the installed MLflow would have to change, or does not know."""
    known, superseded = revisions()
    if revision is None or revision in known - superseded:
        return
    mlflow = f"MLflow {version('mlflow')}"
    if revision in known or revision == _BEFORE_REVISIONS:
        raise TrackingError(
            f"{location} is from before {mlflow} (revision {revision}), and is left untouched. Give another "
            f"--tracking-uri, or back it up and run: mlflow db upgrade {shlex.quote(masked(location.uri))}"
        )
    raise TrackingError(
        f"{location} has a schema (revision {revision}) that {mlflow} does not know, and is left untouched. "
        "Upgrade MLflow, or give another --tracking-uri."
    )


@cache
def revisions() -> tuple[set[str], set[str]]:
    """Return the installed MLflow's revisions, and those of them that a later one follows.

    MLflow has no public way to ask, so they are read from its migration scripts. A test holds the one that
    is left to the revision of a new database.
    """
    package = importlib.util.find_spec("mlflow")
    assert package and package.origin, "MLflow is a dependency"
    found: dict[str, set[str]] = {"": set(), "down_": set()}
    for script in (Path(package.origin).parent / "store/db_migrations/versions").glob("*.py"):
        for kind, value in re.findall(
            r"^(down_)?revision\b.*= (.*)", script.read_text("utf-8"), re.MULTILINE
        ):
            found[kind].update(re.findall(r"""["'](\w+)["']""", value))
    return found[""], found["down_"]


def _on_server(uri: str) -> tuple[list[str], list[str]]:
    import sqlalchemy

    with sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool).connect() as connection:
        tables = sqlalchemy.inspect(connection).get_table_names()
        return tables, list(connection.scalars(sqlalchemy.text(_QUERY))) if _VERSION_TABLE in tables else []
