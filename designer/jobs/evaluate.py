"""Scoring given patterns, without a search or a store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cfa.demosaicking import spectral
from cfa.demosaicking.error_model import ErrorModel
from cfa.errors import InputError, unknown
from cfa.patterns.pattern import Array, Pattern
from cfa.scenes.scene import Split
from designer.planning.conditions import expand_conditions
from designer.planning.dataset import gather, open_scenes, protocol_of
from designer.planning.pattern_lookup import PatternLike, find_pattern, fitted_to, warn_if_blind
from designer.planning.plan import Group, SweepPlan, check_groups
from designer.planning.spec import Spec
from designer.progress import Progress, job_count, silent
from designer.scoring.from_statistics import camera_metrics, predicted_metrics
from designer.scoring.on_pixels import Camera, mean_scores, measure

DEMOSAICKERS = ("lmmse", "spectral")


@dataclass(frozen=True)
class Scored:
    """One pattern under one condition. ``per_image`` has the measured scores by the scene's name."""

    name: str
    condition: str
    protocol: Mapping[str, Any]
    metrics: Mapping[str, float]
    per_image: Sequence[tuple[str, Mapping[str, float]]]


@dataclass(frozen=True)
class Evaluation:
    results: Sequence[Scored]

    @property
    def protocol(self) -> dict[str, Any]:
        """What all the results' protocols share."""
        first = self.results[0].protocol
        return {
            key: value
            for key, value in first.items()
            if all(r.protocol.get(key) == value for r in self.results)
        }

    def to_json(self) -> dict[str, Any]:
        """Return what ``--json`` prints."""
        shared = self.protocol
        return {
            "protocol": shared,
            "results": [
                {
                    "name": result.name,
                    "condition": result.condition,
                    "protocol": {key: value for key, value in result.protocol.items() if key not in shared},
                    **result.metrics,
                    "per_image": [{"image": image, **scores} for image, scores in result.per_image],
                }
                for result in self.results
            ],
        }


def evaluate(
    *patterns: PatternLike,
    demosaicker: str = "lmmse",
    jobs: int | None = None,
    tracking_uri: str | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> Evaluation:
    """Fit each pattern's demosaicker on the training scenes, and score it on the test scenes.

    ``settings`` are a spec's keys by their bare names, such as ``images="photos"`` or ``noise=4``.
    """
    if demosaicker not in DEMOSAICKERS:
        raise unknown("demosaicker", demosaicker, DEMOSAICKERS)
    if not patterns:
        raise InputError("there is nothing to evaluate. Give at least one pattern.")
    spec, workers = Spec().overridden(settings).anchored(Path()), job_count(jobs)
    found = [find_pattern(pattern, tracking_uri) for pattern in patterns]
    if demosaicker == "spectral":
        if spec.score.margin not in (Spec().score.margin, (spectral.MARGIN,)):
            raise InputError(f"the spectral demosaicker's 9×9 filters fix the margin at {spectral.MARGIN}.")
        spec = spec.overridden({"margin": spectral.MARGIN})
    return score_patterns(found, demosaicker, spec, open_scenes(spec), workers, progress)


def score_patterns(
    patterns: Sequence[Pattern], demosaicker: str, spec: Spec, split: Split, workers: int, progress: Progress
) -> Evaluation:
    """Score the patterns under each of the spec's conditions, on scenes that are already split."""
    available = split.channels
    if any(spec.sensor.illuminant):
        groups = [
            Group(c, [], [*map(c.fitted, patterns)]) for c in expand_conditions(spec, available, available)
        ]
    else:
        found = [fitted_to(pattern, available) for pattern in patterns]
        groups = [
            Group(condition, [], [pattern for pattern in found if pattern.channels == channels])
            for channels in dict.fromkeys(pattern.channels for pattern in found)
            for condition in expand_conditions(spec, channels, available)
        ]
    for pattern in {id(pattern): pattern for group in groups for pattern in group.baselines}.values():
        warn_if_blind(pattern)
        if demosaicker == "spectral":
            spectral.check_separable(pattern)
    plan = SweepPlan(spec, split, groups)
    check_groups(plan)
    dataset = gather(split, [group.condition for group in groups], plan.radius, workers, progress)
    cameras = {
        group.condition: [
            Camera(p, _fit(demosaicker, p, dataset.models[group.condition].train)) for p in group.baselines
        ]
        for group in groups
    }
    results = []
    for condition, scores in measure(cameras, split, spec, workers, progress).items():
        protocol = protocol_of(spec, split, dataset, condition) | {"demosaicker": demosaicker}
        del protocol["tolerance"]
        for camera, per_image in zip(cameras[condition], scores, strict=True):
            metrics = (
                predicted_metrics(camera.pattern, camera.filters, dataset.models[condition])
                | mean_scores(per_image)
                | camera_metrics(camera.pattern, condition)
            )
            named = [(scene.name, score) for scene, score in zip(split.test, per_image, strict=True)]
            results.append(Scored(camera.pattern.name, condition.label, protocol, metrics, named))
    return Evaluation(results)


def _fit(demosaicker: str, pattern: Pattern, model: ErrorModel) -> Array:
    if demosaicker == "lmmse":
        return model.fit(pattern.tile)
    return np.stack([spectral.fit_spectral(pattern, model)[0]] * len(model.sensor.noise))
