"""How a run's figures stand against a condition's requirements, in words.

A requirement limits one figure, such as SNR10, under each of some lamps. A ``Check`` is the result for one
figure under one lamp. Throughout, ``metrics`` are a run's figures by their names in MLflow.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from cfa.scores.checks import Check, lamp_checks, yield_check
from cfa.scores.figures import FIGURES
from designer.planning.conditions.protocol import ScoreProtocol


def checks(metrics: Mapping[str, float], protocol: ScoreProtocol) -> list[Check]:
    """Check a run's figures against each of the protocol's requirements, under each of its lamps."""
    return lamp_checks(metrics, protocol.lamps, protocol.requirements)


def missed_yield(metrics: Mapping[str, float], protocol: ScoreProtocol) -> Check | None:
    """Return the check of a run's yield, if a yield is required and the run misses it."""
    if protocol.min_yield is None:
        return None
    check = yield_check(metrics, protocol.min_yield)
    return check if check.is_missed else None


def costliest_limit(metrics: Mapping[str, float], protocol: ScoreProtocol) -> str:
    """Name the limit that loses the most parts, as in ``SNR10 under D65 (2.1%)``. Empty if none is lost."""
    lost_by_check = {}
    for check in checks(metrics, protocol):
        lamp_count = len(protocol.requirements[check.figure.required_as])
        lamp_figure = check.figure.by_lamp(protocol.lamps, lamp_count)[check.lamp or 0]
        if lamp_figure.parts_lost.name in metrics:
            lost_by_check[check] = metrics[lamp_figure.parts_lost.name]
    if not lost_by_check:
        return ""
    costliest = max(lost_by_check, key=lambda check: lost_by_check[check])
    return f"{in_brief([costliest], protocol)} ({lost_by_check[costliest]:.1f}%)"


def against_limit(check: Check) -> str:
    """Write a figure beside its limit, such as ``3.70 against 3.30``.

    If a miss is so near that both would round to the same text, decimals are added until they differ.
    """
    figure = replace(check.figure, decimals=check.decimals)
    return f"{figure.text(check.value)} against {figure.text(check.limit)}"


def in_brief(checks_to_name: Iterable[Check], protocol: ScoreProtocol) -> str:
    """Name the figures and lamps of some checks, such as ``SNR10 under D65 and A; signals``.

    The checks of one figure must be adjacent. A figure that has only one limit is named without a lamp.
    """
    phrases = []
    for figure, figure_checks in itertools.groupby(checks_to_name, lambda check: check.figure):
        limits = protocol.requirements[figure.required_as]
        if len(limits) == 1:
            phrases.append(figure.heading)
        else:
            lamps = [protocol.lamps[check.lamp or 0] for check in figure_checks]
            phrases.append(f"{figure.heading} under {listed(lamps)}")
    return "; ".join(phrases)


def worst_misses(metrics: Mapping[str, float], protocol: ScoreProtocol, most: int | None = None) -> str:
    """Name the requirements that a run misses, worst first, each under the lamp where it is missed most.

    A missed yield comes last.

    Parameters
    ----------
    metrics
        The run's figures.
    protocol
        It has the requirements and their lamps.
    most
        How many requirements to name. By default all are.

    Returns
    -------
    A phrase such as ``chart ΔE under A (3.70 against 3.30)``. It is empty if the run misses nothing.
    """
    missed = [check for check in checks(metrics, protocol) if check.is_missed]
    missed.sort(key=lambda check: check.ratio, reverse=True)
    worst_by_figure: dict[str, Check] = {}
    for check in missed:
        worst_by_figure.setdefault(check.figure.name, check)
    phrases = [
        f"{in_brief([check], protocol)} ({against_limit(check)})" for check in worst_by_figure.values()
    ]
    if check_of_yield := missed_yield(metrics, protocol):
        phrases.append(f"the yield ({against_limit(check_of_yield)})")
    return listed(phrases[:most])


def hardest_pair(metrics: Mapping[str, float], protocol: ScoreProtocol) -> tuple[str, str] | None:
    """Return the two classes of signal, such as red and amber lights, that take most light to tell apart.

    The result is None if the run has no figure for any pair.
    """
    electrons_by_pair = {}
    for pair in itertools.combinations(protocol.signal_classes, 2):
        metric = FIGURES["signal_electrons"].between(*pair).name
        if metric in metrics:
            electrons_by_pair[pair] = metrics[metric]
    return max(electrons_by_pair, key=lambda pair: electrons_by_pair[pair], default=None)


def listed(words: Sequence[str], last: str = "and") -> str:
    """Join words with commas, and with the conjunction ``last`` before the final one.

    >>> listed(["D65", "A", "FL11"]), listed(["A"])
    ('D65, A and FL11', 'A')
    """
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {last} {words[-1]}"
