"""Scoring given patterns, without a search or a store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cfa.errors import InputError, warn
from cfa.formats.layout_file import is_layout_file, read_layout
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import in_cells_of
from cfa.scenes.split import Split
from designer.jobs.cameras import (
    CameraLike,
    choose_demosaicker,
    find_cameras,
    spec_for,
    warn_of_dropped_sensor,
)
from designer.planning.conditions.condition import Condition, by_condition
from designer.planning.pattern_lookup import fitted_to, warn_if_blind
from designer.planning.scenes.dataset import open_scenes, protocol_of, suited_to
from designer.planning.specs.python_values import as_text
from designer.planning.specs.spec import Spec
from designer.planning.sweeps.designs import Design, expand_designs
from designer.planning.sweeps.plan import Group, SweepPlan, check_groups
from designer.progress import Progress, job_count, silent
from designer.scoring.camera import Camera
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.kinds import DemosaickerChoice
from designer.scoring.score import Score, fit_and_score
from objectives.palettes import placed
from objectives.spaces import Dyes

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class PatternScore:
    """One pattern under one condition. ``per_image`` has the measured scores by the scene's name."""

    name: str
    condition: str
    protocol: Mapping[str, Any]
    metrics: Mapping[str, float]
    per_image: Sequence[tuple[str, Mapping[str, float]]]

    @classmethod
    def of(cls, score: Score, protocol: Mapping[str, Any]) -> "PatternScore":
        camera, condition = score.case.camera, score.case.condition
        scene_names = [scene.name for scene in score.context.split.test]
        per_image = list(zip(scene_names, score.per_image, strict=True))
        return cls(
            camera.pattern.name, condition.label, protocol, score.predicted | score.measured, per_image
        )


@dataclass(frozen=True)
class Evaluation:
    """``sources`` has what the user called each result's pattern."""

    results: Sequence[PatternScore]
    sources: Sequence[str] = ()

    @property
    def names(self) -> list[str]:
        """Each pattern's name, with where it came from."""
        names = [result.name for result in self.results]
        return [
            name if name.casefold() == source.casefold() else f"{name} ({source})"
            for name, source in zip(names, self.sources or names, strict=True)
        ]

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
    *patterns: CameraLike,
    demosaicker: str = "lmmse",
    inherit: bool = False,
    jobs: int | None = None,
    tracking_uri: str | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> Evaluation:
    """Fit each pattern's demosaicker on the training scenes, and score it on the test scenes.

    ``settings`` are a spec's keys by their bare names, such as ``images="photos"``, ``noise=4`` or,
    for a network, ``steps=2000``. ``palette`` with ``layout`` is one more pattern.
    With ``inherit``, they override the first pattern's own condition, and not the defaults.
    """
    given = {key: as_text(key, settings.pop(key)) for key in ("palette", "layout") if key in settings}
    if len(given) == 1:
        raise InputError("a camera to score needs both palette and layout. To design one, use cfa design.")
    if not (patterns or given):
        raise InputError("there is nothing to evaluate. Give at least one pattern.")
    workers, cameras = (
        job_count(jobs),
        [c for pattern in patterns for c in find_cameras(pattern, tracking_uri)],
    )
    heir_of = cameras[0] if inherit and cameras else None
    choice = choose_demosaicker(demosaicker, settings, heir_of)
    spec = spec_for(demosaicker, settings, heir_of)
    spec = spec.model_copy(update={"design": (given,) if given else ()}).anchored(Path())
    if not inherit:
        for camera in cameras:
            warn_of_dropped_sensor(camera, settings)
    return score_cameras(cameras, choice, spec, open_scenes(spec), workers, progress)


def score_cameras(
    cameras: Sequence[Camera],
    choice: DemosaickerChoice,
    spec: Spec,
    split: Split,
    jobs: int,
    progress: Progress,
) -> Evaluation:
    """Fit and score their patterns under each of the spec's conditions, on scenes that are already split."""
    plan = plan_for([camera.pattern for camera in cameras], spec, split)
    requests, sources = [], []
    for group in plan.groups:
        condition = group.condition
        ranked = (
            camera.source
            for camera in cameras
            if condition.dyes or fitted_to(camera.pattern, split.channels).channels == condition.channels
        )
        for pattern in group.baselines:
            requests.append(choice.request(pattern, condition))
            sources.append(next(ranked, "") or pattern.name)
            choice.kind.check(requests[-1])

    context = ScoringContext.of(plan, jobs, progress)
    for camera in cameras:
        if split.folds and camera.provenance.filters_designed_on.test_scenes_in(context.dataset):
            warn(f"{camera.source} was made on these scenes. The folds hide them from its demosaicker only.")
    scores = fit_and_score(requests, context, choice.name)
    results = [
        PatternScore.of(scored, protocol_with(choice, context, scored.case.condition)) for scored in scores
    ]
    return Evaluation(results, sources)


def protocol_with(choice: DemosaickerChoice, context: ScoringContext, condition: Condition) -> dict[str, Any]:
    """Return the protocol of a score outside a sweep, where no filter is off by a tolerance."""
    protocol = protocol_of(context.spec, context.dataset, condition) | choice.protocol(condition)
    del protocol["tolerance"]
    return protocol


def plan_for(patterns: Sequence[Pattern], spec: Spec, split: Split) -> SweepPlan:
    """Return a plan with no designs, whose baselines are these patterns."""
    spec, available = suited_to(spec, split), split.channels

    def members(lit: Condition | None) -> list[Pattern | Design]:
        designs = expand_designs(spec.design, available, lit.dyes if lit else None) if spec.design else []
        return [*(lit.fitted(p) if lit else fitted_to(p, available) for p in patterns), *designs]

    groups = [
        Group(c, [], [c.fitted(each if isinstance(each, Pattern) else _given(each, c)) for each in own])
        for c, own in by_condition(spec, available, members)
    ]
    for pattern in {id(pattern): pattern for group in groups for pattern in group.baselines}.values():
        warn_if_blind(pattern)
    plan = SweepPlan(spec, split, groups)
    check_groups(plan)
    return plan


def _given(design: Design, condition: Condition) -> Pattern:
    """Return the one pattern of a palette in a layout, which counts cells."""
    space, settings = design.space, design.settings
    assert isinstance(space, Dyes)
    layout = Path(settings["layout"]).name if is_layout_file(settings["layout"]) else settings["layout"]
    pixels = in_cells_of(placed(read_layout(settings["layout"]), space.palette.names), condition.sensor.cell)
    return space.palette.pattern(pixels, f"{Path(settings['palette']).name} as {layout}").smallest_period()
