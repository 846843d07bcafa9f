"""What a camera that has shipped can still change: a gain for each filter, and a matrix after its kernels."""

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
    """``layout`` has the number of each raw value's filter, and ``matrix`` is outputs × outputs."""

    layout: Indices
    gains: Array
    matrix: Array | None = None

    @classmethod
    def of_whites(cls, layout: Indices, meant: Array, actual: Array) -> Self:
        """Return the gains that make white what it was meant to be. Each is the tile's raw values × bands."""
        wanted, found = (by_filter(layout, each.sum(axis=2)) for each in (meant, actual))
        gains = np.divide(wanted, found, out=np.full(len(found), np.inf), where=found > 0)
        return cls(layout, np.where(wanted > 0, np.minimum(gains, _MOST_GAIN * gains.min()), 1))

    @classmethod
    def of_colours(
        cls, layout: Indices, meant: Array, actual: Array, filters: Array, bands: Channels
    ) -> Self:
        """Return those gains, and the matrix that best gives measured reflectances their meant colours.

        It is fitted by least squares through the linear ``filters``, and keeps white as it was.
        """
        gains = cls.of_whites(layout, meant, actual).gains
        wanted, found = (flat_response(filters, each) for each in (meant, gains[layout][:, :, None] * actual))
        moment = reflectances_moment(bands)
        gram = found @ moment @ found.T
        if not gram.any():  # Filters that give only black have no colours to correct.
            return cls(layout, gains)
        gram += _RIDGE * gram.diagonal().mean() * np.eye(len(gram))
        change = np.linalg.solve(gram, found @ moment @ (wanted - found).T).T
        white = found.sum(axis=1)
        along = np.linalg.solve(gram, white)
        change += np.outer(wanted.sum(axis=1) - white - change @ white, along) / (along @ white)
        return cls(layout, gains, np.eye(len(gram)) + change)

    def folded_into(self, filters: Array) -> Array:
        """Return linear filters that do the work of the gains, the given filters and the matrix."""
        filters = filters * _over_window(self.gains[self.layout], filters)
        return filters if self.matrix is None else np.einsum("dc,yxcij->yxdij", self.matrix, filters)


def read_out_layout(pattern: Pattern, binning: int) -> Indices:
    """Return the number of the filter behind each of a mode's raw values."""
    return in_whole_cells(pattern.distinct()[1], binning)[::binning, ::binning]


def by_filter(layout: Indices, values: Array) -> Array:
    """Return the mean of each filter's values."""
    means: Array = np.bincount(layout.ravel(), values.ravel()) / np.bincount(layout.ravel())
    return means


def _over_window(values: Array, filters: Array) -> Array:
    margin = (filters.shape[3] - filters.shape[0]) // 2
    return np.pad(values, [(margin, margin)] * 2 + [(0, 0)] * (values.ndim - 2), "wrap")


def flat_response(filters: Array, response: Array) -> Array:
    """Return outputs × bands: what the filters make of a flat scene, in the mean over the tile."""
    return np.tensordot(filters.mean(axis=(0, 1)), _over_window(response, filters), 2)


@cache
def reflectances_moment(bands: Channels) -> Array:
    """They end at 780 nm, so they cannot say how the NIR goes with colour. It is taken to vary on its own."""
    measured, is_nir = measured_reflectances(bands), np.array(wavelengths_of(bands)) >= NIR_FROM
    mean = measured.mean(axis=0)
    moment: Array = np.cov(measured.T) * (is_nir[:, None] == is_nir) + np.outer(mean, mean)
    return moment
