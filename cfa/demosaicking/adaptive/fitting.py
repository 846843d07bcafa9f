"""Fitting the tables by least squares: first how to read the edge, and then a kernel for each class."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from cfa.demosaicking.adaptive import edges, pipeline
from cfa.demosaicking.adaptive.edges import CLASSES, REACH, Edges, Integers
from cfa.demosaicking.adaptive.pipeline import Kernels, Stages
from cfa.demosaicking.balance import by_filter, flat_response, reflectances_moment
from cfa.demosaicking.highlights import Highlights
from cfa.demosaicking.patches import SIDE, Batch, Pool, Simulator
from cfa.patterns.tiles import Array, Pixels, repeat

# Each kernel also gets so many samples' worth of all classes, so a rare one falls back on the linear filter.
_PRIOR = 300
# This share more is flat colours, which are to come out as the linear filters give them. Without those,
# each class gives another hue to a colour that the scenes lack, and a smooth area turns blotchy.
_FLAT = 0.03
_SAMPLES_FOR_A_KERNEL, _MOST_SAMPLES = 8000, 5_000_000
# A pixel teaches something new in a few orientations and places in the tile.
_MOST_USES = 4
_PATCHES_AT_ONCE = 256
# A difference or an error below this share of the usual one counts as none.
_FAINT_DIFFERENCE, _FAINT_ERROR = 1 / 8, 1 / 16
_MOST_GAIN, _MOST_PLACES = 16, 12
_INSIDE = np.s_[..., REACH[0] : -REACH[0], REACH[1] : -REACH[1]]


@dataclass(frozen=True)
class Counts:
    """How signals become counts of so many ``bits``. The signal ``peak`` is the largest count."""

    bits: int
    peak: float

    @classmethod
    def of(cls, bits: int, whites: Sequence[Array]) -> "Counts":
        """A filter that passes several channels of a plain RGB scene gives more than 255."""
        return cls(bits, max(255.0, *(round(float(each.max()), 6) for each in whites)))

    def taken(self, raw: Pixels, stages: Stages, well: float | None = None) -> tuple[Integers, Stages]:
        """Return a raw image in counts, and its stages. Noise below 0 gets a black level, as on a sensor."""
        most = 2**self.bits - 1
        stages = stages.with_range(2**self.bits // 16 if raw.min() < 0 else 0, most)
        unit, counts = (most - stages.black) / self.peak, np.empty(raw.shape, np.uint16)
        for row, values in zip(counts, raw, strict=True):
            row[:] = np.clip(np.rint(values * unit) + stages.black, 0, most)
        if well is not None:
            stages = replace(
                stages, white=int(np.clip(int(well * unit) + stages.black, stages.black + 1, most))
            )
        return counts, stages


def fit(
    levels: Sequence[tuple[Highlights, Array]],
    simulator: Simulator,
    pool: Pool,
    pixels: int,
    side: int,
    counts: Counts,
    seed: int,
) -> list[Kernels]:
    """Return the tables for each level of one mode, from training scenes of so many ``pixels`` in all.

    A level has its guesses at highlights, and the tile's raw values × bands from white.
    """
    kernels = CLASSES * math.prod(simulator.pattern.shape)
    samples = min(_SAMPLES_FOR_A_KERNEL * kernels, _MOST_SAMPLES, _MOST_USES * pixels)
    patches = math.ceil(samples / math.prod(SIDE - 2 * reach for reach in REACH))
    rng, fits = np.random.default_rng([seed, 4]), list[_Fit]()
    for first in range(0, patches, _PATCHES_AT_ONCE):
        drawn = pool.draw(min(_PATCHES_AT_ONCE, patches - first), rng)
        for level, (highlights, whites) in enumerate(levels):
            batch = simulator.shoot(drawn, level, rng)
            fits += [] if first else [_Fit(highlights, whites.sum(axis=2), side, counts, batch)]
            fits[level].add(batch)
    light, bands = simulator.sensor.light, levels[0][1].shape[2]
    # Measured reflectances, or else each channel anywhere from 0 to 1.
    colours = reflectances_moment(light.bands) if light else 1 / 4 + np.eye(bands) / 12
    return [
        each.solved(whites, flat_response(filters, whites), colours)
        for each, (_, whites), filters in zip(fits, levels, simulator.filters, strict=True)
    ]


class _Fit:
    """One level's moments. Its first batch decides how edges are read."""

    def __init__(
        self, highlights: Highlights, whites: Array, side: int, counts: Counts, first: Batch
    ) -> None:
        layout, whites = highlights.layout, by_filter(highlights.layout, whites)
        gains = pipeline.as_gains(counts.peak / np.maximum(whites, counts.peak / _MOST_GAIN))
        self._highlights, self._side, self._counts = highlights, side, counts
        self._stages, self._white = (
            Stages.of(counts.bits, gains, first.truth.shape[1]),
            2 ** pipeline.depth_of(counts.bits),
        )
        self._faint_error = _FAINT_ERROR * float(np.mean((first.estimate - first.truth) ** 2)) + 1e-6
        self._edges = _edges(self._balanced(first), _properties(first.truth), layout.shape, self._white - 1)
        size = side**2 + first.truth.shape[1]
        self._moments, self._samples = np.zeros((layout.size * CLASSES, size, size)), 0

    def add(self, batch: Batch) -> None:
        """A sample counts inversely to the linear error around it, as it does in a mean of dB."""
        padded = self._balanced(batch)
        classes = self._edges.classes(padded, self._white - 1)
        kernels = edges.first_kernels(self._highlights.layout.shape, classes.shape, REACH) + classes
        error = ndimage.uniform_filter(np.mean((batch.estimate - batch.truth) ** 2, axis=1), (0, 15, 15))
        weights = (np.maximum(error[_INSIDE], 0) / self._faint_error + 1) ** -0.5
        unit = self._white * (1 - 2.0**-self._counts.bits) / self._counts.peak
        windows, truth = (
            pipeline.windows_of(padded, self._side),
            np.moveaxis(unit * batch.truth[_INSIDE], 1, 3),
        )
        for kernel, own in edges.groups_of(kernels):
            rows = np.hstack([windows[own].reshape(len(own[0]), -1), truth[own]], dtype=float)
            rows *= weights[own][:, None]
            self._moments[kernel] += rows.T @ rows
        self._samples += kernels.size

    def solved(self, whites: Array, wanted: Array, colours: Array) -> Kernels:
        """By band, a flat white has the raw values ``whites`` and the result ``wanted``.

        ``colours`` is the second moment of the bands of flat colours.
        """
        area, moments = self._side**2, self._moments.reshape(-1, CLASSES, *self._moments.shape[1:])
        moments = moments + moments.sum(axis=1, keepdims=True) * _PRIOR * len(moments) / self._samples
        flat = self._flat_moments(whites, wanted, colours)[:, None]
        own, theirs = (np.trace(each, axis1=2, axis2=3)[..., None, None] for each in (moments, flat))
        moments = moments + _FLAT * own / (theirs + 1e-30) * flat
        gram = moments[..., :area, :area]
        gram = gram + (1e-9 * np.trace(gram, axis1=2, axis2=3)[..., None, None] / area + 1e-9) * np.eye(area)
        taps = np.linalg.solve(gram, moments[..., :area, area:]).mT.reshape(len(self._moments), -1, area)
        whole, places = _in_integers(taps)
        shape = (*whole.shape[:2], self._side, self._side)
        return Kernels(self._highlights, self._edges, self._stages.gains, whole.reshape(shape), places)

    def _flat_moments(self, whites: Array, wanted: Array, colours: Array) -> Array:
        """Return the moments of flat colours at each place in the tile, on any scale."""
        layout, half = self._highlights.layout, self._side // 2
        balanced = whites * (self._stages.gains[layout] / 2**pipeline.PLACES)[:, :, None]
        around = np.pad(balanced, [(half, half), (half, half), (0, 0)], "wrap")
        windows = sliding_window_view(around, (self._side,) * 2, (0, 1)).reshape(
            layout.size, len(colours), -1
        )
        rows = np.concatenate([windows, np.tile(wanted.T, (layout.size, 1, 1))], axis=2)
        moments: Array = rows.mT @ colours @ rows
        return moments

    def _balanced(self, batch: Batch) -> Integers:
        raw, stages = self._counts.taken(batch.raw[:, 0], self._stages)
        return stages.balanced(raw, repeat(self._highlights.layout, (SIDE, SIDE)))


