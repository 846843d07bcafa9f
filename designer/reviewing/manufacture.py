"""A review's question of manufacture: how each figure varies over seeded samples of the process."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pydantic import Field

from cfa.camera.process import EXTREMES, Process
from cfa.demosaicking.error_model import ErrorModel, by_level
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array
from cfa.scores.figures import REVIEWED, Figure, required_figure
from designer.judging.compliance import listed
from designer.planning.conditions.condition import Condition
from designer.planning.specs.requirement_settings import BAYER, in_force
from designer.reviewing.colour_figures import ColourFigures
from designer.reviewing.findings import Answer, Finding, LimitFinding, SpreadFinding, finding_of
from designer.reviewing.pair import Pair
from designer.scoring.demosaickers.linear import LinearDemosaicker
from designer.scoring.demosaickers.white_balanced import WhiteBalanced
from designer.workers.work import Read, Record
from objectives.limits import Requirements
from objectives.settings import Settings

# The figure of the CPSNR that a sample loses. Until `_of_samples` converts them, its values are MSEs.
_LOST = "process_loss_db"
_SAMPLES_PER_BATCH = 128


class Spreads(Settings):
    """The standard deviations of the process. We found none published, so the defaults are assumptions."""

    samples: int = Field(default=100, ge=0, le=10_000)
    thickness_spread: float = Field(default=0.02, ge=0, le=0.2)
    common_spread: float = Field(default=0.03, ge=0, le=0.2)
    shift_spread: float = Field(default=2.0, ge=0, le=20)

    @property
    def process(self) -> Process:
        return Process(self.thickness_spread, self.common_spread, self.shift_spread)

    def __str__(self) -> str:
        words = {
            "thickness_spread": f"{100 * self.thickness_spread:g}% in each filter's thickness",
            "common_spread": f"{100 * self.common_spread:g}% in a thickness common to all",
            "shift_spread": f"{self.shift_spread:g} nm in each curve",
        }
        phrases = []
        for key, phrase in words.items():
            is_given = key in self.model_fields_set
            phrases.append(phrase if is_given else f"{phrase} (assumed)")
        return ", ".join(phrases)


@dataclass(frozen=True)
class _MeasureSamples:
    """The work of judging samples of one camera's filters, on the test scenes' statistics.

    ``kernels`` were fitted for the filters as they were meant to be.
    """

    kernels: LinearDemosaicker
    test: ErrorModel
    colour: Requirements | None
    samples: Sequence[Pattern]
    inputs = ()

    def run(self, shared: object, read: Read) -> Record:
        """Return ``samples``: for each, its error as it ships, and each other figure by lamp."""
        return {"samples": [self._figures(sample) for sample in self.samples]}

    def _figures(self, sample: Pattern) -> dict[str, list[float]]:
        # Each sample is calibrated: its gains and colour matrix are folded into the fixed kernels.
        uses = WhiteBalanced.of(self.kernels, sample, self.test.sensor).uses
        filters = by_level([balance.folded_into(self.kernels.filters[level]) for level, balance in uses])
        figures = {_LOST: [max(self.test.error(sample.tile, filters), 1e-10)]}
        if self.colour:
            for name, by_lamp in self.colour.worst_cases(sample.tile).items():
                figures[name] = by_lamp.tolist()
        return figures


def _measure_samples(
    pair: Pair, colour: Requirements | None, samples: Sequence[Sequence[Pattern]]
) -> list[dict[str, Array]]:
    """Return each camera's figures, as samples × lamps."""
    context = pair.context
    test = context.dataset.under(pair.condition).test
    protocol = (context.dataset.digest, pair.condition.digest, pair.condition.stated.record)
    work: dict[str, _MeasureSamples] = {}
    keys_by_camera = []
    for camera, camera_samples in zip(pair.cameras, samples, strict=True):
        keys = []
        for first in range(0, len(camera_samples), _SAMPLES_PER_BATCH):
            batch = camera_samples[first : first + _SAMPLES_PER_BATCH]
            tiles = [sample.tile.tobytes() for sample in batch]
            key = f"sampling/{camera.lmmse.key((protocol, tiles))}"
            work[key] = _MeasureSamples(camera.lmmse, test, colour, batch)
            keys.append(key)
        keys_by_camera.append(keys)

    batches = {}
    for key, result in context.runner.do(work, 1):
        batches[key] = result["samples"]
        context.progress("sampling", len(batches), len(work))

    figures_by_camera = []
    for keys in keys_by_camera:
        by_sample = []
        for key in keys:
            by_sample += batches[key]
        figures = {}
        for name in by_sample[0]:
            figures[name] = np.array([sample[name] for sample in by_sample])
        figures_by_camera.append(figures)
    return figures_by_camera


