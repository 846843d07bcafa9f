"""How a run's figures stand against a condition's requirements, in words."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from cfa.scores.checks import Check, lamp_checks
from cfa.scores.figures import FIGURES
from designer.planning.conditions.protocol import ScoreProtocol

_MOST_DECIMALS = 6


def checks(metrics: Mapping[str, float], protocol: ScoreProtocol) -> list[Check]:
    """Return the result of every limit that must hold under lamps."""
    return lamp_checks(metrics, protocol.lamps, protocol.requirements)


def against_limit(check: Check) -> str:
    """Say a figure and its limit, with the digits that it takes to show a near miss."""
    figure = check.figure
    while check.is_missed and figure.decimals < _MOST_DECIMALS:
        if figure.text(check.value) != figure.text(check.limit):
            break
        figure = replace(figure, decimals=figure.decimals + 1)
    return f"{figure.text(check.value)} against {figure.text(check.limit)}"


def in_brief(some: Iterable[Check], protocol: ScoreProtocol) -> str:
    """Name checks, such as ``SNR10 under D65 and A; signals``. A figure with one limit needs no lamp."""
    phrases = []
    for figure, of_figure in itertools.groupby(some, lambda check: check.figure):
        if len(protocol.requirements[figure.required_as]) == 1:
            phrases.append(figure.heading)
        else:
            lamps = [protocol.lamps[check.lamp or 0] for check in of_figure]
            phrases.append(f"{figure.heading} under {listed(lamps)}")
    return "; ".join(phrases)


def worst_misses(metrics: Mapping[str, float], protocol: ScoreProtocol, most: int | None = None) -> str:
    """Name the requirements that are missed, worst first, each under the lamp where it is missed most."""
    missed = [check for check in checks(metrics, protocol) if check.is_missed]
    worst_by_figure: dict[str, Check] = {}
    for check in sorted(missed, key=lambda check: check.ratio, reverse=True):
        worst_by_figure.setdefault(check.figure.name, check)
    worst = list(worst_by_figure.values())[:most]
    return listed([f"{in_brief([check], protocol)} ({against_limit(check)})" for check in worst])


def hardest_pair(metrics: Mapping[str, float], protocol: ScoreProtocol) -> tuple[str, str] | None:
    """Return the two classes of signals that need the most light to be told apart."""
    pairs = itertools.combinations(protocol.signal_classes, 2)
    names = {pair: FIGURES["signal_electrons"].between(*pair).name for pair in pairs}
    needed = {pair: metrics[name] for pair, name in names.items() if name in metrics}
    return max(needed, key=needed.__getitem__, default=None)


def listed(words: Sequence[str], last: str = "and") -> str:
    """Join words as a sentence does.

    >>> listed(["D65", "A", "FL11"]), listed(["A"])
    ('D65, A and FL11', 'A')
    """
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {last} {words[-1]}"
