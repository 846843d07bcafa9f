"""Objectives, searches, families and requirements by name.

An installed one is an entry point, as the built-in ones are. A class from a notebook's cell has none, so
the call that is given it lends it a name for as long as that call lasts.
"""

import hashlib
import inspect
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from types import CodeType
from typing import Any

from cfa.errors import InputError, first_line, unknown
from objectives.base import Objective
from objectives.families import FamilySettings
from objectives.requirements import Requirement
from objectives.settings import Settings
from search.base import Search

_KINDS: dict[str, tuple[str, type]] = {
    "objective": ("cfa_designer.objectives", Objective),
    "search": ("cfa_designer.searches", Search),
    "family": ("cfa_designer.families", FamilySettings),
    "requirement": ("cfa_designer.requirements", Requirement),
}

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")

# A class, or an instance of one.
Plugin = Any

_lent: ContextVar[tuple[Plugin, ...]] = ContextVar("lent", default=())


def names(kind: str) -> list[str]:
    return sorted({*_entries(kind), *_lent_by_name(kind)})


def load(kind: str, name: str) -> Any:
    """Return the class of the objective, search, family or requirement with this name.

    For a lent instance it returns what stands for a class, with that instance's settings as its defaults.
    """
    if name in (lent := _lent_by_name(kind)):
        return lent[name] if isinstance(lent[name], type) else _WithDefaults(lent[name])
    if name not in _entries(kind):
        raise unknown(kind, name, names(kind))
    base = _KINDS[kind][1]
    try:
        loaded = _entries(kind)[name].load()
    except Exception as error:
        raise InputError(
            f'the {kind} "{name}" is installed but does not load: {first_line(error)}.'
        ) from error
    if not (isinstance(loaded, type) and issubclass(loaded, base)):
        raise InputError(f'the {kind} "{name}" is not a subclass of {base.__name__}.')
    return loaded


@cache
def _entries(kind: str) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=_KINDS[kind][0])}


def kind_of(value: object) -> str | None:
    """Return the kind of plug-in that a class or an instance is, if it is one."""
    return next((kind for kind, (_, base) in _KINDS.items() if issubclass(_class_of(value), base)), None)


def name_of(plugin: Plugin) -> str:
    return _class_of(plugin).__name__


def _class_of(value: object) -> type:
    return value if isinstance(value, type) else type(value)


@contextmanager
def lending(plugins: Iterable[Plugin]) -> Iterator[None]:
    """Let specs name these classes and instances, by their classes' names."""
    by_name: dict[str, Plugin] = {}
    for plugin in plugins:
        name, kind = name_of(plugin), kind_of(plugin)
        if kind is None:
            raise InputError(f"{name} is no objective, search, family or requirement.")
        if missing := getattr(_class_of(plugin), "__abstractmethods__", None):
            raise InputError(f"the {kind} {name} lacks the method {min(missing)}.")
        if name.casefold() in map(str.casefold, _entries(kind)) and kind == "requirement":
            raise InputError(f"an installed requirement is called {name} too. Rename your class.")
        if fingerprint(by_name.setdefault(name, plugin)) != fingerprint(plugin):
            raise InputError(
                f"two different plug-ins are both called {name}. Give the class once, and a list of values "
                "for its setting, or give each a class of its own."
            )
    token = _lent.set((*_lent.get(), *by_name.values()))
    try:
        yield
    finally:
        _lent.reset(token)


def lent_plugins() -> tuple[Plugin, ...]:
    return _lent.get()


def lent_fingerprints() -> dict[str, str]:
    return {name_of(plugin): fingerprint(plugin) for plugin in _lent.get()}


def _lent_by_name(kind: str) -> dict[str, Plugin]:
    return {name_of(plugin): plugin for plugin in _lent.get() if kind_of(plugin) == kind}


@dataclass(frozen=True)
class _WithDefaults:
    """Offers what the planning asks of a plug-in's class, for one instance of it."""

    instance: Any

    def __call__(self) -> Any:
        return self.instance

    @property
    def model_fields(self) -> Mapping[str, Any]:
        return dict(type(self.instance).model_fields)

    def parse(self, given: Mapping[str, Any], where: str = "") -> Any:
        if not given:
            return self.instance
        stated = {key: getattr(self.instance, key) for key in self.instance.model_fields_set}
        return type(self.instance).parse(stated | dict(given), where)


def fingerprint(plugin: Plugin) -> str:
    """Return a digest of a plug-in's own methods and settings, which a rerun of its cell leaves as it is.

    It does not see the functions and variables that those methods use from outside the class.
    """
    parts: list[object] = []
    for ancestor in _class_of(plugin).__mro__:
        if ancestor.__module__.partition(".")[0] in ("objectives", "search", "pydantic", "abc", "builtins"):
            continue
        methods = {name: value for name, value in vars(ancestor).items() if inspect.isfunction(value)}
        parts += [(name, _instructions(methods[name].__code__)) for name in sorted(methods)]
    if isinstance(plugin, Settings):
        parts.append(plugin.model_dump_json())
    elif isinstance(plugin, type) and issubclass(plugin, Settings):
        parts.append({key: field.default for key, field in plugin.model_fields.items()})
    elif not isinstance(plugin, type):
        parts.append(getattr(plugin, "__dict__", {}))
    return hashlib.sha256(_ADDRESS.sub("", repr(parts)).encode()).hexdigest()[:16]


def _instructions(code: CodeType) -> object:
    """Return what compiled code does, without the name of its file or its line numbers."""
    constants: list[object] = []
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            constants.append(_instructions(constant))
        else:  # The order of a set differs from one process to the next.
            constants.append(sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant)
    return code.co_code, code.co_names, constants
