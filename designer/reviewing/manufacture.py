"""A review's question of manufacture: how each figure varies over seeded samples of the process."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from cfa.camera.process import EXTREMES
from cfa.demosaicking.error_model import ErrorModel, by_level
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array
from cfa.scores.checks import yield_check
from cfa.scores.figures import MORE, REVIEWED, YIELD, Figure, required_figure
from designer.judging.compliance import listed
from designer.reviewing.colour_figures import ColourFigures
from designer.reviewing.findings import Answer, Finding, LimitFinding, SpreadFinding
from designer.reviewing.lamp_names import plain_name
from designer.reviewing.pair import Pair
from designer.scoring.demosaickers.linear import LinearDemosaicker
from designer.scoring.demosaickers.white_balanced import WhiteBalanced
from designer.workers.work import Read, Record
from objectives.limits import Requirements
from objectives.manufacture import TO_MEASURE, Manufacture
from objectives.settings import Settings

# The figure of the CPSNR that a sample loses. Until `_of_samples` converts them, its values are MSEs.
_LOST = "process_loss_db"
_SAMPLES_PER_BATCH = 128


class Sampling(Settings):
    """How many samples of the process give each figure's percentiles. The yield has parts of its own."""

    samples: int = Field(default=100, ge=0, le=10_000)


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


def manufacture(pair: Pair, count: int, colour: ColourFigures) -> Answer:
    """Return both cameras' yields, and each figure's spread over ``count`` samples of the process."""
    if pair.condition.sensor.light is None:
        return Answer.left_out("Manufacture", "filters have no curves without an illuminant")
    requirements = pair.condition.requirements
    required_parts = requirements.manufacture if requirements else None
    if not count and required_parts is None:
        return Answer.left_out("Manufacture", "--samples is 0")
    yields, notes_on_yield = _yields(pair, required_parts or pair.condition.manufacture)
    spreads, notes_on_spreads = _spreads(pair, count, colour) if count else ([], [])
    return Answer("Manufacture", spreads + yields, notes_on_spreads + notes_on_yield)


def _yields(pair: Pair, parts: Manufacture | None) -> tuple[list[Finding], list[str]]:
    """Return the finding of both cameras' yields against the same limits, and notes on it."""
    if parts is None:
        return [], ["The yield is left out, since there is no requirement. Add one, such as --require bayer."]
    ours, rivals = (parts.yield_of(pattern.tile) for pattern in pair.patterns)
    figure = REVIEWED[YIELD]
    finding = Finding(figure, "in %", 100 * ours.share, 100 * rivals.share)
    if parts.min_yield:
        check = yield_check({YIELD: finding.ours}, parts.min_yield)
        finding = LimitFinding(figure, finding.condition, finding.ours, finding.rivals, check)

    notes = [
        f"The yield is of {TO_MEASURE.count:,} parts, for which bayer is what 95% of Bayer's parts reach."
    ]
    shares_lost = ours.shares_lost
    costliest = max(shares_lost, key=lambda name: shares_lost[name].max())
    if shares_lost[costliest].any():
        limit = required_figure(costliest).heading
        if len(shares_lost[costliest]) > 1 and parts.sensor.light:
            lamp = parts.sensor.light.names[shares_lost[costliest].argmax()]
            limit += f" under {plain_name(lamp)}"
        notes.append(
            f"The limit that loses the most of ours is {limit} ({shares_lost[costliest].max():.1%})."
        )
    return [finding], notes


def _spreads(pair: Pair, count: int, colour: ColourFigures) -> tuple[list[Finding], list[str]]:
    """Return each figure's percentiles over the samples, under the review's lamps, and notes on them."""
    score_settings = pair.condition.spec.score
    process = score_settings.process
    seed = pair.context.spec.seed
    # Each camera's list has its pattern as meant, and then its samples. Ours ends in the process's extremes.
    patterns_by_camera = [[pattern, *process.samples(pattern, count, seed)] for pattern in pair.patterns]
    patterns_by_camera[0] += process.extremes(pair.patterns[0])
    figures_by_camera = _measure_samples(pair, colour.measured, patterns_by_camera)
    ours, rivals = (_of_samples(figures, count) for figures in figures_by_camera)

    findings: list[Finding] = []
    for name in ours:
        figure = _figure(name)
        our_good, our_bad = _good_and_bad(figure, ours[name])
        rivals_good, rivals_bad = _good_and_bad(figure, rivals[name])
        findings.append(SpreadFinding(figure, "95th percentile", our_bad, rivals_bad, our_good, rivals_good))
    notes = [f"{count} samples, with standard deviations of {score_settings.process_in_words}."]
    if colour.measured:
        lamps = [plain_name(lamp) for lamp in colour.measured.lamps]
        under = f"the worst of {listed(lamps)}" if len(lamps) > 1 else lamps[0]
        notes.append(f"Each figure of colour is under {under}.")

    growths = {}
    for name, values in figures_by_camera[0].items():
        as_meant = values[0]
        at_extremes = values[1 + count :]
        growths[name] = _figure(name).ratio(at_extremes, as_meant).max(axis=1) - 1
    return findings, notes + _most_sensitive(growths)


def _good_and_bad(figure: Figure, values: Array) -> list[float]:
    """Return what the best 5% and the best 95% of samples reach, under the worst lamp: samples × lamps."""
    percentiles = [95, 5] if figure.better == MORE else [5, 95]
    reached: list[float] = np.percentile(figure.worst(values, axis=1), percentiles).tolist()
    return reached


def _of_samples(figures: Mapping[str, Array], count: int) -> dict[str, Array]:
    """Return the samples' rows alone, with the error as the dB lost against the pattern as meant."""
    sampled = {name: values[1 : 1 + count] for name, values in figures.items()}
    sampled[_LOST] = 10 * np.log10(sampled[_LOST] / figures[_LOST][0])
    return sampled


def _most_sensitive(growths: Mapping[str, Array]) -> list[str]:
    """Return a note on the filter whose error raises a figure most, unless that is by under 0.5%.

    ``growths`` has the share by which each figure grows in each of the process's extremes, filter by filter.
    """
    name = max(growths, key=lambda name: growths[name].max())
    growth = growths[name].max()
    filter_number = growths[name].argmax() // len(EXTREMES) + 1
    figure = "the MSE" if name == _LOST else _figure(name).heading
    verb = "narrows" if _figure(name).better == MORE else "raises"
    effect = f"an error of two standard deviations in it {verb} {figure} by {growth:.0%}"
    return [f"Our filter {filter_number} matters most: {effect}."] if growth >= 0.005 else []


def _figure(name: str) -> Figure:
    return REVIEWED[_LOST] if name == _LOST else required_figure(name)
