"""The figures of two patterns' filters under each lamp, with a result for every limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.patterns.pattern import Pattern
from cfa.scores.checks import Check
from cfa.scores.figures import required_figure
from designer.planning.conditions.condition import Condition
from designer.planning.conditions.lamp_limits import figures_under_lamps, shows_colours
from designer.planning.conditions.lamps import lamps_to_check
from designer.reviewing.findings import Finding, LimitFinding
from objectives.limits import Requirements

OWN_LIGHT = "mean over its own light"


@dataclass(frozen=True)
class ColourFigures:
    """A limit holds only under the condition's own ``lamps``. The figures are shown under the others too.

    sensors: the sensor under each lamp alone, by the lamp's name.
    lacking: the usual kinds of lamp whose tables lack some of the bands.
    measured: the figures under every lamp that shows colours. It has no limits.
    findings: each figure under each of those lamps. One that no lamp changes names none.
    mean_snr10: the finding of ``max_snr10``, if that is a limit.
    checks: our result for every limit but the yield, which the question of manufacture measures.
    """

    sensors: dict[str, Sensor]
    lacking: Sequence[str]
    measured: Requirements | None
    findings: Sequence[Finding]
    mean_snr10: LimitFinding | None
    checks: Sequence[Check]

    @classmethod
    def of(cls, condition: Condition, patterns: Sequence[Pattern]) -> Self:
        """``patterns`` are ours and the rival's."""
        sensors: dict[str, Sensor] = {}
        lacking: list[str] = []
        measured = None
        if condition.dyes:
            sensor, lacking = lamps_to_check(condition)
            sensors = _under_each_lamp(sensor)
            measured = _figures_to_measure(condition, sensor)
        findings = _without_limits(measured, patterns) if measured else {}

        limits = condition.limits().without_yield
        ours, rivals = (limits.check(pattern.tile, condition.sensor) for pattern in patterns)
        mean_snr10 = None
        for check, rivals_check in zip(ours, rivals, strict=True):
            if check.lamp is None:
                mean_snr10 = LimitFinding(check.figure, OWN_LIGHT, check.value, rivals_check.value, check)
                continue
            assert measured is not None and limits.requirements is not None
            name = check.figure.required_as
            lamp = "" if (name, "") in findings else _name_among(measured, limits.requirements, check.lamp)
            findings[name, lamp] = LimitFinding(check.figure, lamp, check.value, rivals_check.value, check)
        return cls(sensors, lacking, measured, list(findings.values()), mean_snr10, ours)


def _under_each_lamp(sensor: Sensor) -> dict[str, Sensor]:
    light = sensor.light
    assert light is not None
    return {name: replace(sensor, light=light.only(index)) for index, name in enumerate(light.names)}


def _figures_to_measure(condition: Condition, sensor: Sensor) -> Requirements | None:
    assert sensor.light is not None and condition.dyes is not None
    with_colour = np.flatnonzero(shows_colours(sensor.light)).tolist()
    if not (with_colour and condition.is_colour):
        return None
    sensor = replace(sensor, light=sensor.light.select(with_colour))
    required = list(condition.requirements.limits) if condition.requirements else []
    return figures_under_lamps(sensor, condition.spec.score.signals, condition.dyes.qe, required)


def _without_limits(measured: Requirements, patterns: Sequence[Pattern]) -> dict[tuple[str, str], Finding]:
    """Return the findings by their requirement's name and their lamp's."""
    ours, rivals = (measured.worst_cases(pattern.tile) for pattern in patterns)
    findings = {}
    for name in ours:
        lamps = measured.lamps if len(ours[name]) == len(measured.lamps) else ("",)
        for lamp, our_value, rivals_value in zip(lamps, ours[name], rivals[name], strict=True):
            findings[name, lamp] = Finding(required_figure(name), lamp, float(our_value), float(rivals_value))
    return findings


def _name_among(measured: Requirements, required: Requirements, lamp: int) -> str:
    """Return what the review calls one of the requirements' lamps, which it knows by its spectrum."""
    assert measured.sensor.light is not None and required.sensor.light is not None
    index = measured.sensor.light.index_of(required.sensor.light.photons[lamp])
    assert index is not None, "every lamp of the requirements is among those of the review"
    return measured.lamps[index]
