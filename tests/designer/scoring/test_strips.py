"""Work in strips equals the same work on whole images."""

import numpy as np
import pytest
from scipy import signal

from cfa import Pattern
from cfa.camera.sensor import Sensor
from cfa.patterns.tiles import RGB, repeat
from cfa.scenes import statistics as module
from cfa.scenes.statistics import Statistics
from cfa.scores import metrics, perceptual
from designer.planning.conditions.condition import expand_conditions
from designer.planning.specs.spec import Spec
from designer.scoring.demosaickers.linear import LinearDemosaicker
from designer.scoring.on_pixels import score_shot
from designer.scoring.shot import Shot
from tests.support import random_tile


@pytest.mark.parametrize("rows", [49, 53, 54, 150])
def test_statistics_equal_the_literal_correlation(photograph, monkeypatch, rows):
    monkeypatch.setattr(module, "_STRIP_SAMPLES", 1)
    image, radius = photograph[:rows, :40].astype(float), 5
    taper, mean = np.outer(module._taper(rows), module._taper(40)), image.mean(axis=(0, 1))
    red, blue = ((image - mean)[:, :, channel] * taper for channel in (0, 2))
    literal = signal.correlate2d(np.pad(red, radius), blue, "valid") / np.sum(taper**2) + mean[0] * mean[2]
    np.testing.assert_allclose(
        Statistics.of_image(image, radius).correlation[:, :, 0, 2], literal, rtol=1e-11
    )


@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (3, 5), (4, 11)])
@pytest.mark.parametrize("size", [(2, 3), (21, 37), (24, 40)])
def test_a_mosaic_is_each_pixel_times_its_filter(photograph, shape, size):
    tile, image = random_tile(*shape, 3), photograph[: size[0], : size[1]]
    np.testing.assert_allclose(
        Sensor().expose(image, Pattern(tile)), (image * repeat(tile, size)).sum(axis=2), rtol=1e-6
    )


@pytest.mark.parametrize("border", [0, 10, 45])
def test_scores_equal_those_of_the_whole_estimate(photograph, statistics, monkeypatch, border):
    monkeypatch.setattr(perceptual, "PERCEPTUAL_SIDE", 75)
    (condition,) = expand_conditions(Spec().overridden({"noise": 3, "margin": 2}), RGB, RGB)
    pattern, shot = Pattern(random_tile(2, 3, 3)), Shot(photograph, RGB, condition, 0, 0)
    camera = LinearDemosaicker.of(pattern, condition.model(statistics, RGB), linear=False)
    truth, estimate = (metrics.inside(image, border) for image in (photograph, camera.estimate(shot)))
    judge, mse = perceptual.Perceptual(truth, RGB), np.mean((estimate - truth).astype(float) ** 2)
    expected = {"measured_mse": mse, "cpsnr": metrics.cpsnr(mse), **judge(estimate)}
    assert score_shot(shot, camera, border, {1: judge}) == pytest.approx(expected, rel=1e-6)
