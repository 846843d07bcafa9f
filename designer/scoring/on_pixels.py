"""Scores from pixels: mosaic each test scene, add noise, demosaic, and compare."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import threadpoolctl

from cfa.camera.level import steps_in
from cfa.patterns.tiles import RGB_NIR, Channels, Pixels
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
from designer.planning.conditions.condition import Condition
from designer.planning.specs.spec import Spec
from designer.scoring.demosaickers.base import Demosaicker
from designer.scoring.shot import Shot
from designer.workers.work import Read, Record

Scores = dict[str, float]


@dataclass(frozen=True)
class Measure:
    """The work of scoring cameras on one test scene, the ``index``-th of its split."""

    scene: Scene
    index: int
    channels: Channels
    demosaickers: Sequence[tuple[Condition, Sequence[Demosaicker]]]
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
            return {"scores": [self._score(pixels, *each, mapped) for each in self.demosaickers]}

    def _score(
        self,
        pixels: Pixels,
        condition: Condition,
        demosaickers: Sequence[Demosaicker],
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
        spare = max(1, self.threads // len(demosaickers))
        return list(
            mapped(partial(score_shot, shot, border=border, judges=judges, threads=spare), demosaickers)
        )


def mean_scores(scores: Sequence[Scores]) -> Scores:
    return {name: float(np.mean([score[name] for score in scores])) for name in scores[0]}


def score_shot(
    shot: Shot,
    demosaicker: Demosaicker,
    border: int,
    judges: Mapping[int, Perceptual] | None = None,
    threads: int = 1,
) -> Scores:
    """``border`` counts the sensor's pixels, and ``judges`` has one for each mode of binning."""
    sensor, judges = shot.condition.sensor, judges or {}
    by_level = [
        _score_level(
            shot, demosaicker, number, -(-border // level.binning), judges.get(level.binning), threads
        )
        for number, level in enumerate(sensor.levels)
    ]
    by_step = [mean_scores([by_level[n] for n in levels]) for levels in sensor.steps.values()]
    return over_steps(steps_in(sensor.record), by_step)


def _score_level(
    shot: Shot, demosaicker: Demosaicker, level: int, border: int, judge: Perceptual | None, threads: int
) -> Scores:
    """Of the estimate, only a strip and the part that ``judge`` sees are ever held."""
    condition = shot.condition
    truth = inside(shot.truth_in(condition.sensor.levels[level].binning), border)
    rows, columns, channels = truth.shape
    is_spectra = condition.sensor.target.is_spectra
    is_plain = condition.weight_matrix is None and condition.outputs != RGB_NIR and not is_spectra
    summed = error_squares if is_plain else error_products
    judged_rows, judged_columns = middle(rows), middle(columns)
    products, angles = np.zeros((channels, channels)), np.zeros(2)
    judged = np.empty(centre(truth).shape, np.float32) if judge else None
    for top, strip in demosaicker.strips_of(shot, level, threads):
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
