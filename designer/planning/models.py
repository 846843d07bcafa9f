"""What a worker knows of the scenes. It stands apart so that workers start without the file readers."""

from dataclasses import dataclass

from cfa.demosaicking.error_model import ErrorModel


@dataclass(frozen=True)
class Models:
    """One condition's error on the training scenes, and on the test scenes."""

    train: ErrorModel
    test: ErrorModel
