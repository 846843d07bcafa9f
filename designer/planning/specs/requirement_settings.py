"""A spec's ``[requirements]``, and the ``--require`` flags that change it."""

from collections.abc import Mapping
from contextlib import suppress
from math import inf
from typing import Any

from cfa.errors import InputError, unknown
from cfa.scores.checks import MAX_SNR10
from cfa.scores.figures import REQUIRED
from designer.planning import plugins
from designer.planning.specs.fields import as_list

BAYER, NONE = "bayer", "none"
# It stands for the built-in requirements that the table does not name.
ALL = "all"

LimitSettings = dict[str, float | str]


def with_required(table: Mapping[str, float | str], given: Any) -> LimitSettings:
    """Return a table after each of ``given`` in turn: a table, ``NAME=LIMIT``, ``bayer`` or ``none``.

    >>> with_required({"snr10": 900.0}, ["bayer", "delta_e=2,signals=none"])
    {'all': 'bayer', 'delta_e': 2.0, 'signals': 'none'}
    """
    limits = dict(table)
    for each in as_list(given):
        if isinstance(each, Mapping):  # The order of a table's keys means nothing.
            pairs = sorted(each.items(), key=lambda pair: pair[0] != ALL)
        else:
            pairs = [_pair(text) for text in str(each).split(",")]
        for typed, value in pairs:
            name = _name(str(typed))
            limit = _limit(name, value)
            if name == ALL:
                limits = {key: own for key, own in limits.items() if key not in REQUIRED and limit == BAYER}
            if (name, limit) != (ALL, NONE):
                limits[name] = limit
    return limits


def in_force(table: Mapping[str, float | str], has_signals: bool) -> LimitSettings:
    """Return the limit of each requirement that must hold under lamps."""
    built_in = [name for name in REQUIRED if has_signals or name != "signals"] if ALL in table else []
    limits = dict.fromkeys(built_in, BAYER) | dict(table)
    return {name: limit for name, limit in limits.items() if name not in (ALL, MAX_SNR10) and limit != NONE}


def _pair(text: str) -> tuple[str, str]:
    name, equals, limit = (part.strip() for part in text.partition("="))
    if not equals and name.lower() not in (BAYER, NONE):
        raise InputError(
            f'"{name}" is not NAME=LIMIT. Write {_name(name)}=bayer, or a number after the sign.'
        )
    return (name, limit) if equals else (ALL, name)


def _name(typed: str) -> str:
    known = {name.lower().replace("-", "_"): name for name in (*plugins.names("requirement"), ALL, MAX_SNR10)}
    known |= {figure.name: name for name, figure in REQUIRED.items()}
    if typed == "lamps":
        raise InputError('"lamps" belongs in [score].')
    if (name := known.get(typed.lower().replace("-", "_"))) is None:
        raise unknown("requirement", typed, plugins.names("requirement"))
    return name


def _limit(name: str, given: Any) -> float | str:
    if str(given).lower() in (BAYER, NONE):
        return str(given).lower()
    if name == ALL:
        raise InputError(f'all is "bayer" or "none", not {given!r:.60}.')
    with suppress(TypeError, ValueError, OverflowError):
        if 0 < float(given) < inf and not isinstance(given, bool):
            return float(given)
    is_file = name == "signals" and str(given)[-1:].isalpha()
    raise InputError(
        f'the limit of {name} must be a number above 0, or "bayer", not {given!r:.60}.'
        + " The signals themselves are --signals, or signals in [score]." * is_file
    )
