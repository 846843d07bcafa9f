"""Reading a run's camera from the store, with what its sweep knows of it."""

from collections.abc import Sequence
from dataclasses import replace

from cfa.patterns.pattern import Pattern
from cfa.scores.checks import MAX_SNR10
from cfa.scores.metrics import cpsnr
from designer.judging.ranking import miss_of
from designer.planning.conditions.protocol import ScoreProtocol
from designer.planning.sweeps.manifest import Manifest
from designer.running.from_store import group_of
from designer.scoring.camera import Camera
from designer.scoring.demosaickers.base import FittedDemosaicker, SavedFiles
from designer.scoring.demosaickers.linear import LMMSE, LinearDemosaicker
from designer.scoring.demosaickers.network import NetworkDemosaicker
from designer.scoring.provenance import CheaperCamera, Provenance, tolerance_in_words
from objectives.palettes import AS_GIVEN
from tracking.records import StoredRun, StoredSweep
from tracking.store import Store

_MOST_CHEAPER = 3


def read_camera(
    store: Store, sweep: StoredSweep, manifest: Manifest, run: StoredRun, source: str, fitted: bool = True
) -> Camera:
    """Return a run's camera. If ``fitted``, it has its demosaickers, from the sweep's statistics."""
    group = group_of(run)
    protocol = ScoreProtocol.read(manifest.protocol(group))
    family = run.tags.get("family")
    provenance = Provenance(
        filters_designed_on=manifest.designed_on,
        run_id=run.run_id,
        sweep_id=sweep.sweep_id,
        family=family,
        tolerance=tolerance_in_words(run.metrics, family, protocol, run.tags.get("tolerance")),
        cheaper=_cheaper_than(run, _runs_beside(store, sweep, run)),
    )
    made_for = manifest.condition(group).with_limit_of(run.metrics)
    camera = Camera(store.pattern(run.run_id), source, made_for, run_id=run.run_id, provenance=provenance)
    if not fitted:
        return camera

    lmmse = LinearDemosaicker.of(
        camera.pattern, manifest.training_model(store, sweep, group), protocol.linear
    )
    demosaickers: dict[str, FittedDemosaicker] = {LMMSE: lmmse}
    fitted_on = {LMMSE: manifest.designed_on}
    saved = SavedFiles(
        f"run {run.run_id}", lambda name: store.file(run.run_id, name), manifest.protocol(group)
    )
    if "network_cpsnr" in run.metrics and (network := NetworkDemosaicker.load(saved, lmmse)):
        demosaickers["network"] = network
        # Under folds a network saw only two thirds of these, so this errs on the safe side.
        fitted_on["network"] = manifest.designed_on
    provenance = provenance.model_copy(update={"kernels_fitted_on": fitted_on})
    return replace(camera, demosaickers=demosaickers, provenance=provenance)


def patterns_beside(store: Store, run_id: str) -> dict[str, str]:
    """Return the ids of the runs under the same condition of the same sweep, by their patterns' names.

    A user may rename a run in MLflow, which leaves its tag ``pattern`` as it was.
    """
    run = store.find_run(run_id)
    beside = _runs_beside(store, store.sweep_of(run), run)
    by_run_name = {other.name: other.run_id for other in beside}
    return by_run_name | {_name_of(other): other.run_id for other in beside}


def layout_as_given(store: Store, run_id: str) -> Pattern | None:
    """Return the user's own layout, if the run rearranges its filters."""
    run = store.find_run(run_id)
    for other in _runs_beside(store, store.sweep_of(run), run):
        if other.role == "baseline" and _name_of(other) == AS_GIVEN and other.run_id != run_id:
            return store.pattern(other.run_id)
    return None


def _runs_beside(store: Store, sweep: StoredSweep, run: StoredRun) -> list[StoredRun]:
    """Return the runs that succeeded under the same condition."""
    same_group = (other for other in store.runs(sweep) if group_of(other) == group_of(run))
    return [other for other in same_group if "train_mse" in other.metrics]


def _name_of(run: StoredRun) -> str:
    return run.tags.get("pattern", run.name)


def _cheaper_than(run: StoredRun, others: Sequence[StoredRun]) -> tuple[CheaperCamera, ...]:
    """Return the best few runs that keep their limits, cost no more in anything, and less in something."""
    costs = _costs(run)
    cheaper = []
    for other in others:
        savings = {what: costs[what] - cost for what, cost in _costs(other).items() if what in costs}
        if not savings or min(savings.values()) < 0 or max(savings.values()) == 0:
            continue
        if miss_of(other.metrics) or _misses_max_snr10_of(run, other):
            continue
        saving = next(what for what, saved in savings.items() if saved > 0)
        described = {"name": _name_of(other), "run_id": other.run_id, "saving": saving}
        cheaper.append(CheaperCamera.model_validate(described | {"behind_db": _lead(run, other)}))
    return tuple(sorted(cheaper, key=lambda camera: camera.behind_db)[:_MOST_CHEAPER])


def _costs(run: StoredRun) -> dict[str, float]:
    metrics = {"new filters": "new_filters", "filters": "distinct_filters", "tile": "tile_pixels"}
    return {what: run.metrics[name] for what, name in metrics.items() if name in run.metrics}


def _misses_max_snr10_of(run: StoredRun, other: StoredRun) -> bool:
    if MAX_SNR10 not in run.metrics:
        return False
    return bool(miss_of({**other.metrics, MAX_SNR10: run.metrics[MAX_SNR10]}))


def _lead(run: StoredRun, other: StoredRun) -> float:
    """Return the lead in dB on the test scenes if both were measured there, and otherwise in training."""
    if "cpsnr" in run.metrics and "cpsnr" in other.metrics:
        return run.metrics["cpsnr"] - other.metrics["cpsnr"]
    return cpsnr(run.metrics["train_mse"]) - cpsnr(other.metrics["train_mse"])
