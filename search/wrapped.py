"""The base of the objectives that a search builds around the user's, such as one with a penalty added."""

from abc import abstractmethod

from cfa.demosaicking.error_model import ErrorModel
from cfa.patterns.tiles import Array, Shape
from objectives.base import Objective


class WrappedObjective(Objective):
    """A loss that is computed from another objective's. A subclass writes ``loss_and_gradient``.

    Attributes
    ----------
    inner
        The objective that is wrapped.
    """

    inner: Objective

    def largest_tile(self) -> Shape:
        return self.inner.largest_tile()

    def loss(self, tile: Array, model: ErrorModel) -> float:
        loss, _ = self.loss_and_gradient(tile, model)
        return loss

    @abstractmethod
    def loss_and_gradient(self, tile: Array, model: ErrorModel) -> tuple[float, Array]:
        """Return the loss, and its gradient in the shape of the tile."""
