"""The page of ``cfa compare``: one HTML file with every picture inside it."""

from collections.abc import Mapping, Sequence
from typing import Any

from designer.planning.plan import SweepPlan
from designer.reporting.gallery import Leader, strips
from designer.reporting.html import render
from designer.reporting.light_plots import dye_plots


def comparison_page(
    rows: Sequence[Leader], lines: Sequence[str], protocol: Mapping[str, Any], plan: SweepPlan
) -> str:
    condition = plan.groups[0].condition
    light = condition.sensor.light
    return render(
        "comparison.html",
        rows=rows,
        metrics=[row.run.metrics for row in rows],
        lines=lines,
        protocol=protocol,
        strips=strips(rows, condition, plan),
        dyes=light and dye_plots({row.run.name: row.camera.pattern for row in rows}, light),
    )
