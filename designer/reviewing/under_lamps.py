"""The questions of colour: other lamps, and signals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cfa.camera import colour_data
from cfa.camera.sensor import Sensor
from cfa.scores.charts import patch_errors, patches
from cfa.scores.colour import chart_reflectances
from cfa.scores.figures import required_figure
from designer.judging.compliance import listed
from designer.planning.lamps import lamps_to_check, under_lamps
from designer.planning.requirements import requirements_of, shows_colours
from designer.reviewing.findings import WORSE, Answer, Finding
from designer.reviewing.on_charts import in_ample_light
from designer.reviewing.pair import Pair, Results, Trials
from objectives.limits import Requirements

LAMPS, _SIGNALS = "Lamps", "Signals"
_CHARTS = ("shipped_delta_e2000", "colorchecker_delta_e2000")
_PLAIN_DIFFERENCE = 3
# A signal's photons, in stops from those of white.
_BRIGHTNESSES = np.arange(-5, 4, 2)


@dataclass(frozen=True)
class Lamps:
    """A pair under each lamp that is checked."""

    pair: Pair

    @cached_property
    def trials(self) -> Trials:
        is_own = len(self.pair.condition.sensor.whites(1)) == 1
        others = list(self._sensors.items())[is_own:]
        return {name: self.pair.behind(sensor) for name, sensor in others}

    def answer(self, results: Results) -> Answer:
        pair, condition = self.pair, self.pair.condition
        if not self._sensors:
            return Answer.left_out(LAMPS, "there is no illuminant. Add --illuminant D65")
        findings, worst, pictures = [], [], {}
        for name, sensor in self._sensors.items():
            findings.append(Finding.of_lead(name, results.get(name, pair.scores)))
            if self.checked is None or name not in self.checked.lamps:
                continue
            findings += [each for each in self._figures if each.condition == name]
            chart = patches(255 * chart_reflectances(condition.channels), sensor.binning[0])
            truth, *both = pictures[f"The chart under {name}"] = pair.photographs(chart, sensor)
            errors = np.array([patch_errors(*map(pair.for_display, (truth, each))) for each in both])
            findings.append(Finding.of("shipped_delta_e2000", name, errors.mean(axis=1).tolist()))
            findings.append(Finding.of("worst_patch_delta_e2000", name, errors.max(axis=1).tolist()))
            findings += self._leak(name, sensor)
            worst.append(
                f"{colour_data.colour_checker().names[errors[0].argmax()].partition(' (')[0]} under {name}"
            )
        findings += [each for each in self._figures if not each.condition]
        notes = [f"Our worst patch is {listed(worst)}."] if worst else []
        notes += self._remedy([each for each in findings if each.lead])
        shipped, best = (
            [each.values[0] for each in findings if each.figure.name == name] for name in _CHARTS
        )
        if shipped and min(shipped) > max(best) + _PLAIN_DIFFERENCE:
            notes.append(
                "The kernels give far worse colour than the filters could. Fit them on more colourful scenes."
            )
        if not condition.is_colour:
            notes.append(
                f"SNR10, chart and skin are left out, since the target is {condition.sensor.target.name}."
            )
        if lacking := self._lamps[1]:
            notes.append(
                f"The CIE's tables of {listed(lacking)} lack some of the bands. Give your own as --lamps."
            )
        return Answer(
            LAMPS, [each for each in findings if each.figure.required_as != "signals"], notes, pictures
        )

    def signals(self) -> Answer:
        pair, checked = self.pair, self.checked
        if checked is None or (signals := checked.signals) is None:
            return Answer.left_out(_SIGNALS, "no --signals are given")
        notes = []
        for whose, pattern in zip(("Our", "The rival's"), pair.patterns, strict=True):
            needed = signals.by_classes(signals.electrons(pattern.tile, checked.sensor).values)
            notes.append(f"{whose} hardest pair is {listed([*max(needed, key=needed.__getitem__)])}.")
        # A source is drawn as the reflectance that would send its photons under the first lamp.
        sensor, order = self._sensors[checked.lamps[0]], np.argsort(signals.members, kind="stable")
        photons = sensor.whites(1)[0]
        as_reflectances = signals.photons[0, order] / np.where(photons > 0, photons, np.inf)
        chart = patches(255 * 2.0 ** _BRIGHTNESSES[:, None, None] * as_reflectances, sensor.binning[0])
        classes = (
            f"{n} {name}" for name, n in zip(signals.classes, np.bincount(signals.members), strict=True)
        )
        title = f"From the left, {listed([*classes])}; each row is two stops brighter"
        pictures = {title: pair.photographs(chart, in_ample_light(sensor, 0) if sensor.full_well else sensor)}
        findings = [each for each in self._figures if each.figure.required_as == "signals"]
        return Answer(_SIGNALS, findings, notes, pictures)

    @cached_property
    def _lamps(self) -> tuple[list[str], list[str]]:
        return lamps_to_check(self.pair.condition) if self.pair.condition.dyes else ([], [])

    @cached_property
    def _sensors(self) -> dict[str, Sensor]:
        """The sensor under each lamp alone, by the lamp's name."""
        condition = self.pair.condition
        if condition.dyes is None:
            return {}
        sensor = under_lamps(condition.sensor, self._lamps[0], condition.dyes.qe)
        assert sensor.light is not None
        return {
            name: replace(sensor, light=sensor.light.only(n)) for n, name in enumerate(sensor.light.names)
        }

    @cached_property
    def checked(self) -> Requirements | None:
        """The condition's own figures, under every lamp that shows colours."""
        condition = self.pair.condition
        each = zip(self._lamps[0], self._sensors.values(), strict=True)
        lamps = [lamp for lamp, sensor in each if sensor.light and shows_colours(sensor.light).all()]
        if not (lamps and condition.dyes and condition.is_colour):
            return None
        settings = {**condition.stated.settings, "lamps": lamps}
        return requirements_of(settings, condition.sensor, condition.dyes.qe, condition.real_bayer)

    @cached_property
    def _figures(self) -> list[Finding]:
        """A limit holds only under the condition's own lamps. A figure that no lamp changes names none."""
        checked, required, findings = self.checked, self.pair.condition.requirements, []
        if checked is None:
            return []
        ours, theirs = (checked.worst_cases(pattern.tile) for pattern in self.pair.patterns)
        for name in ours:
            limits = required.limits[name].tolist() if required and name in required.limits else []
            if len(ours[name]) == len(checked.lamps):
                by_lamp = dict(zip(required.lamps if required else (), limits, strict=False))
                rows = [(lamp, by_lamp.get(lamp)) for lamp in checked.lamps]
            else:
                rows = [("", min(limits, default=None))]
            findings += [
                Finding(required_figure(name), lamp, [float(ours[name][n]), float(theirs[name][n])], limit)
                for n, (lamp, limit) in enumerate(rows)
            ]
        return findings

    def _remedy(self, leads: Sequence[Finding]) -> list[str]:
        """How kernels mix more than three filters depends on the lamp, and no matrix after them undoes it."""
        light = self.pair.condition.sensor.light
        assert light is not None
        lost = [each.condition for each in leads if each.outcome == WORSE]
        if not lost or set(lost) & set(light.names):
            return []
        return [
            f"Ours loses under {listed(lost)}, where neither camera has kernels of its own. "
            f"To fit them, give --illuminant {'+'.join([*light.names, *lost])} here and to cfa train."
        ]

    def _leak(self, name: str, sensor: Sensor) -> Iterator[Finding]:
        assert sensor.light is not None
        if (is_nir := sensor.light.in_nir) @ sensor.light.photons[0] > 0:
            colours = 255 * chart_reflectances(sensor.light.bands) * (1 - is_nir)
            charts = (patches(colours + 255 * nir * is_nir, sensor.binning[0]) for nir in (0, 1))
            dark, bright = (
                map(self.pair.for_display, self.pair.photographs(each, sensor)[1:]) for each in charts
            )
            errors = [patch_errors(*each).mean() for each in zip(dark, bright, strict=True)]
            yield Finding.of("nir_leak_delta_e2000", name, errors)
