"""Train one of the network's trunks: ``python -m designer.reproduce.trunk PHOTOS --out trunk.npz``.

A trunk is a set of weights that has learnt to correct the linear demosaicker of many random cameras. The
network for a particular camera starts from one.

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
    """The settings for training one trunk.

    steps: the number of steps of the descent.
    cameras: the number of different random cameras.
    pace: a factor on every learning rate.
    noiseless_share: the share of the cameras that have no noise.
    noise_range: the least and the greatest standard deviation of the others' noise, on the scale 0–255.
    start: the file of the trunk to continue from, or None to start from random weights.
    """

    steps: int
    cameras: int
    pace: float
    noiseless_share: float
    noise_range: tuple[float, float] = (1, 20)
    start: Path | None = None


COURSES = {
    "general": Course(steps=18_000, cameras=400, pace=0.8, noiseless_share=0.6),
    "clean": Course(steps=10_000, cameras=150, pace=0.5, noiseless_share=1, start=trunk.FILES["general"]),
    "dim": Course(
        steps=10_000,
        cameras=150,
        pace=0.5,
        noiseless_share=0,
        noise_range=(trunk.DIM_NOISE, 24),
        start=trunk.FILES["general"],
    ),
}
# This share of the cameras sees the photographs in linear light, with their gamma removed.
_LINEAR_SHARE = 0.2
# A new camera's scales and typical error are measured on this many patches.
_CALIBRATION_PATCHES = 48
_STATISTICS_RADIUS = 32
_STEPS_BETWEEN_CHECKPOINTS = 100
# The first number of each random stream's seed, which keeps the streams apart.
_FIRST_COURSE_STREAM = 7
_CAMERA_STREAM = 8
_LATER_COURSE_STREAM = 9


@dataclass(frozen=True)
class _TrainingCamera:
    """A random camera, and what the network is told about it.

    simulator: its pattern, sensor and linear demosaicker.
    is_linear: whether it sees linear light.
    scales: the factors that normalise the network's inputs and outputs for it.
    filters: the colour response of each pixel of its tile.
    linear_mse: its linear demosaicker's mean squared error.
    """

    simulator: Simulator
    is_linear: bool
    scales: Scales
    filters: Tensor
    linear_mse: float


class TrunkTrainer:
    """A trunk in training, with its photographs, its random cameras and its optimiser.

    A step's batch is made of several parts, and each part is shot by a camera that is drawn for it.
    """

    def __init__(self, photos: Path, course: Course) -> None:
        self._course = course
        scenes = find_scenes(photos)
        self._statistics_by_linearity = {}
        for is_linear in (False, True):
            statistics = (survey(scene, _STATISTICS_RADIUS, is_linear).statistics for scene in scenes)
            self._statistics_by_linearity[is_linear] = Statistics.average(statistics)
        photographs = (scene.read() for scene in scenes)
        # A photograph is both what the camera sees and what the network must give.
        self._patches = PatchPool(((pixels, pixels) for pixels in photographs), len(scenes), 0)
        self._camera = cache(self._make_camera)
        _, self._dtype = hardware("cpu")

        self.model = Model(self._camera(0).scales, (2, 2), 1, Budget(), 0)
        # This matrix turns the filters around each place in a tile into the network's features for it.
        shape = (len(self.model.first), 9 * trunk.FILTER_INPUTS)
        generator = torch.Generator().manual_seed(0)
        self.filter_embedding = nn.Parameter(0.05 * torch.randn(shape, generator=generator))
        if course.start:
            starting_weights = trunk.read(course.start)
            for name, weights in self.weights.items():
                weights.data = starting_weights[name]

        hidden_layers = [self.model.first, *self.model.inner]
        remaining_weights = [self.model.last, self.model.biases, self.filter_embedding]
        self.descent = Descent(hidden_layers, remaining_weights, Schedule(course.steps, course.pace))

    @property
    def weights(self) -> dict[str, Tensor]:
        """Every trained tensor, by its name in a trunk's file."""
        return trunk.weights_of(self.model) | {"places": self.filter_embedding}

    def step(self, step: int, threads: ThreadPoolExecutor) -> float:
        """Take the step of this number, and return the network's gain over the linear demosaicker in dB."""
        return self.descent.step(step, partial(self._gain_on_part, step), threads)

    def _gain_on_part(self, step: int, part: int) -> Tensor:
        """Shoot one part of a step's batch, and return the network's gain on it in dB, to be maximised."""
        stream = _FIRST_COURSE_STREAM if self._course.start is None else _LATER_COURSE_STREAM
        rng = np.random.default_rng([stream, step, part])
        camera = self._camera(int(rng.integers(self._course.cameras)))
        batch = self._shoot(camera.simulator, camera.is_linear, PATCHES_IN_PART, rng)
        truth, linear_estimate, raw = (torch.from_numpy(np.ascontiguousarray(patches)) for patches in batch)

        scales = {
            name: torch.tensor(value[0], dtype=torch.float32) for name, value in vars(camera.scales).items()
        }
        if camera.simulator.sensor.noiseless:
            scales["innovation"] *= 0  # Without noise, the estimate explains the whole raw value.
        place_features = trunk.places_of(camera.filters, self.filter_embedding)
        network_estimate = self.model.corrected(linear_estimate, raw, scales, place_features, self._dtype)
        linear_errors = _mse_by_patch(linear_estimate, truth)
        network_errors = _mse_by_patch(network_estimate, truth)
        return gain_in_db(linear_errors, network_errors, camera.linear_mse)

    def _make_camera(self, number: int) -> _TrainingCamera:
        """Draw a random camera. The same number always gives the same one."""
        rng = np.random.default_rng([_CAMERA_STREAM, number])
        is_linear = bool(rng.random() < _LINEAR_SHARE)
        sensor = random_sensor(rng, self._course.noiseless_share, self._course.noise_range)
        error_model = ErrorModel(self._statistics_by_linearity[is_linear], sensor)
        tile = random_tile(error_model, rng)
        simulator = Simulator(Pattern(tile), error_model.sensor, error_model.fit(tile))

        batch = self._shoot(simulator, is_linear, _CALIBRATION_PATCHES, rng)
        tile_shape = simulator.pattern.shape
        return _TrainingCamera(
            simulator,
            is_linear,
            scales=Scales.of([batch], tile_shape, False, trunk.AXES),
            filters=trunk.filters_seen(batch, tile_shape),
            linear_mse=float(np.mean((batch.truth - batch.estimate) ** 2)),
        )

    def _shoot(self, simulator: Simulator, is_linear: bool, count: int, rng: np.random.Generator) -> Batch:
        """Capture ``count`` random patches of the photographs, and demosaic them linearly."""
        patches = self._patches.draw(count, rng)
        if is_linear:
            patches = remove_gamma(patches)
        return simulator.shoot(patches, 0, rng)


