"""The one way to make cameras of patterns: by fitting their demosaickers on the training scenes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from cfa.patterns.pattern import Pattern
from designer.planning.conditions import Condition
from designer.planning.seen_scenes import SeenScenes
from designer.scoring.bench import Bench
from designer.scoring.camera import Camera
from designer.scoring.demosaickers.base import FitRequest, FittedDemosaicker
from designer.scoring.demosaickers.kinds import DemosaickerChoice, kind_named
from designer.scoring.demosaickers.linear import LMMSE, Linear
from designer.scoring.provenance import Provenance


@dataclass(frozen=True)
class FitSetup:
    """All that a fit needs besides its pattern. Patterns that share one are treated alike."""

    choice: DemosaickerChoice
    condition: Condition
    bench: Bench

    def request(self, pattern: Pattern) -> FitRequest:
        return self.choice.request(pattern, self.condition)


def fit(requests: Sequence[FitRequest], bench: Bench, kind: str = LMMSE) -> list[Camera]:
    """Return a camera for each request, with a demosaicker of this ``kind`` and with its LMMSE.

    If the bench has folds, each camera also has the ``folds`` that were fitted without their test scenes.
    """
    if not requests:
        return []
    requests = [request._replace(condition=request.condition.without_clipping()) for request in requests]
    cameras = _fit_once(requests, bench, kind)
    by_fold = []
    for number, dataset in enumerate(bench.dataset.folds):
        in_fold = [_in_fold(request, number) for request in requests]
        by_fold.append(_fit_once(in_fold, replace(bench, dataset=dataset), kind))
    return [replace(camera, folds=[fold[index] for fold in by_fold]) for index, camera in enumerate(cameras)]


def _in_fold(request: FitRequest, fold: int) -> FitRequest:
    return request._replace(pattern=request.stand_ins[fold]) if request.stand_ins else request


def _fit_once(requests: Sequence[FitRequest], bench: Bench, kind: str) -> list[Camera]:
    starts = Linear.fit(requests, (), bench)
    fitted: Sequence[FittedDemosaicker] = starts
    if kind != LMMSE:
        fitted = kind_named(kind).fit(requests, starts, bench)
    scenes = SeenScenes.training_scenes_of(bench.dataset)
    provenance = Provenance(kernels_fitted_on={LMMSE: scenes, kind: scenes})
    return [
        Camera(
            request.pattern,
            request.pattern.name,
            made_for=request.condition.stated,
            demosaickers={LMMSE: start, kind: demosaicker},
            provenance=provenance,
        )
        for request, start, demosaicker in zip(requests, starts, fitted, strict=True)
    ]
