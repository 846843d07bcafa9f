"""The page of ``cfa compare``: one HTML file with every picture inside it."""

from collections.abc import Mapping, Sequence
from typing import Any

from designer.reporting.gallery import comparison_strips
from designer.reporting.html import render
from designer.reporting.light_plots import dye_plots
from designer.scoring.score import Score


def comparison_page(
    names: Sequence[str],
    scores: Sequence[Score],
    metrics: Sequence[Mapping[str, float]],
    lines: Sequence[str],
    protocol: Mapping[str, Any],
) -> str:
    """Return the HTML that sets cameras side by side: their figures, tiles, crops and dye curves.

    Parameters
    ----------
    names, scores, metrics
        For each camera: its name on the page, its score, from which the crops are drawn, and its figures.
    lines
        The sentences that open the page, which say who leads.
    protocol
        The record of how all the cameras were scored.
    """
    patterns = [score.demosaicker.pattern.named(name) for name, score in zip(names, scores, strict=True)]
    strips = comparison_strips(scores)
    light = scores[0].case.condition.sensor.light
    dye_curves = dye_plots({pattern.name: pattern for pattern in patterns}, light) if light else None
    return render(
        "comparison.html",
        patterns=patterns,
        metrics=metrics,
        lines=lines,
        protocol=protocol,
        strips=strips,
        dye_curves=dye_curves,
    )
