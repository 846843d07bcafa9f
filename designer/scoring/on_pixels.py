"""Scores from pixels: mosaic each test scene, add noise, demosaic, and compare."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import threadpoolctl

from cfa.camera.gamma import remove_gamma
from cfa.camera.sensor import normal_field
from cfa.camera.target import SPECTRA
from cfa.demosaicking.linear import demosaic_strips
from cfa.demosaicking.network.inference import Network
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB, RGB_NIR, Array, Channels, Pixels, cell_means
from cfa.scenes.lifting import lifted_pixels
from cfa.scenes.scene import Scene
from cfa.scores.metrics import (
    band_scores,
    cpsnr,
    error_metrics,
    error_products,
    error_squares,
    inside,
    over_steps,
    spectral_angles,
)
from cfa.scores.perceptual import Perceptual, centre, middle
from designer.planning.conditions import Condition
from designer.planning.spec import Spec
from designer.workers.work import Read, Record

Scores = dict[str, float]


@dataclass(frozen=True)
class Camera:
    """A pattern with its demosaicking filters, one set for each of the sensor's levels.

    With ``networks``, one for each mode of binning, those demosaic instead.
    """

    pattern: Pattern
    filters: Array
    networks: Mapping[int, Network] = field(default_factory=dict)

    def on_threads(self, threads: int) -> "Camera":
        return replace(
            self, networks={mode: each.on_threads(threads) for mode, each in self.networks.items()}
        )

    def key(self, protocol: object) -> str:
        """Return a name for a cache entry that depends on this camera and on ``protocol``."""
        key = hashlib.sha256(repr((protocol, [each.shape for each in self.filters])).encode())
        key.update(b"".join(each.tobytes() for each in (self.pattern.tile, *self.filters)))
        key.update(b"".join(network.content for network in self.networks.values()))
        return key.hexdigest()


class Shot:
    """One scene in front of one condition's sensor, ready for any camera."""

    def __init__(
        self, pixels: Pixels, channels: Channels, condition: Condition, seed: int, index: int
    ) -> None:
        sensor, light = condition.sensor, condition.sensor.light
        if channels != condition.channels and not light:
            pixels = pixels[:, :, [channels.index(channel) for channel in condition.channels]]
        self.condition = condition
        self.truth = scene = remove_gamma(pixels) if condition.linear else pixels
        is_own_target = not light or (light.is_lifted and channels == RGB)
        if light and light.is_lifted:
            scene = lifted_pixels(scene, light, seed, index)
        if light and not is_own_target:
            self.truth = sensor.target.on(light.to_spectra).of_pixels(scene)
        is_as_stored = not light or (is_own_target and condition.linear)
        self._stored = pixels if is_as_stored else None
        self.focused = sensor.focus(scene)
        self._truths = {binning: cell_means(self.truth, binning) for binning in sensor.binning}
        self._normals = {
            binning: None if sensor.noiseless else normal_field(truth.shape, seed, index)
            for binning, truth in self._truths.items()
        }

    def truth_in(self, binning: int) -> Pixels:
        """The truth for one of the sensor's modes: the mean of each cell."""
        return self._truths[binning]

    def displayed(self, binning: int = 1) -> Pixels:
        """The same as a screen is to show it."""
        return (
            self.for_display(self._truths[binning]) if self._stored is None or binning > 1 else self._stored
        )

    def raw(self, pattern: Pattern, level: int = 0) -> Pixels:
        """Return the raw image at one of the sensor's levels."""
        sensor = self.condition.sensor
        return sensor.capture(self.focused, pattern, level, self._normals[sensor.levels[level].binning])

    def strips(self, camera: Camera, level: int = 0) -> Iterator[tuple[int, Pixels]]:
        """Yield the demosaicked image, clipped, in strips, each after the number of its first row."""
        raw = self.raw(camera.pattern, level)
        sensor = self.condition.sensor
        binning = sensor.levels[level].binning
        if camera.networks:
            parts = camera.networks[binning].strips(raw, level - sensor.in_mode(binning)[1].start)
        else:
            parts = demosaic_strips(raw, camera.filters[level])
        for top, strip in parts:
            yield top, np.clip(strip, 0, 255, out=strip)

    def estimate(self, camera: Camera, level: int = 0) -> Pixels:
        return np.concatenate([strip for _, strip in self.strips(camera, level)])

    def for_display(self, image: Pixels) -> Pixels:
        return self.condition.sensor.target.for_display(image, self.condition.linear)


