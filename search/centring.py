"""Centring a design: moving it away from its limits until enough manufactured parts meet them all."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from cfa.patterns.tiles import Array, distinct_filters, in_cells_of, repeat
from objectives.limits import cell_side_for_figures
from objectives.manufacture import TO_CENTRE, TO_MEASURE, Manufacture, standard_error
from objectives.spaces import Box, Space
from search.base import Candidate, Problem
from search.local import LocalSearch

# The name of the candidate that is centred.
CENTRED = "centred for yield"

_MOST_ROUNDS = 4
# Several limits bind at once, so each needs more clearance than the yield alone would say.
_FIRST_EXTRA_DEVIATIONS = 0.6
# A round aims this far beyond the yield that would just do, so that the next one is seldom needed.
_SPARE_DEVIATIONS = 0.1
_LARGEST_STEP = 1.0
# The search aims above the required yield by so many standard errors of the two sets of parts.
_SAFETY = 2


def centre(start: Candidate, problem: Problem) -> Candidate:
    """Return a candidate near ``start`` whose parts meet the problem's ``min_yield``, or the nearest to that.

    Each round solves the problem with every figure held z standard deviations inside its limit, as
    :meth:`objectives.manufacture.Manufacture.excesses` states. It then counts the parts that pass, in a set
    that is kept for this purpose. With Φ the normal distribution function, a yield that falls short gives

        z ← z + Φ⁻¹(aim) − Φ⁻¹(yield)

    Parameters
    ----------
    start
        The best candidate that meets the limits as it is designed.
    problem
        Its requirements must have a ``min_yield``. If its space leaves nothing to change, the result is
        ``start``.
    """
    requirements = problem.requirements
    assert requirements and requirements.manufacture and requirements.manufacture.min_yield
    manufacture = requirements.manufacture
    local = LocalSearch()
    if problem.space is None or not local.suits(problem.objective, problem.space):
        return Candidate(start.tile, start.loss)
    aim = _yield_to_aim_for(requirements.manufacture.min_yield)

    best = Candidate(start.tile, start.loss)
    best_yield = _yield_of(start.tile, manufacture, problem)
    deviations = max(_probit(aim), 0) + _FIRST_EXTRA_DEVIATIONS
    for _ in range(_MOST_ROUNDS):
        if best_yield >= aim:
            break
        centring = replace(requirements, manufacture=replace(manufacture, deviations=deviations))
        space = _with_filters_tied(problem.space, best.tile)
        tile = repeat(best.tile, space.shape)
        result = local.from_tile(space, tile, replace(problem, requirements=centring), rough=False)
        result_yield = _yield_of(result.tile, manufacture, problem)
        if result_yield <= best_yield:  # The yield is out of reach.
            break
        best = Candidate(result.tile, problem.loss(result.tile), result.history, {"deviations": deviations})
        best_yield = result_yield
        deviations += min(_probit(aim) - _probit(result_yield) + _SPARE_DEVIATIONS, _LARGEST_STEP)
    return best


def _yield_to_aim_for(min_yield: float) -> float:
    """Return a yield so far above the required one that fresh parts will confirm that, despite chance."""
    errors = [standard_error(min_yield, samples.count) for samples in (TO_CENTRE, TO_MEASURE)]
    return min(min_yield + _SAFETY * math.hypot(*errors), 1.0)


def _yield_of(tile: Array, manufacture: Manufacture, problem: Problem) -> float:
    """Return the yield of a tile that is in the terms of the problem's space."""
    model = problem.model
    curves = in_cells_of(model.made_of.curves(tile), cell_side_for_figures(model))
    return manufacture.yield_of(curves, TO_CENTRE, may_stop_early=True).share


def _probit(share: float) -> float:
    """Return Φ⁻¹ of a yield. One of 0 or 1 is taken as half a part away from that."""
    half_a_part = 0.5 / TO_CENTRE.count
    return NormalDist().inv_cdf(float(np.clip(share, half_a_part, 1 - half_a_part)))


def _with_filters_tied(space: Space, tile: Array) -> Space:
    """Return the space in which the pixels that share a filter in this tile go on sharing one.

    They share its errors too. Left free, a descent would part them just to average those errors.
    """
    if not isinstance(space, Box):
        return space
    _, layout = distinct_filters(tile)
    rows, columns = layout.shape
    return replace(space, shape=(rows, columns), layout=layout, max_filters=None)
