"""Random colour cameras to train the trunk on: any tile, dyes and noise, but no catalogue pattern."""

import math

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.network.trunk import USUAL_SIGNAL
from cfa.patterns.catalogue import CATALOGUE
from cfa.patterns.tiles import RGB, Array, Shape, repeat, smallest_period
from objectives.lmmse import Lmmse
from search.base import Problem
from search.local import LocalSearch

_SHAPES = {(2, 2): 6, (4, 2): 3, (2, 4): 2, (3, 2): 1, (2, 3): 1, (3, 3): 1, (4, 4): 3, (6, 6): 3}
# A tile is too like a known one if no transmittance differs by more than this.
_TOO_LIKE = 0.2


def random_sensor(rng: np.random.Generator, noiseless_share: float, sigmas: tuple[float, float]) -> Sensor:
    if rng.random() < noiseless_share:
        return Sensor()
    noise = math.exp(rng.uniform(math.log(sigmas[0]), math.log(sigmas[1])))
    return Sensor((noise,)) if rng.random() < 0.6 else Sensor((noise / 3,), shot=noise**2 / USUAL_SIGNAL)


def random_tile(model: ErrorModel, rng: np.random.Generator) -> Array:
    """Return a plausible tile: a random one that has been improved a little, or random dyes well laid out."""
    odds = np.array(list(_SHAPES.values()))
    while True:
        shape, draft = list(_SHAPES)[rng.choice(len(odds), p=odds / odds.sum())], model.with_margin(2)
        if rng.random() < 0.45:
            space = Lmmse(tile=shape, constraint=rng.choice(["box", "box", "simplex"])).space(RGB)
            search = LocalSearch(iterations=int(rng.integers(3, 40)))
            tile = search.from_tile(
                space, space.sample(rng), Problem(Lmmse(), space, draft), rough=False
            ).tile
        else:
            tile = _laid_out(_random_dyes(rng), shape, draft, rng)
        if not _is_like_a_known_one(tile):
            return smallest_period(tile)


def _random_dyes(rng: np.random.Generator) -> Array:
    narrow = np.eye(3) * rng.uniform(0.7, 1, 3) + rng.uniform(0, 0.4, (3, 3)) * rng.random() * (1 - np.eye(3))
    choices = [
        narrow,
        narrow,
        narrow,
        1 - narrow,
        np.vstack([narrow, rng.uniform(0.5, 1, 3)]),
        rng.random((4, 3)),
    ]
    return rng.permutation(choices[rng.integers(len(choices))])


def _laid_out(dyes: Array, shape: Shape, model: ErrorModel, rng: np.random.Generator) -> Array:
    pixels = math.prod(shape)
    # The first dye may get up to half of the pixels.
    spare = int(rng.integers(2)) * (pixels - len(dyes)) // 3
    layout = np.r_[np.zeros(spare, int), np.arange(pixels - spare) % len(dyes)]
    tile, loss = dyes[rng.permutation(layout)], math.inf
    for _ in range(6 * pixels):
        trial, pair = tile.copy(), rng.choice(pixels, 2, replace=False)
        trial[pair] = tile[pair[::-1]]
        if (trial_loss := model.loss(trial.reshape(*shape, 3))) < loss:
            tile, loss = trial, trial_loss
    return tile.reshape(*shape, 3)


def _is_like_a_known_one(tile: Array) -> bool:
    """Shifted, mirrored or transposed too."""
    for known in (pattern.tile for pattern in CATALOGUE.values() if pattern.channels == RGB):
        for turned in (each[::way] for each in (known, known.swapaxes(0, 1)) for way in (1, -1)):
            shape = (math.lcm(len(tile), len(turned)), math.lcm(tile.shape[1], turned.shape[1]))
            ours, theirs = repeat(tile, shape), repeat(turned, shape)
            if any(
                np.abs(np.roll(ours, shift, (0, 1)) - theirs).max() <= _TOO_LIKE
                for shift in np.ndindex(tile.shape[:2])
            ):
                return True
    return False
