"""Scores that need no pixels: the errors that the scenes' statistics predict, and the gains."""

from collections.abc import Mapping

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
        # Filters with different curves may have the same RGB, and still count as different.
        distinct_filters = figures["distinct_filters"]
        figures = pattern_metrics(sensor.light.as_rgb(pattern)) | {"distinct_filters": distinct_filters}
    rows, columns = pattern.shape
    return figures | {"tile_pixels": rows * columns}


def predicted_metrics(pattern: Pattern, filters: Array, models: ErrorModels) -> dict[str, float]:
    """Return a pattern's size and gains, and a linear demosaicker's errors on the training and test scenes.

    Parameters
    ----------
    pattern
        The colour filter array.
    filters
        The demosaicker's kernels for each level of the sensor, as ``ErrorModel.fit`` gives them.
    models
        The statistics of the training and the test scenes. They give the metrics ``train_*`` and ``test_*``.
    """
    sensor = models.train.sensor
    metrics = pattern_figures(pattern, sensor)
    train_covariances = models.train.covariance_by_step(pattern.tile, filters)
    test_covariances = train_covariances
    if models.test is not models.train:
        test_covariances = models.test.covariance_by_step(pattern.tile, filters)
    metrics |= _errors_over_steps("train", train_covariances, sensor, models.train.weights)
    metrics |= _errors_over_steps("test", test_covariances, sensor, models.test.weights)
    return metrics


def _errors_over_steps(
    prefix: str, covariances: Mapping[str, Array], sensor: Sensor, weights: Array | None
) -> dict[str, float]:
    """Turn the error's covariance at each step of a range of light, channels × channels, into metrics."""
    by_step = [
        error_metrics(prefix, covariance, sensor.target.channels, weights)
        for covariance in covariances.values()
    ]
    return over_steps(steps_in(sensor.record), by_step)
