"""Local search over which dye lies on which pixel."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from cfa.patterns.tiles import Indices

Cost = Callable[[Indices], float]


def anneal(cost: Cost, layout: Indices, dyes: int, steps: int, rng: np.random.Generator) -> Indices:
    """Return the best layout that simulated annealing meets, changing one pixel or swapping two."""
    best, loss = layout, cost(layout)
    lowest = loss
    # Temperatures are shares of the loss, and one pixel's share of it falls as the tile grows.
    for temperature in np.geomspace(0.6, 0.06, steps) / layout.size:
        trial = layout.copy()
        first, second = rng.integers(layout.size, size=2)
        if trial.flat[first] != trial.flat[second] and rng.random() < 0.6:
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


def _moves(layout: Indices, dyes: int) -> Iterator[tuple[Indices, int]]:
    single = np.eye(layout.size, dtype=np.intp).reshape(-1, *layout.shape)
    for pixels in (*single, *(layout == used for used in np.unique(layout))):
        for dye in range(dyes):
            yield pixels, dye
