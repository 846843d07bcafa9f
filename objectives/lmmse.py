"""Lu and Vetterli's objective: the error left by the best linear demosaicker.

Y. M. Lu and M. Vetterli, "Optimal Color Filter Array Design: Quantitative Conditions and an Efficient
Search Procedure", Proc. SPIE Digital Photography V, 2009, equation (14):

    minimise over the pattern A:   min over D of ‖P Sᵀ − P Aᵀ D‖²

For x the true values in a window of a scene, A x is the raw mosaic, and S x is the part of x to estimate.
P is the square root of the scenes' correlation E[x xᵀ], and D is the linear demosaicker. The norm is
Frobenius's. :class:`cfa.ErrorModel` solves the inner problem, with the sensor's noise and optics added.
"""

from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.lmmse import Quadratic
from cfa.patterns.tiles import Array
from objectives.tiled import TiledObjective


class Lmmse(TiledObjective):
    """Least error after linear demosaicking, on any number of channels (Lu and Vetterli 2009).

    Its settings are those of :class:`TiledObjective`.
    """

    def loss(self, tile: Array, model: ErrorModel) -> float:
        """Return the expected squared error per sample, with the best demosaicker for this tile."""
        return model.loss(tile)

    def loss_and_gradient(self, tile: Array, model: ErrorModel) -> tuple[float, Array]:
        """Return the loss, and its exact gradient in the shape of the tile."""
        return model.loss_and_gradient(tile)

    def subproblem(self, tile: Array, model: ErrorModel) -> Quadratic:
        """Return the error of any tile under this tile's demosaicker: the paper's equation (19)."""
        return model.subproblem(tile)
