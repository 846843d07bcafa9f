"""Scoring given patterns, without a search or a store."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cfa.demosaicking import spectral
from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.network.budget import require_training
from cfa.errors import InputError, unknown
from cfa.formats.layout_file import is_layout_file, read_layout
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array
from cfa.scenes.split import Split
from designer.jobs.compared_items import warn_of_dropped_sensor
from designer.planning.conditions import Condition, by_condition
from designer.planning.dataset import Dataset, gather, open_scenes, protocol_of, suited_to
from designer.planning.designs import Design, expand_designs
from designer.planning.objects import as_text
from designer.planning.pattern_lookup import PatternLike, find_pattern, fitted_to, warn_if_blind
from designer.planning.plan import Group, SweepPlan, check_groups
from designer.planning.spec import Spec, Training
from designer.progress import Progress, job_count, silent
from designer.scoring.cache import measure_once, measure_rounds
from designer.scoring.from_statistics import camera_metrics, over_rounds, predicted_metrics
from designer.scoring.networks import train_networks, warn_if_worse
from designer.scoring.on_pixels import Camera, mean_scores
from designer.workers.crew import InProcess
from objectives.palettes import placed
from objectives.spaces import Dyes

if TYPE_CHECKING:
    import pandas

DEMOSAICKERS = ("lmmse", "spectral", "network")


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

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return a row for each pattern under each condition, with a column for each metric."""
        import pandas

        return pandas.DataFrame({"name": r.name, "condition": r.condition, **r.metrics} for r in self.results)

    def __repr__(self) -> str:
        scores = [f"{result.name} {result.metrics['cpsnr']:.2f} dB" for result in self.results]
        return f"<Evaluation: {', '.join(scores[:4])}{', …' if scores[4:] else ''}>"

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

    ``settings`` are a spec's keys by their bare names, such as ``images="photos"``, ``noise=4`` or,
    for a network, ``steps=2000``. ``palette`` with ``layout`` is one more pattern.
    """
    given = {key: as_text(key, settings.pop(key)) for key in ("palette", "layout") if key in settings}
    if len(given) == 1:
        raise InputError("a camera to score needs both palette and layout. To design one, use cfa design.")
    if not (patterns or given):
        raise InputError("there is nothing to evaluate. Give at least one pattern.")
    spec, workers = spec_for(demosaicker, settings), job_count(jobs)
    spec = spec.model_copy(update={"design": (given,) if given else ()}).anchored(Path())
    found = [find_pattern(pattern, tracking_uri) for pattern in patterns]
    for pattern in patterns:
        warn_of_dropped_sensor(pattern, settings, tracking_uri)
    return score_patterns(found, demosaicker, spec, open_scenes(spec), workers, progress)


def spec_for(demosaicker: str, settings: Mapping[str, Any]) -> Spec:
    """Return the spec of these settings, with what the demosaicker fixes."""
    if demosaicker not in DEMOSAICKERS:
        raise unknown("demosaicker", demosaicker, DEMOSAICKERS)
    if "network" in settings:
        raise InputError('network is a setting of sweeps. To score with one, give demosaicker="network".')
    if demosaicker != "network" and (keys := settings.keys() & Training.model_fields.keys()):
        raise InputError(f"{min(keys)} has no meaning without a network. Add --demosaicker network.")
    spec = Spec().overridden({**settings, "network": demosaicker == "network"})
    if spec.network:
        require_training()
        return spec.overridden({"folds": 0})  # A network trains once.
    if demosaicker == "spectral":
        if spec.sensor.binning != ((1,),):
            raise InputError("the spectral demosaicker reads every pixel, so it contradicts binning.")
        if spec.score.margin not in (Spec().score.margin, (spectral.MARGIN,)):
            raise InputError(f"the spectral demosaicker's 9×9 filters fix the margin at {spectral.MARGIN}.")
        return spec.overridden({"margin": spectral.MARGIN})
    return spec


def score_patterns(
    patterns: Sequence[Pattern], demosaicker: str, spec: Spec, split: Split, workers: int, progress: Progress
) -> Evaluation:
    """Score the patterns under each of the spec's conditions, on scenes that are already split."""
    plan = plan_for(patterns, spec, split)
    if demosaicker == "spectral":
        for pattern in (pattern for group in plan.groups for pattern in group.baselines):
            spectral.check_separable(pattern)
    dataset = gather(split, [group.condition for group in plan.groups], plan.radius, workers, progress)
    return Evaluation([scored for scored, _ in score_plan(plan, dataset, demosaicker, workers, progress)])


