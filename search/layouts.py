"""Local search over which dye lies on which pixel.

A layout is an array of indices into a list of dyes, usually rows × columns. No function changes its argument.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from cfa.patterns.tiles import Array, Indices
from search.base import Problem

# A function from a layout to its loss.
LayoutLoss = Callable[[Indices], float]

# Annealing's temperatures are shares of the loss, for a tile of one pixel.
_FIRST_TEMPERATURE = 0.6
_LAST_TEMPERATURE = 0.06
_CHANCE_OF_A_SWAP = 0.6


def layout_loss(problem: Problem, dyes: Array, max_filters: int | None, layout: Indices) -> float:
    """Return the loss of a layout of ``dyes`` (dyes × channels), or infinity if it uses too many of them."""
    if max_filters and len(np.unique(layout)) > max_filters:
        return math.inf
    return problem.loss(dyes[layout])


def first_pixels(layout: Indices) -> Indices:
    """Return the flat index of the first pixel of each number in a layout, from the lowest number up.

    >>> first_pixels(np.array([[1, 0], [2, 1]])).tolist()
    [1, 0, 2]
    """
    return np.unique(layout, return_index=True)[1]


def anneal(
    loss_of: LayoutLoss,
    layout: Indices,
    dye_count: int,
    steps: int,
    rng: np.random.Generator,
    swaps_only: bool = False,
) -> Indices:
    """Return the best layout that simulated annealing meets.

    Each step changes one pixel's dye, or swaps two pixels. At the temperature T, a step that raises the loss
    by Δ is accepted with the probability exp(−Δ / (T |loss|)).

    Parameters
    ----------
    loss_of
        What to minimise.
    layout
        The start.
    dye_count
        The number of dyes to choose from.
    steps
        The number of layouts to try, while the temperature falls geometrically.
    rng
        The source of every random choice.
    swaps_only
        Whether each dye must keep its number of pixels.
    """
    loss = loss_of(layout)
    best_layout = layout
    best_loss = loss
    # One pixel's share of the loss falls as the tile grows, and so must the temperature.
    for temperature in np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, steps) / layout.size:
        trial = layout.copy()
        first, second = rng.integers(layout.size, size=2)
        if swaps_only or (trial.flat[first] != trial.flat[second] and rng.random() < _CHANCE_OF_A_SWAP):
            trial.flat[[first, second]] = trial.flat[[second, first]]
        else:
            trial.flat[first] = (trial.flat[first] + rng.integers(1, dye_count)) % dye_count
        trial_loss = loss_of(trial)
        allowed_rise = temperature * abs(loss) * rng.exponential()
        if trial_loss <= loss + allowed_rise:
            layout = trial
            loss = trial_loss
            if loss < best_loss:
                best_layout = layout
                best_loss = loss
    return best_layout


def change_while_better(loss_of: LayoutLoss, layout: Indices, dye_count: int) -> tuple[Indices, list[float]]:
    """Give another dye to one pixel, or to every pixel of one dye, while that lowers the loss.

    Returns
    -------
    The layout, and its loss at the start and after each improvement.
    """
    history = [loss_of(layout)]
    has_improved = True
    while has_improved:
        has_improved = False
        for pixels, dye in _possible_changes(layout, dye_count):
            trial = np.where(pixels, dye, layout)
            if (trial == layout).all():
                continue
            loss = loss_of(trial)
            if loss < history[-1]:
                layout = trial
                history.append(loss)
                has_improved = True
    return layout, history


def _possible_changes(layout: Indices, dye_count: int) -> Iterator[tuple[Indices, int]]:
    """Pair each dye with a mask of each single pixel, and then with a mask of all the pixels of each dye."""
    single_pixels = np.eye(layout.size, dtype=np.intp).reshape(-1, *layout.shape)
    pixels_of_each_dye = [layout == dye for dye in np.unique(layout)]
    return itertools.product([*single_pixels, *pixels_of_each_dye], range(dye_count))


def swap_while_better(loss_of: LayoutLoss, layout: Indices) -> tuple[Indices, list[float]]:
    """Swap the dyes of two pixels, until no pair's swap lowers the loss.

    Returns
    -------
    The layout, and its loss at the start and after each improvement.
    """
    history = [loss_of(layout)]
    pairs = list(itertools.combinations(range(layout.size), 2))
    tried_since_improvement = 0
    for first, second in itertools.cycle(pairs):
        if tried_since_improvement == len(pairs):
            break
        tried_since_improvement += 1
        if layout.flat[first] == layout.flat[second]:
            continue
        trial = layout.copy()
        trial.flat[[first, second]] = layout.flat[[second, first]]
        loss = loss_of(trial)
        if loss < history[-1]:
            layout = trial
            history.append(loss)
            tried_since_improvement = 0
    return layout, history
