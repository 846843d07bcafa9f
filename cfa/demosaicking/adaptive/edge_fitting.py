"""Fitting how an edge's class is read from a mosaic, on patches whose true edges are known."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from cfa.demosaicking.adaptive import edges
from cfa.demosaicking.adaptive.edges import INSIDE, Edges, Integers
from cfa.patterns.tiles import Indices, Pixels, Shape

_PATCHES_FOR_COARSENESS = 32
# A difference below this share of the usual one counts as none.
_FAINT_DIFFERENCE = 1 / 8


def fit_edges(patches_by_level: Sequence[Integers], truth: Pixels, tile: Shape, most: int) -> list[Edges]:
    """Return each level's tables. They share their differences and coarseness, so that they can be blended.

    Parameters
    ----------
    patches_by_level
        For each level, patches × rows × columns of white-balanced values.
    truth
        The same patches' true colours, as patches × channels × rows × columns.
    tile
        The tile's rows and columns.
    most
        No difference counts for more.
    """
    differences = edges.differences_for(tile)
    properties = _true_properties(truth)
    wanted = [
        _coarseness(patches[:_PATCHES_FOR_COARSENESS], differences, most) for patches in patches_by_level
    ]
    coarseness = math.ceil(np.mean(wanted))
    return [_regress(patches, properties, differences, coarseness, most) for patches in patches_by_level]


def _true_properties(truth: Pixels) -> Pixels:
    """Return 4 × the pixels inside the reach: the properties of ``edges.SHARES``, in stops."""
    grey = truth.mean(axis=1, keepdims=True)
    across = _local_change(grey, (0, 1))
    faint = _FAINT_DIFFERENCE * across.mean() + 1e-6
    across = across + faint
    down = _local_change(grey, (1, 0)) + faint
    falling = _local_change(grey, (1, 1)) + faint
    rising = _local_change(grey, (1, -1)) + faint
    colour = _local_change(truth - grey, (0, 1), (1, 0)) + faint
    return np.log2([across / down, falling / rising, (across + down) / colour, across + down])


def _local_change(patches: Pixels, *steps: Shape) -> Pixels:
    """Return how much the pixels inside the reach differ from those ``steps`` away, smoothed."""
    change = np.zeros_like(patches)
    for down, across in steps:
        change += np.abs(patches - np.roll(patches, (down, across), axis=(2, 3)))
        change += np.abs(patches - np.roll(patches, (-down, -across), axis=(2, 3)))
    smooth: Pixels = ndimage.gaussian_filter(change.sum(axis=1), (0, 1.5, 1.5), truncate=2)
    return smooth[INSIDE]


def _regress(padded: Integers, properties: Pixels, differences: Indices, coarseness: int, most: int) -> Edges:
    """Regress the edges' true properties on the logarithms of the differences' sums.

    With L the logarithms less their means, 15 × n pixels, and P the ``properties``, 4 × n, it solves

        minimise   ‖W L − P‖² + n ‖W‖²

    for W, 4 × 15. The ridge is the rounding's own noise. It keeps alike differences from cancelling with
    large weights. Only a property's order matters, so each row of W is then scaled to fill its integers.
    """
    sums = edges.sums_of(padded, differences, most, coarseness).reshape(len(differences), -1)
    logarithms = edges.logarithm(sums)

    centred = logarithms.astype(float)
    centred -= centred.mean(axis=1, keepdims=True)
    gram = centred @ centred.T + centred.shape[1] * np.eye(len(centred))
    cross = centred @ properties.reshape(len(properties), -1).astype(float).T
    slopes = np.linalg.solve(gram, cross).T

    # Rounding adds up to a half to the size of each weight, and blending up to 1 more.
    room = edges.MOST_WEIGHT - 1.5 * len(differences)
    sizes = np.abs(slopes).sum(axis=1, keepdims=True) + 1e-30
    weights = np.rint(slopes * room / sizes).astype(np.int16)
    estimates = np.einsum("pd,dn->pn", weights, logarithms).astype(float)
    cuts = [np.quantile(values, shares) for values, shares in zip(estimates, edges.SHARES, strict=True)]
    return Edges(differences, coarseness, weights, np.concatenate(cuts).astype(np.int16))


def _coarseness(padded: Integers, differences: Indices, most: int) -> int:
    """Return the bits to drop, so that a faint sum lies about halfway along the logarithm's first piece."""
    largest_mean = edges.KNEES[0] / 2 / _FAINT_DIFFERENCE * math.sqrt(2)
    coarseness = 0
    while edges.sums_of(padded, differences, most, coarseness).mean() > largest_mean:
        coarseness += 1
    return coarseness
