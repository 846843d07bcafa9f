"""The one way to score a camera under a condition. It never fits: a camera is judged as it is."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

import numpy as np

from cfa.errors import InputError
from cfa.patterns.pattern import Pattern
from cfa.scenes.split import Split
from cfa.scores.colour import engineers_figures
from designer.planning.conditions.condition import Condition
from designer.planning.scenes.seen_scenes import SeenScenes
from designer.scoring.camera import Camera
from designer.scoring.comparison import Margin
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.base import Demosaicker, FitRequest
from designer.scoring.demosaickers.linear import LMMSE, LinearDemosaicker
from designer.scoring.demosaickers.white_balanced import serving
from designer.scoring.fit import fit
from designer.scoring.from_statistics import pattern_figures, predicted_metrics
from designer.scoring.measuring import measure
from designer.scoring.on_pixels import Scores, mean_scores
from objectives.limits import Limits


class Case(NamedTuple):
    """A camera with its demosaickers, under a condition that need not be its own.

    Its kernels stay as they are. Under a new lamp it gets new gains and a new matrix. If it ``recalibrates``,
    it gets those for any other change of the sensor too.
    """

    camera: Camera
    condition: Condition
    recalibrates: bool = False


@dataclass(frozen=True)
class Score:
    """A camera's scores under a condition, measured on each test scene.

    Attributes
    ----------
    case, context
        The camera with the condition, and the scenes.
    demosaicker
        The camera's demosaicker, with any white balance that the condition needs.
    in_rounds
        The demosaicker that was measured in each fold of a cross-validation, or else the only one.
    per_image
        The metrics on each test scene.
    linear
        The same camera's score with LMMSE, if its demosaicker is not linear and that was asked for.
    """

    case: Case
    context: ScoringContext
    demosaicker: Demosaicker
    in_rounds: Sequence[Demosaicker]
    per_image: Sequence[Scores]
    linear: "Score | None" = None

    @cached_property
    def measured(self) -> Scores:
        """The means over the test scenes, the demosaicker's cost, and any engineer's figures."""
        condition = self.case.condition
        pattern = self.case.camera.pattern
        metrics = mean_scores(self.per_image)
        if self.demosaicker.is_known:
            metrics["multiplies_per_pixel"], metrics["lines_of_memory"] = self.demosaicker.cost
        bayer = condition.bayer if condition.is_camera else None
        if bayer:
            metrics |= engineers_figures(pattern, bayer, condition.sensor)
        real_bayer = condition.real_bayer if condition.dyes else None
        if real_bayer:
            metrics["new_filters"] = _count_new_filters(pattern, real_bayer)
        metrics |= self._limited_figures()
        if self.linear:
            metrics["lmmse_cpsnr"] = mean_scores(self.linear.per_image)["cpsnr"]
        return metrics

    def _limited_figures(self) -> Scores:
        """Return the figures that the condition's limits are checked against, such as SNR10."""
        condition = self.case.condition
        limits = Limits(requirements=condition.requirements)
        # Flags may have taken away the light that an inherited max_snr10 needs. Only a review must check it.
        with suppress(InputError):
            limits = condition.limits()
        return limits.metrics(self.case.camera.pattern.tile, condition.sensor)

    @property
    def predicted(self) -> Scores:
        """The pattern's size and gains, and the errors that the scenes' statistics predict.

        The errors are there only for a linear demosaicker that was fitted on this context's training scenes.
        """
        condition = self.case.condition
        dataset = self.context.dataset
        fitted_on = self.case.camera.provenance.fitted_on(LMMSE)
        is_fitted_here = fitted_on == SeenScenes.training_scenes_of(dataset)
        if not (
            is_fitted_here
            and isinstance(self.demosaicker, LinearDemosaicker)
            and self.demosaicker.margin == condition.margin
        ):
            return pattern_figures(self.case.camera.pattern, condition.sensor)
        metrics = predicted_metrics(
            self.demosaicker.pattern, self.demosaicker.filters, dataset.under(condition)
        )
        by_fold = []
        for demosaicker, fold in zip(self.in_rounds, dataset.folds, strict=False):
            assert isinstance(demosaicker, LinearDemosaicker)
            by_fold.append(predicted_metrics(demosaicker.pattern, demosaicker.filters, fold.under(condition)))
        if by_fold:
            metrics |= over_rounds(by_fold, condition, dataset.split)
        return metrics

    def lead_over(self, other: "Score", name: str, is_best: bool = False) -> Margin:
        """Return the margin in CPSNR over a baseline's score. ``is_best`` says that no baseline is better."""
        return Margin.between(
            self.by_distinct_scene("cpsnr"), other.by_distinct_scene("cpsnr"), name, is_best
        )

    def by_distinct_scene(self, metric: str) -> list[float]:
        """Return one metric's value on each test scene. Copies are no new evidence, so they count once."""
        values_by_content = defaultdict(list)
        for scene, value in zip(self.context.split.test, self.by_scene(metric), strict=True):
            values_by_content[self.context.dataset.ids[scene].pixels].append(value)
        return [fmean(values) for values in values_by_content.values()]

    def by_scene(self, metric: str) -> list[float]:
        """Return one metric's value on each test scene."""
        return [scores[metric] for scores in self.per_image]


