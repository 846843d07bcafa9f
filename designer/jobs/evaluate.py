"""Scoring given patterns, without a search or a store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from cfa.errors import InputError, warn
from cfa.formats.layout_file import is_layout_file, read_layout
from cfa.formats.tables.curve_source import is_inherited
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import in_cells_of
from cfa.scenes.split import Split
from designer.jobs.cameras import (
    CameraLike,
    choose_demosaicker,
    find_cameras,
    lending_plugins_of,
    spec_for,
    warn_of_dropped_sensor,
)
from designer.jobs.keywords import EvaluateKeywords, with_keywords
from designer.planning.conditions.condition import Condition, by_condition
from designer.planning.curves.sensor_curves import warn_of_model_dyes
from designer.planning.pattern_lookup import fitted_to, warn_if_blind
from designer.planning.scenes.dataset import open_scenes, protocol_of, suited_to
from designer.planning.specs.python_values import as_text
from designer.planning.specs.spec import Spec
from designer.planning.sweeps.designs import Design, expand_designs
from designer.planning.sweeps.plan import Group, SweepPlan, check_groups
from designer.progress import Progress, job_count, silent
from designer.scoring.camera import Camera
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.function import DemosaicFunction
from designer.scoring.demosaickers.kinds import DemosaickerChoice, as_kind
from designer.scoring.score import Score, fit_and_score
from objectives.palettes import placed
from objectives.spaces import Dyes

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class PatternScore:
    """One pattern's scores under one condition.

    Attributes
    ----------
    name, condition
        The pattern's name, and the condition's label.
    protocol
        All that the scores depend on.
    metrics
        The figures by name, such as ``cpsnr``. Those that are measured are means over the test scenes.
    per_image
        Each test scene's name, with its measured figures.
    """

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
    """The scores of some patterns.

    Attributes
    ----------
    results
        One for each pattern under each condition, with its ``name``, ``condition``, ``protocol``,
        ``metrics`` and ``per_image``.
    sources
        What the user called each result's pattern.

    Examples
    --------
    >>> import designer
    >>> evaluation = designer.evaluate("bayer", images="photos", noise=[0, 8], margin=2)
    >>> evaluation.to_dataframe()["condition"].tolist()
    ['noise=0 margin=2', 'noise=8 margin=2']
    """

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
        shared = dict(self.results[0].protocol)
        for result in self.results[1:]:
            shared = {key: value for key, value in shared.items() if result.protocol.get(key) == value}
        return shared

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return a row for each pattern under each condition, with a column for each metric."""
        import pandas

        rows = [
            {"name": result.name, "condition": result.condition, **result.metrics} for result in self.results
        ]
        return pandas.DataFrame(rows)

    def __repr__(self) -> str:
        scores = [f"{result.name} {result.metrics['cpsnr']:.2f} dB" for result in self.results[:4]]
        if len(self.results) > len(scores):
            scores.append("…")
        return f"<Evaluation: {', '.join(scores)}>"

    def to_json(self) -> dict[str, Any]:
        """Return what ``--json`` prints. A result's protocol has only what the shared one lacks."""
        shared = self.protocol
        results = [
            {
                "name": result.name,
                "condition": result.condition,
                "protocol": {key: value for key, value in result.protocol.items() if key not in shared},
                **result.metrics,
                "per_image": [{"image": image, **scores} for image, scores in result.per_image],
            }
            for result in self.results
        ]
        return {"protocol": shared, "results": results}


