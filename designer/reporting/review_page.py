"""A review as a terminal shows it, and as one HTML page with every picture inside it."""

import textwrap
from collections.abc import Sequence

from designer.reporting.gallery import Strip, picture, strips
from designer.reporting.html import render
from designer.reporting.light_plots import dye_plots
from designer.reporting.review import Review
from designer.reporting.tables import aligned, folds_hint
from designer.reviewing.findings import Answer, Finding, LimitFinding, SceneFinding, SpreadFinding
from designer.reviewing.pair import Pair

_WIDTH = 110


def cells_of(finding: Finding) -> list[str]:
    """Return ours, the rival's, and then the lead with its interval, the limit, or the 5th percentiles."""
    decimals = finding.figure.decimals

    def shown(value: float) -> str:
        return f"{value:z,.{decimals}f}"

    match finding:
        case SceneFinding(margin=margin):
            third = f"{margin.db:+z.{decimals}f}"
            if margin.low is not None:
                third += f" ± {shown(margin.db - margin.low)}"
        case LimitFinding(check=check):
            third = f"{'MISSES' if check.is_missed else 'meets'} {shown(check.limit)}"
        case SpreadFinding():
            third = f"{shown(finding.ours_5th)}, {shown(finding.rivals_5th)}"
        case _:
            third = ""
    return [shown(finding.ours), shown(finding.rivals), third]


def third_heading(answer: Answer) -> str:
    """Return what the third cells of an answer's findings hold."""
    headings = {SceneFinding: "lead", LimitFinding: "limit", SpreadFinding: "5th percentiles"}
    kinds = {type(finding) for finding in answer.findings}
    return ", ".join(heading for kind, heading in headings.items() if kind in kinds)


def review_text(review: Review) -> str:
    rows = []
    for answer in review.answers:
        if answer.findings:
            rows.append([answer.question, "", "ours", "rival", third_heading(answer), ""])
        for finding in answer.findings:
            rows.append(
                [f"  {finding.figure.heading}", finding.condition, *cells_of(finding), finding.outcome]
            )
    headline, *next_steps = review.sentences
    recommendation = _wrapped([headline, *(f"- {step}" for step in next_steps)])
    notes = [f"{answer.question}: {' '.join(answer.notes)}" for answer in review.answers if answer.notes]
    basis = review.basis
    # Folds would score a design's own scenes.
    if review.saw_scenes is None and not review.evidence.is_as_exported:
        basis += folds_hint(review.protocol)
    footnotes = _wrapped([*notes, basis, f"Condition: {review.condition}"])
    return "\n\n".join([recommendation, aligned(rows, 2), footnotes])


def _wrapped(paragraphs: Sequence[str]) -> str:
    """Flags and paths are never broken, so that a command can be copied."""
    wrapper = textwrap.TextWrapper(
        _WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(map(wrapper.fill, paragraphs))


def review_page(review: Review, pair: Pair) -> str:
    condition, names = pair.condition, (review.name, review.rival)
    pictures = {
        answer.question: [
            Strip(title, [picture(condition, each) for each in shown])
            for title, shown in answer.pictures.items()
        ]
        for answer in review.answers
    }
    pictures[review.answers[0].question] = strips(pair.scores)[1:]
    patterns = [pattern.named(name) for pattern, name in zip(pair.patterns, names, strict=True)]
    light = condition.sensor.light
    return render(
        "review.html",
        review=review,
        cells_of=cells_of,
        third_heading=third_heading,
        pictures=pictures,
        figures=dict.fromkeys(each.figure for answer in review.answers for each in answer.findings),
        patterns=patterns,
        dyes=light and dye_plots({pattern.name: pattern for pattern in patterns}, light),
    )