def _mse_by_patch(estimate: Tensor, truth: Tensor) -> Tensor:
    return (estimate - truth).square().mean((1, 2, 3))


def train_trunk(photos: Path, out: Path, course: Course, jobs: int = PARTS, stop: float = math.inf) -> None:
    """Train a trunk, continuing from its checkpoint if it has one, and write it when the course ends.

    Parameters
    ----------
    photos
        A folder of photographs to train on.
    out
        The NPZ file for the weights. The checkpoint lies beside it, with the suffix ``.checkpoint``.
    jobs
        The number of threads.
    stop
        A number of steps after which to leave off early, with only a checkpoint.
    """
    checkpoint = out.with_suffix(".checkpoint")
    with one_thread_each(jobs) as threads:
        trainer = TrunkTrainer(photos, course)
        first_step = _restore_checkpoint(checkpoint, trainer, course) if checkpoint.exists() else 0
        recent_gains = []
        for step in range(first_step, int(min(course.steps, stop))):
            recent_gains.append(trainer.step(step, threads))
            steps_done = step + 1
            if steps_done % _STEPS_BETWEEN_CHECKPOINTS == 0 or steps_done == stop:
                _save_checkpoint(checkpoint, trainer, course, steps_done)
                mean_gain = np.mean(recent_gains)
                print(f"step {steps_done} of {course.steps}: {mean_gain:+.2f} dB over LMMSE", flush=True)
                recent_gains.clear()
    if stop >= course.steps:
        _save_weights(out, trainer)
        checkpoint.unlink(missing_ok=True)


def _restore_checkpoint(checkpoint: Path, trainer: TrunkTrainer, course: Course) -> int:
    """Put the trainer back as the checkpoint has it, and return the number of steps that are done."""
    saved = torch.load(checkpoint)
    if saved["steps"] != course.steps:
        raise InputError(f"{checkpoint} is of a training of {saved['steps']} steps. Give that, or delete it.")
    trainer.descent.restore(saved["descent"])
    return saved["done"]


def _save_checkpoint(checkpoint: Path, trainer: TrunkTrainer, course: Course, steps_done: int) -> None:
    content = io.BytesIO()
    torch.save({"steps": course.steps, "done": steps_done, "descent": trainer.descent.state}, content)
    write_whole(checkpoint, content.getvalue())


def _save_weights(out: Path, trainer: TrunkTrainer) -> None:
    arrays = {name: weights.detach().half().numpy() for name, weights in trainer.weights.items()}
    content = io.BytesIO()
    np.savez(content, allow_pickle=False, **arrays)
    write_whole(out, content.getvalue())


def main() -> None:
    """Train the trunk that the command line asks for."""
    parser = argparse.ArgumentParser(description="Train the network's trunk on a folder of photographs.")
    parser.add_argument("photos", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--kind", choices=COURSES, default="general")
    parser.add_argument("--steps", type=int)
    parser.add_argument("--jobs", type=int, default=PARTS)
    flags = parser.parse_args()
    course = COURSES[flags.kind]
    if flags.steps:
        course = replace(course, steps=flags.steps)
    train_trunk(flags.photos, flags.out, course, flags.jobs)


if __name__ == "__main__":
    main()
