"""A review as a terminal shows it, and as one HTML page with every picture inside it."""

import textwrap
from collections.abc import Sequence

from designer.reporting.gallery import Strip, comparison_strips, display_picture
from designer.reporting.html import render
from designer.reporting.light_plots import dye_plots
from designer.reporting.review import Review
from designer.reporting.review_table import column_headings, rows_of
from designer.reporting.tables import aligned, folds_hint
from designer.reviewing.pair import Pair

_TERMINAL_WIDTH = 110
# The widths in pixels that a picture may fill: three abreast on a laptop's screen, and when it is enlarged.
_PICTURE_WIDTH = 400
_ENLARGED_WIDTH = 800


def review_text(review: Review) -> str:
    """Return a review for a terminal: the recommendation, the table of findings, and the notes."""
    headline, *next_steps = review.sentences
    recommendation = _wrapped([headline, *(f"- {step}" for step in next_steps)])
    return "\n\n".join([recommendation, _findings_table(review), _wrapped(_footnotes(review))])


def _findings_table(review: Review) -> str:
    lines = []
    for answer in review.answers:
        if answer.findings:
            lines.append([answer.question, "where", *column_headings(answer)])
        for row in rows_of(answer):
            lines.append([f"  {row.figure.heading}", row.condition, *row.cells, row.outcome])
    return aligned(lines, text_columns=2)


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
        rows_of=rows_of,
        column_headings=column_headings,
        shown_widths=_shown_widths,
        strips_by_question=strips_by_question,
        figures=list(dict.fromkeys(figures)),
        patterns=patterns,
        dye_curves=dye_curves,
        test_scenes=[scene.name for scene in pair.context.split.test],
    )


def _shown_widths(width: int) -> tuple[int, int]:
    """Return a picture's width on the page, and when enlarged. Whole multiples keep every pixel square.

    >>> _shown_widths(194), _shown_widths(900)
    ((388, 776), (900, 1800))
    """
    scale = max(1, _PICTURE_WIDTH // width)
    enlarged_scale = max(2 * scale, _ENLARGED_WIDTH // width)
    return scale * width, enlarged_scale * width


def _strips_by_question(review: Review, pair: Pair) -> dict[str, list[Strip]]:
    """Return each answer's own pictures. The first answer starts with the test scenes' hardest crops."""
    strips_by_question = {}
    for answer in review.answers:
        strips = []
        for title, images in answer.pictures.items():
            strips.append(Strip(title, [display_picture(pair.condition, image) for image in images]))
        strips_by_question[answer.question] = strips
    _zone_plate, *hardest_crops = comparison_strips(pair.scores)
    first_question = review.answers[0].question
    strips_by_question[first_question] = hardest_crops + strips_by_question[first_question]
    return strips_by_question
