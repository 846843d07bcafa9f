"""Train one of the network's trunks: ``python -m designer.reproduce.trunk PHOTOS --out trunk.npz``.

A checkpoint is kept beside the output, and the same command continues from it.
"""

import argparse
import io
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from cfa.camera.gamma import remove_gamma
from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.network import trunk
from cfa.demosaicking.network.budget import Budget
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
from cfa.demosaicking.network.scales import Scales
from cfa.demosaicking.patches import Batch, PatchPool, Simulator
from cfa.errors import InputError
from cfa.files import write_whole
from cfa.patterns.pattern import Pattern
from cfa.scenes.cache import survey
from cfa.scenes.folders import find_scenes
from cfa.scenes.statistics import Statistics
from designer.reproduce.random_cameras import random_sensor, random_tile


@dataclass(frozen=True)
class Course:
    """``start`` is the trunk that this one continues, and ``sigmas`` bound the noise of the noisy cameras."""

    steps: int
    cameras: int
    pace: float
    noiseless_share: float
    sigmas: tuple[float, float] = (1, 20)
    start: Path | None = None


COURSES = {
    "general": Course(18_000, 400, 0.8, 0.6),
    "clean": Course(10_000, 150, 0.5, 1, start=trunk.FILES["general"]),
    "dim": Course(10_000, 150, 0.5, 0, (trunk.DIM_NOISE, 24), start=trunk.FILES["general"]),
}
_LINEAR_SHARE = 0.2
_SAMPLE = 48
_STEPS_BETWEEN_CHECKPOINTS = 100


@dataclass(frozen=True)
class _Camera:
    simulator: Simulator
    is_linear: bool
    scales: Scales
    filters: Tensor
    usual_error: float


class TrunkTrainer:
    """Each part of each step has a camera of its own."""

    def __init__(self, photos: Path, course: Course) -> None:
        self._course = course
        scenes = find_scenes(photos)
        self._statistics = [
            Statistics.average(survey(scene, 32, linear).statistics for scene in scenes)
            for linear in (False, True)
        ]
        self._pool = PatchPool(
            ((pixels, pixels) for pixels in (scene.read() for scene in scenes)), len(scenes), 0
        )
        self._camera, (_, self._dtype) = cache(self._new_camera), hardware("cpu")
        self.model = Model(self._camera(0).scales, (2, 2), 1, Budget(), 0)
        size = (len(self.model.first), 9 * trunk.FILTER_INPUTS)
        self.places = nn.Parameter(0.05 * torch.randn(size, generator=torch.Generator().manual_seed(0)))
        if course.start:
            start = trunk.read(course.start)
            for name, weights in self.weights.items():
                weights.data = start[name]
        inner, rest = [self.model.first, *self.model.inner], [self.model.last, self.model.biases, self.places]
        self.descent = Descent(inner, rest, Schedule(course.steps, course.pace))

    @property
    def weights(self) -> dict[str, Tensor]:
        return trunk.weights_of(self.model) | {"places": self.places}

    def step(self, step: int, threads: ThreadPoolExecutor) -> float:
        return self.descent.step(step, partial(self._gain, step), threads)

    def _gain(self, step: int, part: int) -> Tensor:
        rng = np.random.default_rng([7 if self._course.start is None else 9, step, part])
        camera = self._camera(int(rng.integers(self._course.cameras)))
        batch = self._shoot(camera.simulator, camera.is_linear, PATCHES_IN_PART, rng)
        truth, estimate, raw = (torch.from_numpy(np.ascontiguousarray(each)) for each in batch)
        scales = {
            name: torch.tensor(value[0], dtype=torch.float32) for name, value in vars(camera.scales).items()
        }
        scales["innovation"] *= not camera.simulator.sensor.noiseless
        ours = self.model.corrected(
            estimate, raw, scales, trunk.places_of(camera.filters, self.places), self._dtype
        )
        linear, learned = ((image - truth).square().mean((1, 2, 3)) for image in (estimate, ours))
        return gain_in_db(linear, learned, camera.usual_error)

    def _new_camera(self, number: int) -> _Camera:
        rng = np.random.default_rng([8, number])
        is_linear = bool(rng.random() < _LINEAR_SHARE)
        sensor = random_sensor(rng, self._course.noiseless_share, self._course.sigmas)
        model = ErrorModel(self._statistics[is_linear], sensor)
        tile = random_tile(model, rng)
        simulator = Simulator(Pattern(tile), model.sensor, model.fit(tile))
        batch, shape = self._shoot(simulator, is_linear, _SAMPLE, rng), simulator.pattern.shape
        scales, usual = (
            Scales.of([batch], shape, False, trunk.AXES),
            np.mean((batch.truth - batch.estimate) ** 2),
        )
        return _Camera(simulator, is_linear, scales, trunk.filters_seen(batch, shape), float(usual))

    def _shoot(self, simulator: Simulator, is_linear: bool, count: int, rng: np.random.Generator) -> Batch:
        patches = self._pool.draw(count, rng)
        return simulator.shoot(remove_gamma(patches) if is_linear else patches, 0, rng)


def train_trunk(photos: Path, out: Path, course: Course, jobs: int = PARTS, stop: float = math.inf) -> None:
    """Write the trunk at the end of its course. With ``stop``, leave off at that step with a checkpoint."""
    checkpoint, first, gains, steps = out.with_suffix(".checkpoint"), 0, [], course.steps
    with one_thread_each(jobs) as threads:
        trainer = TrunkTrainer(photos, course)
        if checkpoint.exists():
            saved = torch.load(checkpoint)
            if saved["steps"] != steps:
                raise InputError(
                    f"{checkpoint} is of a training of {saved['steps']} steps. Give that, or delete it."
                )
            first = saved["done"]
            trainer.descent.restore(saved["descent"])
        for step in range(first, int(min(steps, stop))):
            gains.append(trainer.step(step, threads))
            if (step + 1) % _STEPS_BETWEEN_CHECKPOINTS == 0 or step + 1 == stop:
                content = io.BytesIO()
                torch.save({"steps": steps, "done": step + 1, "descent": trainer.descent.state}, content)
                write_whole(checkpoint, content.getvalue())
                print(f"step {step + 1} of {steps}: {np.mean(gains):+.2f} dB over LMMSE", flush=True)
                gains.clear()
    if stop >= steps:
        content = io.BytesIO()
        arrays = {name: weights.detach().half().numpy() for name, weights in trainer.weights.items()}
        np.savez(content, allow_pickle=False, **arrays)
        write_whole(out, content.getvalue())
        checkpoint.unlink(missing_ok=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train the network's trunk on a folder of photographs.")
    parser.add_argument("photos", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--kind", choices=COURSES, default="general")
    parser.add_argument("--steps", type=int)
    parser.add_argument("--jobs", type=int, default=PARTS)
    flags = parser.parse_args()
    chosen = COURSES[flags.kind]
    train_trunk(flags.photos, flags.out, replace(chosen, steps=flags.steps or chosen.steps), flags.jobs)
