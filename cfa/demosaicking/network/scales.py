"""Fixed maps that bring the network's inputs and outputs to unit size, for any channels and sensor."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from cfa.demosaicking.patches import Batch
from cfa.patterns.tiles import Array, Pixels, Shape

# Detail is what differs from the mean over this many pixels a side.
MEAN_SIDE = 5
# Contrast below this share of the usual is not scaled up further.
LEAST_CONTRAST = 0.1

# Spectra are smooth, so many bands are handled as their strongest components.
_MOST_COMPONENTS = 8


@dataclass(frozen=True)
class Scales:
    """Each has an entry for every level of the sensor. With C output channels and K components, that is:

    detail: K × C, whitens the estimate's detail.
    colour: K × C, brings its local mean to about ±1.
    correction: C × K, a square root of the linear demosaicker's error covariance.
    innovation: (1 + C) × tile rows × tile columns. Applied to the raw value and the estimate, it
        gives what the estimate leaves unexplained of the raw value. That is nothing without noise.
    """

    detail: Array
    colour: Array
    correction: Array
    innovation: Array | None

    @classmethod
    def of(cls, batches: Sequence[Batch], tile: Shape, noiseless: bool, axes: Array | None = None) -> Self:
        """Measure a batch for each of the sensor's levels.

        Along given ``axes``, each level gets its own sizes. The principal axes are those of all the levels.
        """
        maps = [_maps(batches, None)] * len(batches) if axes is None else [_maps([b], axes) for b in batches]
        detail, colour, correction = map(np.stack, zip(*maps, strict=True))
        innovation = None if noiseless else np.stack([_innovation(batch, tile) for batch in batches])
        return cls(detail, colour, correction, innovation)


def _maps(batches: Sequence[Batch], axes: Array | None) -> tuple[Array, Array, Array]:
    truth, estimate, _ = map(np.concatenate, zip(*batches, strict=True))
    local = ndimage.uniform_filter(estimate, MEAN_SIDE, axes=(2, 3))
    error_axes, error_sizes = _components(truth - estimate, axes)
    axes, sizes = _components(estimate - local, axes)
    detail = (axes / np.maximum(sizes, max(0.01 * sizes[0], 1e-3))).T
    return detail, axes.T / (64 * np.sqrt(truth.shape[1])), error_axes * error_sizes


def _components(images: Pixels, given: Array | None) -> tuple[Array, Array]:
    """Return the given or the strongest principal axes as columns, and the root mean square along each."""
    pixels = np.moveaxis(images, 1, 3).reshape(-1, images.shape[1]).astype(np.float64)
    if given is not None:
        return given, np.sqrt(np.mean((pixels @ given) ** 2, axis=0))
    axes, powers, _ = np.linalg.svd(pixels.T @ pixels / len(pixels), hermitian=True)
    return axes[:, :_MOST_COMPONENTS], np.sqrt(powers[:_MOST_COMPONENTS])


def _innovation(batch: Batch, tile: Shape) -> Array:
    both = np.moveaxis(np.concatenate([batch.raw, batch.estimate], axis=1), 1, 3).astype(np.float64)
    weights, power = np.ones((both.shape[3], *tile)), 0.0
    for y, x in np.ndindex(tile):
        pixels = both[:, y :: tile[0], x :: tile[1]].reshape(-1, both.shape[3])
        weights[1:, y, x] = -np.linalg.lstsq(pixels[:, 1:], pixels[:, 0], rcond=1e-4)[0]
        power += np.mean((pixels @ weights[:, y, x]) ** 2) / np.prod(tile)
    return weights / (np.sqrt(power) + 0.3)
