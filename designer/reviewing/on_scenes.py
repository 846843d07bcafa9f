"""The questions that the test scenes answer: the levels of light, worse optics, and smaller kernels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cfa.camera.level import steps_in
from cfa.camera.optics import MAX_CROSSTALK, wavelengths_for
from cfa.errors import InputError
from cfa.scores.figures import FIGURES
from designer.reviewing.findings import Answer, Finding, LimitFinding, Outcome, SceneFinding, finding_of
from designer.reviewing.on_charts import colour_by_level
from designer.reviewing.pair import Pair, Trials, TrialScores

LIGHT = "Light"
# What each trial adds to the sensor's own colour fringes, in pixels, and to its crosstalk.
_MORE_FRINGES = (0.5, 1.0, 1.5)
_MORE_CROSSTALK = (0.05, 0.1, 0.2)


def levels_of_light(pair: Pair, lead: SceneFinding, mean_snr10: LimitFinding | None) -> Answer:
    """Return the figures under the condition itself. ``lead`` is over all its levels."""
    measured = pair.scores[0].measured
    findings: list[Finding] = [lead]
    steps = steps_in(pair.condition.sensor.record)
    if len(steps) > 1:
        for step in steps:
            findings.append(SceneFinding.of("cpsnr", step.title, pair.scores, FIGURES["cpsnr"].at(step).name))
    findings += [
        SceneFinding.of(name, "", pair.scores) for name in ("delta_e2000", "ssim") if name in measured
    ]
    on_chart, pictures = colour_by_level(pair)
    findings += on_chart
    findings += _findings_if_measured(pair, "measured_mse_nir", "dynamic_range_stops")
    if mean_snr10:
        findings.append(mean_snr10)
    notes = []
    if "dynamic_range_stops" not in measured:
        notes.append("The dynamic range is left out, since it needs --full-well and a target with colour.")
    return Answer(LIGHT, findings, notes, pictures)


def worse_lenses(pair: Pair) -> Trials:
    """Return trials of both cameras behind lenses with more and more axial and lateral colour.

    There are none if the bands have no wavelengths, since such bands can have neither aberration.
    """
    sensor = pair.condition.sensor
    trials = {}
    try:
        wavelengths_for(pair.condition.channels)
        for extra in _MORE_FRINGES:
            worse = replace(
                sensor, axial_colour=sensor.axial_colour + extra, lateral_colour=sensor.lateral_colour + extra
            )
            trials[f"fringes +{extra:g} px"] = pair.behind(worse)
    except InputError:
        return {}
    return trials


def more_crosstalk(pair: Pair) -> Trials:
    """Return trials of both cameras on sensors with more and more crosstalk."""
    sensor = pair.condition.sensor
    trials = {}
    for extra in _MORE_CROSSTALK:
        crosstalk = np.minimum(np.add(sensor.optics.crosstalk, extra), MAX_CROSSTALK)
        trials[f"crosstalk +{extra:g}"] = pair.behind(replace(sensor, crosstalk=crosstalk.tolist()))
    return trials


def optics(lead: SceneFinding, lenses: TrialScores, crosstalk: TrialScores) -> Answer:
    """Return the lead in each trial of worse optics. ``lead`` is that with the condition's own."""
    findings = []
    fates = []
    for trials in (lenses, crosstalk):
        if not trials:
            continue
        steps = [SceneFinding.of("cpsnr", title, scores) for title, scores in trials.items()]
        findings += steps
        fates.append(fate_of_lead(steps))
    notes = []
    if lead.outcome is Outcome.BETTER:
        notes.append(f"The lead {', and '.join(fates)}.")
    if lenses:
        notes.append("Fringes are axial and lateral colour together.")
    else:
        notes.append("A worse lens is left out, since the bands have no wavelengths.")
    return Answer("Worse optics", findings, notes)


def fate_of_lead(steps: Sequence[SceneFinding]) -> str:
    """Say what becomes of a lead as the optics get worse. It remains only while it can be told from zero."""
    for step in steps:
        if step.outcome is Outcome.TOO_FEW_SCENES:
            return f"cannot be told from zero at {step.condition}"
        if step.outcome is not Outcome.BETTER:
            return f"has ended at {step.condition}"
    return f"remains at {steps[-1].condition}"


def demosaicker(pair: Pair, smaller: TrialScores) -> Answer:
    """Return the demosaicker's cost, and the lead with each of the ``smaller`` kernels."""
    findings = _findings_if_measured(pair, "multiplies_per_pixel", "lines_of_memory")
    notes = []
    for title, scores in smaller.items():
        findings.append(SceneFinding.of("cpsnr", title, scores))
        multiplies, lines = scores[0].demosaicker.cost
        notes.append(f"At {title} ours takes {multiplies:,.0f} multiplies and {lines} lines.")
    return Answer("The demosaicker", findings, notes or ["No smaller one of its kind is tried."])


def _findings_if_measured(pair: Pair, *names: str) -> list[Finding]:
    """Return a finding for each of these figures that was measured for both cameras."""
    ours, rivals = (scored.measured for scored in pair.scores)
    return [
        finding_of(name, "", [ours[name], rivals[name]]) for name in names if name in ours and name in rivals
    ]
