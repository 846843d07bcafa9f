"""A sweep's report: one HTML file with every picture inside it.

This module draws the pictures, and ``templates/report.html`` lays them out.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from PIL import Image

from cfa.patterns.pattern import Pattern
from cfa.scores.colour import ColourCalibration
from cfa.scores.metrics import cpsnr
from designer.judging.leaders import JudgedCondition, Leader
from designer.reporting.condition_plots import diagnostic_plots
from designer.reporting.contact_sheet import contact_sheet
from designer.reporting.gallery import Strip, comparison_strips
from designer.reporting.html import render
from designer.reporting.level_plots import lead_over_range, plots_across_conditions
from designer.reporting.light_plots import chart_picture, dye_plots
from designer.reporting.results import REPORT, Results
from designer.reporting.spectra_plots import spectra_plots
from designer.scoring.demosaickers.linear import LinearDemosaicker


@dataclass(frozen=True)
class _Plots:
    """One condition's plots, each a PNG. One that does not apply to the condition is None.

    diagnostics: convergence, error against noise, and the Pareto fronts.
    leads: each shown pattern's lead over Bayer at each level of a range of light.
    dye_curves: the shown patterns' transmittances, under an illuminant.
    spectra: the error by wavelength and some estimated spectra, if the target is spectra.
    """

    diagnostics: bytes
    leads: bytes | None
    dye_curves: bytes | None
    spectra: bytes | None


@dataclass(frozen=True)
class _FilterSensitivity:
    """What it costs when one of a leader's filters is made wrongly, and its demosaicker stays as it is.

    costs_db: the loss in training for each distinct filter. It is empty if the tolerance is 0.
    deviation: in words, how far off a filter is taken to be.
    """

    leader: Leader
    costs_db: Sequence[float]
    deviation: str

    @property
    def most_sensitive(self) -> int | None:
        """The number, from 1, of the filter that costs most."""
        return int(np.argmax(self.costs_db)) + 1 if self.costs_db else None


@dataclass(frozen=True)
class _Chapter:
    """All that the report shows of one condition.

    strips: the zone plate and the hardest crops, as each shown pattern reconstructs them.
    network_strips: such strips for the finalists, with LMMSE and with their networks.
    charts: the true ColorChecker, and then each shown pattern's rendering of it.
    rgb_patterns: the shown patterns, as RGB where that is possible, for drawing their Fourier carriers.
    """

    section: JudgedCondition
    plots: _Plots
    strips: Sequence[Strip]
    network_strips: Sequence[Strip]
    charts: Sequence[Image.Image]
    rgb_patterns: Sequence[Pattern]
    sensitivities: Sequence[_FilterSensitivity]


def report_files(results: Results, sections: Sequence[JudgedCondition]) -> dict[str, bytes]:
    """Return the contents of the HTML report and of the contact sheet, by their file names.

    ``sections`` are the sweep's conditions with their measured leaders, from which the pictures are drawn.
    """
    with ThreadPoolExecutor(1) as thread:  # Scenes are decoded while the plots are drawn.
        pending_galleries = thread.map(_strips_of_shown_patterns, sections)
        plots_by_section = [_draw_plots(section) for section in sections]
        galleries = list(pending_galleries)
    chapters = [
        _chapter(section, plots, strips)
        for section, plots, strips in zip(sections, plots_by_section, galleries, strict=True)
    ]
    light_plots = plots_across_conditions(sections)
    page = render("report.html", results=results, chapters=chapters, light_plots=light_plots)
    return {REPORT: page.encode(), "contact-sheet.png": contact_sheet(sections, galleries)}


def plain_report(results: Results, reason: str) -> dict[str, bytes]:
    """Return, by its file name, a report of only the verdicts and leaderboards.

    It takes the full report's place when the pictures cannot be drawn, and ``reason`` says why.
    """
    return {REPORT: render("plain.html", results=results, reason=reason).encode()}


def _strips_of_shown_patterns(section: JudgedCondition) -> list[Strip]:
    return comparison_strips([leader.score for leader in section.shown])


def _draw_plots(section: JudgedCondition) -> _Plots:
    diagnostics = diagnostic_plots(section)
    leads = lead_over_range(section)
    sensor = section.condition.sensor
    if sensor.light is None:
        return _Plots(diagnostics, leads, dye_curves=None, spectra=None)
    patterns_by_name = {leader.pattern.name: leader.pattern for leader in section.shown}
    dye_curves = dye_plots(patterns_by_name, sensor.light, section.condition.real_bayer)
    spectra = spectra_plots(section) if sensor.target.is_spectra else None
    return _Plots(diagnostics, leads, dye_curves, spectra)


def _chapter(section: JudgedCondition, plots: _Plots, strips: Sequence[Strip]) -> _Chapter:
    sensor = section.condition.sensor
    patterns = [leader.pattern for leader in section.shown]
    charts = []
    if sensor.light is not None and section.condition.is_colour:
        calibrations = [ColourCalibration.of(pattern.tile, sensor) for pattern in patterns]
        charts.append(chart_picture(calibrations[0], rendered=False))
        charts += [chart_picture(calibration) for calibration in calibrations]
        patterns = [sensor.light.as_rgb(pattern) for pattern in patterns]
    sensitivities = [_filter_sensitivity(leader) for leader in _choice_and_family_bests(section)]
    return _Chapter(section, plots, strips, _network_strips(section), charts, patterns, sensitivities)


def _network_strips(section: JudgedCondition) -> list[Strip]:
    """Return strips that show each finalist with LMMSE, and then each with its network."""
    if not section.finalists:
        return []
    network_scores = [finalist.score for finalist in section.finalists]
    linear_scores = [score.linear for score in network_scores if score.linear]
    return comparison_strips(linear_scores + network_scores)


def _choice_and_family_bests(section: JudgedCondition) -> list[Leader]:
    """Return the leaders whose filters are listed: the pattern to take, and the best of each family."""
    standing = section.standing
    run_ids = {run.run_id for run in standing.family_bests.values()}
    if standing.choice:
        run_ids.add(standing.choice.run_id)
    return [leader for leader in section.leaders if leader.run.run_id in run_ids]


def _filter_sensitivity(leader: Leader) -> _FilterSensitivity:
    context = leader.score.context
    tolerance = context.tolerance
    parameters = leader.found_pattern.made
    costs_db = []
    if tolerance.amount:
        demosaicker = leader.score.demosaicker
        assert isinstance(demosaicker, LinearDemosaicker)
        model = context.dataset.under(leader.score.case.condition).train
        exact_cpsnr = cpsnr(model.error(leader.pattern.tile, demosaicker.filters))
        mse_by_filter = tolerance.by_filter(leader.pattern, demosaicker.filters, model, parameters)
        costs_db = [exact_cpsnr - cpsnr(mse) for mse in mse_by_filter]
    return _FilterSensitivity(leader, costs_db, tolerance.describe(parameters))