def _count_new_filters(pattern: Pattern, existing: Pattern) -> int:
    """Count the filters of a pattern that an existing pattern does not have."""
    filters, _ = pattern.distinct()
    existing_filters, _ = existing.distinct()
    distances = np.abs(filters[:, None] - existing_filters).max(axis=2)  # Filters × existing filters.
    return int(np.sum(distances.min(axis=1) > 1e-6))


def score(cases: Sequence[Case], context: ScoringContext, kind: str = LMMSE) -> list[Score]:
    """Measure each camera's demosaicker of this ``kind`` on the context's test scenes.

    Under folds, a scene is measured by the camera of its own fold. A camera without folds measures them all.
    """
    rounds_by_case = []
    for case in cases:
        cameras = case.camera.folds or [case.camera] * len(context.dataset.rounds)
        rounds_by_case.append([_serving(case._replace(camera=camera), kind) for camera in cameras])
    conditions = [case.condition for case in cases]
    measured = measure(list(zip(conditions, rounds_by_case, strict=True)), context)
    return [
        Score(case, context, _serving(case, kind), in_rounds, per_image)
        for case, in_rounds, per_image in zip(cases, rounds_by_case, measured, strict=True)
    ]


def _serving(case: Case, kind: str) -> Demosaicker:
    """Return the camera's demosaicker, white-balanced if it was fitted for another pattern or sensor."""
    camera = case.camera
    return serving(camera.demosaickers[kind], camera.pattern, case.condition.sensor, case.recalibrates)


def score_beside_linear(cases: Sequence[Case], context: ScoringContext, kind: str) -> list[Score]:
    """Score the cases, and where their kind is not linear, the same cameras with LMMSE too."""
    scores = score(cases, context, kind)
    if all(isinstance(case.camera.demosaickers[kind], LinearDemosaicker) for case in cases):
        return scores
    with_lmmse = score(cases, context.aside)
    scores = [replace(scored, linear=linear) for scored, linear in zip(scores, with_lmmse, strict=True)]
    for scored in scores:
        scored.case.camera.demosaickers[kind].warn_of_score(scored.measured)
    return scores


def fit_and_score(requests: Sequence[FitRequest], context: ScoringContext, kind: str = LMMSE) -> list[Score]:
    """Make a camera of each request, and score it under the condition that it was made for."""
    cameras = fit(requests, context, kind)
    cases = [Case(camera, request.condition) for camera, request in zip(cameras, requests, strict=True)]
    return score_beside_linear(cases, context, kind)


def over_rounds(by_round: Sequence[Mapping[str, float]], condition: Condition, split: Split) -> Scores:
    """Average the metrics that depend on the test scenes over the rounds of a cross-validation."""
    names = [name for name in by_round[0] if name in condition.tested]
    means = {}
    for name in names:
        means[name] = split.mean([metrics[name] for metrics in by_round])
    return means
