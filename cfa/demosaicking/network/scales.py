"""Fixed maps that bring the network's inputs and outputs to unit size, for any channels and sensor."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from cfa.demosaicking.patches import Batch
from cfa.patterns.tiles import Array, Pixels, Shape

# Detail is what differs from the mean over this many pixels a side.
MEAN_SIDE = 5
# Contrast below this share of the usual is not scaled up further.
LEAST_CONTRAST = 0.1
# This is taken from the local colour, to centre it on zero.
MID_GREY = 128.0

# Spectra are smooth, so many bands are handled as their strongest components.
_MOST_COMPONENTS = 8
# A local mean that is this far from mid-grey in every channel, on the scale 0–255, is scaled to length 1.
_COLOUR_SPREAD = 64
# This is added to the raw residual's root mean square, so that a residual near zero is not blown up.
_RESIDUAL_FLOOR = 0.3


@dataclass(frozen=True)
class Scales:
    """The fixed linear maps before and after the network, for C output channels and K components of them.

    Attributes
    ----------
    detail
        Levels × K × C. It whitens the estimate's detail.
    colour
        Levels × K × C. It brings the estimate's local mean to about ±1.
    correction
        Levels × C × K: a square root of the linear demosaicker's error covariance.
    innovation
        Levels × (1 + C) × tile rows × tile columns. Applied to a pixel's raw value and its estimate, it gives
        what the estimate leaves unexplained of the raw value. Without noise nothing is, and this is None.
    """

    detail: Array
    colour: Array
    correction: Array
    innovation: Array | None

    @classmethod
    def of(cls, batches: Sequence[Batch], tile: Shape, noiseless: bool, axes: Array | None = None) -> Self:
        """Measure the scales on one batch of patches for each of the sensor's levels.

        If ``axes``, C × K, are given, they are the components, and each level gets its own sizes along them.
        Otherwise the components are the principal axes of all the levels together, which share their sizes.
        """
        if axes is None:
            maps_by_level = [_channel_maps(batches, None)] * len(batches)
        else:
            maps_by_level = [_channel_maps([batch], axes) for batch in batches]
        innovation = None
        if not noiseless:
            innovation = np.stack([_innovation_weights(batch, tile) for batch in batches])
        return cls(
            detail=np.stack([maps.detail for maps in maps_by_level]),
            colour=np.stack([maps.colour for maps in maps_by_level]),
            correction=np.stack([maps.correction for maps in maps_by_level]),
            innovation=innovation,
        )


class _ChannelMaps(NamedTuple):
    """Three of the fields of :class:`Scales`, for one level."""

    detail: Array
    colour: Array
    correction: Array


def _channel_maps(batches: Sequence[Batch], given_axes: Array | None) -> _ChannelMaps:
    truth = np.concatenate([batch.truth for batch in batches])
    estimate = np.concatenate([batch.estimate for batch in batches])
    local_mean = ndimage.uniform_filter(estimate, MEAN_SIDE, axes=(2, 3))
    error_axes, error_sizes = _components(truth - estimate, given_axes)
    detail_axes, detail_sizes = _components(estimate - local_mean, given_axes)

    least_size = max(0.01 * detail_sizes[0], 1e-3)  # A component that hardly varies is not blown up.
    channels = truth.shape[1]
    return _ChannelMaps(
        detail=(detail_axes / np.maximum(detail_sizes, least_size)).T,
        colour=detail_axes.T / (_COLOUR_SPREAD * np.sqrt(channels)),
        correction=error_axes * error_sizes,
    )


def _components(images: Pixels, given_axes: Array | None) -> tuple[Array, Array]:
    """Return the given or the strongest principal axes as columns, and the root mean square along each."""
    pixels = np.moveaxis(images, 1, 3).reshape(-1, images.shape[1]).astype(np.float64)
    if given_axes is not None:
        return given_axes, np.sqrt(np.mean((pixels @ given_axes) ** 2, axis=0))
    axes, powers, _ = np.linalg.svd(pixels.T @ pixels / len(pixels), hermitian=True)
    return axes[:, :_MOST_COMPONENTS], np.sqrt(powers[:_MOST_COMPONENTS])


def _innovation_weights(batch: Batch, tile: Shape) -> Array:
    """Return (1 + C) × tile rows × tile columns: the weights of a raw value's residual, at unit size.

    At each place in the tile, the raw value is regressed on the estimate's C channels by least squares.
    """
    raw_and_estimate = np.concatenate([batch.raw, batch.estimate], axis=1)
    samples = np.moveaxis(raw_and_estimate, 1, 3).astype(np.float64)
    terms = samples.shape[3]
    weights = np.ones((terms, *tile))
    residual_power = 0.0
    for y, x in np.ndindex(tile):
        at_place = samples[:, y :: tile[0], x :: tile[1]].reshape(-1, terms)
        coefficients = np.linalg.lstsq(at_place[:, 1:], at_place[:, 0], rcond=1e-4)[0]
        weights[1:, y, x] = -coefficients
        residuals = at_place @ weights[:, y, x]
        residual_power += np.mean(residuals**2) / np.prod(tile)
    return weights / (np.sqrt(residual_power) + _RESIDUAL_FLOOR)
