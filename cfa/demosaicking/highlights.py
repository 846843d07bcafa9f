"""Guessing what a clipped pixel would have read, before any demosaicker sees it.

Values are white-balanced here, so grey is the same in every filter. A clipped pixel looks at the nearest
pixel of each other filter. A neighbour that clipped too counts as the dimmest one that did not, or as its own
clipped value if that is more. The pixel's new value is the best linear guess from those neighbours, and at
least its own clipped value. The guess's weights sum to 1, so grey stays grey however many filters clip.
Pixels that did not clip keep their values.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cfa.camera.sensor import Sensor
from cfa.demosaicking.balance import read_out_layout
from cfa.demosaicking.linear import stand_ins
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, Channels, Indices, Pixels, repeat

# The weights are integers with so many binary places.
WEIGHT_BITS = 8
# A value at this share of the full well has clipped, though its file may have rounded it.
NEARLY = 0.999

# Reflectances are alike over about this many nm.
_SMOOTH_NM = 150
# Two variances, as multiples of that of colour: of brightness, and between neighbouring pixels.
_BRIGHTNESS_VARIANCE = 1e5
_TEXTURE_VARIANCE = 0.002
# A filter with less than this share of the brightest one's signal from white tells nothing of grey.
_DARK_SHARE = 0.02
_NEIGHBOURS_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class HighlightRecovery:
    """The tables that guess one tile's clipped values from their neighbours.

    Attributes
    ----------
    layout
        The tile's rows × columns: the number of each raw value's filter.
    weights
        Filters × filters, in 256ths: row f guesses filter f from the others. A dark filter's row is zero.
    nearest
        The tile's rows × columns × filters × 2: the step down and across to each filter's nearest pixel.
    """

    layout: Indices
    weights: Indices
    nearest: Indices

    @classmethod
    def of(cls, pattern: Pattern, sensor: Sensor, level: int, lines: int | None = None) -> Self:
        """Return the tables for a pattern at the sensor's level of this number.

        Firmware holds only its latest ``lines`` of the image, which end with the pixel's own. With None,
        neighbours may lie in any direction.
        """
        dyes, _ = pattern.distinct()
        white = sensor.whites(dyes.shape[1])[sensor.levels[level].light]
        weights = _guessing_weights(dyes * white, pattern.channels)
        # Rounding each row's running sum, and not each weight, keeps the row's total.
        running_sums = np.rint(weights.cumsum(axis=1) * 2**WEIGHT_BITS)
        integer_weights = np.diff(running_sums, prepend=0).astype(np.intp)
        layout = read_out_layout(pattern, sensor.levels[level].binning)
        return cls(layout, integer_weights, _steps_to_nearest(layout, lines))

    def restored(self, raw: Pixels, whites: Array, well: float) -> Pixels:
        """Return a raw image, rows × columns, with guesses in place of its clipped values.

        ``whites`` is the tile's rows × columns: each raw value from white. ``well`` is where values clip.
        """
        clipped = raw >= NEARLY * well
        if not clipped.any():
            return raw
        nonzero_whites = np.maximum(whites, 1e-6 * well).astype(np.float32)
        scale = repeat(nonzero_whites, (len(raw), raw.shape[1]))
        return np.where(clipped, self.guessed(raw / scale, clipped) * scale, raw)

    def guessed(self, balanced: NDArray[Any], clipped: NDArray[np.bool_], period: int = 0) -> NDArray[Any]:
        """Return a copy of a white-balanced raw image, with guesses in place of its clipped values.

        Parameters
        ----------
        balanced
            Rows × columns. An image of integers gets integers, rounded down.
        clipped
            Rows × columns: which values clipped.
        period
            Rows outside the image repeat with this period. With 0, it is the tile's.
        """
        result = balanced.copy()
        is_lit = self.weights.any(axis=1)
        if not is_lit.any():
            return result

        height, width = balanced.shape
        tile_rows, tile_columns = self.layout.shape
        lit_weights = self.weights[:, is_lit]
        clipped_pixels = np.flatnonzero(clipped)
        pixels_at_once = _NEIGHBOURS_AT_ONCE // len(self.weights)
        for first in range(0, len(clipped_pixels), pixels_at_once):
            y, x = np.divmod(clipped_pixels[first : first + pixels_at_once], width)
            place = (y % tile_rows, x % tile_columns)
            steps = self.nearest[place][:, is_lit]
            neighbour_y = stand_ins(y[:, None] + steps[:, :, 0], height, period or tile_rows)
            neighbour_x = stand_ins(x[:, None] + steps[:, :, 1], width, tile_columns)
            neighbours = _raise_clipped(balanced[neighbour_y, neighbour_x], clipped[neighbour_y, neighbour_x])

            weighted_sum = np.vecdot(neighbours, lit_weights[self.layout[place]])
            is_integer = weighted_sum.dtype.kind == "i"
            guess = weighted_sum >> WEIGHT_BITS if is_integer else weighted_sum / 2**WEIGHT_BITS
            result[y, x] = np.maximum(balanced[y, x], guess)
        return result


def _guessing_weights(responses: Array, channels: Channels) -> Array:
    """Return filters × filters: the best linear guess of each filter's balanced value from the others'.

    ``responses`` is filters × bands: the signal from each band of white. If the balanced values have the
    covariance K, and P = K⁻¹, the best guess of value f is −Σ_(g ≠ f) P[f, g] · value_g / P[f, f].
    """
    signals = responses.sum(axis=1)
    is_lit = signals > _DARK_SHARE * signals.max()
    balanced = responses[is_lit] / responses[is_lit].sum(axis=1, keepdims=True)

    wavelengths = np.array(wavelengths_of(channels))
    if len(wavelengths):
        colour_covariance = np.exp(-np.abs(wavelengths[:, None] - wavelengths) / _SMOOTH_NM)
    else:
        colour_covariance = np.eye(responses.shape[1])
    # Brightness varies far more than colour, which makes each row of weights sum to 1.
    scene_covariance = colour_covariance + _BRIGHTNESS_VARIANCE
    identity = np.eye(len(balanced))
    precision = np.linalg.inv(balanced @ scene_covariance @ balanced.T + _TEXTURE_VARIANCE * identity)

    weights = np.zeros((len(responses), len(responses)))
    weights[np.ix_(is_lit, is_lit)] = identity - precision / precision.diagonal()[:, None]
    return weights


def _raise_clipped(neighbours: NDArray[Any], is_clipped: NDArray[np.bool_]) -> NDArray[Any]:
    """Raise each row's clipped values to its dimmest unclipped one, or to its brightest if all clipped."""
    brightest = neighbours.max(axis=1, keepdims=True)
    floor = np.where(is_clipped, brightest, neighbours).min(axis=1, keepdims=True)
    return np.where(is_clipped, np.maximum(neighbours, floor), neighbours)


def _steps_to_nearest(layout: Indices, lines: int | None) -> Indices:
    """Return the table ``HighlightRecovery.nearest``. With ``lines``, no step goes down the image."""
    rows, columns = layout.shape
    most_down = 0 if lines else rows - 1
    steps = np.mgrid[1 - rows : most_down + 1, 1 - columns : columns].reshape(2, -1).T
    shortest_first = steps[np.argsort(np.sum(steps**2, axis=1), kind="stable")]

    nearest = np.empty((rows, columns, layout.max() + 1, 2), np.intp)
    for y, x in np.ndindex(rows, columns):
        filters_met = layout[(y + shortest_first[:, 0]) % rows, (x + shortest_first[:, 1]) % columns]
        _, first_meetings = np.unique(filters_met, return_index=True)
        nearest[y, x] = shortest_first[first_meetings]
    most_up = (lines or rows) - 1
    nearest[..., 0] = np.maximum(nearest[..., 0], -most_up)
    return nearest
