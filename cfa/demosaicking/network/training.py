"""Training a network for one camera."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np
import threadpoolctl
import torch
from torch import Tensor

from cfa.demosaicking.network.budget import Budget, Trained
from cfa.demosaicking.network.model import Model
from cfa.demosaicking.network.muon import Muon
from cfa.demosaicking.network.onnx_file import encode
from cfa.demosaicking.network.patches import Batch, Pool, Simulator
from cfa.demosaicking.network.scales import Scales
from cfa.errors import InputError
from cfa.patterns.tiles import Array

# A step is this many parts, each on one thread and added in order, so the cores do not change the result.
PARTS = 2
_PATCHES_IN_PART = 6
_MUON_RATE = 0.01
_ADAM_RATE = 0.002
_DECAY = 0.05
_WARM_UP = 30
# The rates fall to zero over this last share of the steps.
_COOL_DOWN = 0.7
_SAMPLE = 96
_CURVE_POINTS = 100
_TIMED_STEPS = 8
# CPSNR is a mean of logarithms, and so is the loss. Errors below this share of the usual count less.
_LOSS_FLOOR = 1 / 30


def hardware() -> tuple[torch.device, torch.dtype]:
    """Return where to train, and the convolutions' type: bfloat16 only where it is not emulated."""
    if gpu := torch.accelerator.current_accelerator(check_available=True):
        is_native = gpu.type == "cuda" and torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        is_native = any(
            torch.cpu.get_capabilities().get(name) for name in ("avx512_bf16", "amx_bf16", "bf16")
        )
    return gpu or torch.device("cpu"), torch.bfloat16 if is_native else torch.float32


def train(
    simulator: Simulator,
    pool: Pool,
    weights: Array | None,
    budget: Budget,
    seed: int,
    jobs: int,
    report: Callable[[int], None],
) -> Trained:
    """Return the network after its last step. ``weights`` are the error's; ``report`` gets the steps done."""
    with _threads(jobs) as threads:
        trainer = Trainer(simulator, pool, weights, budget, seed)
        gains = []
        for step in range(budget.steps):
            gains.append(trainer.step(step, threads))
            report(step + 1)
        parts = np.array_split(gains, min(_CURVE_POINTS, budget.steps))
        curve = np.array([np.cumsum([len(part) for part in parts]), [part.mean() for part in parts]]).T
        return Trained(encode(trainer.model, simulator), curve, trainer.checked_gain())


def seconds_to_train(simulator: Simulator, budget: Budget, jobs: int) -> float:
    """Return about how long :func:`train` takes here, from a few steps on a random scene."""
    sensed, outputs = simulator.response(0).shape[2], simulator.filters.shape[3]
    scene = np.random.default_rng(0).uniform(0, 255, (64, 64, sensed + outputs)).astype(np.float32)
    with _threads(jobs) as threads:
        trainer, ends = Trainer(simulator, Pool([(scene, scene)], 1, 0), None, budget, 0), []
        for step in range(_TIMED_STEPS):
            trainer.step(step, threads)
            ends.append(time.perf_counter())
    return budget.steps * float(np.median(np.diff(ends)))


class Trainer:
    """Muon moves every convolution but the last, and Adam the rest."""

    def __init__(
        self, simulator: Simulator, pool: Pool, weights: Array | None, budget: Budget, seed: int
    ) -> None:
        self._simulator, self._pool, self._budget, self._seed = simulator, pool, budget, seed
        self._device, self._dtype = hardware()
        self._levels = range(len(simulator.filters))
        rng = np.random.default_rng([seed, 4])
        samples = [simulator.shoot(pool.draw(_SAMPLE, rng), level, rng) for level in self._levels]
        scales = Scales.of(samples, simulator.pattern.shape, simulator.sensor.noiseless)
        self.model = Model(scales, simulator.pattern.shape, len(samples), budget, seed).to(self._device)
        weights = np.eye(len(scales.correction)) if weights is None else weights
        self._weights = torch.tensor(weights / np.trace(weights), dtype=torch.float32, device=self._device)
        usual = np.mean([float(self._errors(batch)[0].mean()) for batch in samples])
        self._floor = _LOSS_FLOOR * max(float(usual), 1e-6)

        inner = [self.model.first, *self.model.inner]
        rest = [self.model.last, self.model.biases, self.model.places]
        self._parameters = inner + rest
        self._muons = [Muon(inner[part::PARTS], _DECAY) for part in range(PARTS)]
        self._adam = torch.optim.Adam(rest, _ADAM_RATE, (0.9, 0.99))

    def step(self, step: int, threads: ThreadPoolExecutor) -> float:
        """Take a step, and return the gain in dB over the linear demosaicker on its patches."""
        gains, gradients = zip(*threads.map(partial(self._gradient, step), range(PARTS)), strict=True)
        if not math.isfinite(sum(gains)):
            raise InputError(f"training diverged at step {step + 1}. Try another --seed.")
        for parameter, *parts in zip(self._parameters, *gradients, strict=True):
            parameter.grad = sum(parts[1:], parts[0])
        torch.nn.utils.clip_grad_norm_(self._parameters, 1.0)
        share = min((step + 1) / _WARM_UP, 1, (1 - step / self._budget.steps) / _COOL_DOWN)
        self._adam.param_groups[0]["lr"] = share * _ADAM_RATE
        self._adam.step()
        list(threads.map(lambda muon: muon.step(share * _MUON_RATE), self._muons))
        return float(np.mean(gains))

    def checked_gain(self) -> float:
        """Return the gain on the patches that training never drew, or NaN if the scenes could spare none."""
        if not self._pool.checks:
            return math.nan
        patches, rng = np.stack(self._pool.checks).astype(np.float32), np.random.default_rng([self._seed, 5])
        with torch.no_grad():
            gains = [self._gain(self._simulator.shoot(patches, n, rng), n) for n in self._levels]
        return float(torch.stack(gains).mean())

    def _gradient(self, step: int, part: int) -> tuple[float, tuple[Tensor, ...]]:
        rng = np.random.default_rng([self._seed, 6, step, part])
        level = (step * PARTS + part) % len(self._levels)
        gain = self._gain(self._simulator.shoot(self._pool.draw(_PATCHES_IN_PART, rng), level, rng), level)
        return gain.item(), torch.autograd.grad(-gain * math.log(10) / 10 / PARTS, self._parameters)

    def _gain(self, batch: Batch, level: int) -> Tensor:
        linear, ours = self._errors(batch, level)
        return 10 * ((linear + self._floor) / (ours + self._floor)).log10().mean()

    def _errors(self, batch: Batch, level: int | None = None) -> list[Tensor]:
        """Return each patch's error with the linear demosaicker and, given a level, with the network."""
        truth, estimate, raw = (torch.from_numpy(np.ascontiguousarray(x)).to(self._device) for x in batch)
        images = [estimate] if level is None else [estimate, self.model(estimate, raw, level, self._dtype)]
        errors = [(image - truth).flatten(2) for image in images]
        return [((self._weights @ error) * error).sum(1).mean(1) for error in errors]


@contextmanager
def _threads(jobs: int) -> Iterator[ThreadPoolExecutor]:
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpoolctl.threadpool_limits(1), ThreadPoolExecutor(min(jobs, PARTS)) as threads:
            yield threads
    finally:
        torch.set_num_threads(before)