def plan_for(patterns: Sequence[Pattern], spec: Spec, split: Split) -> SweepPlan:
    """Return a plan with no designs, whose baselines are these patterns."""
    spec, available = suited_to(spec, split), split.channels

    def members(lit: Condition | None) -> list[Pattern]:
        designs = expand_designs(spec.design, available, lit.dyes if lit else None) if spec.design else []
        return [lit.fitted(p) if lit else fitted_to(p, available) for p in patterns] + [*map(_given, designs)]

    pairs = by_condition(spec, available, members)
    groups = [Group(condition, [], [*map(condition.fitted, fitted)]) for condition, fitted in pairs]
    for pattern in {id(pattern): pattern for group in groups for pattern in group.baselines}.values():
        warn_if_blind(pattern)
    plan = SweepPlan(spec, split, groups)
    check_groups(plan)
    return plan


def _given(design: Design) -> Pattern:
    """Return the one pattern of a palette in a layout."""
    space, settings = design.space, design.settings
    assert isinstance(space, Dyes)
    layout = Path(settings["layout"]).name if is_layout_file(settings["layout"]) else settings["layout"]
    name = f"{Path(settings['palette']).name} as {layout}"
    return space.palette.pattern(
        placed(read_layout(settings["layout"]), space.palette.names), name
    ).smallest_period()


def score_plan(
    plan: SweepPlan,
    dataset: Dataset,
    demosaicker: str,
    workers: int,
    progress: Progress,
    own: Sequence[Array | None] = (),
) -> Iterator[tuple[Scored, Camera]]:
    """``own`` has, for each pattern, the filters to use in place of fitted ones, if any."""
    spec, split, crew = plan.spec, plan.split, InProcess(workers)
    cameras = _cameras(plan, dataset, demosaicker, own)
    if spec.network:
        linear = measure_once(cameras, plan.without_perceptual(), dataset, crew, silent)
        learned = train_networks(cameras, plan, dataset.digest, crew, progress)
        cameras = {condition: [each.camera for each in group] for condition, group in learned.items()}
    rounds = [_cameras(plan, fold, demosaicker, own) for fold in dataset.folds] or [cameras]
    rows = {c: list(zip(*(each[c] for each in rounds), strict=True)) for c in cameras}
    measured = measure_rounds(rows, plan, dataset, crew, progress)
    for condition, group in cameras.items():
        protocol = protocol_of(spec, split, dataset, condition) | {"demosaicker": demosaicker}
        del protocol["tolerance"]
        for index, camera in enumerate(group):
            per_image = measured[condition][index]
            # Statistics predict the error of a linear demosaicker only, with the condition's margin.
            is_own = bool(own) and own[index] is not None
            model = dataset.models[condition]
            filters = model.train.fit(camera.pattern.tile) if is_own else camera.filters
            metrics = predicted_metrics(camera.pattern, filters, model)
            if dataset.folds and not is_own:
                by_fold = [
                    predicted_metrics(camera.pattern, each[condition][index].filters, fold.models[condition])
                    for each, fold in zip(rounds, dataset.folds, strict=True)
                ]
                metrics |= over_rounds(split, by_fold)
            if spec.network or is_own:
                metrics = {name: value for name, value in metrics.items() if "_mse" not in name}
            if spec.network:
                metrics["lmmse_cpsnr"] = mean_scores(linear[condition][index])["cpsnr"]
                warn_if_worse(camera.pattern.name, metrics["lmmse_cpsnr"], mean_scores(per_image)["cpsnr"])
            metrics |= mean_scores(per_image) | camera_metrics(camera.pattern, condition)
            named = [(scene.name, score) for scene, score in zip(split.test, per_image, strict=True)]
            yield Scored(camera.pattern.name, condition.label, protocol, metrics, named), camera


def _cameras(
    plan: SweepPlan, dataset: Dataset, demosaicker: str, own: Sequence[Array | None]
) -> dict[Condition, list[Camera]]:
    return {
        group.condition: [
            Camera(p, _fit(demosaicker, p, dataset.models[group.condition].train) if given is None else given)
            for p, given in itertools.zip_longest(group.baselines, own)
        ]
        for group in plan.groups
    }


def _fit(demosaicker: str, pattern: Pattern, model: ErrorModel) -> Array:
    if demosaicker != "spectral":
        return model.fit(pattern.tile)
    gains = [model.sensor.gain(pattern.tile, level) for level in range(len(model.sensor.levels))]
    filters = spectral.fit_spectral(pattern, model)[0]
    return np.stack([filters * (gains[0] / gain) for gain in gains])
