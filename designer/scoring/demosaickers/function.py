"""A demosaicker that the user gives as a Python function."""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cfa.errors import InputError
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Pixels, format_channels, in_whole_cells
from designer.planning.conditions.condition import Condition
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.base import FitRequest, FittedDemosaicker, SavedFiles, Strips
from designer.scoring.demosaickers.linear import LinearDemosaicker
from objectives.settings import Settings

FUNCTION = "function"

DemosaicFunction = Callable[[Pixels, Pattern], ArrayLike]


class FunctionSettings(Settings):
    function: DemosaicFunction


@dataclass(frozen=True, eq=False, repr=False)
class FunctionDemosaicker(FittedDemosaicker):
    """The user's ``function(raw, pattern)``, which returns rows × columns × channels on the scale 0–255.

    Nothing tells when a function has changed, so each of these has a ``content`` that no other has.
    """

    function: DemosaicFunction
    token: bytes = field(default_factory=lambda: uuid.uuid4().bytes)

    SETTINGS = FunctionSettings

    @classmethod
    def protocol(cls, settings: FunctionSettings, condition: Condition) -> dict[str, Any]:
        return {"function": _name_of(settings.function)}

    @classmethod
    def fit(
        cls, requests: Sequence[FitRequest], starts: Sequence[LinearDemosaicker], context: ScoringContext
    ) -> list[Self]:
        """Wrap each request's function. The linear filters only calibrate white balance under other lamps."""
        return [
            cls(start.pattern, start.sensor, start.linear, start.filters, request.settings.function)
            for request, start in zip(requests, starts, strict=True)
        ]

    def strips(self, raw: Pixels, level: int, threads: int) -> Strips:
        """Call the function on a whole raw image. It knows no exposure, so that gain is divided out."""
        binning = self.sensor.levels[level].binning
        binned_tile = in_whole_cells(self.pattern.tile, binning)[::binning, ::binning]
        binned_pattern = replace(self.pattern, tile=binned_tile)
        signal = raw / np.float32(self.sensor.gain(self.pattern.tile, level))
        yield 0, self._checked(self.function(signal, binned_pattern), raw.shape)

    def _checked(self, result: ArrayLike, raw_shape: tuple[int, ...]) -> Pixels:
        subject = f"the demosaicker {_name_of(self.function)}, for {self.pattern.name},"
        channels = self.sensor.target.channels
        expected_shape = (*raw_shape, len(channels))
        image = np.asarray(result)
        if image.dtype.kind not in "uif":
            raise InputError(f"{subject} returned {type(result).__name__}, and not an array of real numbers.")
        if image.shape != expected_shape:
            raise InputError(
                f"{subject} returned the shape {image.shape}. It must be {expected_shape}: "
                f"the raw image's rows and columns, and {format_channels(channels)}."
            )
        if not np.isfinite(image).all():
            row, column, _ = np.argwhere(~np.isfinite(image))[0]
            raise InputError(f"{subject} returned NaN or an infinity, first at row {row}, column {column}.")
        return image.astype(np.float32)

    @property
    def is_known(self) -> bool:
        return False

    @property
    def content(self) -> bytes:
        return self.token

    @property
    def cost(self) -> tuple[float, int]:
        raise TypeError("the cost of a user's function is not known")

    def files(self) -> dict[str, bytes]:
        return {}

    @classmethod
    def load(cls, saved: SavedFiles, lmmse: LinearDemosaicker) -> None:
        return None


def _name_of(function: DemosaicFunction) -> str:
    return getattr(function, "__name__", type(function).__name__)
