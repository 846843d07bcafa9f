"""The questions that test charts answer: resolution, moiré and highlights."""

from dataclasses import replace

import numpy as np

from cfa.camera.gamma import apply_gamma
from cfa.camera.sensor import Sensor
from cfa.patterns.pictures import zone_plate
from cfa.patterns.srgb import LUMINANCE
from cfa.patterns.tiles import RGB, Pixels
from cfa.scores import charts
from cfa.scores.colour import chart_reflectances
from designer.reviewing.findings import Answer, finding_of
from designer.reviewing.pair import Pair

_EDGE, _PLATE = 128, 240
_AMPLE_ELECTRONS = 1e9


def resolution(pair: Pair) -> Answer:
    """Luminance is sRGB's or, for other bands, their mean."""
    findings, is_rgb = [], pair.condition.outputs[:3] == RGB
    for title, degrees in charts.EDGES.items():
        _, *both = _of_grey(pair, charts.slanted_edge(_EDGE * pair.condition.sensor.binning[0], degrees))
        luminances = (each[:, :, :3] @ LUMINANCE if is_rgb else each.mean(axis=2) for each in both)
        findings.append(finding_of("mtf50", title, [charts.mtf50(each, degrees) for each in luminances]))
    return Answer("Resolution", findings)


def moire(pair: Pair) -> Answer:
    binning = pair.condition.sensor.binning[0]
    _, *both = pictures = _of_grey(pair, zone_plate(_PLATE).repeat(binning, axis=0).repeat(binning, axis=1))
    shown = {"A grey zone plate, with Nyquist at its sides": pictures}
    if pair.condition.outputs[:3] != RGB:
        return Answer("Moiré", notes=["False colour is left out, since the target has none."], pictures=shown)
    values = [charts.false_colour(pair.for_display(each)) for each in both]
    return Answer("Moiré", [finding_of("false_colour", "", values)], pictures=shown)


def highlights(pair: Pair) -> Answer:
    condition, sensor = pair.condition, pair.condition.sensor
    if not condition.is_colour:
        return Answer.left_out("Highlights", "the target is not colour")
    if not sensor.full_well:
        return Answer.left_out("Highlights", "nothing clips without --full-well")
    colours = 255 * chart_reflectances(sensor.light.bands if sensor.light else None).clip(0)
    chart, findings, pictures = charts.patches(colours, sensor.binning[0]), [], {}
    chart = chart if sensor.light or condition.linear else apply_gamma(chart)
    for stops, title in ((1, "1 stop over"), (2, "2 stops over")):
        truth, *both = pictures[f"The chart, {title}"] = pair.photographs(
            chart, in_ample_light(sensor, stops)
        )
        errors = [charts.patch_errors(*map(pair.for_display, (truth, each))).mean() for each in both]
        findings.append(finding_of("highlight_delta_e2000", title, errors))
    return Answer("Highlights", findings, pictures=pictures)


def in_ample_light(sensor: Sensor, stops: float) -> Sensor:
    """Return a sensor on which white fills any camera's brightest filter so many stops past its well."""
    return replace(sensor, electrons=(_AMPLE_ELECTRONS,), over_exposure=stops)


def _of_grey(pair: Pair, grey: Pixels) -> list[Pixels]:
    return pair.photographs(np.dstack([grey] * len(pair.condition.channels)), pair.condition.sensor)
