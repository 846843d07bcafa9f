"""Training networks on a context's workers. Each is kept on disk, so none is trained twice."""

import base64
import contextlib
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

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


@dataclass(frozen=True)
class Train:
    """The work of training one network. ``report`` gets the steps done, and cannot leave this process."""

    start: LinearDemosaicker
    patches: TrainingPatches
    training: NetworkSettings
    threads: int
    report: Callable[[int], object] = int

    @property
    def inputs(self) -> tuple[TrainingPatches]:
        return (self.patches,)

    def run(self, shared: object, read: Read) -> Record:
        from cfa.demosaicking.network.training import train

        condition, start = self.patches.condition, self.start
        trained = train(
            Simulator.of_mode(start.pattern, condition.sensor, start.filters, self.patches.binning),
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


def train_networks(
    starts: Sequence[tuple[LinearDemosaicker, Condition]], training: NetworkSettings, context: ScoringContext
) -> list[dict[int, Trained]]:
    """Return each one's network in each mode. All under one condition meet the same patches and noise."""
    from cfa.demosaicking.network.descent import hardware

    seed, split, runner = context.spec.seed, context.split, context.runner
    if split.how == ON_TRAINING_SCENES:
        warn("the network is scored on its own training scenes, which flatters it more than a linear filter.")
    protocol = (
        _FORMAT,
        version("cfa-designer"),
        version("torch"),
        hardware(training.device),
        context.dataset.digest,
        seed,
    )

    def key_of(start: LinearDemosaicker, condition: Condition, binning: int) -> str:
        budget = training.budget(condition.outputs)
        return f"training/{start.key((protocol, budget, condition.digest, binning))}"

    wanted = {
        key_of(start, condition, binning): (start, TrainingPatches(split, condition, binning, seed))
        for condition in dict.fromkeys(condition for _, condition in starts)
        for binning in condition.sensor.binning
        for start in (start for start, own in starts if own == condition)
    }
    steps = {key: training.budget(patches.condition.outputs).steps for key, (_, patches) in wanted.items()}
    found = {key: trained for key in wanted if (trained := _recall(key))}

    def report(more: int) -> None:
        context.progress("training", sum(steps[key] for key in found) + more, sum(steps.values()))

    threads, each_step = (
        runner.threads(len(wanted) - len(found), _MOST_THREADS),
        isinstance(runner, InProcess),
    )
    items = {
        key: Train(*wanted[key], training, threads, report if each_step else int)
        for key in wanted
        if key not in found
    }
    report(0)
    for key, result in runner.do(items, threads):
        found[key] = Trained(
            base64.b64decode(result["onnx"]), np.array(result["curve"]), result["checked_gain"]
        )
        _keep(key, found[key])
        report(0)
    return [{mode: found[key_of(start, c, mode)] for mode in c.sensor.binning} for start, c in starts]


def announce_training(plan: SweepPlan, dataset: Dataset, jobs: int) -> None:
    """Say how long a sweep's networks will take, from a few steps under its first condition."""
    from cfa.demosaicking.network.training import seconds_to_train

    assert plan.spec.network is not None
    condition, budget = plan.groups[0].condition, plan.networks[0]
    pattern = Pattern(
        np.random.default_rng(0).uniform(size=(2, 2, len(condition.channels))), condition.channels
    )
    model = replace(dataset.under(condition).train, sensor=replace(condition.sensor, binning=(1,)))
    simulator = Simulator(pattern, model.sensor, model.fit(pattern.tile))
    each = seconds_to_train(simulator, budget, jobs, plan.spec.network.device)
    seconds = each * sum(other.steps for other in plan.networks) / budget.steps
    time = f"{seconds / 60:.0f} minutes" if seconds >= 100 else f"{max(seconds, 2):.0f} seconds"
    inform(
        f"Up to {len(plan.networks)} networks will train for {budget.steps} steps each: about {time} in all."
    )


def _entry(key: str) -> Path:
    return cache_folder() / "networks" / f"{key.rpartition('/')[2]}.npz"


def _keep(key: str, trained: Trained) -> None:
    archive = io.BytesIO()
    np.savez(
        archive, onnx=np.frombuffer(trained.onnx, np.uint8), curve=trained.curve, gain=trained.checked_gain
    )
    with contextlib.suppress(OSError):  # A full or read-only cache costs only time.
        write_whole(_entry(key), archive.getvalue())


def _recall(key: str) -> Trained | None:
    # The archive's checksums turn damage into one of many exceptions, and then it is trained again.
    with contextlib.suppress(Exception), _entry(key).open("rb") as file, np.load(file) as saved:
        return Trained(saved["onnx"].tobytes(), saved["curve"], float(saved["gain"]))
    return None
