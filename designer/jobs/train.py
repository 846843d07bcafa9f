"""Fitting one pattern's demosaicker, and exporting the camera."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cfa.errors import InputError, warn
from designer.exports.bundle import export_files
from designer.exports.folder import check_free, write_folder
from designer.jobs.cameras import CameraLike, choose_demosaicker, one_camera, spec_for, warn_of_dropped_sensor
from designer.jobs.evaluate import Evaluation, PatternScore, plan_for, protocol_with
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
    **settings: Any,
) -> Evaluation:
    """Train a demosaicker for a pattern, write an export with it to ``out``, and return its test scores.

    ``settings`` and ``inherit`` are as for :func:`evaluate`. Several levels of noise or light get one
    network for all, and each mode of binning gets its own. The adaptive demosaicker always inherits,
    and its export has a folder ``firmware``.
    """
    kind = kind_named(demosaicker)
    if not kind.FILES:
        raise InputError(f"the {demosaicker} demosaicker cannot be exported. To score it, use cfa evaluate.")
    given = one_camera(pattern, tracking_uri)
    workers = job_count(jobs)
    settings.pop("network", None)
    heir_of = given if inherit or kind.IS_FIRMWARE else None
    choice = choose_demosaicker(demosaicker, settings, heir_of)
    spec = _as_one_camera(spec_for(demosaicker, settings, heir_of))
    if heir_of is None:
        warn_of_dropped_sensor(given, settings)
    plan = plan_for([given.pattern], spec, open_scenes(spec))
    if len(plan.groups) > 1:
        raise InputError(
            f"one export has one condition, and these make {len(plan.groups)}. Train each apart."
        )
    condition = plan.groups[0].condition
    request = choice.request(plan.groups[0].baselines[0], condition)
    kind.check(request)

    # The folder is checked before the long fit, by the files of a quick one.
    context = ScoringContext.of(plan, workers, progress)
    record: dict[str, Any] = {"name": request.pattern.name, "condition": condition.label}
    (linear,) = fit([request], context)
    names = export_files(linear, record | {"metrics": {}, "protocol": condition.protocol})
    check_free(Path(out), map(Path, names), force)

    (score,) = fit_and_score([request], context, demosaicker)
    scored = PatternScore.of(score, protocol_with(choice, context, condition))
    camera = _with_origin_of(given, score.case.camera, context.dataset)
    origin = camera.provenance.model_dump(include={"run_id", "sweep_id", "family"}, exclude_none=True)
    record |= origin | {"metrics": scored.metrics, "protocol": scored.protocol}
    under_lamps = lamps_to_check(condition).sensor if condition.dyes else None
    files = export_files(camera, record, under_lamps=under_lamps)
    write_folder(Path(out), {Path(name): content for name, content in files.items()}, force)
    return Evaluation([scored])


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
