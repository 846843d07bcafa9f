"""The report: one HTML file with every picture inside it."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from cfa.scores.colour import ColourCalibration
from cfa.scores.metrics import cpsnr
from designer.judging.leaders import JudgedCondition, Leader
from designer.reporting.condition_plots import section_plots
from designer.reporting.contact_sheet import contact_sheet
from designer.reporting.gallery import Strip, strips
from designer.reporting.html import render
from designer.reporting.light_plots import against_light, chart_picture, dye_plots, lead_over_range
from designer.reporting.results import REPORT, Results
from designer.reporting.spectra_plots import spectra_plots
from designer.scoring.demosaickers.linear import LinearDemosaicker

_MOST_CURVES = 10


def report_files(results: Results, sections: Sequence[JudgedCondition]) -> dict[str, bytes]:
    with ThreadPoolExecutor(1) as thread:  # Scenes are decoded while the plots are drawn.
        cropped = thread.map(lambda section: strips([leader.score for leader in section.shown]), sections)
        plots = [
            {
                "plots": section_plots(section),
                "leads": lead_over_range(section),
                **_spectral_parts(section),
            }
            for section in sections
        ]
        galleries = list(cropped)
    parts = [
        {
            "section": section,
            "orders": [_order(leader) for leader in _best_of_each_family(section)],
            "strips": gallery,
            "network_strips": _network_strips(section),
            **drawn,
        }
        for section, gallery, drawn in zip(sections, galleries, plots, strict=True)
    ]
    return {
        REPORT: render(
            "report.html",
            results=results,
            parts=parts,
            light_plots=_light_plots(sections),
        ).encode(),
        "contact-sheet.png": contact_sheet(sections, galleries),
    }


def plain_report(results: Results, reason: str) -> dict[str, bytes]:
    """Return the verdicts and the leaderboards alone."""
    return {REPORT: render("plain.html", results=results, reason=reason).encode()}


def _network_strips(section: JudgedCondition) -> list[Strip]:
    """Show each finalist with LMMSE, and then each with its network."""
    scores = [leader.score for leader in section.finalists]
    return strips([each.linear for each in scores if each.linear] + scores) if scores else []


def _best_of_each_family(section: JudgedCondition) -> list[Leader]:
    bests = {run.run_id for run in (section.standing.choice, *section.standing.family_bests.values()) if run}
    return [leader for leader in section.leaders if leader.run.run_id in bests]


def _order(leader: Leader) -> dict[str, Any]:
    """Return the dB that each of a pattern's filters costs when it is off by its tolerance."""
    pattern, context, fitted = leader.pattern, leader.score.context, leader.score.demosaicker
    assert isinstance(fitted, LinearDemosaicker)
    filters, model = fitted.filters, context.dataset.under(leader.score.case.condition).train
    costs, exact = [], cpsnr(model.error(pattern.tile, filters))
    if context.tolerance.amount:
        costs = [
            exact - cpsnr(off)
            for off in context.tolerance.by_filter(pattern, filters, model, leader.found.made)
        ]
    return {
        "leader": leader,
        "costs": costs,
        "most_sensitive": int(np.argmax(costs)) + 1 if costs else None,
        "miss": context.tolerance.describe(leader.found.made),
    }


def _spectral_parts(section: JudgedCondition) -> dict[str, Any]:
    """Return the shown patterns in RGB and, under an illuminant, their dye curves and ColorCheckers."""
    patterns, sensor = [leader.pattern for leader in section.shown], section.condition.sensor
    if sensor.light is None:
        return {"in_rgb": patterns, "dyes": None, "charts": [], "spectra": None}
    calibrations = [
        ColourCalibration.of(pattern.tile, sensor) for pattern in patterns if section.condition.is_colour
    ]
    return {
        "in_rgb": [sensor.light.as_rgb(pattern) if calibrations else pattern for pattern in patterns],
        "dyes": dye_plots(
            {pattern.name: pattern for pattern in patterns}, sensor.light, section.condition.real_bayer
        ),
        "charts": calibrations
        and [chart_picture(calibrations[0], rendered=False), *map(chart_picture, calibrations)],
        "spectra": spectra_plots(section) if sensor.target.is_spectra else None,
    }


def _light_plots(sections: Sequence[JudgedCondition]) -> dict[str, bytes]:
    """Return a plot for each set of conditions that differ only in their electrons, by what they share."""
    series: dict[tuple[tuple[str, str], ...], list[JudgedCondition]] = {}
    counted = [section for section in sections if len(section.condition.sensor.electrons) == 1]
    for section in sorted(counted, key=lambda section: section.condition.sensor.electrons):
        others = tuple(word for word in section.condition.words if word[0] != "electrons")
        series.setdefault(others, []).append(section)
    plots = {}
    for shared, steps in series.items():
        if len(steps) > 1:
            # Of a design's rows, the first is the one with the least training error.
            by_name = [
                {row.run.design or row.run.name: row.run.metrics["cpsnr"] for row in reversed(step.leaders)}
                for step in steps
            ]
            shown = [row.run for step in steps for row in step.shown]
            names = list(dict.fromkeys(run.design or run.name for run in shown))[:_MOST_CURVES]
            scores = {name: [step.get(name, math.nan) for step in by_name] for name in names}
            electrons = [step.condition.sensor.electrons[0] for step in steps]
            real = steps[0].standing.real_bayer
            reference = real.name if real and real.name in scores else names[0]
            plots[" ".join(word for _, word in shared)] = against_light(
                electrons, scores, [run.design or "" for run in shown], reference
            )
    return plots
