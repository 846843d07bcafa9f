"""Judging an export with its own kernels, and giving the cameras beside it the same treatment."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cfa.errors import InputError
from cfa.patterns.pattern import Pattern
from cfa.scenes.scene import Scene
from cfa.scenes.split import Split
from designer.jobs.cameras import spec_for
from designer.jobs.evaluate import plan_for
from designer.planning.conditions.condition import Condition
from designer.planning.scenes.dataset import Dataset, open_scenes
from designer.planning.specs.spec import Spec
from designer.scoring.camera import Camera
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.base import FittedDemosaicker
from designer.scoring.demosaickers.kinds import DemosaickerChoice
from designer.scoring.fit import FitSetup


def as_exported_protocol(protocol: dict[str, Any]) -> dict[str, Any]:
    """Return a protocol that says that an export's own kernels were scored. No fold fitted those."""
    return protocol | {"kernels": "as exported", "folds": protocol.get("folds", 0)}


def misfit(own: FittedDemosaicker, pattern: Pattern, condition: Condition) -> str | None:
    """Name what keeps fixed kernels from serving a condition, if anything does. Any light can be served."""
    sensor = condition.sensor
    if pattern.tile.shape != own.pattern.tile.shape:
        return "cells or bands"
    if own.sensor.target.channels != condition.outputs:
        return "target"
    if own.linear != (condition.linear or sensor.target.is_linear):
        return "linear"
    if not set(sensor.binning) <= set(own.sensor.binning):
        return "binning"
    return None


@dataclass(frozen=True)
class LikeExport:
    """How to fit other patterns as an export's kernels were fitted, and where to score them all.

    export: the export, with whatever its scenes have now told of an older record.
    has_same_scenes: whether the scenes of its kernels were found. If not, ``setup`` has the scoring's own.
    """

    export: Camera
    setup: FitSetup
    scoring: ScoringContext
    has_same_scenes: bool


def like_export(
    export: Camera,
    patterns: Sequence[Pattern],
    scoring: FitSetup,
    jobs: int,
    root: Path | None,
    for_its_sensor: bool,
) -> LikeExport:
    """Find the scenes on which an export's kernels were fitted, so that other patterns are fitted there too.

    The scenes are looked for by their content: first among those to be scored on, and then as the
    export read them: in its own folder, and in that of ``--images``.

    Parameters
    ----------
    export
        A camera that has a demosaicker of the kind of ``scoring``.
    patterns
        All that are to be scored, the export's too.
    scoring
        The condition and the scenes of the scores, after the user's flags.
    jobs, root
        The threads that read scenes, and any folder that confines them.
    for_its_sensor
        Whether the others are fitted under the export's own condition, and not under that of ``scoring``.
    """
    context, kind = scoring.context, scoring.choice.name
    dataset, scenes = _find_training_scenes(export, patterns, scoring, jobs, root)
    export = _completed(export, dataset)
    split = context.split
    if scenes:
        split = Split(tuple(scenes), tuple(scenes), dataset.split.channels, "the export's training scenes")
    choice = scoring.choice
    if for_its_sensor:
        choice = DemosaickerChoice.of(kind, export.demosaickers[kind].settings)

    try:
        spec = _own_spec(export, scoring, root) if for_its_sensor else context.spec
        plan = plan_for(patterns, spec, split)
    except InputError:  # An older export may have lost its curve files, or record no condition.
        return LikeExport(export, replace(scoring, choice=choice), _for_mixed_kernels(context), False)
    condition = plan.groups[0].condition
    if split.train == context.split.train and condition.digest == scoring.condition.digest:
        dataset = context.dataset if split.folds else replace(context.dataset, folds=())
    else:
        dataset = ScoringContext.of(plan, jobs, context.progress).dataset
    setup = FitSetup(choice, condition, replace(context, spec=spec, dataset=dataset))
    return LikeExport(
        export, setup, _for_fixed_kernels(context) if scenes else _for_mixed_kernels(context), bool(scenes)
    )


def _find_training_scenes(
    export: Camera, patterns: Sequence[Pattern], scoring: FitSetup, jobs: int, root: Path | None
) -> tuple[Dataset, Sequence[Scene] | None]:
    """Return the scenes of an export's kernels, or None, after the dataset that holds them."""
    kind = scoring.choice.name
    at_hand = scoring.context.dataset
    fitted_on = export.provenance.fitted_on(kind)
    if (scenes := fitted_on.find_in(at_hand)) or export.made_for.spec is None:
        return at_hand, scenes

    own_scenes = export.made_for.spec.scenes
    own_reading = {key: value for key, value in own_scenes if key != "train" and value is not None}
    # The part of a single scene, and any scene of an older record, is known only in its own split.
    needs_own_split = fitted_on.ids is None or any(scene_id.part != "whole" for scene_id in fitted_on.ids)
    split_settings = {} if needs_own_split else {"test": "same", "folds": None}
    for folder in dict.fromkeys([own_scenes.train, scoring.context.spec.scenes.train]):
        with suppress(InputError):  # They may have been moved or deleted.
            spec = spec_for(kind, {"images": folder} | own_reading | split_settings, export, root)
            plan = plan_for(patterns, spec, open_scenes(spec, root))
            original = ScoringContext.of(plan, jobs, scoring.context.progress).dataset
            if scenes := fitted_on.find_in(original):
                return original, scenes
    return at_hand, None


def _own_spec(export: Camera, scoring: FitSetup, root: Path | None) -> Spec:
    """Return the export's own settings, apart from its scenes' paths, which may be gone."""
    if export.made_for.spec is None:
        raise InputError(f"{export.source} does not record its condition.")
    scenes_at_hand = {"images": scoring.context.spec.scenes.train, "test": "same"}
    return spec_for(scoring.choice.name, scenes_at_hand, export, root)


def _completed(export: Camera, dataset: Dataset) -> Camera:
    provenance = export.provenance
    fitted_on = {kind: seen.completed_from(dataset) for kind, seen in provenance.kernels_fitted_on.items()}
    designed_on = provenance.filters_designed_on.completed_from(dataset)
    update = {"filters_designed_on": designed_on, "kernels_fitted_on": fitted_on}
    return replace(export, provenance=provenance.model_copy(update=update))


def _for_fixed_kernels(context: ScoringContext) -> ScoringContext:
    """Folds hide scenes only from a new fit. Where there is none, every scene is simply scored."""
    split = context.split
    if split.test != split.train:
        return context
    split = replace(split, folds=(), how="every scene is scored, with the kernels as exported")
    dataset = replace(context.dataset, split=split, folds=())
    return replace(context, spec=context.spec.overridden({"test": "same", "folds": None}), dataset=dataset)


def _for_mixed_kernels(context: ScoringContext) -> ScoringContext:
    if not context.split.folds:
        return _for_fixed_kernels(context)
    how = (
        f"{len(context.split.folds)} folds for the kernels that are fitted here, and none for an export's own"
    )
    return replace(context, dataset=replace(context.dataset, split=replace(context.split, how=how)))
