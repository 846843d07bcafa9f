"""Checking a database's schema before MLflow opens it: its client migrates an old one, unasked and for good.

A revision is the id of one of MLflow's migrations. A database records the last one that was applied to it.
"""

import importlib.util
import re
import shlex
from contextlib import closing
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from tracking import sqlite
from tracking.errors import TrackingError, blaming_store
from tracking.location import Location
from tracking.passwords import masked

_VERSION_TABLE = "alembic_version"
_REVISION_QUERY = f"SELECT version_num FROM {_VERSION_TABLE}"
# Stands for the revision of a database that is older than MLflow's first migration.
_BEFORE_REVISIONS = "none"

# A migration script has lines such as: revision = "abc123" and down_revision = ("def456", "789abc").
_REVISION_ASSIGNMENT = re.compile(r"^(?P<down>down_)?revision\b.*= (?P<value>.*)", re.MULTILINE)
_QUOTED_WORD = re.compile(r"""["'](\w+)["']""")


class Revisions(NamedTuple):
    """All the revisions that an MLflow knows, and those of them that a later one follows."""

    known: set[str]
    superseded: set[str]


class _DatabaseContents(NamedTuple):
    table_names: list[str]
    recorded_revisions: list[str]


def revision_of(location: Location) -> str | None:
    """Return the revision of a SQL store's schema, or None if MLflow has no tables there yet."""
    with blaming_store(str(location), location.uri):
        if location.database is None:
            contents = _inspect_sql_server(location.uri)
        elif location.database.exists():
            contents = _inspect_sqlite_file(location.database)
        else:
            return None
    if contents.recorded_revisions:
        return contents.recorded_revisions[0]
    if "experiments" in contents.table_names:
        return _BEFORE_REVISIONS
    return None


def require_current(location: Location, revision: str | None) -> None:
    """Raise ``TrackingError`` if the installed MLflow would migrate this revision, or does not know it."""
    known, superseded = revisions()
    if revision is None or revision in known - superseded:
        return
    installed = f"MLflow {version('mlflow')}"
    if revision in known or revision == _BEFORE_REVISIONS:
        upgrade_command = f"mlflow db upgrade {shlex.quote(masked(location.uri))}"
        raise TrackingError(
            f"{location} is from before {installed} (revision {revision}), and is left untouched. "
            f"Give another --tracking-uri, or back it up and run: {upgrade_command}"
        )
    raise TrackingError(
        f"{location} has a schema (revision {revision}) that {installed} does not know, "
        "and is left untouched. Upgrade MLflow, or give another --tracking-uri."
    )


@cache
def revisions() -> Revisions:
    """Return the revisions of the installed MLflow, without importing it.

    MLflow has no public way to ask, so they are read from its migration scripts. A test checks that the
    only one that is not superseded is the revision of a new database.
    """
    package = importlib.util.find_spec("mlflow")
    assert package and package.origin, "MLflow is a dependency"
    scripts_folder = Path(package.origin).parent / "store/db_migrations/versions"
    known: set[str] = set()
    superseded: set[str] = set()
    for script in scripts_folder.glob("*.py"):
        for assignment in _REVISION_ASSIGNMENT.finditer(script.read_text("utf-8")):
            named_revisions = _QUOTED_WORD.findall(assignment["value"])
            if assignment["down"]:
                superseded.update(named_revisions)
            else:
                known.update(named_revisions)
    return Revisions(known, superseded)


def _inspect_sqlite_file(database: Path) -> _DatabaseContents:
    with closing(sqlite.connect_read_only(database)) as connection:
        table_names = [name for (name,) in connection.execute("SELECT name FROM sqlite_master")]
        if _VERSION_TABLE not in table_names:
            return _DatabaseContents(table_names, [])
        recorded_revisions = [revision for (revision,) in connection.execute(_REVISION_QUERY)]
        return _DatabaseContents(table_names, recorded_revisions)


def _inspect_sql_server(uri: str) -> _DatabaseContents:
    import sqlalchemy

    engine = sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool)
    with engine.connect() as connection:
        table_names = sqlalchemy.inspect(connection).get_table_names()
        if _VERSION_TABLE not in table_names:
            return _DatabaseContents(table_names, [])
        recorded_revisions = list(connection.scalars(sqlalchemy.text(_REVISION_QUERY)))
        return _DatabaseContents(table_names, recorded_revisions)
