"""Fitting one pattern's demosaicker, and exporting the camera."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from cfa.errors import InputError, warn
from designer.exports.bundle import export_files
from designer.exports.folder import check_free, write_folder
from designer.jobs.cameras import (
    CameraLike,
    choose_demosaicker,
    lending_plugins_of,
    one_camera,
    spec_for,
    warn_of_dropped_sensor,
)
from designer.jobs.evaluate import Evaluation, PatternScore, plan_for, protocol_with
from designer.jobs.keywords import ScoringKeywords, with_keywords
from designer.planning.conditions.design_condition import DesignCondition
from designer.planning.conditions.lamps import lamps_to_check
from designer.planning.scenes.dataset import Dataset, open_scenes
from designer.planning.specs.spec import Spec
from designer.planning.sweeps.plan import refuse_clipping
from designer.progress import Progress, job_count, silent
from designer.scoring.camera import Camera
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.kinds import kind_named
from designer.scoring.fit import fit
from designer.scoring.score import fit_and_score


@with_keywords(ScoringKeywords)
def train(
    pattern: CameraLike,
    *,
    out: str | Path,
    demosaicker: str = "network",
    inherit: bool = False,
    force: bool = False,
    jobs: int | None = None,
    tracking_uri: str | None = None,
    progress: Progress = silent,
    **settings: Unpack[ScoringKeywords],
) -> Evaluation:
    """Fit a demosaicker for a pattern, and write an export with it.

    Several levels of noise or light make one camera for them all.

    Parameters
    ----------
    pattern
        A sweep with one winner, a run, an export, or any other pattern.
    out
        The folder of the export.
    demosaicker
        ``network``, ``lmmse`` or ``adaptive``. The export of the last has a folder ``firmware``, with C.
    inherit
        Whether ``settings`` override the pattern's own condition, and not the defaults. For the
        adaptive demosaicker they always do.
    force
        Whether to replace the files of an earlier export.
    jobs
        The cores to use. By default, all.
    tracking_uri
        The MLflow store in which runs and sweeps are looked up.
    progress
        Called as ``progress(stage, done, total)``.
    **settings
        The condition, and the demosaicker's own settings.

    Returns
    -------
    Evaluation
        The new camera's scores on the test scenes.

    Raises
    ------
    cfa.InputError
        If the pattern, a setting or a file is at fault, or ``out`` is taken.

    Examples
    --------
    >>> import designer
    >>> scores = designer.train("bayer", out="camera", demosaicker="lmmse", images="photos", margin=2)
    >>> list(designer.camera("camera").demosaickers)
    ['lmmse']
    """
    if not isinstance(demosaicker, str):
        raise InputError("a function cannot be exported. To score it, use evaluate, compare or review.")
    kind = kind_named(demosaicker)
    if not kind.FILES:
        raise InputError(f"the {demosaicker} demosaicker cannot be exported. To score it, use cfa evaluate.")
    given = one_camera(pattern, tracking_uri)
    typed = {key: value for key, value in settings.items() if key != "network"}
    heir_of = given if inherit or kind.IS_FIRMWARE else None
    with lending_plugins_of([pattern], typed):
        return _train(given, heir_of, demosaicker, typed, Path(out), force, job_count(jobs), progress)


def _train(
    given: Camera,
    heir_of: Camera | None,
    demosaicker: str,
    settings: dict[str, Any],
    out: Path,
    force: bool,
    workers: int,
    progress: Progress,
) -> Evaluation:
    """``heir_of`` is the ``given`` camera if its condition is inherited, and otherwise None."""
    choice = choose_demosaicker(demosaicker, settings, heir_of)
    spec = _as_one_camera(spec_for(demosaicker, settings, heir_of))
    if heir_of is None:
        warn_of_dropped_sensor(given, settings)
        _warn_of_dropped_limits(given, settings)
    plan = plan_for([given.pattern], spec, open_scenes(spec))
    if len(plan.groups) > 1:
        raise InputError(
            f"one export has one condition, and these make {len(plan.groups)}. Train each apart."
        )
    condition = plan.groups[0].condition
    request = choice.request(plan.groups[0].baselines[0], condition)
    choice.kind.check(request)

    # The folder is checked before the long fit, by the files of a quick one.
    context = ScoringContext.of(plan, workers, progress)
    record: dict[str, Any] = {"name": request.pattern.name, "condition": condition.label}
    (linear,) = fit([request], context)
    # No file's name depends on the condition, and without one no yield is measured.
    linear = replace(linear, made_for=DesignCondition())
    names = export_files(linear, record | {"metrics": {}, "protocol": condition.protocol})
    check_free(out, map(Path, names), force)

    (score,) = fit_and_score([request], context, demosaicker)
    scored = PatternScore.of(score, protocol_with(choice, context, condition))
    camera = _with_origin_of(given, score.case.camera, context.dataset)
    origin = camera.provenance.model_dump(include={"run_id", "sweep_id", "family"}, exclude_none=True)
    record |= origin | {"metrics": scored.metrics, "protocol": scored.protocol}
    under_lamps = lamps_to_check(condition).sensor if condition.dyes else None
    files = export_files(camera, record, under_lamps=under_lamps)
    write_folder(out, {Path(name): content for name, content in files.items()}, force)
    return Evaluation([scored])


def _warn_of_dropped_limits(given: Camera, settings: Mapping[str, Any]) -> None:
    has_limits = "requirements" in given.made_for.settings
    if has_limits and not settings.keys() & {"require", "requirements"}:
        warn(
            f"{given.source} has limits, which the new export leaves out, so its review will not check them. "
            "To keep them, add --inherit."
        )


def _as_one_camera(spec: Spec) -> Spec:
    """Return a spec without folds, whose axes of noise, light and binning have become one camera's levels."""
    spec = spec.overridden({"folds": 0})
    refuse_clipping(spec)
    for key in ("noise", "electrons", "illuminant", "binning"):
        if len(axis := getattr(spec.sensor, key)) > 1:
            levels = dict.fromkeys(level for point in axis for level in point)
            spec = spec.overridden({key: [list(levels)]})
    return spec


def _with_origin_of(given: Camera, trained: Camera, dataset: Dataset) -> Camera:
    """Return the trained camera with all that the given one knew of its filters, and with its masks."""
    provenance = given.provenance.model_copy(
        update={
            "filters_designed_on": given.provenance.filters_designed_on.completed_from(dataset),
            "kernels_fitted_on": trained.provenance.kernels_fitted_on,
        }
    )
    masks = given.masks
    if masks and not np.array_equal(given.pattern.distinct()[1], trained.pattern.distinct()[1]):
        warn(f"the masks of {given.source} are left out, since this camera's cells change the layout.")
        masks = None
    return replace(trained, provenance=provenance, masks=masks)
