"""Objectives, searches, families and requirements by name. The built-in ones are entry points too."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from cfa.errors import InputError, first_line, unknown
from objectives.base import Objective
from objectives.families import FamilySettings
from objectives.requirements import Requirement
from search.base import Search

_KINDS = {
    "objective": ("cfa_designer.objectives", Objective),
    "search": ("cfa_designer.searches", Search),
    "family": ("cfa_designer.families", FamilySettings),
    "requirement": ("cfa_designer.requirements", Requirement),
}


def names(kind: str) -> list[str]:
    return sorted(_entries(kind))


def load(kind: str, name: str) -> Any:
    """Return the class of the objective, search, family or requirement with this name."""
    if name not in _entries(kind):
        raise unknown(kind, name, _entries(kind))
    base = _KINDS[kind][1]
    try:
        found = _entries(kind)[name].load()
    except Exception as error:
        raise InputError(
            f'the {kind} "{name}" is installed but does not load: {first_line(error)}.'
        ) from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f'the {kind} "{name}" is not a subclass of {base.__name__}.')
    return found


@cache
def _entries(kind: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=_KINDS[kind][0])}
