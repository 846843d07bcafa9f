"""Scores that need no pixels: the errors that the scenes' statistics predict, and the gains."""

from cfa.patterns.gains import pattern_metrics
from cfa.patterns.pattern import Array, Pattern
from cfa.scores.metrics import error_metrics
from designer.planning.dataset import Models


def predicted_metrics(pattern: Pattern, filters: Array, models: Models) -> dict[str, float]:
    """Return the train and test errors of the given demosaicking filters, and the pattern's gains."""
    metrics = pattern_metrics(pattern)
    for prefix, model in (("train", models.train), ("test", models.test)):
        if prefix == "train" or model is not models.train:
            covariance = model.error_covariance(pattern.tile, filters)
        metrics |= error_metrics(prefix, covariance, pattern.channels, model.weights)
    return metrics
