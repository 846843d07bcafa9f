"""Fitting the tables by least squares: first how to read the edge, and then a kernel for each class."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from cfa.demosaicking.adaptive import edges, pipeline
from cfa.demosaicking.adaptive.edges import CLASSES, INSIDE, REACH, Edges, Integers
from cfa.demosaicking.adaptive.pipeline import Kernels, Stages
from cfa.demosaicking.adaptive.validation import MOST_PLACES
from cfa.demosaicking.adaptive.windows import SortedWindows, kernel_numbers
from cfa.demosaicking.balance import by_filter, flat_response, reflectances_moment
from cfa.demosaicking.highlights import HighlightRecovery
from cfa.demosaicking.patches import SIDE, Batch, PatchPool, Simulator
from cfa.patterns.tiles import Array, Indices, Pixels, Shape

# Each kernel also gets so many samples' worth of all classes, so a rare one falls back on the linear filter.
_PRIOR = 300
# This share more is flat colours, which are to come out as the linear filters give them. Without those,
# each class gives another hue to a colour that the scenes lack, and a smooth area turns blotchy.
_FLAT = 0.03
_RIDGE = 1e-9
_SAMPLES_FOR_A_KERNEL = 8000
_MOST_SAMPLES = 5_000_000
# A pixel teaches something new in a few orientations and places in the tile.
_MOST_USES = 4
_PATCHES_AT_ONCE = 256
_PATCHES_FOR_COARSENESS = 32
# A difference or an error below this share of the usual one counts as none.
_FAINT_DIFFERENCE = 1 / 8
_FAINT_ERROR = 1 / 16
# The linear demosaicker's error around a sample is its mean over a square of this side.
_ERROR_WINDOW = 15
_MOST_GAIN = 16
_LEAST_BITS = 8
_MOST_BITS = 16
# So many values at a time stay in the processor's cache.
_VALUES_AT_ONCE = 2**16


@dataclass(frozen=True)
class Counts:
    """How signals become counts of so many ``bits``. The signal ``peak`` is the largest count."""

    bits: int
    peak: float

    def __post_init__(self) -> None:
        if self.bits not in range(_LEAST_BITS, _MOST_BITS + 1):
            raise ValueError(f"bits: {self.bits} is not from {_LEAST_BITS} to {_MOST_BITS}.")
        if not 0 < self.peak < math.inf:
            raise ValueError(f"peak: {self.peak} is not a finite number above 0.")

    @classmethod
    def of(cls, bits: int, whites: Sequence[Array]) -> Self:
        """Return counts that hold each level's signals from white.

        A filter that passes several channels of a plain RGB scene gives more than 255.
        """
        brightest = max(float(white.max()) for white in whites)
        return cls(bits, max(255.0, round(brightest, 6)))

    def taken(self, raw: Pixels, stages: Stages, well: float | None = None) -> tuple[Integers, Stages]:
        """Return a raw image in counts, and its stages. Noise below 0 gets a black level, as on a sensor."""
        most = 2**self.bits - 1
        black = 2**self.bits // 16 if raw.min() < 0 else 0
        stages = stages.with_range(black, most)
        counts_per_signal = (most - black) / self.peak

        counts = np.empty(raw.shape, np.uint16)
        rows_at_once = math.ceil(_VALUES_AT_ONCE / raw[0].size)
        for top in range(0, len(raw), rows_at_once):
            rows = slice(top, top + rows_at_once)
            rounded = np.rint(raw[rows] * counts_per_signal)
            rounded += black
            counts[rows] = np.clip(rounded, 0, most, out=rounded)

        if well is not None:
            well_counts = int(np.clip(well * counts_per_signal, 1, most - black))
            stages = replace(stages, white=black + well_counts)
        return counts, stages


def fit(
    levels: Sequence[tuple[HighlightRecovery, Array]],
    simulator: Simulator,
    pool: PatchPool,
    pixels: int,
    sides: Sequence[int],
    counts: Counts,
    seed: int,
) -> dict[int, list[Kernels]]:
    """Fit the tables for each level of one mode, and return them by side. All learn from the same patches.

    Parameters
    ----------
    levels
        For each level, its guesses at highlights, and the tile's rows × columns × bands: the raw values
        from each band of a flat white.
    simulator
        The camera, with its linear demosaicker.
    pool
        A sample of the training scenes.
    pixels
        How many pixels those scenes have in all.
    sides
        The sizes of kernel that are wanted. A smaller window lies within the largest, and costs little.
    counts
        How raw signals become integers.
    seed
        It decides the patches and their noise.
    """
    kernel_count = CLASSES * math.prod(simulator.pattern.shape)
    samples = min(_SAMPLES_FOR_A_KERNEL * kernel_count, _MOST_SAMPLES, _MOST_USES * pixels)
    samples_in_a_patch = math.prod(SIDE - 2 * reach for reach in REACH)
    patches = math.ceil(samples / samples_in_a_patch)

    rng = np.random.default_rng([seed, 4])
    fits: list[_LevelFit] = []
    for first in range(0, patches, _PATCHES_AT_ONCE):
        scene = simulator.side_by_side(pool.choose(min(_PATCHES_AT_ONCE, patches - first), rng))
        if first == 0:
            properties = _true_properties(scene.truth)
        for level, (highlights, whites) in enumerate(levels):
            batch = simulator.shoot_scene(scene, level, rng)
            if first == 0:
                fits.append(_LevelFit(highlights, whites, max(sides), counts, batch, properties))
            fits[level].add(batch)
        del scene  # It is the largest array, so the next one is not made beside it.

    if simulator.sensor.light:
        colours = reflectances_moment(simulator.sensor.light.bands)
    else:
        # The second moment of channels that each lie anywhere from 0 to 1.
        colours = 1 / 4 + np.eye(levels[0][1].shape[2]) / 12
    fits_and_filters = list(zip(fits, simulator.filters, strict=True))
    return {
        side: [level.solved(side, filters, colours) for level, filters in fits_and_filters] for side in sides
    }


def solve_kernels(moments: Array, flat_moments: Array, samples: int, area: int) -> Array:
    """Return the taps that best give the true colours from the windows of raw values.

    A sample i has a window x_i, a true colour t_i and a weight w_i. The kernel H of the class c, at the
    place p in the tile, solves

        minimise   Σ_{i at p, of class c} w_i² ‖H x_i − t_i‖²     its own samples
                 + α Σ_{i at p} w_i² ‖H x_i − t_i‖²               those of all classes
                 + β E ‖H x − t‖²                                 flat colours at p
                 + λ ‖H‖²

    α makes the second term worth ``_PRIOR`` samples, β gives the third ``_FLAT`` of the energy of those two,
    and λ only keeps the equations regular. Each term depends on its samples through the moments of
    z = (x, t) alone, so H solves the normal equations (Σ x xᵀ + λ I) Hᵀ = Σ x tᵀ of their weighted sum.

    Parameters
    ----------
    moments
        Places × classes × (area + outputs) × (area + outputs): Σ w² z zᵀ over each kernel's own samples.
    flat_moments
        Places × (area + outputs) × (area + outputs): E z zᵀ over flat colours, on any scale.
    samples
        How many went into ``moments``.
    area
        The number of values in a window.

    Returns
    -------
    H, places × classes × outputs × area.
    """
    all_classes = moments.sum(axis=1, keepdims=True)
    moments = moments + all_classes * _PRIOR * len(moments) / samples
    flat = flat_moments[:, None]
    moments += _FLAT * _traces(moments) / (_traces(flat) + 1e-30) * flat

    gram = moments[..., :area, :area]
    cross = moments[..., :area, area:]
    gram += (_RIDGE * _traces(gram) / area + _RIDGE) * np.eye(area)
    return np.linalg.solve(gram, cross).mT.astype(float, copy=False)


def _traces(matrices: Array) -> Array:
    traces: Array = np.trace(matrices, axis1=-2, axis2=-1)
    return traces[..., None, None]


class _LevelFit:
    """The moments that one level's kernels are solved from. Its first batch decides how edges are read."""

    def __init__(
        self,
        highlights: HighlightRecovery,
        whites: Array,
        side: int,
        counts: Counts,
        first: Batch,
        properties: Pixels,
    ) -> None:
        """``whites`` is as in :func:`fit`, and ``properties`` are those of the first batch's true edges."""
        self._highlights = highlights
        self._whites = whites
        self._side = side
        self._counts = counts
        self._white = 2 ** pipeline.depth_of(counts.bits)

        layout = highlights.layout
        outputs = first.truth.shape[1]
        filter_whites = by_filter(layout, whites.sum(axis=2))
        gains = pipeline.as_gains(counts.peak / np.maximum(filter_whites, counts.peak / _MOST_GAIN))
        self._stages = Stages.of(counts.bits, gains, outputs)
        self._faint_error = _FAINT_ERROR * float(np.mean((first.estimate - first.truth) ** 2)) + 1e-6
        self._edges = _fit_edges(self._balanced(first), properties, layout.shape, self._white - 1)

        size = side**2 + outputs
        self._moments = np.zeros((layout.size * CLASSES, size, size))
        self._samples = 0

    def add(self, batch: Batch) -> None:
        """Add each pixel inside the reach to the moments of its kernel."""
        padded = self._balanced(batch)
        classes = self._edges.classes(padded, self._white - 1)
        kernels = kernel_numbers(classes, self._highlights.layout.shape, REACH)
        sorted_windows = SortedWindows(padded, self._side, kernels)

        counts_per_signal = self._white * (1 - 2.0**-self._counts.bits) / self._counts.peak
        truth = np.moveaxis(batch.truth[INSIDE], 1, 3).reshape(kernels.size, -1)
        truth = counts_per_signal * truth.take(sorted_windows.order, axis=0)
        weights = self._weights(batch).take(sorted_windows.order).astype(float)

        area = self._side**2
        for kernel, group, windows in sorted_windows.groups():
            samples = np.empty((len(windows), self._moments.shape[1]))
            samples[:, :area] = windows
            samples[:, area:] = truth[group]
            samples *= weights[group, None]
            self._moments[kernel] += samples.T @ samples
        self._samples += kernels.size

    def solved(self, side: int, filters: Array, colours: Array) -> Kernels:
        """Return the tables of kernels of this ``side``.

        Flat colours are to come out as the linear ``filters`` give them.
        ``colours`` is bands × bands, the second moment of flat colours.
        """
        kept = self._entries_of(side)
        moments = self._moments[:, kept[:, None], kept].reshape(-1, CLASSES, len(kept), len(kept))
        flat_moments = self._flat_moments(filters, colours)[:, kept[:, None], kept]
        taps = solve_kernels(moments, flat_moments, self._samples, side**2)
        # The moments list a window column by column, and the tables row by row.
        taps = taps.reshape(len(self._moments), -1, side, side).mT
        whole, places = _in_integers(taps.reshape(*taps.shape[:2], side**2))
        return Kernels(self._highlights, self._edges, self._stages.gains, whole.reshape(taps.shape), places)

    def _entries_of(self, side: int) -> Indices:
        """Return where the middle window of this side, and then the true colour, lie in a sample."""
        rim = (self._side - side) // 2
        window = np.arange(self._side**2).reshape(self._side, self._side)
        middle = window[rim : rim + side, rim : rim + side]
        return np.concatenate([middle.ravel(), np.arange(window.size, self._moments.shape[1])])

    def _weights(self, batch: Batch) -> Pixels:
        """A sample counts inversely to the linear error around it, as it does in a mean of dB."""
        squares = (batch.estimate - batch.truth) ** 2
        # NumPy's own mean is slow along a short axis that is innermost in memory.
        error = sum(squares.swapaxes(0, 1)) / squares.shape[1]
        local_error = ndimage.uniform_filter(error, (0, _ERROR_WINDOW, _ERROR_WINDOW))[INSIDE]
        weights: Pixels = (np.maximum(local_error, 0) / self._faint_error + 1) ** -0.5
        return weights

    def _flat_moments(self, filters: Array, colours: Array) -> Array:
        """Return the moments of flat colours at each place in the tile, on any scale."""
        layout = self._highlights.layout
        half = self._side // 2
        gains = self._stages.gains[layout] / 2**pipeline.PLACES
        around = np.pad(self._whites * gains[:, :, None], [(half, half), (half, half), (0, 0)], "wrap")
        windows = sliding_window_view(around, (self._side, self._side), axis=(0, 1)).mT
        windows = windows.reshape(layout.size, len(colours), -1)
        wanted = np.tile(flat_response(filters, self._whites).T, (layout.size, 1, 1))
        band_samples = np.concatenate([windows, wanted], axis=2)
        moments: Array = band_samples.mT @ colours @ band_samples
        return moments

    def _balanced(self, batch: Batch) -> Integers:
        raw, stages = self._counts.taken(batch.raw[:, 0], self._stages)
        return stages.balanced(raw, self._highlights.layout)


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


