"""The one way to score a camera under a condition. Sweeps, comparisons and training all come here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, repeat
from typing import NamedTuple, cast

import numpy as np

from cfa.errors import warn
from cfa.patterns.pattern import Pattern
from cfa.scenes.split import Split
from cfa.scores.colour import engineers_figures
from designer.planning.conditions import Condition
from designer.scoring.bench import Bench
from designer.scoring.cache import measure
from designer.scoring.camera import Camera
from designer.scoring.comparison import Margin
from designer.scoring.demosaickers.base import Demosaicker, Fitted
from designer.scoring.demosaickers.kinds import kind_named
from designer.scoring.demosaickers.linear import Linear
from designer.scoring.demosaickers.network import Learned
from designer.scoring.demosaickers.shipped import Shipped
from designer.scoring.from_statistics import pattern_figures, predicted_metrics
from designer.scoring.on_pixels import Scores, mean_scores


class Case(NamedTuple):
    """A camera whose pattern fits the condition.

    ``stand_ins`` are the patterns that each fold designed in its place. With ``shipped`` nothing is fitted:
    it has the demosaicker for all the scenes, and then each fold's.
    """

    camera: Camera
    condition: Condition
    stand_ins: Sequence[Pattern] = ()
    shipped: Sequence[Shipped] = ()


@dataclass(frozen=True)
class Score:
    """``demosaicker`` is fitted on all the training scenes, and ``in_rounds`` has each round's.

    Beside a demosaicker that is not linear, ``linear`` is the same camera's score with LMMSE.
    """

    case: Case
    bench: Bench
    demosaicker: Demosaicker
    in_rounds: Sequence[Demosaicker]
    per_image: Sequence[Scores]
    linear: "Score | None" = None

    @cached_property
    def measured(self) -> Scores:
        """The means over the test scenes, the demosaicker's cost, and any engineer's figures."""
        condition, metrics = self.case.condition, mean_scores(self.per_image)
        metrics |= zip(("multiplies_per_pixel", "lines_of_memory"), self.demosaicker.cost, strict=True)
        pattern = self.demosaicker.pattern
        if condition.is_camera and (bayer := condition.bayer):
            metrics |= engineers_figures(pattern, bayer, condition.sensor)
        if condition.dyes and (real := condition.real_bayer):
            gaps = np.abs(pattern.distinct()[0][:, None] - real.distinct()[0]).max(axis=2)
            metrics["new_filters"] = int(np.sum(gaps.min(axis=1) > 1e-6))
        if condition.requirements:
            metrics |= condition.requirements.metrics(pattern.tile, condition.sensor)
        return metrics | ({"lmmse_cpsnr": mean_scores(self.linear.per_image)["cpsnr"]} if self.linear else {})

    @property
    def predicted(self) -> Scores:
        """Statistics predict the error of a linear demosaicker only, with the condition's margin."""
        (camera, condition, *_), dataset = self.case, self.bench.dataset
        if not isinstance(self.demosaicker, Linear):
            return pattern_figures(camera.pattern, condition.sensor)
        whole, *folds = (
            predicted_metrics(each.pattern, each.filters, scenes.under(condition))
            for each, scenes in zip(
                (self.demosaicker, *self.in_rounds), (dataset, *dataset.folds), strict=False
            )
            if isinstance(each, Linear)
        )
        return whole | (over_rounds(folds, condition, dataset.split) if folds else {})

    @property
    def fitted(self) -> Fitted:
        """The demosaicker of a case that had not shipped."""
        assert isinstance(self.demosaicker, Fitted)
        return self.demosaicker

    def as_shipped(self, condition: Condition) -> Case:
        """Return the case of this camera under another condition, with its kernels as they are."""
        each = (self.demosaicker, *self.in_rounds) if self.bench.dataset.folds else (self.demosaicker,)
        shipped = [Shipped.of(cast(Fitted, own), own.pattern, condition.sensor) for own in each]
        return Case(self.case.camera, condition, shipped=shipped)

    def lead_over(self, other: "Score", name: str, is_best: bool = False) -> Margin:
        ours, theirs = ([scores["cpsnr"] for scores in each.per_image] for each in (self, other))
        return Margin.between(ours, theirs, name, is_best)


def score(
    cases: Sequence[Case], bench: Bench, demosaicker: str = "lmmse", beside_linear: bool = True
) -> list[Score]:
    """Fit each camera's demosaicker on the training scenes, and measure it on the test scenes."""
    kind = kind_named(demosaicker)

    def fitted(number: int, on: Bench) -> list[Demosaicker]:
        """Number 0 is for all the scenes, and the folds follow."""
        wanted = [
            (case.stand_ins[number - 1] if number and case.stand_ins else case.camera.pattern, case.condition)
            for case in cases
            if not case.shipped
        ]
        new = iter(kind.fit(wanted, on) if wanted else ())
        return [case.shipped[number] if case.shipped else next(new) for case in cases]

    whole = fitted(0, bench)
    rounds = [fitted(n, replace(bench, dataset=fold)) for n, fold in enumerate(bench.dataset.folds, 1)]
    rows = list(zip(*(rounds or [whole]), strict=True))
    measured = measure([(case.condition, row) for case, row in zip(cases, rows, strict=True)], bench)
    compared = [not (case.shipped or issubclass(kind, Linear)) and beside_linear for case in cases]
    aside = iter(score([*compress(cases, compared)], bench.aside) if any(compared) else ())
    linear = [next(aside) if is_compared else None for is_compared in compared]
    scores = [*map(Score, cases, repeat(bench), whole, rows, measured, linear)]
    for each in (each for each in scores if each.linear and issubclass(kind, Learned)):
        warn_if_worse(demosaicker, each.case.camera.pattern.name, each.measured)
    return scores


def warn_if_worse(kind: str, name: str, metrics: Scores) -> None:
    if (loss := metrics["lmmse_cpsnr"] - metrics["cpsnr"]) >= 0.01:
        warn(
            f"the {kind} of {name} is {loss:.2f} dB worse than LMMSE on the test scenes, "
            f"so it says little of what a {kind} can do. Give it more --steps or more scenes."
        )


def over_rounds(by_round: Sequence[Mapping[str, float]], condition: Condition, split: Split) -> Scores:
    """Return the figures of the test statistics over all the test scenes, from those of each round."""
    names = [name for name in by_round[0] if name in condition.tested]
    return {name: split.mean([each[name] for each in by_round]) for name in names}
