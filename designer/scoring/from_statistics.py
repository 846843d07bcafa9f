"""Scores that need no pixels: the errors that the scenes' statistics predict, and the gains."""

from cfa.camera.level import steps_in
from cfa.camera.sensor import Sensor
from cfa.patterns.bands import covers_colour
from cfa.patterns.gains import pattern_metrics
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array
from cfa.scores.metrics import error_metrics, over_steps
from designer.planning.scenes.error_models import ErrorModels


def pattern_figures(pattern: Pattern, sensor: Sensor) -> dict[str, float]:
    """Return a pattern's size and gains. Under a light, the gains are those of its effective RGB."""
    figures = pattern_metrics(pattern)
    if sensor.light and covers_colour(sensor.light.bands):
        figures = pattern_metrics(sensor.light.as_rgb(pattern)) | {
            "distinct_filters": figures["distinct_filters"]
        }
    return figures | {"tile_pixels": pattern.shape[0] * pattern.shape[1]}


def predicted_metrics(pattern: Pattern, filters: Array, models: ErrorModels) -> dict[str, float]:
    """Return the same, and the train and test errors of the given demosaicking filters."""
    sensor = models.train.sensor
    metrics = pattern_figures(pattern, sensor)
    for prefix, model in (("train", models.train), ("test", models.test)):
        if prefix == "train" or model is not models.train:
            covariances = model.covariance_by_step(pattern.tile, filters).values()
        by_step = [error_metrics(prefix, each, sensor.target.channels, model.weights) for each in covariances]
        metrics |= over_steps(steps_in(sensor.record), by_step)
    return metrics
