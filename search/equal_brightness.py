"""Descending where the exposure follows the brightest filter.

The loss then has a kink wherever two filters are equally bright, and the best patterns lie on it: a dimmer
filter only wastes its pixel's well. On patterns whose filters are all equally bright, it is smooth.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cfa.demosaicking.error_model import ErrorModel
from cfa.patterns.tiles import Array
from objectives.base import Differentiable
from objectives.spaces import Box
from search.base import Problem, TileAndHistory
from search.wrapped import WrappedObjective

# A function that descends from a tile to a local minimum of a problem, within a box.
BoxSolver = Callable[[Problem, Box, Array], TileAndHistory]

# A QP cannot change the brightness, so it works at this share of the range, where narrow filters fit too.
_QP_BRIGHTNESS = 0.25


def needs_equal_brightness(problem: Problem, box: Box) -> bool:
    """Return whether the exposure follows the brightest filter, and the box lets filters be scaled freely."""
    is_scalable = box.family.is_linear and bool(box.free.all()) and box.mean_brightness is None
    return is_scalable and all(level.exposure.is_scale_free for level in problem.model.sensor.levels)


def descend_via_equal_brightness(
    descend: BoxSolver, problem: Problem, box: Box, tile: Array
) -> TileAndHistory:
    """Find the best equally bright filters by gradient, then let their brightness differ if that helps.

    Parameters
    ----------
    descend
        The gradient descent that makes each stage.
    problem
        Its objective must have ``loss_and_gradient``.
    box
        The allowed patterns. If it asks for equal brightness, the filters stay equally bright.
    tile
        The start, rows × columns × channels.

    Returns
    -------
    The last tile, and the losses of all the stages.
    """
    white = _mean_white(problem.model)

    # The objective scales each filter itself, so this descent needs no equalities.
    normalised_problem = replace(problem, objective=_NormalisedObjective(inner=problem.objective))
    tile, history = descend(normalised_problem, replace(box, equal_brightness=False), tile)

    # Make the filters equally bright, and as bright as the upper bounds allow.
    tile = tile / _brightness(tile, white)
    tile = tile * np.min(box.upper / np.maximum(tile, 1e-12))
    if np.any(tile < box.lower - 1e-9):  # Dimming a filter took it below the least transmittance.
        tile, repair_losses = descend(problem, replace(box, equal_brightness=True, shares=white), tile)
        history += repair_losses

    if box.equal_brightness:
        return tile, history
    tile, final_losses = descend(problem, box, tile)
    return tile, history + final_losses[1:]


def fixed_brightness_box(problem: Problem, box: Box) -> Box:
    """Narrow a box to filters of one fixed brightness, so that the exposure cannot change during a QP."""
    white = _mean_white(problem.model)
    grey_filter = box.lower + _QP_BRIGHTNESS * (box.upper - box.lower)
    return replace(box, equal_brightness=True, shares=white, mean_brightness=float(grey_filter @ white))


class _NormalisedObjective(WrappedObjective):
    """The inner objective's loss, after each filter has been scaled to the same brightness.

    With w each channel's signal from white, a filter a becomes u = a / wᵀa, and the inner objective sees s u,
    where s keeps all values at most 1. If g is its gradient there, the gradient by a is s (g − gᵀu w) / wᵀa.
    """

    def loss_and_gradient(self, tile: Array, model: ErrorModel) -> tuple[float, Array]:
        assert isinstance(self.inner, Differentiable)
        white = _mean_white(model)
        brightness = _brightness(tile, white)
        normalised = tile / brightness
        # The exposure undoes this scale. It is there because a plug-in may count on values in [0, 1].
        scale = 1 / max(float(normalised.max()), 1)
        loss, gradient = self.inner.loss_and_gradient(scale * normalised, model)
        along_filter = np.sum(gradient * normalised, axis=2, keepdims=True)
        return loss, scale * (gradient - along_filter * white) / brightness


def _mean_white(model: ErrorModel) -> Array:
    """Return each channel's signal from white, averaged over the lights."""
    return model.whites.mean(axis=0)


def _brightness(tile: Array, white: Array) -> Array:
    """Return rows × columns × 1: each filter's signal from white, kept above 0."""
    return np.maximum(tile @ white, 1e-9)[:, :, None]
