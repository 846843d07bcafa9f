"""The trunks: convolutions that were trained once, on random cameras, and that a colour network starts from.

Every camera's scales lie along the same axes, luminance and two chrominances, so a trunk reads them alike.
One more convolution turns a tile's filters into ``Model.places``, the table that tells the network which
filters it is under. So a trunk knows a new pattern before the first step.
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

# RGB × (luminance and two chrominances).
AXES = OPPONENT.T
# A network this small cannot be at its best in every light, so the two extremes have their own trunks.
FILES = {kind: Path(__file__).with_name("trunks") / f"{kind}.npz" for kind in ("general", "clean", "dim")}
# A sensor is dim if, at each of its levels, the usual signal has at least this much noise.
DIM_NOISE = 6
USUAL_SIGNAL = 100
# A filter has three numbers, and 2×2 pixels are folded into channels.
FILTER_INPUTS = 12


def file_for(sensor: Sensor) -> Path:
    """Return the file of the trunk that suits a sensor's noise.

    The pattern has no say, so rivals start alike.

    >>> [file_for(Sensor(noise)).stem for noise in [(0,), (4,), (12,), (0, 12)]]
    ['clean', 'general', 'dim', 'general']
    """
    if sensor.noiseless:
        return FILES["clean"]
    for level in sensor.levels:
        read_noise, shot = level.value_noise
        if read_noise**2 + shot * USUAL_SIGNAL < DIM_NOISE**2:
            return FILES["general"]
    return FILES["dim"]


def filters_seen(batch: Batch, tile: Shape) -> Tensor:
    """Measure each pixel's response along ``AXES``, by regressing a batch's raw values on its truth.

    The result is ``FILTER_INPUTS`` × rows × columns: the tile with 2×2 pixels folded into channels, as the
    network's inputs are.
    """
    truth = np.moveaxis(batch.truth, 1, 3) @ AXES
    raw = batch.raw[:, 0]
    responses = np.empty((3, *tile))
    for y, x in np.ndindex(tile):
        at_place = np.s_[:, y :: tile[0], x :: tile[1]]
        colours = truth[at_place].reshape(-1, 3)
        responses[:, y, x] = np.linalg.lstsq(colours, raw[at_place].ravel(), rcond=1e-4)[0]

    # Relative to the mean response to luminance, so that the exposure drops out and a grey filter is zero.
    responses /= max(abs(responses[0].mean()), 1e-6)
    responses[0] -= 1
    times_down, times_across = (math.lcm(side, 2) // side for side in tile)
    with_even_sides = np.tile(responses, [1, times_down, times_across]).clip(-4, 4)
    return functional.pixel_unshuffle(torch.tensor(with_even_sides, dtype=torch.float32), 2)


def places_of(filters: Tensor, matrix: Tensor) -> Tensor:
    """Return one level's ``Model.places``: a 3×3 convolution of :func:`filters_seen`, which wraps round.

    ``matrix`` is the convolution's weights, width × (3 × 3 × ``FILTER_INPUTS``).
    """
    rows, columns = (torch.arange(-1, side + 1, device=filters.device) % side for side in filters.shape[1:])
    wrapped = filters[:, rows][:, :, columns]
    return functional.conv2d(wrapped, as_kernel(matrix))


def weights_of(model: Model) -> dict[str, Tensor]:
    """Return the parameters of a model that a trunk holds, by their names in its file."""
    inner = {f"inner{number}": matrix for number, matrix in enumerate(model.inner)}
    return {"first": model.first, **inner, "biases": model.biases, "last": model.last}


def read(path: Path) -> dict[str, Tensor]:
    """Return a trunk's weights by name, in single precision."""
    with np.load(path) as saved:
        return {name: torch.from_numpy(weights).float() for name, weights in saved.items()}


def start_from(path: Path, model: Model, batches: list[Batch], tile: Shape) -> None:
    """Give a model the weights of the trunk at ``path``. ``batches`` has one for each of its levels."""
    trunk = read(path)
    with torch.no_grad():
        # Noise adds the last inputs, which a noiseless camera lacks.
        inputs = model.first.shape[1] // 9
        first_by_input = trunk["first"].view(len(model.first), 9, -1)
        trunk["first"] = first_by_input[:, :, :inputs].flatten(1)
        for name, weights in weights_of(model).items():
            weights.copy_(trunk[name])
        for places, batch in zip(model.places, batches, strict=True):
            places.copy_(places_of(filters_seen(batch, tile), trunk["places"]))
