"""The questions that the test scenes answer: the levels of light, worse optics, and smaller kernels."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cfa.camera.level import steps_in
from cfa.camera.optics import MAX_CROSSTALK, wavelengths_for
from cfa.errors import InputError
from cfa.scores.figures import FIGURES
from designer.reviewing.findings import CLOSE, Answer, Finding
from designer.reviewing.pair import Pair, Results, Trials
from designer.scoring.demosaickers.kinds import kind_named

_MORE_FRINGES = (0.5, 1.0, 1.5)
_MORE_CROSSTALK = (0.05, 0.1, 0.2)


def levels_of_light(pair: Pair) -> Answer:
    """Its first finding is the lead over all the levels."""
    steps = steps_in(pair.condition.sensor.record)
    findings = [Finding.of_lead("overall", pair.scores)]
    findings += [
        Finding.of_lead(step.title, pair.scores, FIGURES["cpsnr"].at(step).name)
        for step in steps
        if steps[1:]
    ]
    findings += _measured(pair, "measured_mse_nir", "dynamic_range_stops")
    notes = ["The dynamic range is left out, since it needs --full-well and a target with colour."]
    return Answer("Light", findings, notes * ("dynamic_range_stops" not in pair.scores[0].measured))


def worse_lenses(pair: Pair) -> Trials:
    """Axial and lateral colour grow together. Bands with no wavelength can have neither."""
    own = pair.condition.sensor
    with suppress(InputError):
        wavelengths_for(pair.condition.channels)
        return {
            f"fringes +{more:g} px": pair.behind(
                replace(own, axial_colour=own.axial_colour + more, lateral_colour=own.lateral_colour + more)
            )
            for more in _MORE_FRINGES
        }
    return {}


def more_crosstalk(pair: Pair) -> Trials:
    own = pair.condition.sensor
    return {
        f"crosstalk +{more:g}": pair.behind(
            replace(own, crosstalk=np.minimum(np.add(own.optics.crosstalk, more), MAX_CROSSTALK).tolist())
        )
        for more in _MORE_CROSSTALK
    }


def optics(pair: Pair, lenses: Results, crosstalk: Results) -> Answer:
    findings, fates = [], []
    for results in filter(None, (lenses, crosstalk)):
        steps = [Finding.of_lead(title, scores) for title, scores in results.items()]
        findings += steps
        if pair.scores[0].lead_over(pair.scores[1], "").db > 0:
            ends = [step.condition for step in steps if step.values[0] <= step.values[1]]
            doubt = " (too close to tell there)" * (steps[-1].outcome == CLOSE)
            fates.append(f"has ended at {ends[0]}" if ends else f"remains at {steps[-1].condition}{doubt}")
    notes = [f"The lead {', and '.join(fates)}."] * bool(fates)
    notes.append(
        "Fringes are axial and lateral colour together."
        if lenses
        else "A worse lens is left out, since the bands have no wavelengths."
    )
    return Answer("Worse optics", findings, notes)


def smaller_kernels(pair: Pair) -> Trials:
    ours, theirs = (kind_named(pair.kind).smaller(pattern, pair.condition) for pattern in pair.patterns)
    return {title: pair.refitted(condition) for title, condition in ours.items() if title in theirs}


def demosaicker(pair: Pair, smaller: Results) -> Answer:
    findings = [*_measured(pair, "multiplies_per_pixel", "lines_of_memory")]
    findings += [Finding.of_lead(title, scores) for title, scores in smaller.items()]
    notes = [
        "At {} ours takes {:,.0f} multiplies and {} lines.".format(title, *ours.demosaicker.cost)
        for title, (ours, _) in smaller.items()
    ]
    return Answer("The demosaicker", findings, notes or ["No smaller one of its kind is tried."])


def _measured(pair: Pair, *names: str) -> Iterator[Finding]:
    for name in names:
        if all(name in each.measured for each in pair.scores):
            yield Finding.of(name, "", [each.measured[name] for each in pair.scores])
