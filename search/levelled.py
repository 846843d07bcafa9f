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
from search.base import Problem
from search.wrapped import Wrapped

Descent = Callable[[Problem, Box, Array], tuple[Array, list[float]]]

# A QP cannot change the brightness, so it works at this share of the range, where narrow filters fit too.
_QP_BRIGHTNESS = 0.25


def needs_levelling(problem: Problem, box: Box) -> bool:
    is_scalable = box.family.is_linear and bool(box.free.all()) and box.mean_brightness is None
    return is_scalable and all(level.exposure.is_scale_free for level in problem.model.sensor.levels)


def descend_levelled(descend: Descent, problem: Problem, box: Box, tile: Array) -> tuple[Array, list[float]]:
    """Find the best equally bright filters by gradient, then let them differ if that helps."""
    white = problem.model.whites.mean(axis=0)
    level = replace(box, equal_brightness=True, shares=white)
    unlimited = replace(box, equal_brightness=False)
    tile, history = descend(replace(problem, objective=_Levelled(inner=problem.objective)), unlimited, tile)
    tile = _levelled(tile, white)
    tile = tile * np.min(box.upper / np.maximum(tile, 1e-12))
    if np.any(tile < box.lower - 1e-9):  # Dimming a filter took it below the least transmittance.
        tile, more = descend(problem, level, tile)
        history += more
    if box.equal_brightness:
        return tile, history
    tile, more = descend(problem, box, tile)
    return tile, history + more[1:]


def level_box(problem: Problem, box: Box) -> Box:
    """Return the equally bright patterns of one brightness, whose exposure does not change."""
    white = problem.model.whites.mean(axis=0)
    brightness = float((box.lower + _QP_BRIGHTNESS * (box.upper - box.lower)) @ white)
    return replace(box, equal_brightness=True, shares=white, mean_brightness=brightness)


class _Levelled(Wrapped):
    """Another objective, on a tile whose filters are each scaled to one brightness."""

    def loss_and_gradient(self, tile: Array, model: ErrorModel) -> tuple[float, Array]:
        assert isinstance(self.inner, Differentiable)
        white = model.whites.mean(axis=0)
        level = _levelled(tile, white)
        scale = 1 / max(
            float(level.max()), 1
        )  # The exposure undoes it; a plug-in may count on values in [0, 1].
        loss, slope = self.inner.loss_and_gradient(scale * level, model)
        along = np.sum(slope * level, axis=2, keepdims=True)
        return loss, scale * (slope - along * white) / _brightness(tile, white)


def _levelled(tile: Array, white: Array) -> Array:
    return tile / _brightness(tile, white)


def _brightness(tile: Array, white: Array) -> Array:
    return np.maximum(tile @ white, 1e-9)[:, :, None]
