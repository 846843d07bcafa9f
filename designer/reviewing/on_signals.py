"""The question of signals: the light that tells their classes apart, and the light that confuses them."""

from collections.abc import Sequence

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.patterns.tiles import Array, Indices
from cfa.scores.clipped_signals import MOST_STOPS, Headroom, headroom_by_class
from cfa.scores.flat_fields import patch_colours, with_borders
from cfa.scores.signals import Signals
from designer.judging.compliance import listed
from designer.reviewing.colour_figures import ColourFigures
from designer.reviewing.findings import Answer, Finding, finding_of
from designer.reviewing.on_charts import in_ample_light
from designer.reviewing.pair import Pair
from designer.scoring.camera import Camera

SIGNALS = "Signals"
# The rows of the picture: a signal's photons, in stops from those of white.
_BRIGHTNESSES = np.arange(-5.0, 4, 2)


def signals(pair: Pair, colour: ColourFigures) -> Answer:
    """Return the light that the signals need, how far they may clip, and a picture from dim to clipped."""
    measured = colour.measured
    if measured is None or measured.signals is None:
        return Answer.left_out(SIGNALS, "no --signals are given")
    sources = measured.signals
    findings = [finding for finding in colour.findings if is_of_signals(finding)]
    notes = []
    for whose, pattern in zip(("Our", "The rival's"), pair.patterns, strict=True):
        electrons = sources.electrons(pattern.tile, measured.sensor)
        electrons_by_pair = sources.by_classes(electrons.values)
        hardest = max(electrons_by_pair, key=lambda classes: electrons_by_pair[classes])
        notes.append(f"{whose} hardest pair is {listed(hardest)}.")

    sensor = colour.sensors[measured.lamps[0]]
    if sensor.full_well:
        sensor = in_ample_light(sensor, stops=0)
        ours, rivals = (_headrooms(pair, camera, sources, sensor) for camera in pair.cameras)
        for name, our_headroom, rivals_headroom in zip(sources.classes, ours, rivals, strict=True):
            findings.append(
                finding_of("signal_headroom_stops", name, [our_headroom.stops, rivals_headroom.stops])
            )
        notes.append(f"In our picture, {_confusions(sources.classes, ours)}.")
        notes.append(f"In the rival's, {_confusions(sources.classes, rivals)}.")
    else:
        notes.append("Clipped signals are left out, since nothing clips without --full-well.")

    by_class = np.argsort(sources.members, kind="stable")
    pictures = pair.flat_photographs(_as_reflectances(sources, sensor, _BRIGHTNESSES, by_class), sensor)
    return Answer(SIGNALS, findings, notes, {_title(sources): [with_borders(chart) for chart in pictures]})


def is_of_signals(finding: Finding) -> bool:
    """Return whether a finding is of the light that the signals need."""
    return finding.figure.required_as == "signals"


def _as_reflectances(sources: Signals, sensor: Sensor, stops: Array, chosen: Indices) -> Array:
    """Return brightnesses × chosen sources × bands: the surfaces that send their photons under the lamp."""
    lamp = sensor.whites(1)[0]
    at_white = sources.photons[0, chosen] / np.where(lamp > 0, lamp, np.inf)
    reflectances: Array = 255 * 2 ** stops[:, None, None] * at_white
    return reflectances


def _headrooms(pair: Pair, camera: Camera, sources: Signals, sensor: Sensor) -> list[Headroom]:
    def photograph(stops: Array, chosen: Indices) -> Array:
        chart = pair.flat_photograph(camera, _as_reflectances(sources, sensor, stops, chosen), sensor)
        return patch_colours(chart)[:, :, :3].astype(float)

    def truth(stops: Array, chosen: Indices) -> Array:
        return pair.true_colours(_as_reflectances(sources, sensor, stops, chosen), sensor)[:, :, :3]

    return headroom_by_class(sources.members, photograph, truth)


def _confusions(classes: Sequence[str], headrooms: Sequence[Headroom]) -> str:
    """Say which class each one is first mistaken for."""
    clauses = []
    for name, headroom in zip(classes, headrooms, strict=True):
        if headroom.looks_like is not None:
            other = classes[headroom.looks_like]
            clauses.append(f"{name} looks like {other} above {headroom.stops:+z.1f} stops")
    if not clauses:
        return f"no class looks like another up to {MOST_STOPS:+} stops"
    return listed(clauses)


def _title(sources: Signals) -> str:
    counts = np.bincount(sources.members)
    classes = [f"{count} {name}" for name, count in zip(sources.classes, counts, strict=True)]
    rows = [f"{stops:+g}" for stops in _BRIGHTNESSES]
    return f"From the left, {listed(classes)}; from the top, {listed(rows)} stops over white"
