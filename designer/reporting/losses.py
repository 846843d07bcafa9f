"""Where a camera is worse than its rival, in words."""

from collections import defaultdict
from collections.abc import Sequence

from designer.judging.compliance import listed
from designer.reviewing.findings import Answer, Finding, Outcome, SpreadFinding
from designer.reviewing.lamp_names import plain_name
from designer.reviewing.on_charts import RESOLUTION
from designer.reviewing.on_scenes import LIGHT
from designer.reviewing.on_signals import SIGNALS, is_of_signals
from designer.reviewing.under_lamps import LAMPS

_RIPPLE = "flat_ripple"
# Stripes of more sRGB codes than this can be seen, so they are named even if the rival's are as strong.
_VISIBLE_RIPPLE = 3
_MOST_NAMED = 3


def losses_in_words(answers: Sequence[Answer]) -> str:
    """Name the figures in which ours is worse, each with its lamps, levels or edges. Empty if there are none.

    Ripple comes first, since it is the first thing that a viewer sees.
    """
    places_by_heading: dict[str, list[str]] = defaultdict(list)
    ripple_first = sorted(_losses_by_figure(answers), key=lambda group: group[1][0].figure.name != _RIPPLE)
    for answer, losses in ripple_first:
        places_by_heading[losses[0].figure.heading].append(_where(answer, losses))

    phrases = []
    for heading, places in places_by_heading.items():
        named_places = " and ".join(place for place in places if place)
        phrases.append(f"in {heading} {named_places}".strip())
    if len(phrases) > _MOST_NAMED + 1:
        phrases[_MOST_NAMED:] = [f"in {len(phrases) - _MOST_NAMED} more figures"]
    if len(phrases) > 1:
        phrases[-1] = f"and {phrases[-1]}"
    return "; ".join(phrases)


def stripes_in_words(answers: Sequence[Answer], rival: str) -> list[str]:
    """Return a sentence on our strongest ripple, if it can be seen or is worse than the rival's."""
    stripes = []
    for answer in answers:
        for finding in answer.findings:
            is_notable = finding.outcome is Outcome.WORSE or finding.ours > _VISIBLE_RIPPLE
            if finding.figure.name == _RIPPLE and is_notable:
                stripes.append((answer, finding))
    if not stripes:
        return []
    answer, strongest = max(stripes, key=lambda stripe: stripe[1].ours)
    return [
        f"Flat colours come back in stripes of up to {strongest.ours:.0f} sRGB codes "
        f"{_where(answer, [strongest])}, where {rival} has {strongest.rivals:.0f}."
    ]


def _losses_by_figure(answers: Sequence[Answer]) -> list[tuple[Answer, list[Finding]]]:
    """Return the findings in which ours is worse, in a group for each answer and figure."""
    groups = []
    for answer in answers:
        losses_by_name = defaultdict(list)
        for finding in answer.findings:
            if finding.outcome is Outcome.WORSE:
                losses_by_name[finding.figure.name].append(finding)
        groups += [(answer, losses) for losses in losses_by_name.values()]
    return groups


def _where(answer: Answer, findings: Sequence[Finding]) -> str:
    """Say where some of an answer's findings of one figure hold, such as ``under A (tungsten)``."""
    first = findings[0]
    if isinstance(first, SpreadFinding):
        return "as manufactured"
    if first.condition in ("", "in %"):
        return ""

    conditions = [finding.condition for finding in findings]
    of_figure = [finding for finding in answer.findings if finding.figure.name == first.figure.name]
    is_everywhere = 2 < len(findings) == len(of_figure)
    if answer.question == LAMPS or is_of_signals(first):
        lamps = [plain_name(lamp) for lamp in conditions]
        return "under every lamp" if is_everywhere else f"under {listed(lamps)}"
    if answer.question == RESOLUTION:
        return "on every edge" if is_everywhere else f"on the {listed(conditions)}"
    if answer.question == SIGNALS:
        return f"for {listed(conditions)}"
    if answer.question == LIGHT and is_everywhere:
        return "at every level"
    return f"at {listed(conditions)}"
