"""The questions that test charts answer: colour at each level of light, resolution, moiré and highlights."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cfa.camera.level import Step
from cfa.camera.sensor import Sensor
from cfa.patterns.pictures import zone_plate
from cfa.patterns.srgb import LUMINANCE
from cfa.patterns.tiles import RGB, Array, Pixels
from cfa.scores import charts
from designer.reviewing.colour_chart import ChartPictures
from designer.reviewing.findings import Answer, Finding, finding_of
from designer.reviewing.pair import Pair

RESOLUTION = "Resolution"
# The charts' sides, in pixels after binning.
_EDGE_SIDE = 128
_ZONE_PLATE_SIDE = 240
_AMPLE_ELECTRONS = 1e9


def colour_by_level(pair: Pair) -> tuple[list[Finding], dict[str, Sequence[Pixels]]]:
    """Return the chart's ΔE2000 and ripple through each level's own kernels, and the dimmest one's picture.

    The chart is under the first lamp, and has no noise. A sensor with only one level gives nothing.
    """
    sensors = _at_each_level(pair.condition.sensor)
    if len(sensors) == 1 or not pair.condition.is_colour:
        return [], {}
    by_level = {title: ChartPictures.of(pair, sensor) for title, sensor in sensors.items()}
    findings = []
    for title, chart in by_level.items():
        findings.append(finding_of("shipped_delta_e2000", title, chart.mean_errors))
    for title, chart in by_level.items():
        findings.append(finding_of("flat_ripple", title, chart.ripples))
    dimmest = max(sensors, key=lambda title: _dimness(sensors[title]))
    return findings, {f"The chart without noise, at {dimmest}": by_level[dimmest].pictures}


def _at_each_level(sensor: Sensor) -> dict[str, Sensor]:
    """Return the sensor with each binning mode and amount of light or noise alone, by that level's title."""
    sensors = {}
    for level in sensor.levels:
        title = Step(level.electrons, level.binning if level.has_modes else None).title
        alone = replace(sensor, binning=(level.binning,))
        if level.electrons:
            sensors[title] = replace(alone, electrons=(level.electrons,))
        else:
            sensors[f"σ = {level.noise:g} {title}".strip()] = replace(alone, noise=(level.noise,))
    return sensors


def _dimness(sensor: Sensor) -> float:
    """Return a number that grows as a sensor with one level gets less light, or more noise."""
    return -sensor.electrons[0] if sensor.electrons else sensor.noise[0]


def resolution(pair: Pair) -> Answer:
    """Measure both cameras' MTF50 in luminance, on a grey slanted edge at each of several angles."""
    side = _EDGE_SIDE * pair.condition.sensor.binning[0]
    is_rgb = pair.condition.outputs[:3] == RGB
    findings = []
    for title, degrees in charts.EDGES.items():
        _, *estimates = _photograph_grey(pair, charts.slanted_edge(side, degrees))
        mtf50s = [charts.mtf50(_luminance(estimate, is_rgb), degrees) for estimate in estimates]
        findings.append(finding_of("mtf50", title, mtf50s))
    return Answer(RESOLUTION, findings)


def _luminance(picture: Pixels, is_rgb: bool) -> Array:
    """Return sRGB's luminance or, for other bands, their mean."""
    if is_rgb:
        return picture[:, :, :3] @ LUMINANCE
    return picture.mean(axis=2)


def moire(pair: Pair) -> Answer:
    """Measure the false colour in both cameras' pictures of a grey zone plate."""
    binning = pair.condition.sensor.binning[0]
    plate = zone_plate(_ZONE_PLATE_SIDE).repeat(binning, axis=0).repeat(binning, axis=1)
    truth, *estimates = _photograph_grey(pair, plate)
    pictures = {"A grey zone plate, with Nyquist at its sides": [truth, *estimates]}
    if pair.condition.outputs[:3] != RGB:
        return Answer(
            "Moiré", notes=["False colour is left out, since the target has none."], pictures=pictures
        )
    false_colours = [charts.false_colour(pair.for_display(estimate)) for estimate in estimates]
    return Answer("Moiré", [finding_of("false_colour", "", false_colours)], pictures=pictures)


def highlights(pair: Pair) -> Answer:
    """Measure both cameras' mean ΔE2000 on a ColorChecker that is over-exposed by one stop, and by two."""
    condition = pair.condition
    sensor = condition.sensor
    if not condition.is_colour:
        return Answer.left_out("Highlights", "the target is not colour")
    if not sensor.full_well:
        return Answer.left_out("Highlights", "nothing clips without --full-well")

    findings = []
    pictures = {}
    for stops, title in ((1, "1 stop over"), (2, "2 stops over")):
        chart = ChartPictures.of(pair, in_ample_light(sensor, stops))
        pictures[f"The chart, {title}"] = chart.pictures
        findings.append(finding_of("highlight_delta_e2000", title, chart.mean_errors))
    return Answer("Highlights", findings, pictures=pictures)


def in_ample_light(sensor: Sensor, stops: float) -> Sensor:
    """Return a sensor on which white fills any camera's brightest filter so many stops past its well."""
    return replace(sensor, electrons=(_AMPLE_ELECTRONS,), over_exposure=stops)


def _photograph_grey(pair: Pair, grey: Pixels) -> list[Pixels]:
    """Return the truth, our picture and the rival's of a grey chart, which is rows × columns."""
    chart = np.dstack([grey] * len(pair.condition.channels))
    return pair.photographs(chart, pair.condition.sensor)
