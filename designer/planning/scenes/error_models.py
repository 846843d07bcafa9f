"""What a worker knows of the scenes. It stands apart so that workers start without the file readers."""

from dataclasses import dataclass

from cfa.demosaicking.error_model import ErrorModel
from cfa.patterns.tiles import Array
from objectives.limits import Requirements


@dataclass(frozen=True)
class ErrorModels:
    """All that a worker needs to score a pattern under one condition.

    Attributes
    ----------
    train, test
        The models that predict a pattern's demosaicking error on the training and on the test scenes.
    requirements
        The condition's figures under lamps, with their limits, if it has any.
    """

    train: ErrorModel
    test: ErrorModel
    requirements: Requirements | None = None

    def required_figures(self, tile: Array) -> dict[str, float]:
        """Return a tile's figures under the lamps, by metric name. The tile is rows × columns × channels."""
        if not self.requirements:
            return {}
        return self.requirements.metrics(tile, self.train.sensor)
