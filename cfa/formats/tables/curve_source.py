"""Where curves come from: a path that is still to be read, or a file's numbers that are held already."""

import json
from pathlib import Path

from cfa.formats.tables.table import Table


class CurveFile:
    """The numbers of a curve file. Two are equal if their tables are, whatever they are called.

    ``origin`` is the path that it was read from, or a built-in name. It is for people, and is never opened.
    This is no dataclass, because pydantic would take one apart when it copies a spec.
    """

    def __init__(self, origin: str, table: Table) -> None:
        self.origin = origin
        self.table = table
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


def short_name(source: CurveSource) -> str:
    """Return what a message calls a source: its file's name, without the folders."""
    return Path(str(source)).name
