"""A review's findings as rows of text, for the terminal and for the page.

Each question, such as "Lamps", has its own table. A finding is one figure of both cameras, and one row.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from cfa.scores.figures import Figure
from designer.reviewing.findings import Answer, Finding, LimitFinding, Outcome, SceneFinding, SpreadFinding
from designer.reviewing.lamp_names import plain_name

_DETAIL_HEADINGS = {SceneFinding: "lead", LimitFinding: "limit", SpreadFinding: "best 5%"}
_NON_RESULTS = (Outcome.TIE, Outcome.TOO_FEW_SCENES)
_FEWEST_TO_FOLD = 3


@dataclass(frozen=True)
class Row:
    """One line of a table.

    cells: our value, the rival's, and a detail such as the lead or the limit.
    folded: the rows that this one stands for, if it sums up several.
    """

    figure: Figure
    condition: str
    cells: Sequence[str]
    outcome: Outcome
    misses_limit: bool = False
    folded: Sequence["Row"] = ()


def column_headings(answer: Answer) -> list[str]:
    """Return the headings of a row's cells and of its outcome. The detail's is such as ``lead, limit``."""
    kinds = {type(finding) for finding in answer.findings}
    details = [heading for kind, heading in _DETAIL_HEADINGS.items() if kind in kinds]
    return ["ours", "rival", ", ".join(details), "outcome"]


def rows_of(answer: Answer) -> list[Row]:
    """Return an answer's rows. Those that repeat one figure's non-result become one row, at the end."""
    repeats: dict[tuple[Figure, Outcome], list[Finding]] = defaultdict(list)
    for finding in answer.findings:
        if _may_fold(finding):
            repeats[finding.figure, finding.outcome].append(finding)

    shown = list(answer.findings)
    summaries = []
    for findings in repeats.values():
        if len(findings) >= _FEWEST_TO_FOLD:
            shown = [finding for finding in shown if finding not in findings]
            summaries.append(_summary(findings, answer))
    return [_row(finding) for finding in shown] + summaries


def _may_fold(finding: Finding) -> bool:
    """Return whether a finding decides nothing. A limit and the overall lead are always shown."""
    if isinstance(finding, LimitFinding) or finding.condition == "overall":
        return False
    return finding.outcome in _NON_RESULTS


def _row(finding: Finding) -> Row:
    decimals = finding.check.decimals if isinstance(finding, LimitFinding) else finding.figure.decimals

    def formatted(value: float) -> str:
        return f"{value:z,.{decimals}f}"

    misses_limit = False
    match finding:
        case SceneFinding(margin=margin):
            detail = f"{margin.db:+z.{decimals}f}"
            if margin.low is not None:
                detail += f" ± {formatted(margin.db - margin.low)}"
        case LimitFinding(check=check):
            misses_limit = check.is_missed
            verb = "MISSES" if misses_limit else "meets"
            detail = f"{verb} {formatted(check.limit)}"
        case SpreadFinding():
            detail = f"{formatted(finding.ours_5th)}, {formatted(finding.rivals_5th)}"
        case _:
            detail = ""
    cells = [formatted(finding.ours), formatted(finding.rivals), detail]
    return Row(finding.figure, plain_name(finding.condition), cells, finding.outcome, misses_limit)


def _summary(findings: Sequence[Finding], answer: Answer) -> Row:
    """Return one row for findings of one figure and outcome. It has the span of their leads, or values."""
    figure = findings[0].figure
    condition = f"all {len(findings)}"
    if any(finding.figure == figure and finding not in findings for finding in answer.findings):
        condition = f"{len(findings)} others"

    leads = [finding.margin.db for finding in findings if isinstance(finding, SceneFinding)]
    if leads:
        cells = ["", "", _span(leads, f"+z.{figure.decimals}f")]
    else:
        ours = _span([finding.ours for finding in findings], f"z,.{figure.decimals}f")
        rivals = _span([finding.rivals for finding in findings], f"z,.{figure.decimals}f")
        cells = [ours, rivals, ""]
    return Row(figure, condition, cells, findings[0].outcome, folded=[_row(finding) for finding in findings])


def _span(values: Sequence[float], number_format: str) -> str:
    least = format(min(values), number_format)
    most = format(max(values), number_format)
    return least if least == most else f"{least} to {most}"
