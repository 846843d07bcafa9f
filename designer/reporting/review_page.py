"""A review as a terminal shows it, and as one HTML page with every picture inside it.

A review compares our camera with a rival. It has an answer to each of its questions, such as "Lamps", and an
answer has findings, each of which is one figure of both cameras and one row of the table.
"""

import textwrap
from collections.abc import Sequence

from designer.reporting.gallery import Strip, comparison_strips, display_picture
from designer.reporting.html import render
from designer.reporting.light_plots import dye_plots
from designer.reporting.review import Review
from designer.reporting.tables import aligned, folds_hint
from designer.reviewing.findings import Answer, Finding, LimitFinding, SceneFinding, SpreadFinding
from designer.reviewing.pair import Pair

_TERMINAL_WIDTH = 110
_DETAIL_HEADINGS = {SceneFinding: "lead", LimitFinding: "limit", SpreadFinding: "5th percentiles"}


def review_text(review: Review) -> str:
    """Return a review for a terminal: the recommendation, the table of findings, and the notes."""
    headline, *next_steps = review.sentences
    recommendation = _wrapped([headline, *(f"- {step}" for step in next_steps)])
    return "\n\n".join([recommendation, _findings_table(review), _wrapped(_footnotes(review))])


def _findings_table(review: Review) -> str:
    rows = []
    for answer in review.answers:
        if answer.findings:
            rows.append([answer.question, "", "ours", "rival", _detail_heading(answer), ""])
        for finding in answer.findings:
            indented_heading = f"  {finding.figure.heading}"
            rows.append([indented_heading, finding.condition, *_finding_cells(finding), finding.outcome])
    return aligned(rows, text_columns=2)


def _footnotes(review: Review) -> list[str]:
    notes = [f"{answer.question}: {' '.join(answer.notes)}" for answer in review.answers if answer.notes]
    basis = review.basis
    # Folds are not advised for a finished design, since they would score it on its own training scenes.
    if review.saw_scenes is None and not review.evidence.is_as_exported:
        basis += folds_hint(review.protocol)
    return [*notes, basis, f"Condition: {review.condition}"]


def _wrapped(paragraphs: Sequence[str]) -> str:
    """Wrap paragraphs to the terminal. Flags and paths are never broken, so that a command can be copied."""
    wrapper = textwrap.TextWrapper(
        _TERMINAL_WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(wrapper.fill(paragraph) for paragraph in paragraphs)


def _finding_cells(finding: Finding) -> list[str]:
    """Return three cells: our value, the rival's, and a detail that depends on the kind of finding."""
    decimals = finding.check.decimals if isinstance(finding, LimitFinding) else finding.figure.decimals

    def formatted(value: float) -> str:
        return f"{value:z,.{decimals}f}"

    match finding:
        case SceneFinding(margin=margin):
            detail = f"{margin.db:+z.{decimals}f}"
            if margin.low is not None:
                detail += f" ± {formatted(margin.db - margin.low)}"
        case LimitFinding(check=check):
            outcome = "MISSES" if check.is_missed else "meets"
            detail = f"{outcome} {formatted(check.limit)}"
        case SpreadFinding():
            detail = f"{formatted(finding.ours_5th)}, {formatted(finding.rivals_5th)}"
        case _:
            detail = ""
    return [formatted(finding.ours), formatted(finding.rivals), detail]


def _detail_heading(answer: Answer) -> str:
    """Return the heading of the column of details, such as ``lead, limit``."""
    kinds = {type(finding) for finding in answer.findings}
    return ", ".join(heading for kind, heading in _DETAIL_HEADINGS.items() if kind in kinds)


def review_page(review: Review, pair: Pair) -> str:
    """Return a review as HTML. ``pair`` has the two cameras, whose tiles, dyes and crops are drawn."""
    strips_by_question = _strips_by_question(review, pair)
    names = (review.name, review.rival)
    patterns = [pattern.named(name) for pattern, name in zip(pair.patterns, names, strict=True)]
    light = pair.condition.sensor.light
    dye_curves = dye_plots({pattern.name: pattern for pattern in patterns}, light) if light else None
    figures = [finding.figure for answer in review.answers for finding in answer.findings]
    return render(
        "review.html",
        review=review,
        finding_cells=_finding_cells,
        detail_heading=_detail_heading,
        strips_by_question=strips_by_question,
        figures=list(dict.fromkeys(figures)),
        patterns=patterns,
        dye_curves=dye_curves,
    )


def _strips_by_question(review: Review, pair: Pair) -> dict[str, list[Strip]]:
    """Return each answer's own pictures. The first answer shows the hardest crops of the test scenes."""
    strips_by_question = {}
    for answer in review.answers:
        strips = []
        for title, images in answer.pictures.items():
            strips.append(Strip(title, [display_picture(pair.condition, image) for image in images]))
        strips_by_question[answer.question] = strips
    _zone_plate, *hardest_crops = comparison_strips(pair.scores)
    strips_by_question[review.answers[0].question] = hardest_crops
    return strips_by_question
