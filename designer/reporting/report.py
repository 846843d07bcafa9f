"""The report: one HTML file with every picture inside it."""

from collections.abc import Sequence

from designer.planning.plan import SweepPlan
from designer.reporting.condition_plots import section_plots
from designer.reporting.contact_sheet import contact_sheet
from designer.reporting.gallery import Section, strips
from designer.reporting.html import render
from designer.reporting.leaderboard import REPORT, Results
from designer.reporting.tables import metric_cells


def report_files(results: Results, sections: Sequence[Section], plan: SweepPlan) -> dict[str, bytes]:
    galleries = [strips(section, plan) for section in sections]
    parts = [
        {
            "section": section,
            "cells": metric_cells([leader.run.metrics for leader in section.leaders]),
            "strips": gallery,
            "plots": section_plots(section),
        }
        for section, gallery in zip(sections, galleries, strict=True)
    ]
    return {
        REPORT: render("report.html", results=results, parts=parts).encode(),
        "contact-sheet.png": contact_sheet(sections, galleries),
    }
