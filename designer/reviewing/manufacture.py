"""The question of the factory: what seeded samples of the process make of each figure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from cfa.camera.process import EXTREMES, Process
from cfa.demosaicking.error_model import ErrorModel, by_level
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array
from cfa.scores.figures import REVIEWED, Figure, required_figure
from designer.planning.requirement_settings import BAYER, in_force
from designer.reviewing.findings import Answer, Finding
from designer.reviewing.pair import Pair
from designer.scoring.demosaickers.base import Fitted
from designer.scoring.demosaickers.shipped import Shipped
from designer.workers.work import Read, Record
from objectives.limits import Requirements
from objectives.settings import Settings

_LOST = "process_loss_db"
_BATCH = 128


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
        return ", ".join(
            text + " (assumed)" * (key not in self.model_fields_set) for key, text in words.items()
        )


@dataclass(frozen=True)
class _Inspect:
    """The work of judging samples of one camera's filters, on the test scenes' statistics."""

    meant: Fitted
    test: ErrorModel
    checked: Requirements | None
    samples: Sequence[Pattern]
    inputs = ()

    def run(self, shared: object, read: Read) -> Record:
        """Return ``samples``: for each, its error as it ships, and each other figure by lamp."""
        return {"samples": [self._figures(sample) for sample in self.samples]}

    def _figures(self, sample: Pattern) -> dict[str, list[float]]:
        uses = Shipped.of(self.meant, sample, self.meant.sensor).uses
        filters = by_level([balance.folded_into(self.meant.filters[level]) for level, balance in uses])
        found = self.checked.worst_cases(sample.tile) if self.checked else {}
        error = max(self.test.error(sample.tile, filters), 1e-10)
        return {_LOST: [error], **{name: values.tolist() for name, values in found.items()}}


def _inspected(
    pair: Pair, checked: Requirements | None, samples: Sequence[Sequence[Pattern]]
) -> list[dict[str, Array]]:
    """Return each camera's figures, as samples × lamps."""
    bench, items, keys = pair.bench, dict[str, _Inspect](), []
    test = bench.dataset.under(pair.condition).test
    protocol = (bench.dataset.digest, pair.condition.digest, pair.condition.stated.record)
    for meant, own in zip(pair.fitted, samples, strict=True):
        batches = [own[first : first + _BATCH] for first in range(0, len(own), _BATCH)]
        keys.append(
            [f"sampling/{meant.key((protocol, [s.tile.tobytes() for s in each]))}" for each in batches]
        )
        items |= {
            key: _Inspect(meant, test, checked, each) for key, each in zip(keys[-1], batches, strict=True)
        }
    done = {}
    for key, result in bench.crew.do(items, 1):
        done[key] = result["samples"]
        bench.progress("sampling", len(done), len(items))
    rows = [[row for key in own for row in done[key]] for own in keys]
    return [{name: np.array([row[name] for row in own]) for name in own[0]} for own in rows]


def manufacture(pair: Pair, spreads: Spreads, checked: Requirements | None) -> Answer:
    """``checked`` has the figures of colour, under the lamps that count."""
    if pair.condition.sensor.light is None:
        return Answer.left_out("Manufacture", "filters have no curves without an illuminant")
    if not (count := spreads.samples):
        return Answer.left_out("Manufacture", "--samples is 0")
    process, seed = spreads.process, pair.bench.spec.seed
    ours, theirs = ([each, *process.samples(each, count, seed)] for each in pair.patterns)
    found = _inspected(pair, checked, [ours + process.extremes(ours[0]), theirs])
    sampled = [{name: values[1 : 1 + count] for name, values in each.items()} for each in found]
    for own, each in zip(sampled, found, strict=True):
        own[_LOST] = 10 * np.log10(own[_LOST] / each[_LOST][0])

    findings = []
    for name in found[0]:
        lows, highs = np.percentile([each[name].max(axis=1) for each in sampled], [5, 95], axis=1).tolist()
        findings.append(Finding(_figure(name), "95th percentile", highs, lows=lows))
    notes = [f"{spreads.samples} samples, with standard deviations of {spreads}."]
    notes += ["Each figure is that of the worst lamp."] * bool(checked and checked.lamps[1:])
    stated = in_force(pair.condition.stated.settings.get("requirements", {}), False)
    if limits := {name: float(limit) for name, limit in stated.items() if limit != BAYER}:
        met = [
            np.all([(each[name] <= most).all(axis=1) for name, most in limits.items()], axis=0)
            for each in sampled
        ]
        findings.append(Finding.of("process_yield", "in %", [100 * each.mean() for each in met]))
    else:
        notes.append("The yield is left out, since no requirement is a number, as in --require snr10=700.")
    growths = {name: (values[1 + count :] / values[0]).max(axis=1) - 1 for name, values in found[0].items()}
    return Answer("Manufacture", findings, notes + _most_sensitive(growths))


def _most_sensitive(growths: Mapping[str, Array]) -> list[str]:
    """``growths`` has the share by which each figure grows in each of the process's extremes."""
    name = max(growths, key=lambda name: growths[name].max())
    share, number = growths[name].max(), growths[name].argmax() // len(EXTREMES)
    figure = "the MSE" if name == _LOST else _figure(name).heading
    said = f"an error of two standard deviations in it raises {figure} by {share:.0%}"
    return [f"Our filter {number + 1} matters most: {said}."] if share >= 0.005 else []


def _figure(name: str) -> Figure:
    return REVIEWED[_LOST] if name == _LOST else required_figure(name)
