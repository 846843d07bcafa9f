"""Fitting one pattern's demosaicker, and exporting the camera."""

from pathlib import Path
from typing import Any

from cfa.errors import InputError
from designer.exports.bundle import export_files
from designer.exports.folder import check_free, write_folder
from designer.jobs.cameras import CameraLike, one_camera, spec_for, warn_of_dropped_sensor
from designer.jobs.evaluate import Evaluation, Scored, plan_for
from designer.planning.dataset import open_scenes
from designer.planning.lamps import lamps_to_check, under_lamps
from designer.planning.plan import refuse_clipping
from designer.progress import Progress, job_count, silent
from designer.scoring.bench import Bench
from designer.scoring.camera import Camera
from designer.scoring.demosaickers.kinds import kind_named
from designer.scoring.demosaickers.linear import Linear
from designer.scoring.score import Case, score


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
    if not kind_named(demosaicker).FILES:
        raise InputError(f"the {demosaicker} demosaicker cannot be exported. To score it, use cfa evaluate.")
    given, workers = one_camera(pattern, tracking_uri), job_count(jobs)
    settings.pop("network", None)
    inherit = inherit or demosaicker == "adaptive"
    spec = spec_for(demosaicker, settings, given if inherit else None).overridden({"folds": 0})
    refuse_clipping(spec)
    for key in ("noise", "electrons", "illuminant", "binning"):
        if len(axis := getattr(spec.sensor, key)) > 1:
            spec = spec.overridden({key: [list(dict.fromkeys(one for point in axis for one in point))]})
    if not inherit:
        warn_of_dropped_sensor(given, settings)
    plan = plan_for([given.pattern], spec, open_scenes(spec))
    if len(plan.groups) > 1:
        raise InputError(
            f"one export has one condition, and these make {len(plan.groups)}. Train each apart."
        )

    kind_named(demosaicker).check(plan.groups[0].baselines[0], plan.groups[0].condition)
    bench, condition, (fitted,) = (
        Bench.of(plan, workers, progress),
        plan.groups[0].condition,
        plan.groups[0].baselines,
    )
    lmmse = {"lmmse": Linear.fit([(fitted, condition)], bench)[0]}
    record = {
        "name": fitted.name,
        "condition": condition.label,
        "metrics": {},
        "protocol": condition.protocol,
    }
    check_free(Path(out), map(Path, export_files(Camera(fitted, demosaickers=lmmse), record)), force)

    (found,) = score([Case(Camera(fitted), condition)], bench, demosaicker)
    scored = Scored.of(found, demosaicker)
    camera = Camera(fitted, str(out), condition.stated, {**lmmse, demosaicker: found.fitted})
    dyes = condition.dyes
    lit = under_lamps(condition.sensor, lamps_to_check(condition)[0], dyes.qe) if dyes else None
    files = export_files(camera, record | {"metrics": scored.metrics, "protocol": scored.protocol}, lit=lit)
    write_folder(Path(out), {Path(name): content for name, content in files.items()}, force)
    return Evaluation([scored])