@dataclass(frozen=True)
class Measure:
    """The work of scoring cameras on one test scene, the ``index``-th of its split."""

    scene: Scene
    index: int
    channels: Channels
    cameras: Sequence[tuple[Condition, Sequence[Camera]]]
    spec: Spec
    threads: int

    @property
    def inputs(self) -> tuple[Scene]:
        return (self.scene,)

    def run(self, shared: object, read: Read) -> Record:
        """Return ``scores``: for each condition, each camera's."""
        pixels = read(self.scene)
        with threadpoolctl.threadpool_limits(1), ThreadPoolExecutor(self.threads) as threads:
            # A thread has a heap of its own, and cannot reuse what the searches freed.
            mapped = threads.map if self.threads > 1 else map
            return {"scores": [self._score(pixels, *each, mapped) for each in self.cameras]}

    def _score(
        self,
        pixels: Pixels,
        condition: Condition,
        cameras: Sequence[Camera],
        mapped: Callable[..., Iterator[Scores]],
    ) -> list[Scores]:
        shot, border = (
            Shot(pixels, self.channels, condition, self.spec.seed, self.index),
            self.spec.score.border,
        )
        judges = {
            binning: Perceptual(inside(shot.displayed(binning), -(-border // binning)), condition.outputs)
            for binning in (condition.sensor.binning if self.spec.score.perceptual else ())
        }
        # Threads that no other camera needs go to the networks.
        cameras = [camera.on_threads(max(1, self.threads // len(cameras))) for camera in cameras]
        return list(mapped(partial(score_shot, shot, border=border, judges=judges), cameras))


def mean_scores(scores: Sequence[Scores]) -> Scores:
    return {name: float(np.mean([score[name] for score in scores])) for name in scores[0]}


def score_shot(
    shot: Shot, camera: Camera, border: int, judges: Mapping[int, Perceptual] | None = None
) -> Scores:
    """``border`` counts the sensor's pixels, and ``judges`` has one for each mode of binning."""
    sensor = shot.condition.sensor
    by_level = [
        _score_level(shot, camera, number, -(-border // level.binning), (judges or {}).get(level.binning))
        for number, level in enumerate(sensor.levels)
    ]
    return over_steps(
        {step: mean_scores([by_level[n] for n in levels]) for step, levels in sensor.steps.items()}
    )


def _score_level(shot: Shot, camera: Camera, level: int, border: int, judge: Perceptual | None) -> Scores:
    """Of the estimate, only a strip and the part that ``judge`` sees are ever held."""
    condition = shot.condition
    truth = inside(shot.truth_in(condition.sensor.levels[level].binning), border)
    rows, columns, channels = truth.shape
    is_spectra = condition.sensor.target.name == SPECTRA
    is_plain = condition.weight_matrix is None and condition.outputs != RGB_NIR and not is_spectra
    summed = error_squares if is_plain else error_products
    judged_rows, judged_columns = middle(rows), middle(columns)
    products, angles = np.zeros((channels, channels)), np.zeros(2)
    judged = np.empty(centre(truth).shape, np.float32) if judge else None
    for top, strip in shot.strips(camera, level):
        first = max(top - border, 0)
        strip = strip[first + border - top :, border : border + columns][: max(rows - first, 0)]
        products += summed(truth[first : first + len(strip)], strip)
        angles += spectral_angles(truth[first : first + len(strip)], strip) if is_spectra else 0
        if judged is not None:
            place = first - judged_rows.start
            part = strip[max(-place, 0) : max(len(judged) - place, 0), judged_columns]
            judged[max(place, 0) :][: len(part)] = part
    covariance = products / (rows * columns)
    scores = error_metrics("measured", covariance, condition.outputs, condition.weight_matrix)
    scores["cpsnr"] = cpsnr(scores["measured_mse"])
    if is_spectra:
        scores |= {
            "spectral_angle": angles[0] / max(angles[1], 1),
            **band_scores(covariance, condition.outputs),
        }
    return scores | (judge(shot.for_display(judged)) if judge and judged is not None else {})