@with_keywords(EvaluateKeywords)
def evaluate(
    *patterns: CameraLike,
    demosaicker: str | DemosaicFunction = "lmmse",
    inherit: bool = False,
    jobs: int | None = None,
    tracking_uri: str | None = None,
    progress: Progress = silent,
    **settings: Unpack[EvaluateKeywords],
) -> Evaluation:
    """Fit each pattern's demosaicker on the training scenes, and score it on the test scenes.

    Parameters
    ----------
    *patterns
        Patterns, arrays, catalogue names, grids of letters, files, exports, runs or sweeps.
    demosaicker
        ``lmmse``, ``adaptive``, ``network``, ``spectral`` or a function of your own. That is called as
        ``function(raw, pattern)``, and returns rows × columns × channels. Both are on the scale 0–255.
    inherit
        Whether ``settings`` override the first pattern's own condition, and not the defaults.
    jobs
        The cores to use. By default, all.
    tracking_uri
        The MLflow store in which runs and sweeps are looked up.
    progress
        Called as ``progress(stage, done, total)``.
    **settings
        The condition, and the demosaicker's own settings. A list makes an axis.

    Returns
    -------
    Evaluation
        A result for each pattern under each condition.

    Raises
    ------
    cfa.InputError
        If a pattern, a setting or a file is at fault, or your function returns a wrong shape or a NaN.

    Examples
    --------
    >>> import designer
    >>> import numpy as np
    >>> def grey(raw, pattern):
    ...     return np.dstack([raw, raw, raw])
    >>> (ours,) = designer.evaluate("bayer", images="photos", margin=2, demosaicker=grey).results
    >>> ours.metrics["cpsnr"] < ours.metrics["lmmse_cpsnr"]
    True
    """
    kind, typed = as_kind(demosaicker, settings)
    own_filters = {key: as_text(key, typed.pop(key)) for key in ("palette", "layout") if key in typed}
    if len(own_filters) == 1:
        raise InputError("a camera to score needs both palette and layout. To design one, use cfa design.")
    if not (patterns or own_filters):
        raise InputError("there is nothing to evaluate. Give at least one pattern.")
    workers = job_count(jobs)
    cameras = [camera for pattern in patterns for camera in find_cameras(pattern, tracking_uri)]
    heir_of = cameras[0] if inherit and cameras else None
    with lending_plugins_of(patterns, typed):
        choice = choose_demosaicker(kind, typed, heir_of)
        spec = spec_for(kind, typed, heir_of)
        if own_filters:
            spec = spec.model_copy(update={"design": (own_filters,)}).anchored(Path())
        if not inherit:
            for camera in cameras:
                warn_of_dropped_sensor(camera, typed)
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
    """Return a plan with no designs, whose baselines are these patterns on each condition's channels.

    The spec's one design, if it has any, is a palette in a layout, and becomes the last pattern.
    """
    spec = suited_to(spec, split)
    available = split.channels

    def members(lit: Condition | None) -> list[Pattern | Design]:
        on_channels = [lit.fitted(pattern) if lit else fitted_to(pattern, available) for pattern in patterns]
        designs = expand_designs(spec.design, available, lit.dyes if lit else None) if spec.design else []
        return [*on_channels, *designs]

    groups = []
    for condition, ranked in by_condition(spec, available, members):
        _warn_of_letters_not_inherited(patterns, condition)
        given = [
            member if isinstance(member, Pattern) else _palette_in_layout(member, condition)
            for member in ranked
        ]
        groups.append(Group(condition, [], [condition.fitted(pattern) for pattern in given]))
    distinct = {id(pattern): pattern for group in groups for pattern in group.baselines}
    for pattern in distinct.values():
        warn_if_blind(pattern)
    plan = SweepPlan(spec, split, groups)
    check_groups(plan)
    return plan


def _warn_of_letters_not_inherited(patterns: Sequence[Pattern], condition: Condition) -> None:
    """Warn of a pattern that needs letters which a camera's own file of dyes lacks, as CMY may."""
    if condition.dyes is None:
        return
    (source,) = condition.spec.sensor.dyes
    if source and is_inherited(source):
        for pattern in patterns:
            warn_of_model_dyes(source, condition.dyes.model_letters_in(pattern))


def _palette_in_layout(design: Design, condition: Condition) -> Pattern:
    """Return the one pattern of a design with a palette and a layout. The layout counts cells."""
    assert isinstance(design.space, Dyes)
    palette = design.space.palette
    layout = design.settings["layout"]
    cells = placed(read_layout(layout), palette.names)
    layout_name = Path(layout).name if is_layout_file(layout) else layout
    name = f"{Path(design.settings['palette']).name} as {layout_name}"
    return palette.pattern(in_cells_of(cells, condition.sensor.cell), name).smallest_period()
