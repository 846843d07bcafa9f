"""A spec's ``[requirements]``, and the ``--require`` flags that change it.

The table maps a requirement's name to its limit. A limit is a number, ``bayer`` for "no worse than the real
Bayer camera", a multiple such as ``1.05*bayer``, or ``none`` for no limit.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from math import inf
from typing import Any

from cfa.errors import InputError, unknown
from cfa.scores.checks import MAX_SNR10
from cfa.scores.figures import REQUIRED, USUAL_REQUIREMENTS
from designer.planning import plugins
from designer.planning.specs.fields import as_list

BAYER = "bayer"
NONE = "none"
# This name stands for each of the usual requirements that the table does not name.
ALL = "all"

LimitSettings = dict[str, float | str]

_MULTIPLE_OF_BAYER = re.compile(r"(\d+\.?\d*|\.\d+) *[*×x] *bayer")


def with_required(table: Mapping[str, float | str], given: Any) -> LimitSettings:
    """Return a table of limits with some changes applied, in their order.

    Parameters
    ----------
    table
        The limits so far.
    given
        One change or a list of them. A change is another table, or a text with commas between its parts.
        The part ``NAME=LIMIT`` sets one limit, ``bayer`` sets the usual limits to Bayer's, and ``none``
        removes all limits.

    Examples
    --------
    >>> with_required({"snr10": 900.0}, ["bayer", "delta_e=2,signals=none"])
    {'all': 'bayer', 'delta_e': 2.0, 'signals': 'none'}
    """
    limits = dict(table)
    for change in as_list(given):
        for typed_name, typed_limit in _assignments_in(change):
            name = _canonical_name(str(typed_name))
            limit = _parse_limit(name, typed_limit)
            if name != ALL:
                limits[name] = limit
            elif limit == NONE:
                limits = {}
            else:
                # ALL takes over from the usual limits. The others stay.
                limits = {key: value for key, value in limits.items() if key not in USUAL_REQUIREMENTS}
                limits[ALL] = BAYER
    return limits


def in_force(table: Mapping[str, float | str], has_signals: bool) -> LimitSettings:
    """Return the limit of each requirement that must hold under lamps, with ``all`` spelt out.

    Limits of ``none`` are left out. So is ``max_snr10``, which limits a mean and not each lamp's figure.
    ``all`` includes the requirement ``signals`` only if the spec ``has_signals`` to tell apart.
    """
    limits: LimitSettings = {}
    if ALL in table:
        limits = dict.fromkeys(usual_requirements(has_signals), BAYER)
    limits.update(table)
    return {name: limit for name, limit in limits.items() if name not in (ALL, MAX_SNR10) and limit != NONE}


def usual_requirements(has_signals: bool) -> list[str]:
    """Return the names that ``all`` stands for, without ``signals`` if there are none to measure."""
    return [name for name in USUAL_REQUIREMENTS if has_signals or name != "signals"]


def multiple_of_bayer(limit: float | str) -> float | None:
    """Return by what a limit multiplies the real Bayer's figure, or None if it is no such limit.

    >>> multiple_of_bayer("bayer"), multiple_of_bayer("1.05*bayer"), multiple_of_bayer(700.0)
    (1.0, 1.05, None)
    """
    if limit == BAYER:
        return 1.0
    match = _MULTIPLE_OF_BAYER.fullmatch(str(limit))
    return float(match[1]) if match else None


def drops_every_limit(keywords: Mapping[str, Any]) -> bool:
    """Return whether a command's keywords have ``--require none``, which drops an earlier yield too."""
    for change in as_list(keywords.get("require")):
        if isinstance(change, Mapping):
            parts = [str(change.get(ALL, ""))]
        else:
            parts = str(change or "").replace(" ", "").split(",")
        if any(part.lower() in (NONE, f"{ALL}={NONE}") for part in parts):
            return True
    return False


def _assignments_in(change: Any) -> list[tuple[Any, Any]]:
    """Return the (name, limit) pairs of a table or a text, in the order in which they apply."""
    if isinstance(change, Mapping):
        # The order of a table's keys means nothing, so ALL goes first, where it undoes none of the others.
        return sorted(change.items(), key=lambda assignment: assignment[0] != ALL)
    return [_split_assignment(text) for text in str(change).split(",")]


def _split_assignment(text: str) -> tuple[str, str]:
    """Split ``NAME=LIMIT``. A bare ``bayer`` or ``none`` is the limit of ``all``."""
    name, equals_sign, limit = text.partition("=")
    name = name.strip()
    if equals_sign:
        return name, limit.strip()
    if name.lower() in (BAYER, NONE):
        return ALL, name
    raise InputError(
        f'"{name}" is not NAME=LIMIT. Write {_canonical_name(name)}=bayer, or a number after the sign.'
    )


def _canonical_name(typed: str) -> str:
    """Return the requirement that a user means: by its name in any case, or by its figure's name."""
    names = (*plugins.names("requirement"), ALL, MAX_SNR10)
    name_by_spelling = {_plain_spelling(name): name for name in names}
    name_by_spelling |= {figure.name: name for name, figure in REQUIRED.items()}
    if typed == "lamps":
        raise InputError('"lamps" belongs in [score].')
    name = name_by_spelling.get(_plain_spelling(typed))
    if name is None:
        raise unknown("requirement", typed, plugins.names("requirement"))
    return name


def _plain_spelling(name: str) -> str:
    return name.lower().replace("-", "_")


def _parse_limit(name: str, given: Any) -> float | str:
    """Return ``bayer``, a multiple of it, ``none`` or a finite number above 0, as the limit of ``name``."""
    word = str(given).lower()
    if word in (BAYER, NONE):
        return word
    if name == ALL:
        raise InputError(f'all is "bayer" or "none", not {given!r:.60}.')
    if multiple := multiple_of_bayer(word):
        return f"{multiple:.10f}".rstrip("0").rstrip(".") + f"*{BAYER}"
    with suppress(TypeError, ValueError, OverflowError):
        if 0 < float(given) < inf and not isinstance(given, bool):
            return float(given)

    message = f'the limit of {name} must be a number above 0, or "bayer", not {given!r:.60}.'
    looks_like_a_file = str(given)[-1:].isalpha()
    if BAYER in word:
        message += " A multiple is written as 1.05*bayer."
    elif name == "signals" and looks_like_a_file:
        message += " The signals themselves are --signals, or signals in [score]."
    raise InputError(message)
