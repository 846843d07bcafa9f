"""How a pattern's figures stand against a condition's requirements, in numbers and in words."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from cfa.scores.figures import FIGURES, Figure, required_figure

# A descent ends within 0.2% of a limit that holds it back.
_AT_THE_LIMIT = 0.995


class Check(NamedTuple):
    """One figure under one lamp. ``lamp`` is empty where there is no other to tell it from."""

    figure: Figure
    lamp: str
    value: float
    limit: float

    @property
    def is_missed(self) -> bool:
        return self.value > self.limit

    @property
    def binds(self) -> bool:
        return _AT_THE_LIMIT * self.limit <= self.value <= self.limit

    def __str__(self) -> str:
        figure = self.figure
        # A near miss gets the digits that show it.
        while figure.text(self.value) == figure.text(self.limit) and self.is_missed and figure.decimals < 6:
            figure = replace(figure, decimals=figure.decimals + 1)
        return f"{in_brief([self])} ({figure.text(self.value)} against {figure.text(self.limit)})"


def checks(metrics: Mapping[str, float], protocol: Mapping[str, Any]) -> list[Check]:
    lamps, found = protocol.get("lamps", ()), []
    for name, limits in protocol.get("requirements", {}).items():
        figure = required_figure(name)
        for own, lamp, limit in zip(figure.by_lamp(lamps, len(limits)), lamps, limits, strict=False):
            if own.name in metrics:
                found.append(Check(figure, lamp * (len(limits) > 1), metrics[own.name], limit))
    return found


def in_brief(some: Iterable[Check]) -> str:
    """Name checks, such as ``SNR10 under D65 and A; signals``."""
    by_figure = itertools.groupby(some, lambda check: check.figure.heading)
    lamps = {heading: listed([check.lamp for check in own]) for heading, own in by_figure}
    return "; ".join(f"{heading} under {own}" if own else heading for heading, own in lamps.items())


def worst_misses(metrics: Mapping[str, float], protocol: Mapping[str, Any], most: int | None = None) -> str:
    """Name the requirements that are missed, worst first, each under the lamp where it is missed most."""
    missed = [check for check in checks(metrics, protocol) if check.is_missed]
    worst = {check.figure: check for check in sorted(missed, key=_ratio)}.values()
    return listed([str(check) for check in sorted(worst, key=_ratio, reverse=True)[:most]])


def _ratio(check: Check) -> float:
    return check.value / check.limit


def hardest_pair(metrics: Mapping[str, float], protocol: Mapping[str, Any]) -> tuple[str, str] | None:
    """Return the two classes of signals that need the most light to be told apart."""
    pairs = itertools.combinations(protocol.get("signal_classes", ()), 2)
    names = {pair: FIGURES["signal_electrons"].between(*pair).name for pair in pairs}
    needed = {pair: metrics[name] for pair, name in names.items() if name in metrics}
    return max(needed, key=needed.__getitem__, default=None)


def listed(words: list[str], last: str = "and") -> str:
    """Join words as a sentence does.

    >>> listed(["D65", "A", "FL11"]), listed(["A"])
    ('D65, A and FL11', 'A')
    """
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