def _fit_edges(padded: Integers, properties: Pixels, tile: tuple[int, ...], most: int) -> Edges:
    """Regress the edges' true properties on the logarithms of the differences' sums.

    With L the logarithms less their means, 15 × n pixels, and P the ``properties``, 4 × n, it solves

        minimise   ‖W L − P‖² + n ‖W‖²

    for W, 4 × 15. The ridge is the rounding's own noise. It keeps alike differences from cancelling with
    large weights. Only a property's order matters, so each row of W is then scaled to fill its integers.
    """
    differences = edges.differences_for((tile[0], tile[1]))
    coarseness = _coarseness(padded[:_PATCHES_FOR_COARSENESS], differences, most)
    sums = edges.sums_of(padded, differences, most, coarseness).reshape(len(differences), -1)
    logarithms = edges.logarithm(sums)

    centred = logarithms.astype(float)
    centred -= centred.mean(axis=1, keepdims=True)
    gram = centred @ centred.T + centred.shape[1] * np.eye(len(centred))
    cross = centred @ properties.reshape(len(properties), -1).astype(float).T
    slopes = np.linalg.solve(gram, cross).T

    # Rounding adds up to a half to the size of each weight.
    room = edges.MOST_WEIGHT - len(differences) / 2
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


def _in_integers(taps: Array) -> tuple[NDArray[np.int16], int]:
    """Return ``taps``, kernels × outputs × area, as integers, and their binary places.

    They keep as many places as 16-bit taps and 32-bit sums allow, for 12-bit values at their worst.
    Rounding the running sum keeps each kernel's response to grey.
    """
    running_sums = np.cumsum(taps, axis=2)
    for places in range(MOST_PLACES, -32, -1):
        whole = np.diff(np.rint(running_sums * 2.0**places), prepend=0)
        worst_sum = (np.abs(whole).sum(axis=2).max() * pipeline.HIGHEST + 2.0 ** (places + 1)) * 2**12
        if np.abs(whole).max() < 2**15 and worst_sum < 2**31:
            break
    return whole.astype(np.int16), max(places, 0)