def _properties(truth: Pixels) -> Pixels:
    """Return 4 × the pixels inside the reach: the properties of ``edges.SHARES``, in stops."""
    grey = truth.mean(axis=1, keepdims=True)

    def change(image: Pixels, *steps: tuple[int, int]) -> Pixels:
        each = (
            np.abs(image - np.roll(image, np.multiply(step, way), (2, 3)))
            for step in steps
            for way in (1, -1)
        )
        smooth: Pixels = ndimage.gaussian_filter(
            sum(each, np.zeros_like(image)).sum(axis=1), (0, 1.5, 1.5), truncate=2
        )
        return smooth[_INSIDE]

    changes = [change(grey, step) for step in ((0, 1), (1, 0), (1, 1), (1, -1))]
    faint = _FAINT_DIFFERENCE * changes[0].mean() + 1e-6
    across, down, falling, rising, colour = (
        each + faint for each in (*changes, change(truth - grey, (0, 1), (1, 0)))
    )
    return np.log2([across / down, falling / rising, (across + down) / colour, across + down])


def _edges(padded: Integers, properties: Pixels, tile: tuple[int, ...], most: int) -> Edges:
    """Regress the true properties on the logarithms. A faint sum lies halfway along their first piece."""
    differences, coarseness = edges.differences_for((tile[0], tile[1])), 0
    while (
        np.mean([*edges.sums_of(padded[:32], differences, most, coarseness)])
        > edges.KNEES[0] / 2 / _FAINT_DIFFERENCE * 2**0.5
    ):
        coarseness += 1
    found = Edges(differences, coarseness, np.empty(0, int), np.empty(0, int))
    known, wanted = (
        each.reshape(len(each), -1).astype(float) for each in (found.logarithms(padded, most), properties)
    )
    centred = known - known.mean(axis=1, keepdims=True)
    # The ridge is the rounding's own noise. It keeps alike differences from cancelling with large weights.
    slopes = np.linalg.solve(centred @ centred.T + known.shape[1] * np.eye(len(known)), centred @ wanted.T).T
    room = edges.MOST_WEIGHT - len(known) / 2
    weights = np.rint(slopes * room / (np.abs(slopes).sum(axis=1, keepdims=True) + 1e-30)).astype(np.int16)
    cuts = [np.quantile(values, shares) for values, shares in zip(weights @ known, edges.SHARES, strict=True)]
    return replace(found, weights=weights, cuts=np.concatenate(cuts).astype(np.int16))


def _in_integers(taps: Array) -> tuple[NDArray[np.int16], int]:
    """Keep as many binary places as 16-bit taps and 32-bit sums allow, for 12-bit values at their worst.

    Rounding the running sum keeps each kernel's response to grey.
    """
    for places in range(_MOST_PLACES, -32, -1):
        whole = np.diff(np.rint(np.cumsum(taps, axis=2) * 2.0**places), prepend=0)
        worst = (np.abs(whole).sum(axis=2).max() * pipeline.HIGHEST + 2.0 ** (places + 1)) * 2**12
        if np.abs(whole).max() < 2**15 and worst < 2**31:
            break
    return whole.astype(np.int16), max(places, 0)
