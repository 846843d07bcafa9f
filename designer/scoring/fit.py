"""The one way to make cameras of patterns: by fitting their demosaickers on the training scenes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from cfa.patterns.pattern import Pattern
from designer.planning.conditions.condition import Condition
from designer.planning.scenes.seen_scenes import SeenScenes
from designer.scoring.camera import Camera
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.base import FitRequest, FittedDemosaicker
from designer.scoring.demosaickers.kinds import DemosaickerChoice, kind_named
from designer.scoring.demosaickers.linear import LMMSE, LinearDemosaicker
from designer.scoring.provenance import Provenance


@dataclass(frozen=True)
class FitSetup:
    """All that a fit needs besides its pattern. Patterns that share one are treated alike."""

    choice: DemosaickerChoice
    condition: Condition
    context: ScoringContext

    def request(self, pattern: Pattern) -> FitRequest:
        return self.choice.request(pattern, self.condition)


def fit(requests: Sequence[FitRequest], context: ScoringContext, kind: str = LMMSE) -> list[Camera]:
    """Return a camera for each request, with a demosaicker of this ``kind`` and with its LMMSE.

    If the context has folds, each camera also has the ``folds`` that were fitted without their test scenes.
    """
    if not requests:
        return []
    requests = [request._replace(condition=request.condition.without_clipping()) for request in requests]
    cameras = _fit_once(requests, context, kind)
    cameras_by_fold = []
    for number, dataset in enumerate(context.dataset.folds):
        in_fold = [_in_fold(request, number) for request in requests]
        cameras_by_fold.append(_fit_once(in_fold, replace(context, dataset=dataset), kind))
    return [replace(camera, folds=folds) for camera, *folds in zip(cameras, *cameras_by_fold, strict=True)]


def _in_fold(request: FitRequest, fold: int) -> FitRequest:
    """Return the request for the pattern that a fold designed, if the folds designed their own."""
    return request._replace(pattern=request.stand_ins[fold]) if request.stand_ins else request


def _fit_once(requests: Sequence[FitRequest], context: ScoringContext, kind: str) -> list[Camera]:
    lmmses = LinearDemosaicker.fit(requests, (), context)
    fitted: Sequence[FittedDemosaicker] = lmmses
    if kind != LMMSE:
        fitted = kind_named(kind).fit(requests, lmmses, context)
    scenes = SeenScenes.training_scenes_of(context.dataset)
    provenance = Provenance(kernels_fitted_on={LMMSE: scenes, kind: scenes})
    return [
        Camera(
            request.pattern,
            request.pattern.name,
            made_for=request.condition.stated,
            demosaickers={LMMSE: lmmse, kind: demosaicker},
            provenance=provenance,
        )
        for request, lmmse, demosaicker in zip(requests, lmmses, fitted, strict=True)
    ]
