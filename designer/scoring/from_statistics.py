"""Scores that need no pixels: the errors that the scenes' statistics predict, the gains, and the chart's."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from cfa.patterns.bands import covers_colour
from cfa.patterns.gains import pattern_metrics
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array
from cfa.scores.colour import engineers_figures
from cfa.scores.metrics import error_metrics, over_steps
from designer.planning.models import Models

if TYPE_CHECKING:  # Workers load this module, and need no file reader.
    from cfa.scenes.split import Split
    from designer.planning.conditions import Condition


def predicted_metrics(pattern: Pattern, filters: Array, models: Models) -> dict[str, float]:
    """Return the train and test errors of the given demosaicking filters, and the pattern's gains."""
    metrics, channels = pattern_metrics(pattern), models.train.sensor.target.channels
    if (light := models.train.sensor.light) and covers_colour(light.bands):
        gains = pattern_metrics(light.as_rgb(pattern))
        metrics = gains | {"distinct_filters": metrics["distinct_filters"]}
    for prefix, model in (("train", models.train), ("test", models.test)):
        if prefix == "train" or model is not models.train:
            covariances = model.covariance_by_step(pattern.tile, filters)
        metrics |= over_steps(
            {step: error_metrics(prefix, each, channels, model.weights) for step, each in covariances.items()}
        )
    return metrics


def camera_metrics(pattern: Pattern, condition: "Condition") -> dict[str, float]:
    """Return the engineer's figures, for a colour camera that is stated in its own terms."""
    if not condition.is_camera or (bayer := condition.bayer) is None:
        return {}
    return engineers_figures(pattern, bayer, condition.sensor)


def is_test_metric(name: str) -> bool:
    return name.startswith(("test_", "tolerance_"))


def over_rounds(split: "Split", by_round: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Return the test metrics over all the test scenes, from those of each round."""
    return {
        name: split.mean([each[name] for each in by_round]) for name in by_round[0] if is_test_metric(name)
    }
