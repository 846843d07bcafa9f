"""A review as a terminal shows it, and as one HTML page with every picture inside it."""

import textwrap

from designer.reporting.gallery import Strip, picture, strips
from designer.reporting.html import render
from designer.reporting.light_plots import dye_plots
from designer.reporting.tables import aligned, folds_hint
from designer.reviewing.pair import Pair
from designer.reviewing.review import Review

_WIDTH = 110


def review_text(review: Review) -> str:
    rows = []
    for answer in (answer for answer in review.answers if answer.findings):
        rows.append([answer.question, "", "ours", "rival", answer.third_heading, ""])
        rows += [[f"  {f.figure.heading}", f.condition, *f.cells, f.outcome] for f in answer.findings]
    notes = [f"{answer.question}: {' '.join(answer.notes)}" for answer in review.answers if answer.notes]
    paragraphs = [*notes, review.basis + folds_hint(review.protocol), f"Condition: {review.condition}"]
    wrapped = (textwrap.fill(each, _WIDTH, subsequent_indent="  ") for each in paragraphs)
    return "\n\n".join([textwrap.fill(review.recommendation, _WIDTH), aligned(rows, 2), "\n".join(wrapped)])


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
        pictures=pictures,
        figures=dict.fromkeys(each.figure for answer in review.answers for each in answer.findings),
        patterns=patterns,
        dyes=light and dye_plots({pattern.name: pattern for pattern in patterns}, light),
    )
