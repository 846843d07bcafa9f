"""Giving cameras their networks. Each is kept on disk, so none is trained twice."""

import contextlib
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

from cfa.demosaicking.network.budget import Trained
from cfa.demosaicking.network.inference import Network
from cfa.demosaicking.network.patches import Pool, Simulator, scenes_to_sample
from cfa.errors import inform, warn
from cfa.files import write_whole
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, cell_means
from cfa.scenes.cache import cache_folder
from designer.planning.conditions import Condition
from designer.planning.dataset import Dataset
from designer.planning.plan import SweepPlan
from designer.progress import Progress
from designer.scoring.on_pixels import Camera, Shot

# Part of every key: raise it when the network or its training changes.
_FORMAT = "cfa-training/1"


@dataclass(frozen=True)
class Learned:
    """A camera with its networks, and the training's curve: the mean of the modes'."""

    camera: Camera
    curve: Array


def train_networks(
    cameras: Mapping[Condition, Sequence[Camera]],
    plan: SweepPlan,
    scenes_hash: str,
    jobs: int,
    progress: Progress,
) -> dict[Condition, list[Learned]]:
    """Train on the plan's training scenes. Every camera of a condition meets the same patches and noise."""
    from cfa.demosaicking.network.training import hardware, train

    assert plan.spec.network is not None
    budget, seed = plan.spec.network.budget, plan.spec.seed
    if plan.split.test == plan.split.train:
        warn("the network is scored on its own training scenes, which flatters it more than a linear filter.")
    protocol = (_FORMAT, version("cfa-designer"), version("torch"), hardware(), scenes_hash, budget, seed)
    done, total = 0, budget.steps * sum(len(group) * len(c.sensor.binning) for c, group in cameras.items())

    def report(steps: int) -> None:
        progress("training", done + steps, total)

    learned: dict[Condition, list[Learned]] = {condition: [] for condition in cameras}
    for condition, group in cameras.items():
        pool: Callable[[int], Pool] = cache(partial(_pool, plan, condition))
        for camera in group:
            modes = {}
            for binning in condition.sensor.binning:
                entry = (
                    cache_folder() / "networks" / f"{camera.key((protocol, condition.digest, binning))}.npz"
                )
                if (trained := _recall(entry)) is None:
                    simulator = Simulator.of_mode(camera.pattern, condition.sensor, camera.filters, binning)
                    trained = train(
                        simulator, pool(binning), condition.weight_matrix, budget, seed, jobs, report
                    )
                    _keep(entry, trained)
                report(budget.steps)
                done += budget.steps
                modes[binning] = trained
            if (gain := min(trained.checked_gain for trained in modes.values())) < 0:
                warn(
                    f"the network of {camera.pattern.name} is {-gain:.2f} dB worse than "
                    "LMMSE on training patches that it never saw. Give it more --steps or more scenes."
                )
            networks = {binning: Network(trained.onnx) for binning, trained in modes.items()}
            curve = np.mean([trained.curve for trained in modes.values()], axis=0)
            learned[condition].append(Learned(replace(camera, networks=networks), curve))
    return learned


def warn_if_worse(name: str, linear_cpsnr: float, network_cpsnr: float) -> None:
    if (loss := linear_cpsnr - network_cpsnr) >= 0.01:
        warn(
            f"the network of {name} is {loss:.2f} dB worse than LMMSE on the test scenes, "
            "so it says little of what a network can do. Give it more --steps or more scenes."
        )


def announce_training(plan: SweepPlan, dataset: Dataset, jobs: int) -> None:
    """Say how long a sweep's networks will take, from a few steps under its first condition."""
    from cfa.demosaicking.network.training import seconds_to_train

    assert plan.spec.network is not None
    condition, budget = plan.groups[0].condition, plan.spec.network.budget
    pattern = Pattern(
        np.random.default_rng(0).uniform(size=(2, 2, len(condition.channels))), condition.channels
    )
    model = replace(dataset.models[condition].train, sensor=replace(condition.sensor, binning=(1,)))
    simulator = Simulator(pattern, model.sensor, model.fit(pattern.tile))
    seconds = plan.networks * seconds_to_train(simulator, budget, jobs)
    time = f"{seconds / 60:.0f} minutes" if seconds >= 100 else f"{max(seconds, 2):.0f} seconds"
    inform(f"Up to {plan.networks} networks will train for {budget.steps} steps each: about {time} in all.")


def _pool(plan: SweepPlan, condition: Condition, binning: int) -> Pool:
    split, seed = plan.split, plan.spec.seed
    chosen = scenes_to_sample(len(split.train), len(split.channels) + len(condition.channels), seed)
    shots = (Shot(split.train[index].read(), split.channels, condition, seed, index) for index in chosen)
    pairs = ((cell_means(shot.focused, binning), shot.truth_in(binning)) for shot in shots)
    return Pool(pairs, len(chosen), seed)


def _keep(entry: Path, trained: Trained) -> None:
    archive = io.BytesIO()
    np.savez(
        archive, onnx=np.frombuffer(trained.onnx, np.uint8), curve=trained.curve, gain=trained.checked_gain
    )
    with contextlib.suppress(OSError):  # A full or read-only cache costs only time.
        write_whole(entry, archive.getvalue())


def _recall(entry: Path) -> Trained | None:
    # The archive's checksums turn damage into one of many exceptions, and then it is trained again.
    with contextlib.suppress(Exception), entry.open("rb") as file, np.load(file) as saved:
        return Trained(saved["onnx"].tobytes(), saved["curve"], float(saved["gain"]))
    return None
