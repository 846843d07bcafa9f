"""The page of ``cfa compare``: one HTML file with every picture inside it."""

from collections.abc import Mapping, Sequence
from typing import Any

from designer.reporting.gallery import strips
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
    patterns = [score.demosaicker.pattern.named(name) for name, score in zip(names, scores, strict=True)]
    light = scores[0].case.condition.sensor.light
    return render(
        "comparison.html",
        patterns=patterns,
        metrics=metrics,
        lines=lines,
        protocol=protocol,
        strips=strips(scores),
        dyes=light and dye_plots({pattern.name: pattern for pattern in patterns}, light),
    )
