"""An objective that a search builds around another."""

from abc import abstractmethod

from cfa.demosaicking.error_model import ErrorModel
from cfa.patterns.tiles import Array, Shape
from objectives.base import Objective


class Wrapped(Objective):
    inner: Objective

    def largest_tile(self) -> Shape:
        return self.inner.largest_tile()

    def loss(self, tile: Array, model: ErrorModel) -> float:
        return self.loss_and_gradient(tile, model)[0]

    @abstractmethod
    def loss_and_gradient(self, tile: Array, model: ErrorModel) -> tuple[float, Array]: ...
