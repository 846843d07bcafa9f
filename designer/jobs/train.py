"""Training one pattern's network, and exporting it."""

from pathlib import Path
from typing import Any

from cfa.demosaicking.network.budget import require_training
from cfa.demosaicking.network.inference import network_files
from cfa.errors import InputError
from designer.exports.bundle import export_files
from designer.exports.folder import check_free, write_folder
from designer.jobs.compared_items import warn_of_dropped_sensor
from designer.jobs.evaluate import Evaluation, plan_for, score_plan
from designer.planning.dataset import gather, open_scenes
from designer.planning.pattern_lookup import PatternLike, find_pattern
from designer.planning.spec import Spec
from designer.progress import Progress, job_count, silent


def train(
    pattern: PatternLike,
    *,
    out: str | Path,
    force: bool = False,
    jobs: int | None = None,
    tracking_uri: str | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> Evaluation:
    """Train a network for a pattern, write an export with it to ``out``, and return its test scores.

    ``settings`` are as for :func:`evaluate`. Several levels of noise or light get one network for all,
    and each mode of binning gets its own.
    """
    require_training()
    spec, workers = (
        Spec().overridden(settings | {"network": True, "folds": 0}).anchored(Path()),
        job_count(jobs),
    )
    for key in ("noise", "electrons", "illuminant", "binning"):
        if len(axis := getattr(spec.sensor, key)) > 1:
            spec = spec.overridden({key: [list(dict.fromkeys(one for point in axis for one in point))]})
    found = find_pattern(pattern, tracking_uri)
    warn_of_dropped_sensor(pattern, settings, tracking_uri)
    plan = plan_for([found], spec, open_scenes(spec))
    condition, *others = (group.condition for group in plan.groups)
    if others:
        raise InputError(
            f"one export has one condition, and these make {len(plan.groups)}. Train each apart."
        )

    dataset = gather(plan.split, [condition], plan.radius, workers, progress)
    model, (fitted,) = dataset.models[condition].train, plan.groups[0].baselines
    record = {
        "name": fitted.name,
        "condition": condition.label,
        "metrics": {},
        "protocol": condition.protocol,
    }
    check_free(Path(out), map(Path, export_files(fitted, model, record)), force)

    ((scored, camera),) = score_plan(plan, dataset, "network", workers, progress)
    record |= {"metrics": scored.metrics, "protocol": scored.protocol}
    files = export_files(fitted, model, record, networks=network_files(camera.networks))
    write_folder(Path(out), {Path(name): content for name, content in files.items()}, force)
    return Evaluation([scored])
