"""The questions of colour: other lamps, and signals."""

from collections.abc import Sequence

import numpy as np

from cfa.camera import colour_data
from cfa.camera.sensor import Sensor
from cfa.patterns.tiles import Array, Pixels
from cfa.scores.charts import patch_errors, patches
from cfa.scores.colour import chart_reflectances
from designer.judging.compliance import listed
from designer.reviewing.colour_figures import ColourFigures
from designer.reviewing.findings import Answer, Finding, Outcome, SceneFinding, finding_of
from designer.reviewing.on_charts import in_ample_light
from designer.reviewing.pair import Pair, Trials, TrialScores

LAMPS = "Lamps"
_SIGNALS = "Signals"
# A difference in ΔE2000 that is plain to see.
_PLAIN_DIFFERENCE = 3
# A signal's photons, in stops from those of white.
_BRIGHTNESSES = np.arange(-5, 4, 2)


def lamp_trials(pair: Pair, colour: ColourFigures) -> Trials:
    """Return the pair under each lamp. A condition with one lamp has been scored under that already."""
    light = pair.condition.sensor.light
    already_scored = 1 if light and len(light.names) == 1 else 0
    return {name: pair.behind(sensor) for name, sensor in list(colour.sensors.items())[already_scored:]}


def lamps(pair: Pair, colour: ColourFigures, scores: TrialScores) -> Answer:
    """Return the lead, the engineer's figures and the chart under each lamp. ``scores`` are the trials'."""
    if not colour.sensors:
        return Answer.left_out(LAMPS, "there is no illuminant. Add --illuminant D65")
    filter_findings = [finding for finding in colour.findings if not _is_of_signals(finding)]
    findings: list[Finding] = []
    pictures = {}
    worst_patches = []
    for lamp, sensor in colour.sensors.items():
        findings.append(SceneFinding.of("cpsnr", lamp, scores.get(lamp, pair.scores)))
        if colour.measured is None or lamp not in colour.measured.lamps:
            continue
        findings += [finding for finding in filter_findings if finding.condition == lamp]
        chart = patches(255 * chart_reflectances(pair.condition.channels), sensor.binning[0])
        truth, *estimates = pair.photographs(chart, sensor)
        pictures[f"The chart under {lamp}"] = [truth, *estimates]
        # ΔE2000, as cameras × patches. Ours is the first.
        errors = np.array([_patch_errors(pair, truth, estimate) for estimate in estimates])
        findings.append(finding_of("shipped_delta_e2000", lamp, errors.mean(axis=1).tolist()))
        findings.append(finding_of("worst_patch_delta_e2000", lamp, errors.max(axis=1).tolist()))
        findings += _nir_leak(pair, lamp, sensor)
        worst_patches.append(f"{_patch_name(int(errors[0].argmax()))} under {lamp}")
    findings += [finding for finding in filter_findings if not finding.condition]

    return Answer(LAMPS, findings, _notes_on_lamps(pair, colour, findings, worst_patches), pictures)


def _patch_name(index: int) -> str:
    """Return the name of a patch of the ColorChecker, without the detail in brackets."""
    return colour_data.colour_checker().names[index].partition(" (")[0]


def _notes_on_lamps(
    pair: Pair, colour: ColourFigures, findings: Sequence[Finding], worst_patches: Sequence[str]
) -> list[str]:
    notes = [f"Our worst patch is {listed(worst_patches)}."] if worst_patches else []
    notes += _advice_to_refit(pair, findings)
    if _kernels_spoil_colour(findings):
        notes.append(
            "The kernels give far worse colour than the filters could. Fit them on more colourful scenes."
        )
    if not pair.condition.is_colour:
        target = pair.condition.sensor.target.name
        notes.append(f"SNR10, chart and skin are left out, since the target is {target}.")
    if colour.lacking:
        notes.append(
            f"The CIE's tables of {listed(colour.lacking)} lack some of the bands. Give your own as --lamps."
        )
    return notes


