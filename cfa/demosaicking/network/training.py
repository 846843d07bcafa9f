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
from cfa.patterns.tiles import Array

_SAMPLE = 96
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
    """Return the network after its last step. ``weights`` are the error's; ``report`` gets the steps done."""
    with one_thread_each(jobs, hardware(device)[0].type) as threads:
        trainer = Trainer(simulator, pool, weights, budget, seed, device)
        gains = []
        for step in range(budget.steps):
            gains.append(trainer.step(step, threads))
            report(step + 1)
        parts = np.array_split(gains, min(_CURVE_POINTS, budget.steps))
        curve = np.array([np.cumsum([len(part) for part in parts]), [part.mean() for part in parts]]).T
        return Trained(encode(trainer.model, simulator), curve, trainer.checked_gain())


def seconds_to_train(simulator: Simulator, budget: Budget, jobs: int, device: str) -> float:
    """Return about how long :func:`train` takes here, from a few steps on a random scene."""
    sensed, outputs = simulator.response(0).shape[2], simulator.filters.shape[3]
    scene = np.random.default_rng(0).uniform(0, 255, (64, 64, sensed + outputs)).astype(np.float32)
    with one_thread_each(jobs, hardware(device)[0].type) as threads:
        trainer, ends = Trainer(simulator, PatchPool([(scene, scene)], 1, 0), None, budget, 0, device), []
        for step in range(_TIMED_STEPS):
            trainer.step(step, threads)
            ends.append(time.perf_counter())
    return budget.steps * float(np.median(np.diff(ends)))


class Trainer:
    """One camera's network, from scratch or from the trunk."""

    def __init__(
        self,
        simulator: Simulator,
        pool: PatchPool,
        weights: Array | None,
        budget: Budget,
        seed: int,
        device: str = "auto",
    ) -> None:
        self._simulator, self._pool, self._seed = simulator, pool, seed
        self._device, self._dtype = hardware(device)
        self._levels = range(len(simulator.filters))
        rng = np.random.default_rng([seed, 4])
        samples = [simulator.shoot(pool.draw(_SAMPLE, rng), level, rng) for level in self._levels]
        tile, axes = simulator.pattern.shape, trunk.AXES if budget.from_trunk else None
        scales = Scales.of(samples, tile, simulator.sensor.noiseless, axes)
        self.model = Model(scales, tile, len(samples), budget, seed)
        if budget.from_trunk:
            trunk.start_from(trunk.file_for(simulator.sensor), self.model, samples, tile)
        self.model.to(self._device)
        weights = np.eye(scales.correction.shape[1]) if weights is None else weights
        self._weights = torch.tensor(weights / np.trace(weights), dtype=torch.float32, device=self._device)
        self._usual = float(np.mean([float(self._errors(batch)[0].mean()) for batch in samples]))
        inner = [self.model.first, *self.model.inner]
        rest = [self.model.last, self.model.biases, self.model.places]
        schedule = Schedule.from_trunk(budget.steps) if budget.from_trunk else Schedule(budget.steps)
        self._descent = Descent(inner, rest, schedule, list(self.model.gains))

    def step(self, step: int, threads: ThreadPoolExecutor) -> float:
        """Take a step, and return the gain in dB over the linear demosaicker on its patches."""
        return self._descent.step(step, partial(self._gain_of_part, step), threads)

    def checked_gain(self) -> float:
        """Return the gain on the patches that training never drew, or NaN if the scenes could spare none."""
        if not self._pool.checks:
            return math.nan
        patches, rng = np.stack(self._pool.checks).astype(np.float32), np.random.default_rng([self._seed, 5])
        with torch.no_grad():
            gains = [self._gain(self._simulator.shoot(patches, n, rng), n) for n in self._levels]
        return float(torch.stack(gains).mean())

    def _gain_of_part(self, step: int, part: int) -> Tensor:
        rng = np.random.default_rng([self._seed, 6, step, part])
        level = (step * PARTS + part) % len(self._levels)
        return self._gain(self._simulator.shoot(self._pool.draw(PATCHES_IN_PART, rng), level, rng), level)

    def _gain(self, batch: Batch, level: int) -> Tensor:
        linear, ours = self._errors(batch, level)
        return gain_in_db(linear, ours, self._usual)

    def _errors(self, batch: Batch, level: int | None = None) -> list[Tensor]:
        """Return each patch's error with the linear demosaicker and, given a level, with the network."""
        truth, estimate, raw = (torch.from_numpy(np.ascontiguousarray(x)).to(self._device) for x in batch)
        images = [estimate] if level is None else [estimate, self.model(estimate, raw, level, self._dtype)]
        errors = [(image - truth).flatten(2) for image in images]
        return [((self._weights @ error) * error).sum(1).mean(1) for error in errors]
