"""Where curves come from: a path that is still to be read, or a file's numbers that are held already."""

import json
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import NamedTuple

from cfa.errors import without_notes
from cfa.files import split_column
from cfa.formats.tables.quantities import UNIT_BY_NAME
from cfa.formats.tables.table import Table


class CurveFile:
    """The numbers of a curve file. Two are equal if their tables are, whatever they are called.

    ``origin`` is the path that it was read from, or a built-in name. It is for people, and is never opened.
    ``is_inherited`` means that it comes from a camera's record, and was not typed in this command.
    This is no dataclass, because pydantic would take one apart when it copies a spec.
    """

    def __init__(self, origin: str, table: Table, is_inherited: bool = False) -> None:
        self.origin = origin
        self.table = table
        self.is_inherited = is_inherited
        self._content = json.dumps(table.record, sort_keys=True)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CurveFile) and self._content == other._content

    def __hash__(self) -> int:
        return hash(self._content)

    def __str__(self) -> str:
        return self.origin

    def __repr__(self) -> str:
        return f"CurveFile({self.origin!r})"


CurveSource = str | Path | CurveFile


def is_inherited(source: CurveSource | None) -> bool:
    """Return whether a source comes from a camera's record, and was not typed in this command."""
    return isinstance(source, CurveFile) and source.is_inherited


def notes_only_if_typed(*sources: CurveSource | None) -> AbstractContextManager[None]:
    """Hide the notes on how these files are read, if all are inherited. Warnings are still given.

    The user saw those notes in the command that named the files.
    """
    if all(is_inherited(source) for source in sources if source):
        return without_notes()
    return nullcontext()


class SourceParts(NamedTuple):
    """The parts of ``FILE:COLUMN@QUANTITY``. Those that were not typed are None."""

    path: Path
    column: str | None
    quantity: str | None


def split_source(source: str | Path) -> SourceParts:
    """Split what a user typed for a curve file. An @ that belongs to a path or to a heading stays there.

    >>> split_source("sensor.csv:mono@A-per-W")[1:], split_source("glass.csv:T@25C")[1:]
    (('mono', 'a-per-w'), ('T@25C', None))
    """
    rest, _, quantity = str(source).rpartition("@")
    # After a file's whole name, a misspelt quantity is split off too, so that it can be named as one.
    is_stated = rest and (quantity.lower() in UNIT_BY_NAME or Path(rest).is_file())
    if is_stated and not Path(source).exists():
        return SourceParts(*split_column(rest), quantity.lower())
    return SourceParts(*split_column(source), None)


def with_column(source: str, column: str) -> str:
    """Return what picks one curve of a source, and keeps any quantity that was stated.

    >>> with_column("sensor.csv@qe", "mono")
    'sensor.csv:mono@qe'
    """
    file = _without_quantity(source)
    return f"{file}:{column}{source.removeprefix(file)}"


def with_quantity(source: CurveSource, quantity: str) -> str:
    """Return, in quotes for a message, what to type to state a source's quantity.

    >>> print(with_quantity("/lamps/led.csv@power", "photons"))
    "led.csv@photons"
    """
    return f'"{_without_quantity(short_name(source))}@{quantity}"'


def _without_quantity(source: str) -> str:
    rest, _, quantity = source.rpartition("@")
    return rest if rest and quantity.lower() in UNIT_BY_NAME else source


def short_name(source: CurveSource) -> str:
    """Return what a message calls a source: its file's name, without the folders."""
    return Path(str(source)).name