def manufacture(pair: Pair, spreads: Spreads, colour: ColourFigures) -> Answer:
    """Return each figure's spread over samples of the process, under the same lamps as the review's."""
    if pair.condition.sensor.light is None:
        return Answer.left_out("Manufacture", "filters have no curves without an illuminant")
    count = spreads.samples
    if not count:
        return Answer.left_out("Manufacture", "--samples is 0")
    process = spreads.process
    seed = pair.context.spec.seed
    # Each camera's list has its pattern as meant, and then its samples. Ours ends in the process's extremes.
    patterns_by_camera = [[pattern, *process.samples(pattern, count, seed)] for pattern in pair.patterns]
    patterns_by_camera[0] += process.extremes(pair.patterns[0])
    figures_by_camera = _measure_samples(pair, colour.measured, patterns_by_camera)
    ours, rivals = (_of_samples(figures, count) for figures in figures_by_camera)

    findings: list[Finding] = []
    for name in ours:
        our_5th, our_95th = np.percentile(ours[name].max(axis=1), [5, 95]).tolist()
        rivals_5th, rivals_95th = np.percentile(rivals[name].max(axis=1), [5, 95]).tolist()
        findings.append(
            SpreadFinding(_figure(name), "95th percentile", our_95th, rivals_95th, our_5th, rivals_5th)
        )
    notes = [f"{count} samples, with standard deviations of {spreads}."]
    if colour.measured:
        lamps = colour.measured.lamps
        under = f"the worst of {listed(lamps)}" if len(lamps) > 1 else lamps[0]
        notes.append(f"Each figure of colour is under {under}.")
    if limits := _numeric_limits(pair.condition, colour):
        findings.append(finding_of("process_yield", "in %", [_yield(ours, limits), _yield(rivals, limits)]))
    else:
        notes.append("The yield is left out, since no requirement is a number, as in --require snr10=700.")

    growths = {}
    for name, values in figures_by_camera[0].items():
        as_meant = values[0]
        at_extremes = values[1 + count :]
        growths[name] = (at_extremes / as_meant).max(axis=1) - 1
    return Answer("Manufacture", findings, notes + _most_sensitive(growths))


def _of_samples(figures: Mapping[str, Array], count: int) -> dict[str, Array]:
    """Return the samples' rows alone, with the error as the dB lost against the pattern as meant."""
    sampled = {name: values[1 : 1 + count] for name, values in figures.items()}
    sampled[_LOST] = 10 * np.log10(sampled[_LOST] / figures[_LOST][0])
    return sampled


class _Limit(NamedTuple):
    requirement: str
    lamp: int
    most: float


def _numeric_limits(condition: Condition, colour: ColourFigures) -> list[_Limit]:
    """Return the limits that are not the real Bayer's own figures, each with its column among the lamps."""
    stated = in_force(condition.spec.requirements, has_signals=False)
    lamps = colour.measured.lamps if colour.measured else ()
    limits = []
    for finding in colour.findings:
        name = finding.figure.required_as
        if isinstance(finding, LimitFinding) and stated.get(name, BAYER) != BAYER:
            lamp = lamps.index(finding.condition) if finding.condition else 0
            limits.append(_Limit(name, lamp, finding.check.limit))
    return limits


def _yield(sampled: Mapping[str, Array], limits: Sequence[_Limit]) -> float:
    """Return the percentage of the samples that meet all the limits."""
    meets = [sampled[limit.requirement][:, limit.lamp] <= limit.most for limit in limits]
    return 100 * float(np.all(meets, axis=0).mean())


def _most_sensitive(growths: Mapping[str, Array]) -> list[str]:
    """Return a note on the filter whose error raises a figure most, unless that is by under 0.5%.

    ``growths`` has the share by which each figure grows in each of the process's extremes, filter by filter.
    """
    name = max(growths, key=lambda name: growths[name].max())
    growth = growths[name].max()
    filter_number = growths[name].argmax() // len(EXTREMES) + 1
    figure = "the MSE" if name == _LOST else _figure(name).heading
    effect = f"an error of two standard deviations in it raises {figure} by {growth:.0%}"
    return [f"Our filter {filter_number} matters most: {effect}."] if growth >= 0.005 else []


def _figure(name: str) -> Figure:
    return REVIEWED[_LOST] if name == _LOST else required_figure(name)
