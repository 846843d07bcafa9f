"""Reading a run's camera from the store, with what its sweep knows of it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from cfa.formats.pattern_file import format_pattern
from cfa.scores.checks import MAX_SNR10
from cfa.scores.metrics import cpsnr
from designer.judging.ranking import miss_of
from designer.planning.conditions.protocol import ScoreProtocol
from designer.planning.scenes.seen_scenes import SeenScenes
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

_CHEAPER_CAMERAS_TO_LIST = 3

# What makes a camera costly to manufacture, and the metric that counts each, the most important first.
_Cost = Literal["new filters", "filters", "tile"]
_COST_METRICS: dict[_Cost, str] = {
    "new filters": "new_filters",
    "filters": "distinct_filters",
    "tile": "tile_pixels",
}


def read_camera(
    store: Store, sweep: StoredSweep, manifest: Manifest, run: StoredRun, source: str, fitted: bool = True
) -> Camera:
    """Return a run's camera: its pattern, the condition that it was made for, and its provenance.

    Parameters
    ----------
    sweep, manifest
        The run's sweep, and that sweep's manifest.
    source
        What messages are to call the camera.
    fitted
        Whether to give it its demosaickers too: LMMSE kernels, fitted on the sweep's stored statistics,
        and its network, if the sweep trained one.
    """
    group = group_of(run)
    protocol = ScoreProtocol.read(manifest.protocol(group))
    family = run.tags.get("family")
    peers = _runs_beside(store, sweep, run)
    provenance = Provenance(
        filters_designed_on=_scenes_that_chose(run, manifest),
        run_id=run.run_id,
        sweep_id=sweep.sweep_id,
        family=family,
        tolerance=tolerance_in_words(run.metrics, family, protocol, run.tags.get("tolerance")),
        cheaper=_cheaper_cameras(run, peers),
        layout_as_given=_layout_as_given(store, run, peers),
    )
    condition = manifest.condition(group).with_limit_of(run.metrics)
    camera = Camera(store.pattern(run.run_id), source, condition, run_id=run.run_id, provenance=provenance)
    if not fitted:
        return camera

    training_model = manifest.training_model(store, sweep, group)
    lmmse = LinearDemosaicker.of(camera.pattern, training_model, protocol.linear)
    demosaickers: dict[str, FittedDemosaicker] = {LMMSE: lmmse}
    fitted_on = {LMMSE: manifest.designed_on}
    if "network_cpsnr" in run.metrics:
        saved_files = SavedFiles(
            f"run {run.run_id}", lambda name: store.file(run.run_id, name), manifest.protocol(group)
        )
        network = NetworkDemosaicker.load(saved_files, lmmse)
        if network:
            demosaickers["network"] = network
            # Under folds a network saw only two thirds of these scenes, so this errs on the safe side.
            fitted_on["network"] = manifest.designed_on
    provenance = provenance.model_copy(update={"kernels_fitted_on": fitted_on})
    return replace(camera, demosaickers=demosaickers, provenance=provenance)


def patterns_beside(store: Store, run_id: str) -> dict[str, str]:
    """Return the ids of the runs under the same condition of the same sweep as this run, by name.

    A user may rename a run in MLflow, which leaves its tag ``pattern`` as it was. Both names are keys.
    """
    run = store.find_run(run_id)
    peers = _runs_beside(store, store.sweep_of(run), run)
    by_run_name = {peer.name: peer.run_id for peer in peers}
    by_pattern_name = {_pattern_name(peer): peer.run_id for peer in peers}
    return by_run_name | by_pattern_name


def _scenes_that_chose(run: StoredRun, manifest: Manifest) -> SeenScenes:
    """Return the sweep's training scenes. A baseline from a file may have been designed on others too."""
    named_baselines = manifest.spec["score"].get("baselines") or ()
    has_files = any(Path(name).is_absolute() for name in named_baselines)
    was_searched_for = "objective_loss" in run.metrics
    return replace(manifest.designed_on, may_be_more=has_files and not was_searched_for)


def _layout_as_given(store: Store, run: StoredRun, peers: Sequence[StoredRun]) -> str | None:
    """Return the pattern file of the layout that the user gave, if this run rearranges its filters."""
    for peer in peers:
        if peer.role == "baseline" and _pattern_name(peer) == AS_GIVEN and peer.run_id != run.run_id:
            return format_pattern(store.pattern(peer.run_id))
    return None


def _runs_beside(store: Store, sweep: StoredSweep, run: StoredRun) -> list[StoredRun]:
    """Return the runs that succeeded under the same condition as this run, which is among them."""
    same_condition = [peer for peer in store.runs(sweep) if group_of(peer) == group_of(run)]
    return [peer for peer in same_condition if "train_mse" in peer.metrics]


def _pattern_name(run: StoredRun) -> str:
    return run.tags.get("pattern", run.name)


def _cheaper_cameras(run: StoredRun, peers: Sequence[StoredRun]) -> tuple[CheaperCamera, ...]:
    """Return the best few of the peers that keep the limits and are cheaper to make than this run."""
    cheaper = []
    for peer in peers:
        saving = _main_saving(run, peer)
        if saving is None or _misses_a_limit(run, peer):
            continue
        behind_db = _lead_db(run, peer)
        cheaper.append(
            CheaperCamera(name=_pattern_name(peer), run_id=peer.run_id, behind_db=behind_db, saving=saving)
        )
    cheaper.sort(key=lambda camera: camera.behind_db)
    return tuple(cheaper[:_CHEAPER_CAMERAS_TO_LIST])


def _main_saving(run: StoredRun, peer: StoredRun) -> _Cost | None:
    """Return the first cost in which the peer is cheaper, or None if there is none or it is dearer in any."""
    savings: list[_Cost] = []
    for cost, metric in _COST_METRICS.items():
        if metric not in run.metrics or metric not in peer.metrics:
            continue
        if peer.metrics[metric] > run.metrics[metric]:
            return None
        if peer.metrics[metric] < run.metrics[metric]:
            savings.append(cost)
    return savings[0] if savings else None


def _misses_a_limit(run: StoredRun, peer: StoredRun) -> bool:
    """Return whether the peer misses one of its own limits, or this run's ``max_snr10``."""
    if miss_of(peer.metrics):
        return True
    if MAX_SNR10 not in run.metrics:
        return False
    under_runs_limit = {**peer.metrics, MAX_SNR10: run.metrics[MAX_SNR10]}
    return bool(miss_of(under_runs_limit))


def _lead_db(run: StoredRun, peer: StoredRun) -> float:
    """Return the run's lead in CPSNR: on the test scenes if both were measured there, else in training."""
    if "cpsnr" in run.metrics and "cpsnr" in peer.metrics:
        return run.metrics["cpsnr"] - peer.metrics["cpsnr"]
    return cpsnr(run.metrics["train_mse"]) - cpsnr(peer.metrics["train_mse"])
