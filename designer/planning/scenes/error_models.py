"""What a worker knows of the scenes. It stands apart so that workers start without the file readers."""

from dataclasses import dataclass

from cfa.demosaicking.error_model import ErrorModel
from cfa.patterns.tiles import Array
from objectives.limits import Requirements


@dataclass(frozen=True)
class ErrorModels:
    """One condition's error on the training scenes, and on the test scenes, and what it requires."""

    train: ErrorModel
    test: ErrorModel
    requirements: Requirements | None = None

    def required_figures(self, tile: Array) -> dict[str, float]:
        return self.requirements.metrics(tile, self.train.sensor) if self.requirements else {}
