"""White balance for a camera whose kernels are fixed: a gain for each filter, and a colour matrix after them.

A *flat response* here is the tile's rows × columns × bands: each raw value from each band of a flat white.
``meant`` is the flat response that the kernels were fitted for, and ``actual`` is the one that they now meet.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from cfa.camera.light import measured_reflectances
from cfa.patterns.bands import NIR_FROM, wavelengths_of
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, Channels, Indices, in_whole_cells

# A filter that a lamp leaves dark is raised at most this many times as much as the least raised one.
_MOST_GAIN = 16
# As a share of a typical colour's energy. It keeps the matrix plain for an output that a lamp leaves dark.
_RIDGE = 1e-5


@dataclass(frozen=True, eq=False)
class Balance:
    """The gains that come before a demosaicker's kernels, and the colour-correction matrix that follows them.

    Attributes
    ----------
    layout
        The tile's rows × columns: the number of each raw value's filter.
    gains
        One for each filter.
    matrix
        Output channels × output channels, or None for no correction.
    """

    layout: Indices
    gains: Array
    matrix: Array | None = None

    @classmethod
    def of_whites(cls, layout: Indices, meant: Array, actual: Array) -> Self:
        """Return the gains that give each filter the signal from white that it was meant to have."""
        meant_white = by_filter(layout, meant.sum(axis=2))
        actual_white = by_filter(layout, actual.sum(axis=2))
        gains = np.full(len(actual_white), np.inf)
        np.divide(meant_white, actual_white, out=gains, where=actual_white > 0)
        limited_gains = np.minimum(gains, _MOST_GAIN * gains.min())
        return cls(layout, np.where(meant_white > 0, limited_gains, 1))

    @classmethod
    def of_colours(
        cls, layout: Indices, meant: Array, actual: Array, render: Callable[[Array], Array], bands: Channels
    ) -> Self:
        """Return the gains that balance white, and the matrix that best restores the other colours.

        ``render`` gives what the kernels make of a flat response, as outputs × bands. Let that be F as was
        meant, and G now, after the gains. Over measured reflectances s, the matrix I + Δ solves

            minimise   E‖(I + Δ) G s − F s‖² + ridge ‖Δ‖²    subject to   (I + Δ) G 1 = F 1

        The constraint keeps white as it was.
        """
        gains = cls.of_whites(layout, meant, actual).gains
        meant_colours = render(meant)
        colours = render(gains[layout][:, :, None] * actual)
        moment = reflectances_moment(bands)
        gram = colours @ moment @ colours.T
        if not gram.any():  # Kernels that give only black have no colours to correct.
            return cls(layout, gains)
        identity = np.eye(len(gram))
        gram += _RIDGE * gram.diagonal().mean() * identity
        change = np.linalg.solve(gram, colours @ moment @ (meant_colours - colours).T).T

        # Meet the constraint by a step in the direction that costs the other colours least.
        white = colours.sum(axis=1)
        white_error = meant_colours.sum(axis=1) - white - change @ white
        direction = np.linalg.solve(gram, white)
        change += np.outer(white_error, direction) / (direction @ white)
        return cls(layout, gains, identity + change)

    def folded_into(self, filters: Array) -> Array:
        """Return linear kernels that do the work of the gains, the given kernels and the matrix, in one."""
        with_gains = filters * _repeated_over_window(self.gains[self.layout], filters)
        if self.matrix is None:
            return with_gains
        with_matrix: Array = np.einsum("dc,yxcij->yxdij", self.matrix, with_gains)
        return with_matrix


def read_out_layout(pattern: Pattern, binning: int) -> Indices:
    """Return the number of the filter behind each raw value of a tile, when it is read with this binning."""
    _, layout = pattern.distinct()
    return in_whole_cells(layout, binning)[::binning, ::binning]


def by_filter(layout: Indices, values: Array) -> Array:
    """Return the mean of ``values`` under each filter. They have the shape of ``layout``."""
    means: Array = np.bincount(layout.ravel(), values.ravel()) / np.bincount(layout.ravel())
    return means


def flat_response(filters: Array, response: Array) -> Array:
    """Return output channels × bands: what linear kernels make of each band of a flat scene.

    ``response`` is the tile's rows × columns × bands. The result is the mean over the tile's pixels.
    """
    mean_kernels = filters.mean(axis=(0, 1))
    return np.tensordot(mean_kernels, _repeated_over_window(response, filters), 2)


@cache
def reflectances_moment(bands: Channels) -> Array:
    """Return E[s sᵀ], bands × bands, over the measured reflectances s.

    They end at 780 nm, so they cannot say how the NIR goes with colour. It is taken to vary on its own.
    """
    reflectances = measured_reflectances(bands)
    is_nir = np.array(wavelengths_of(bands)) >= NIR_FROM
    on_same_side = is_nir[:, None] == is_nir
    mean = reflectances.mean(axis=0)
    moment: Array = np.cov(reflectances.T) * on_same_side + np.outer(mean, mean)
    return moment


def _repeated_over_window(by_tile_pixel: Array, filters: Array) -> Array:
    """Repeat an array whose first two axes are the tile's, so that it covers the kernels' window."""
    margin = (filters.shape[3] - filters.shape[0]) // 2
    padding = [(margin, margin)] * 2 + [(0, 0)] * (by_tile_pixel.ndim - 2)
    return np.pad(by_tile_pixel, padding, "wrap")
