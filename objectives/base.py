"""What every objective offers, and the capabilities that it may add.

A tile is rows × columns × channels. ``model`` is the condition under which the objective is optimised.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.lmmse import Quadratic
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, Channels, Shape
from objectives.settings import Settings
from objectives.spaces import Space

Details = Mapping[str, str | float]


class Objective(Settings):
    """A loss on patterns. The fields of a subclass are its settings in a spec."""

    @abstractmethod
    def loss(self, tile: Array, model: ErrorModel) -> float:
        """Return how bad a tile is."""

    @abstractmethod
    def largest_tile(self) -> Shape:
        """Return a bound on the tiles that a search may propose, so that limits are checked first."""

    def channels(self, available: Channels) -> Channels:
        """Return those of the scenes' channels that reach the sensor, or raise ``InputError``."""
        return available

    def space(self, channels: Channels) -> Space | None:
        """Return the allowed patterns, if they can be searched filter by filter."""
        return None

    def baselines(self, channels: Channels) -> list[Pattern]:
        """Return patterns to compare with, beyond the catalogue's."""
        return []


@dataclass(frozen=True)
class Proposal:
    """A tile that an objective built from its own parameters."""

    name: str
    tile: Array
    details: Details


class Suggester(Protocol):
    """A source of parameter values, such as an Optuna trial."""

    def suggest_float(self, name: str, low: float, high: float) -> float: ...
    def suggest_int(self, name: str, low: int, high: int) -> int: ...
    def suggest_categorical(self, name: str, choices: Sequence[Any]) -> Any: ...


@runtime_checkable
class Differentiable(Protocol):
    def loss_and_gradient(self, tile: Array, model: ErrorModel) -> tuple[float, Array]: ...


@runtime_checkable
class Majorisable(Protocol):
    def subproblem(self, tile: Array, model: ErrorModel) -> Quadratic:
        """Return a convex quadratic that equals the loss at ``tile`` and is nowhere below it."""


@runtime_checkable
class Solved(Protocol):
    def closed_form(self) -> list[Proposal]:
        """Return the known optima. Of two with the same loss, the earlier is preferred."""


@runtime_checkable
class Parametric(Protocol):
    def suggest(self, source: Suggester) -> Proposal:
        """Build a pattern from values that ``source`` chooses."""
