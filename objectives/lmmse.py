"""Lu and Vetterli's objective: the error left by the best linear demosaicker.

Y. M. Lu and M. Vetterli, "Optimal Color Filter Array Design: Quantitative Conditions and an Efficient
Search Procedure", Proc. SPIE Digital Photography V, 2009, equation (14):

    minimise over the pattern A:   min over D of ‖P Sᵀ − P Aᵀ D‖²
"""

from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.lmmse import Quadratic
from cfa.patterns.tiles import Array
from objectives.tiled import TiledObjective


class Lmmse(TiledObjective):
    """Least error after linear demosaicking, on any number of channels (Lu and Vetterli 2009)."""

    def loss(self, tile: Array, model: ErrorModel) -> float:
        return model.loss(tile)

    def loss_and_gradient(self, tile: Array, model: ErrorModel) -> tuple[float, Array]:
        return model.loss_and_gradient(tile)

    def subproblem(self, tile: Array, model: ErrorModel) -> Quadratic:
        return model.subproblem(tile)
