"""The trunks: convolutions that were trained once, on random cameras, and that a colour network starts from.

Every camera's scales lie along the same axes, luminance and two chrominances, so a trunk reads them alike.
One more convolution turns a tile's filters into ``places``, so it knows a new pattern before the first step.
"""

import math
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from cfa.camera.sensor import Sensor
from cfa.demosaicking.network.model import Model, as_kernel
from cfa.demosaicking.patches import Batch
from cfa.patterns.gains import OPPONENT
from cfa.patterns.tiles import Shape

AXES = OPPONENT.T
# A network this small cannot be at its best in every light, so the two extremes have their own trunks.
FILES = {kind: Path(__file__).with_name("trunks") / f"{kind}.npz" for kind in ("general", "clean", "dim")}
# A sensor is dim if, at each of its levels, the usual signal has at least this much noise.
DIM_NOISE, USUAL_SIGNAL = 6, 100
# A filter has three numbers, and 2×2 pixels are folded into channels.
FILTER_INPUTS = 12


def file_for(sensor: Sensor) -> Path:
    """The pattern has no say, so rivals start alike.

    >>> [file_for(Sensor(noise)).stem for noise in [(0,), (4,), (12,), (0, 12)]]
    ['clean', 'general', 'dim', 'general']
    """
    if sensor.noiseless:
        return FILES["clean"]
    noises = (level.value_noise for level in sensor.levels)
    is_dim = all(read**2 + shot * USUAL_SIGNAL >= DIM_NOISE**2 for read, shot in noises)
    return FILES["dim" if is_dim else "general"]


def filters_seen(batch: Batch, tile: Shape) -> Tensor:
    """Return each pixel's response along the three axes, folded as the network's inputs are."""
    truth, raw = np.moveaxis(batch.truth, 1, 3) @ AXES, batch.raw[:, 0]
    responses = np.empty((3, *tile))
    for y, x in np.ndindex(tile):
        under = np.s_[:, y :: tile[0], x :: tile[1]]
        responses[:, y, x] = np.linalg.lstsq(truth[under].reshape(-1, 3), raw[under].ravel(), rcond=1e-4)[0]
    responses /= max(abs(responses[0].mean()), 1e-6)
    responses[0] -= 1
    even = np.tile(responses, [1, *(math.lcm(side, 2) // side for side in tile)]).clip(-4, 4)
    return functional.pixel_unshuffle(torch.tensor(even, dtype=torch.float32), 2)


def places_of(filters: Tensor, matrix: Tensor) -> Tensor:
    """Return the places of a tile that repeats for ever."""
    rows, columns = (torch.arange(-1, side + 1, device=filters.device) % side for side in filters.shape[1:])
    return functional.conv2d(filters[:, rows][:, :, columns], as_kernel(matrix))


def weights_of(model: Model) -> dict[str, Tensor]:
    inner = {f"inner{number}": matrix for number, matrix in enumerate(model.inner)}
    return {"first": model.first, **inner, "biases": model.biases, "last": model.last}


def read(path: Path) -> dict[str, Tensor]:
    with np.load(path) as saved:
        return {name: torch.from_numpy(weights).float() for name, weights in saved.items()}


def start_from(path: Path, model: Model, batches: list[Batch], tile: Shape) -> None:
    """Give a model a trunk's weights. ``batches`` has one for each of its levels."""
    trunk = read(path)
    with torch.no_grad():
        # Noise adds the last inputs, which a noiseless camera lacks.
        inputs = model.first.shape[1] // 9
        trunk["first"] = trunk["first"].view(len(model.first), 9, -1)[:, :, :inputs].flatten(1)
        for name, weights in weights_of(model).items():
            weights.copy_(trunk[name])
        for places, batch in zip(model.places, batches, strict=True):
            places.copy_(places_of(filters_seen(batch, tile), trunk["places"]))
