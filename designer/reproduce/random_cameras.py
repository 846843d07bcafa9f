"""Drawing random colour cameras, on which the demosaicking network's trunk is trained.

They may have any tile, dyes and noise, but are never like a pattern of the catalogue.
"""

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

# How often each shape of tile is drawn, against the others.
_SHAPE_WEIGHTS = {(2, 2): 6, (4, 2): 3, (2, 4): 2, (3, 2): 1, (2, 3): 1, (3, 3): 1, (4, 4): 3, (6, 6): 3}
# This share of the tiles comes from a short search. The rest are arrangements of a few dyes.
_SEARCHED_SHARE = 0.45
# This share of the noisy sensors has read noise alone. The rest have shot noise too.
_READ_NOISE_ONLY_SHARE = 0.6
# A tile is too like a known one if no transmittance differs by more than this.
_LIKENESS_TOLERANCE = 0.2
_SWAPS_PER_PIXEL = 6


def random_sensor(
    rng: np.random.Generator, noiseless_share: float, noise_range: tuple[float, float]
) -> Sensor:
    """Draw a sensor that is noiseless, or has read noise, or has mostly shot noise.

    Parameters
    ----------
    noiseless_share
        The probability of no noise.
    noise_range
        The least and the greatest standard deviation, on the scale 0–255. The draw is log-uniform.
    """
    if rng.random() < noiseless_share:
        return Sensor()
    least, greatest = noise_range
    sigma = math.exp(rng.uniform(math.log(least), math.log(greatest)))
    if rng.random() < _READ_NOISE_ONLY_SHARE:
        return Sensor((sigma,))
    return Sensor((sigma / 3,), shot=sigma**2 / USUAL_SIGNAL)


def random_tile(model: ErrorModel, rng: np.random.Generator) -> Array:
    """Draw a plausible tile of rows × columns × RGB, at its smallest period.

    It is either a random tile that a short search has improved, or random dyes that are well arranged.
    ``model`` gives the demosaicking error by which both are judged.
    """
    shapes = list(_SHAPE_WEIGHTS)
    weights = np.array(list(_SHAPE_WEIGHTS.values()))
    while True:
        shape = shapes[rng.choice(len(shapes), p=weights / weights.sum())]
        cheap_model = model.with_margin(2)
        if rng.random() < _SEARCHED_SHARE:
            tile = _briefly_searched_tile(shape, cheap_model, rng)
        else:
            tile = _arrange_dyes(_random_dyes(rng), shape, cheap_model, rng)
        if not _is_like_catalogue_pattern(tile):
            return smallest_period(tile)


def _briefly_searched_tile(shape: Shape, model: ErrorModel, rng: np.random.Generator) -> Array:
    constraint = rng.choice(["box", "box", "simplex"])
    space = Lmmse(tile=shape, constraint=constraint).space(RGB)
    search = LocalSearch(iterations=int(rng.integers(3, 40)))
    start = space.sample(rng)
    return search.from_tile(space, start, Problem(Lmmse(), space, model), rough=False).tile


def _random_dyes(rng: np.random.Generator) -> Array:
    """Return three or four dyes × RGB transmittances, in random order. Half of the sets are primaries."""
    peaks = np.eye(3) * rng.uniform(0.7, 1, 3)
    leakage = rng.uniform(0, 0.4, (3, 3)) * rng.random() * (1 - np.eye(3))
    primaries = peaks + leakage
    complementaries = 1 - primaries
    primaries_and_white = np.vstack([primaries, rng.uniform(0.5, 1, 3)])
    arbitrary = rng.random((4, 3))
    dye_sets = [primaries, primaries, primaries, complementaries, primaries_and_white, arbitrary]
    return rng.permutation(dye_sets[rng.integers(len(dye_sets))])


def _arrange_dyes(dyes: Array, shape: Shape, model: ErrorModel, rng: np.random.Generator) -> Array:
    """Scatter dyes over a tile, and then swap random pairs of pixels whenever that lowers the error."""
    pixel_count = math.prod(shape)
    # The first dye may get up to half of the pixels. The rest are shared out equally.
    favours_first_dye = bool(rng.integers(2))
    extra_pixels = (pixel_count - len(dyes)) // 3 if favours_first_dye else 0
    dye_numbers = np.r_[np.zeros(extra_pixels, int), np.arange(pixel_count - extra_pixels) % len(dyes)]

    filters = dyes[rng.permutation(dye_numbers)]
    loss = math.inf
    for _ in range(_SWAPS_PER_PIXEL * pixel_count):
        pair = rng.choice(pixel_count, 2, replace=False)
        swapped = filters.copy()
        swapped[pair] = filters[pair[::-1]]
        swapped_loss = model.loss(swapped.reshape(*shape, 3))
        if swapped_loss < loss:
            filters = swapped
            loss = swapped_loss
    return filters.reshape(*shape, 3)


def _is_like_catalogue_pattern(tile: Array) -> bool:
    """Return whether a tile is close to an RGB pattern of the catalogue, shifted, mirrored or transposed."""
    for pattern in CATALOGUE.values():
        if pattern.channels != RGB:
            continue
        transposed = pattern.tile.swapaxes(0, 1)
        orientations = (pattern.tile, pattern.tile[::-1], transposed, transposed[::-1])
        if any(_is_close_at_some_shift(tile, known_tile) for known_tile in orientations):
            return True
    return False


def _is_close_at_some_shift(tile: Array, known_tile: Array) -> bool:
    rows = math.lcm(tile.shape[0], known_tile.shape[0])
    columns = math.lcm(tile.shape[1], known_tile.shape[1])
    mosaic = repeat(tile, (rows, columns))
    known_mosaic = repeat(known_tile, (rows, columns))
    for shift in np.ndindex(tile.shape[:2]):
        difference = np.roll(mosaic, shift, axis=(0, 1)) - known_mosaic
        if np.abs(difference).max() <= _LIKENESS_TOLERANCE:
            return True
    return False
