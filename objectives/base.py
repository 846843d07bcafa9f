"""What every objective offers, and the capabilities that it may add.

A tile is an array of rows × columns × channels. A search asks for the capability that it needs with
``isinstance``, so an objective gains one just by having its method.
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

# Facts about one pattern, by name, which are logged as the parameters of its run.
Details = Mapping[str, str | float]


class Objective(Settings):
    """A loss on patterns. The fields of a subclass are its settings in a spec.

    A subclass writes :meth:`loss` and :meth:`largest_tile`. To be searched, it also needs :meth:`space`,
    ``closed_form`` or ``suggest``. Most objectives subclass :class:`TiledObjective`, which has the space.

    Each of these optional methods opens more searches:

    - ``loss_and_gradient(tile, model)``: gradient and random-restart.
    - ``subproblem(tile, model)``: alternating-qp.
    - ``closed_form()``: closed-form.
    - ``suggest(source)``: optuna, with no space.

    Parameters
    ----------
    **settings
        A value for any of the subclass's pydantic fields.

    Raises
    ------
    pydantic.ValidationError
        If a setting is unknown or out of range. :meth:`parse` raises a one-line ``InputError`` instead.

    Examples
    --------
    >>> import numpy as np
    >>> class NearGrey(Objective):
    ...     grey: float = 0.5
    ...     def loss(self, tile, model):
    ...         return float(np.mean((tile - self.grey) ** 2))
    ...     def largest_tile(self):
    ...         return (2, 2)
    >>> NearGrey(grey=0.25).loss(np.zeros((2, 2, 3)), model=None)
    0.0625
    """

    @abstractmethod
    def loss(self, tile: Array, model: ErrorModel) -> float:
        """Return how bad a tile is. Searches minimise this.

        Parameters
        ----------
        tile
            Rows × columns × channels. Under an illuminant, a free filter's channels are its family's
            parameters, and ``model.made_of.curves(tile)`` gives the transmittances.
        model
            The error model of the training scenes and the sensor.

        Returns
        -------
        The loss, in any unit and of either sign.
        """

    @abstractmethod
    def largest_tile(self) -> Shape:
        """Return the most rows and columns that a search may propose, so that limits are checked first."""

    def channels(self, available: Channels) -> Channels:
        """Choose which of the scenes' channels reach the sensor. By default all do.

        Parameters
        ----------
        available
            The names of the scenes' channels.

        Returns
        -------
        The names of the channels that this objective's tiles have.

        Raises
        ------
        InputError
            If the objective cannot work with these scenes.
        """
        return available

    def space(self, channels: Channels) -> Space | None:
        """Return the allowed patterns, or None if they cannot be searched filter by filter.

        Parameters
        ----------
        channels
            The names of the tile's channels, as :meth:`channels` chose them.
        """
        return None

    def baselines(self, channels: Channels) -> list[Pattern]:
        """Return patterns to compare with, beyond the catalogue's. By default there are none.

        Parameters
        ----------
        channels
            The names of the tile's channels, as :meth:`channels` chose them.
        """
        return []


@dataclass(frozen=True)
class Proposal:
    """A tile that an objective built from its own parameters, in ``closed_form`` or ``suggest``.

    Attributes
    ----------
    name
        A short label. The closed-form search puts it into the run's name.
    tile
        Rows × columns × channels of transmittances.
    details
        The values that the tile was built from, which are logged as the run's parameters.

    Examples
    --------
    >>> from objectives.chroma_gain import ChromaGain
    >>> best = ChromaGain().closed_form()[0]
    >>> best.name, best.tile.shape, sorted(best.details)
    ('carrier (1/3, 1/2)', (3, 2, 3), ['carrier', 'phase'])
    """

    name: str
    tile: Array
    details: Details


class Suggester(Protocol):
    """A source of parameter values, such as an Optuna trial.

    An objective's ``suggest`` asks it for each parameter by name. The search learns from earlier trials
    which values to give, so a name must mean the same thing in every trial.

    Examples
    --------
    >>> from objectives.chroma_gain import ChromaGain
    >>> class Lowest:
    ...     def suggest_float(self, name, low, high):
    ...         return low
    ...     def suggest_int(self, name, low, high):
    ...         return low
    ...     def suggest_categorical(self, name, choices):
    ...         return choices[0]
    >>> ChromaGain().suggest(Lowest()).details
    {'carrier': '(1/3, 1/2)', 'phase': 0.0}
    """

    def suggest_float(self, name: str, low: float, high: float) -> float:
        """Return a real value for the parameter ``name``, from ``low`` to ``high`` inclusive."""

    def suggest_int(self, name: str, low: int, high: int) -> int:
        """Return a whole value for the parameter ``name``, from ``low`` to ``high`` inclusive."""

    def suggest_categorical(self, name: str, choices: Sequence[Any]) -> Any:
        """Return one of ``choices``, which have no order, for the parameter ``name``."""


@runtime_checkable
class Differentiable(Protocol):
    """An objective that knows its gradient, as a gradient descent needs."""

    def loss_and_gradient(self, tile: Array, model: ErrorModel) -> tuple[float, Array]:
        """Return the loss, and its gradient in the shape of the tile."""


@runtime_checkable
class Majorisable(Protocol):
    """An objective that can bound its loss from above by a quadratic, as the alternating QP needs."""

    def subproblem(self, tile: Array, model: ErrorModel) -> Quadratic:
        """Return a convex quadratic that equals the loss at ``tile`` and is nowhere below it."""


@runtime_checkable
class Solved(Protocol):
    """An objective whose optima are known from a formula."""

    def closed_form(self) -> list[Proposal]:
        """Return the known optima. Of two with the same loss, the earlier is preferred."""


@runtime_checkable
class Parametric(Protocol):
    """An objective that builds its patterns from a few parameters of its own, which Optuna can search."""

    def suggest(self, source: Suggester) -> Proposal:
        """Build a pattern from values that ``source`` chooses."""
