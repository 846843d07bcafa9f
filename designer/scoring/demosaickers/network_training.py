"""Training networks on a context's workers. Each is kept on disk, so none is trained twice."""

import base64
import contextlib
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cfa.demosaicking.network.budget import Trained
from cfa.demosaicking.patches import Simulator
from cfa.errors import inform, warn
from cfa.files import write_whole
from cfa.patterns.pattern import Pattern
from cfa.scenes.cache import cache_folder
from designer.planning.conditions.condition import Condition
from designer.planning.scenes.dataset import ON_TRAINING_SCENES, Dataset
from designer.planning.specs.spec import NetworkSettings
from designer.planning.sweeps.plan import SweepPlan
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.linear import LinearDemosaicker
from designer.scoring.demosaickers.training_patches import TrainingPatches
from designer.workers.work import Read, Record
from designer.workers.work_runner import InProcess

# Part of every key: raise it when the network or its training changes.
_FORMAT = "cfa-training/3"
_MOST_THREADS = 2


def _report_nothing(steps_done: int) -> None:
    pass


@dataclass(frozen=True)
class TrainNetwork:
    """The work of training one network, which corrects the estimate of the linear demosaicker ``start``.

    ``report`` is called with the number of steps done. Only work in the caller's own process can have one.
    """

    start: LinearDemosaicker
    patches: TrainingPatches
    training: NetworkSettings
    threads: int
    report: Callable[[int], object] = _report_nothing

    @property
    def inputs(self) -> tuple[TrainingPatches]:
        return (self.patches,)

    def run(self, shared: object, read: Read) -> Record:
        from cfa.demosaicking.network.training import train

        condition = self.patches.condition
        simulator = Simulator.of_mode(
            self.start.pattern, condition.sensor, self.start.filters, self.patches.binning
        )
        trained = train(
            simulator,
            read(self.patches),
            condition.weight_matrix,
            self.training.budget(condition.outputs),
            self.patches.seed,
            self.threads,
            self.report,
            self.training.device,
        )
        onnx = base64.b64encode(trained.onnx).decode()
        return {"onnx": onnx, "curve": trained.curve.tolist(), "checked_gain": trained.checked_gain}


def _trained_from(record: Record) -> Trained:
    return Trained(base64.b64decode(record["onnx"]), np.array(record["curve"]), record["checked_gain"])


class _NetworkInputs(NamedTuple):
    lmmse: LinearDemosaicker
    patches: TrainingPatches


def train_networks(
    starts: Sequence[tuple[LinearDemosaicker, Condition]], training: NetworkSettings, context: ScoringContext
) -> list[dict[int, Trained]]:
    """Train a network for each camera in each of its binning modes, or take it from the cache.

    All the networks under one condition meet the same patches and noise.

    Parameters
    ----------
    starts
        Each camera's linear demosaicker, whose estimate its network corrects, and its condition.
    training
        The networks' size, their steps, and the device.
    context
        The training scenes, the seed and the workers.

    Returns
    -------
    For each camera, its networks by binning.
    """
    from cfa.demosaicking.network.descent import hardware

    seed = context.spec.seed
    if context.split.how == ON_TRAINING_SCENES:
        warn("the network is scored on its own training scenes, which flatters it more than a linear filter.")
    protocol = (
        _FORMAT,
        version("cfa-designer"),
        version("torch"),
        hardware(training.device),
        context.dataset.digest,
        seed,
    )

    def key_of(lmmse: LinearDemosaicker, condition: Condition, binning: int) -> str:
        budget = training.budget(condition.outputs)
        return f"training/{lmmse.key((protocol, budget, condition.digest, binning))}"

    lmmses_by_condition: dict[Condition, list[LinearDemosaicker]] = {}
    for lmmse, condition in starts:
        lmmses_by_condition.setdefault(condition, []).append(lmmse)

    # Networks that draw on the same patches follow one another.
    inputs_by_key = {}
    for condition, lmmses in lmmses_by_condition.items():
        for binning in condition.sensor.binning:
            patches = TrainingPatches(context.split, condition, binning, seed)
            for lmmse in lmmses:
                inputs_by_key[key_of(lmmse, condition, binning)] = _NetworkInputs(lmmse, patches)

    networks = _cached_or_trained(inputs_by_key, training, context)
    networks_by_camera = []
    for lmmse, condition in starts:
        by_binning = {
            binning: networks[key_of(lmmse, condition, binning)] for binning in condition.sensor.binning
        }
        networks_by_camera.append(by_binning)
    return networks_by_camera


