"""Training a network for one camera."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import torch
from torch import Tensor

from cfa.demosaicking.network import trunk
from cfa.demosaicking.network.budget import Budget, Trained
from cfa.demosaicking.network.descent import (
    PARTS,
    PATCHES_IN_PART,
    Descent,
    Schedule,
    gain_in_db,
    hardware,
    one_thread_each,
)
from cfa.demosaicking.network.model import Model
from cfa.demosaicking.network.onnx_file import encode
from cfa.demosaicking.network.scales import Scales
from cfa.demosaicking.patches import Batch, PatchPool, Simulator
from cfa.patterns.tiles import Array, Pixels

# The network's scales are measured on so many patches at each level.
_PATCHES_FOR_SCALES = 96
_CURVE_POINTS = 100
_TIMED_STEPS = 8


def train(
    simulator: Simulator,
    pool: PatchPool,
    weights: Array | None,
    budget: Budget,
    seed: int,
    jobs: int,
    report: Callable[[int], object],
    device: str = "auto",
) -> Trained:
    """Train a network to correct a camera's linear demosaicker, and return it as it is after its last step.

    Parameters
    ----------
    simulator
        The camera, with its linear demosaicker.
    pool
        A sample of the training scenes.
    weights
        Output channels × output channels: the error weights, or None for equal ones.
    budget
        The network's size, and the number of steps.
    seed
        It decides the first weights, the patches and their noise.
    jobs
        The most threads to use. It does not change the result.
    report
        It is called after each step, with the number of steps done.
    device
        "auto", "cpu" or a type of GPU.
    """
    torch_device, _ = hardware(device)
    with one_thread_each(jobs, torch_device.type) as threads:
        trainer = Trainer(simulator, pool, weights, budget, seed, device)
        gains_db = []
        for step in range(budget.steps):
            gains_db.append(trainer.step(step, threads))
            report(step + 1)
        return Trained(encode(trainer.model, simulator), _learning_curve(gains_db), trainer.checked_gain())


def _learning_curve(gains_db: list[float]) -> Array:
    """Split the steps into runs, and return runs × 2: each run's last step, and its mean gain."""
    runs = np.array_split(gains_db, min(_CURVE_POINTS, len(gains_db)))
    last_steps = np.cumsum([len(run) for run in runs])
    mean_gains = [run.mean() for run in runs]
    return np.array([last_steps, mean_gains]).T


def seconds_to_train(simulator: Simulator, budget: Budget, jobs: int, device: str) -> float:
    """Return about how long :func:`train` takes on this machine, from a few steps on a random scene."""
    channels = simulator.response(0).shape[2] + simulator.filters.shape[3]
    scene = np.random.default_rng(0).uniform(0, 255, (64, 64, channels)).astype(np.float32)
    pool = PatchPool([(scene, scene)], count=1, seed=0)
    torch_device, _ = hardware(device)
    with one_thread_each(jobs, torch_device.type) as threads:
        trainer = Trainer(simulator, pool, weights=None, budget=budget, seed=0, device=device)
        end_times = []
        for step in range(_TIMED_STEPS):
            trainer.step(step, threads)
            end_times.append(time.perf_counter())
    seconds_per_step = float(np.median(np.diff(end_times)))
    return budget.steps * seconds_per_step


class Trainer:
    """Trains one camera's ``model`` a step at a time. Its parameters are those of :func:`train`."""

    def __init__(
        self,
        simulator: Simulator,
        pool: PatchPool,
        weights: Array | None,
        budget: Budget,
        seed: int,
        device: str = "auto",
    ) -> None:
        self._simulator = simulator
        self._pool = pool
        self._seed = seed
        self._device, self._dtype = hardware(device)
        self._levels = range(len(simulator.filters))

        rng = np.random.default_rng([seed, 4])
        samples = [simulator.shoot(pool.draw(_PATCHES_FOR_SCALES, rng), level, rng) for level in self._levels]
        self.model = _new_model(simulator, samples, budget, seed)
        self.model.to(self._device)

        if weights is None:
            weights = np.eye(samples[0].truth.shape[1])
        self._weights = torch.tensor(weights / np.trace(weights), dtype=torch.float32, device=self._device)
        self._usual_error = float(np.mean([self._mean_linear_error(batch) for batch in samples]))

        for_muon = [self.model.first, *self.model.inner]
        for_adam = [self.model.last, self.model.biases, self.model.places]
        schedule = Schedule.from_trunk(budget.steps) if budget.from_trunk else Schedule(budget.steps)
        self._descent = Descent(for_muon, for_adam, schedule, list(self.model.gains))

    def step(self, step: int, threads: ThreadPoolExecutor) -> float:
        """Take a step, and return the gain in dB over the linear demosaicker on its patches."""
        return self._descent.step(step, partial(self._gain_of_part, step), threads)

    def checked_gain(self) -> float:
        """Return the gain in dB on the patches that training never drew, or NaN if the scenes spared none."""
        if not self._pool.checks:
            return math.nan
        patches = np.stack(self._pool.checks).astype(np.float32)
        rng = np.random.default_rng([self._seed, 5])
        gains_db = []
        with torch.no_grad():
            for level in self._levels:
                batch = self._simulator.shoot(patches, level, rng)
                gains_db.append(self._gain(batch, level))
        return float(torch.stack(gains_db).mean())

    def _gain_of_part(self, step: int, part: int) -> Tensor:
        """Return the gain in dB on one part of a step's patches. The parts take the levels in turn."""
        rng = np.random.default_rng([self._seed, 6, step, part])
        level = (step * PARTS + part) % len(self._levels)
        patches = self._pool.draw(PATCHES_IN_PART, rng)
        return self._gain(self._simulator.shoot(patches, level, rng), level)

    def _gain(self, batch: Batch, level: int) -> Tensor:
        truth, estimate, raw = (self._on_device(images) for images in batch)
        corrected = self.model(estimate, raw, level, self._dtype)
        linear_errors = self._patch_errors(estimate, truth)
        network_errors = self._patch_errors(corrected, truth)
        return gain_in_db(linear_errors, network_errors, self._usual_error)

    def _mean_linear_error(self, batch: Batch) -> float:
        errors = self._patch_errors(self._on_device(batch.estimate), self._on_device(batch.truth))
        return float(errors.mean())

    def _patch_errors(self, images: Tensor, truth: Tensor) -> Tensor:
        """Return each patch's mean of eᵀ W e, for e a pixel's error and W the normalised weights."""
        errors = (images - truth).flatten(2)  # patches × channels × pixels
        return ((self._weights @ errors) * errors).sum(1).mean(1)

    def _on_device(self, images: Pixels) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(images)).to(self._device)


def _new_model(simulator: Simulator, samples: list[Batch], budget: Budget, seed: int) -> Model:
    """Return a model with random weights or a trunk's, scaled to ``samples``: a batch for each level."""
    tile = simulator.pattern.shape
    axes = trunk.AXES if budget.from_trunk else None
    scales = Scales.of(samples, tile, simulator.sensor.noiseless, axes)
    model = Model(scales, tile, len(samples), budget, seed)
    if budget.from_trunk:
        trunk.start_from(trunk.file_for(simulator.sensor), model, samples, tile)
    return model
