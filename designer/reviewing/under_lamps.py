"""The question of other lamps."""

from collections.abc import Sequence

from cfa.camera import colour_data
from cfa.camera.sensor import Sensor
from cfa.patterns.tiles import Array, Pixels
from cfa.scores.charts import patch_errors
from cfa.scores.colour import chart_reflectances
from designer.judging.compliance import listed
from designer.reviewing.colour_chart import ChartPictures
from designer.reviewing.colour_figures import ColourFigures
from designer.reviewing.findings import Answer, Finding, Outcome, SceneFinding, finding_of
from designer.reviewing.lamp_names import plain_name
from designer.reviewing.on_signals import is_of_signals
from designer.reviewing.pair import Pair, Trials, TrialScores

LAMPS = "Lamps"
# A difference in ΔE2000 that is plain to see.
_PLAIN_DIFFERENCE = 3


def lamp_trials(pair: Pair, colour: ColourFigures) -> Trials:
    """Return the pair under each lamp. A condition with one lamp has been scored under that already."""
    light = pair.condition.sensor.light
    already_scored = 1 if light and len(light.names) == 1 else 0
    return {name: pair.behind(sensor) for name, sensor in list(colour.sensors.items())[already_scored:]}


def lamps(pair: Pair, colour: ColourFigures, scores: TrialScores) -> Answer:
    """Return the lead, the engineer's figures and the chart under each lamp. ``scores`` are the trials'."""
    if not colour.sensors:
        return Answer.left_out(LAMPS, "there is no illuminant. Add --illuminant D65")
    filter_findings = [finding for finding in colour.findings if not is_of_signals(finding)]
    findings: list[Finding] = []
    pictures = {}
    worst_patches = []
    for lamp, sensor in colour.sensors.items():
        findings.append(SceneFinding.of("cpsnr", lamp, scores.get(lamp, pair.scores)))
        if colour.measured is None or lamp not in colour.measured.lamps:
            continue
        findings += [finding for finding in filter_findings if finding.condition == lamp]
        chart = ChartPictures.of(pair, sensor)
        pictures[f"The chart under {plain_name(lamp)}"] = chart.pictures
        findings.append(finding_of("shipped_delta_e2000", lamp, chart.mean_errors))
        findings.append(finding_of("worst_patch_delta_e2000", lamp, chart.errors.max(axis=1).tolist()))
        findings.append(finding_of("flat_ripple", lamp, chart.ripples))
        findings += _nir_leak(pair, lamp, sensor)
        worst_patches.append(f"{_patch_name(int(chart.errors[0].argmax()))} under {plain_name(lamp)}")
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


def _patch_errors(pair: Pair, first: Pixels, second: Pixels) -> Array:
    return patch_errors(pair.for_display(first), pair.for_display(second))


def _nir_leak(pair: Pair, lamp: str, sensor: Sensor) -> list[Finding]:
    """Compare a chart that reflects no NIR with one that reflects it all, under a lamp that has any."""
    assert sensor.light is not None
    is_nir = sensor.light.in_nir
    if is_nir @ sensor.light.photons[0] == 0:
        return []
    colours = 255 * chart_reflectances(sensor.light.bands) * (1 - is_nir)
    _, *dark = pair.flat_photographs(colours, sensor)
    _, *bright = pair.flat_photographs(colours + 255 * is_nir, sensor)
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
    plain_names = [plain_name(lamp) for lamp in lost]
    return [
        f"Ours loses under {listed(plain_names)}, where neither camera has kernels of its own. "
        f"To fit them, give --illuminant {'+'.join([*light.names, *lost])} to cfa train."
    ]