def _cached_or_trained(
    inputs_by_key: Mapping[str, _NetworkInputs], training: NetworkSettings, context: ScoringContext
) -> dict[str, Trained]:
    """Return the network of each cache key. Those that the cache lacks are trained, and added to it."""
    networks = {}
    steps = {}
    for key, inputs in inputs_by_key.items():
        steps[key] = training.budget(inputs.patches.condition.outputs).steps
        if cached := _read_cache(key):
            networks[key] = cached

    def report(steps_of_current_network: int) -> None:
        steps_done = sum(steps[key] for key in networks) + steps_of_current_network
        context.progress("training", steps_done, sum(steps.values()))

    untrained = {key: inputs for key, inputs in inputs_by_key.items() if key not in networks}
    threads = context.runner.threads(len(untrained), _MOST_THREADS)
    report_steps = report if isinstance(context.runner, InProcess) else _report_nothing
    work = {
        key: TrainNetwork(inputs.lmmse, inputs.patches, training, threads, report_steps)
        for key, inputs in untrained.items()
    }
    report(0)
    for key, result in context.runner.do(work, threads):
        networks[key] = _trained_from(result)
        _write_cache(key, networks[key])
        report(0)
    return networks


def announce_training(plan: SweepPlan, dataset: Dataset, jobs: int) -> None:
    """Say how long a sweep's networks will take, from a few steps under its first condition."""
    from cfa.demosaicking.network.training import seconds_to_train

    assert plan.spec.network is not None
    condition = plan.groups[0].condition
    budget = plan.networks[0]
    # No pattern has been designed yet, so a random one is timed.
    random_tile = np.random.default_rng(0).uniform(size=(2, 2, len(condition.channels)))
    pattern = Pattern(random_tile, condition.channels)
    model = replace(dataset.under(condition).train, sensor=replace(condition.sensor, binning=(1,)))
    simulator = Simulator(pattern, model.sensor, model.fit(pattern.tile))
    seconds_for_first = seconds_to_train(simulator, budget, jobs, plan.spec.network.device)

    total_steps = sum(network.steps for network in plan.networks)
    seconds = seconds_for_first * total_steps / budget.steps
    duration = f"{seconds / 60:.0f} minutes" if seconds >= 100 else f"{max(seconds, 2):.0f} seconds"
    inform(
        f"Up to {len(plan.networks)} networks will train for {budget.steps} steps each: "
        f"about {duration} in all."
    )


def _cache_path(key: str) -> Path:
    return cache_folder() / "networks" / f"{key.rpartition('/')[2]}.npz"


def _write_cache(key: str, trained: Trained) -> None:
    archive = io.BytesIO()
    np.savez(
        archive, onnx=np.frombuffer(trained.onnx, np.uint8), curve=trained.curve, gain=trained.checked_gain
    )
    with contextlib.suppress(OSError):  # A full or read-only cache costs only time.
        write_whole(_cache_path(key), archive.getvalue())


def _read_cache(key: str) -> Trained | None:
    # The archive's checksums turn damage into one of many exceptions, and then it is trained again.
    with contextlib.suppress(Exception), _cache_path(key).open("rb") as file, np.load(file) as saved:
        return Trained(saved["onnx"].tobytes(), saved["curve"], float(saved["gain"]))
    return None
