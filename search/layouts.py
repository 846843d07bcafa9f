"""Local search over which dye lies on which pixel."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from cfa.patterns.tiles import Indices

Cost = Callable[[Indices], float]


def anneal(
    cost: Cost, layout: Indices, dyes: int, steps: int, rng: np.random.Generator, swaps_only: bool = False
) -> Indices:
    """Return the best layout that simulated annealing meets, changing one pixel or swapping two."""
    best, loss = layout, cost(layout)
    lowest = loss
    # Temperatures are shares of the loss, and one pixel's share of it falls as the tile grows.
    for temperature in np.geomspace(0.6, 0.06, steps) / layout.size:
        trial = layout.copy()
        first, second = rng.integers(layout.size, size=2)
        if swaps_only or (trial.flat[first] != trial.flat[second] and rng.random() < 0.6):
            trial.flat[[first, second]] = trial.flat[[second, first]]
        else:
            trial.flat[first] = (trial.flat[first] + rng.integers(1, dyes)) % dyes
        trial_loss = cost(trial)
        if trial_loss <= loss + temperature * abs(loss) * rng.exponential():
            layout, loss = trial, trial_loss
            if loss < lowest:
                best, lowest = layout, loss
    return best


def descend(cost: Cost, layout: Indices, dyes: int) -> tuple[Indices, list[float]]:
    """Change one pixel, or every pixel of one dye, while that helps. Return the layout and the losses."""
    history = [cost(layout)]
    steps = 0
    while steps < len(history):
        steps = len(history)
        for pixels, dye in _moves(layout, dyes):
            trial = np.where(pixels, dye, layout)
            loss = cost(trial) if (trial != layout).any() else math.inf
            if loss < history[-1]:
                layout = trial
                history.append(loss)
    return layout, history


def swap_while_better(cost: Cost, layout: Indices) -> tuple[Indices, list[float]]:
    """Swap two pixels while that helps. Return the layout and the losses."""
    history = [cost(layout)]
    pairs = list(itertools.combinations(range(layout.size), 2))
    tried = 0
    for first, second in itertools.cycle(pairs):
        if tried == len(pairs):
            break
        tried += 1
        if layout.flat[first] != layout.flat[second]:
            trial = layout.copy()
            trial.flat[[first, second]] = layout.flat[[second, first]]
            if (loss := cost(trial)) < history[-1]:
                layout, tried = trial, 0
                history.append(loss)
    return layout, history


def equal_shares(pixels: int, dyes: int) -> Indices:
    """Return, as rows, every flat layout that has each dye equally often and dye 0 first.

    >>> equal_shares(4, 2).tolist()
    [[0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0]]
    """
    found = np.zeros((1, 1), np.intp)
    for _ in range(pixels - 1):
        rows, dye = np.nonzero((found[:, :, None] == np.arange(dyes)).sum(axis=1) < pixels // dyes)
        found = np.column_stack([found[rows], dye])
    return found


def _moves(layout: Indices, dyes: int) -> Iterator[tuple[Indices, int]]:
    single = np.eye(layout.size, dtype=np.intp).reshape(-1, *layout.shape)
    for pixels in (*single, *(layout == used for used in np.unique(layout))):
        for dye in range(dyes):
            yield pixels, dye
