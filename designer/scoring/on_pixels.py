"""Scores from pixels: mosaic each test scene, add noise, demosaic, and compare."""

import math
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
    """The work of scoring several demosaickers on one test scene.

    Attributes
    ----------
    scene, index
        The scene, and its number among the test scenes, which seeds its noise.
    channels
        The scene's channels.
    demosaickers
        Each condition, with the demosaickers to score under it.
    spec
        It gives the seed, the border to leave out, and whether to measure SSIM and ΔE2000.
    threads
        How many threads the work may use.
    """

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
        """Return a record whose ``scores`` are a list for each condition, of each demosaicker's scores."""
        pixels = read(self.scene)
        with threadpoolctl.threadpool_limits(1), ThreadPoolExecutor(self.threads) as pool:
            # A thread has a heap of its own, and cannot reuse what the searches freed.
            map_function = pool.map if self.threads > 1 else map
            scores = [
                self._score_under(condition, demosaickers, pixels, map_function)
                for condition, demosaickers in self.demosaickers
            ]
        return {"scores": scores}

    def _score_under(
        self,
        condition: Condition,
        demosaickers: Sequence[Demosaicker],
        pixels: Pixels,
        map_function: Callable[..., Iterator[Scores]],
    ) -> list[Scores]:
        shot = Shot(pixels, self.channels, condition, self.spec.seed, self.index)
        border = self.spec.score.border
        perceptual = {}
        if self.spec.score.perceptual:
            for binning in condition.sensor.binning:
                perceptual[binning] = Perceptual(
                    inside(shot.displayed(binning), _binned_border(border, binning)), condition.outputs
                )
        threads_per_demosaicker = max(1, self.threads // len(demosaickers))
        score = partial(
            score_shot, shot, border=border, perceptual=perceptual, threads=threads_per_demosaicker
        )
        return list(map_function(score, demosaickers))


def mean_scores(scores: Sequence[Scores]) -> Scores:
    """Return the mean of each metric over several sets of scores."""
    return {name: float(np.mean([score[name] for score in scores])) for name in scores[0]}


def score_shot(
    shot: Shot,
    demosaicker: Demosaicker,
    border: int,
    perceptual: Mapping[int, Perceptual] | None = None,
    threads: int = 1,
) -> Scores:
    """Demosaic one scene at every level of its sensor, and compare the results with the truth.

    Parameters
    ----------
    shot
        The scene in front of the sensor.
    demosaicker
        It holds the pattern through which the raw images are taken.
    border
        The width that is left out at each edge, in the sensor's pixels before any binning.
    perceptual
        By binning, what measures SSIM and ΔE2000 against this scene. Without it they are left out.
    threads
        How many threads the demosaicker may use.

    Returns
    -------
    The metrics by name, averaged over the levels, and the main ones at each step of a range of light.
    """
    sensor = shot.condition.sensor
    perceptual = perceptual or {}
    by_level = []
    for number, level in enumerate(sensor.levels):
        binned_border = _binned_border(border, level.binning)
        scores = _score_level(
            shot, demosaicker, number, binned_border, perceptual.get(level.binning), threads
        )
        by_level.append(scores)

    by_step = []
    for level_numbers in sensor.steps.values():
        by_step.append(mean_scores([by_level[number] for number in level_numbers]))
    return over_steps(steps_in(sensor.record), by_step)


def _binned_border(border: int, binning: int) -> int:
    return math.ceil(border / binning)


def _score_level(
    shot: Shot, demosaicker: Demosaicker, level: int, border: int, perceptual: Perceptual | None, threads: int
) -> Scores:
    """Score a demosaicker at one level of the sensor.

    To save memory, the estimate is never held whole: only a strip, and the centre that ``perceptual`` reads.
    """
    condition = shot.condition
    binning = condition.sensor.levels[level].binning
    truth = inside(shot.truth_in(binning), border)
    rows, columns, channels = truth.shape
    is_spectra = condition.sensor.target.is_spectra
    # The total squared error is quicker to sum than the errors' covariance between channels.
    needs_covariance = condition.weight_matrix is not None or condition.outputs == RGB_NIR or is_spectra
    sum_errors = error_products if needs_covariance else error_squares

    error_sums = np.zeros((channels, channels))
    angle_sum_and_count = np.zeros(2)
    estimated_centre = np.empty(centre(truth).shape, np.float32) if perceptual else None
    for top, strip in demosaicker.strips_of(shot, level, threads):
        # From here on, rows are counted from inside the border, as those of the truth are.
        strip, first_row = _overlap(strip, top, slice(border, border + rows), slice(border, border + columns))
        true_strip = truth[first_row : first_row + len(strip)]
        error_sums += sum_errors(true_strip, strip)
        if is_spectra:
            angle_sum_and_count += spectral_angles(true_strip, strip)
        if estimated_centre is not None:
            part, row_in_centre = _overlap(strip, first_row, middle(rows), middle(columns))
            estimated_centre[row_in_centre : row_in_centre + len(part)] = part

    covariance = error_sums / (rows * columns)
    scores = error_metrics("measured", covariance, condition.outputs, condition.weight_matrix)
    scores["cpsnr"] = cpsnr(scores["measured_mse"])
    if is_spectra:
        angle_sum, angle_count = angle_sum_and_count
        scores["spectral_angle"] = angle_sum / max(angle_count, 1)
        scores |= band_scores(covariance, condition.outputs)
    if perceptual and estimated_centre is not None:
        scores |= perceptual(shot.for_display(estimated_centre))
    return scores


def _overlap(strip: Pixels, top: int, rows: slice, columns: slice) -> tuple[Pixels, int]:
    """Return the part of a strip that lies in a window of the image, and the window's row where it starts.

    The strip starts at the image's row ``top``. The window is ``image[rows, columns]``.
    The part is empty if they do not meet.
    """
    start = max(rows.start - top, 0)
    stop = max(rows.stop - top, 0)
    return strip[start:stop, columns], max(top - rows.start, 0)