def signals(pair: Pair, colour: ColourFigures) -> Answer:
    """Return the light that the signals need, and a picture of each source from dim to clipped."""
    measured = colour.measured
    if measured is None or measured.signals is None:
        return Answer.left_out(_SIGNALS, "no --signals are given")
    sources = measured.signals
    notes = []
    for whose, pattern in zip(("Our", "The rival's"), pair.patterns, strict=True):
        electrons = sources.electrons(pattern.tile, measured.sensor)
        electrons_by_pair = sources.by_classes(electrons.values)
        hardest = max(electrons_by_pair, key=lambda classes: electrons_by_pair[classes])
        notes.append(f"{whose} hardest pair is {listed(hardest)}.")

    # A source is drawn as the reflectance that would send its photons under the first lamp.
    sensor = colour.sensors[measured.lamps[0]]
    photons = sensor.whites(1)[0]
    by_class = np.argsort(sources.members, kind="stable")
    as_reflectances = sources.photons[0, by_class] / np.where(photons > 0, photons, np.inf)
    chart = patches(255 * 2.0 ** _BRIGHTNESSES[:, None, None] * as_reflectances, sensor.binning[0])
    counts = np.bincount(sources.members)
    classes = [f"{count} {name}" for name, count in zip(sources.classes, counts, strict=True)]
    title = f"From the left, {listed(classes)}; each row is two stops brighter"
    if sensor.full_well:
        sensor = in_ample_light(sensor, stops=0)
    pictures = {title: pair.photographs(chart, sensor)}
    findings = [finding for finding in colour.findings if _is_of_signals(finding)]
    return Answer(_SIGNALS, findings, notes, pictures)


def _is_of_signals(finding: Finding) -> bool:
    return finding.figure.required_as == "signals"


def _patch_errors(pair: Pair, first: Pixels, second: Pixels) -> Array:
    return patch_errors(pair.for_display(first), pair.for_display(second))


def _nir_leak(pair: Pair, lamp: str, sensor: Sensor) -> list[Finding]:
    """Compare a chart that reflects no NIR with one that reflects it all, under a lamp that has any."""
    assert sensor.light is not None
    is_nir = sensor.light.in_nir
    if is_nir @ sensor.light.photons[0] == 0:
        return []
    colours = 255 * chart_reflectances(sensor.light.bands) * (1 - is_nir)
    _, *dark = pair.photographs(patches(colours, sensor.binning[0]), sensor)
    _, *bright = pair.photographs(patches(colours + 255 * is_nir, sensor.binning[0]), sensor)
    errors = [_patch_errors(pair, *pictures).mean() for pictures in zip(dark, bright, strict=True)]
    return [finding_of("nir_leak_delta_e2000", lamp, errors)]


def _kernels_spoil_colour(findings: Sequence[Finding]) -> bool:
    as_shipped = [finding.ours for finding in findings if finding.figure.name == "shipped_delta_e2000"]
    at_best = [finding.ours for finding in findings if finding.figure.name == "colorchecker_delta_e2000"]
    return bool(as_shipped) and min(as_shipped) > max(at_best) + _PLAIN_DIFFERENCE


def _advice_to_refit(pair: Pair, findings: Sequence[Finding]) -> list[str]:
    """Advise fitting kernels for the lamps under which ours loses, if it has none for any of them.

    How kernels mix more than three filters depends on the lamp, and no matrix after them undoes it.
    """
    light = pair.cameras[0].lmmse.sensor.light
    leads = [finding for finding in findings if isinstance(finding, SceneFinding)]
    lost = [lead.condition for lead in leads if lead.outcome is Outcome.WORSE]
    if light is None or not lost or set(lost) & set(light.names):
        return []
    return [
        f"Ours loses under {listed(lost)}, where neither camera has kernels of its own. "
        f"To fit them, give --illuminant {'+'.join([*light.names, *lost])} to cfa train."
    ]
