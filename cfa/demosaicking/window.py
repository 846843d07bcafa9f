"""The pixels from which a demosaicker estimates one tile, and their second moments.

With a_p the filter at window pixel p, r the scenes' correlation and t a channel of a pixel of the tile:

    gram[p, q] = a_pᵀ r(p − q) a_q          cross[p, t] = a_pᵀ r(p − t)[:, channel(t)]

Filters repeat with the tile, so ``gram`` takes few distinct values. Write a lag as a residue δ within the
tile plus k whole tiles: the entry depends only on δ, k and p's place i in the tile. ``gram`` is then a gather
from ``table[δ, i, k]``, and the derivative is the same steps transposed.
"""

import math

import numpy as np
from scipy import ndimage, sparse

from cfa.camera.sensor import Sensor
from cfa.demosaicking.cross import Targets, targets_of
from cfa.errors import InputError
from cfa.patterns.tiles import Array, Indices, Shape, format_shape
from cfa.scenes.statistics import Statistics

MAX_TILE_SIDE = 24
MAX_MARGIN = 16
MAX_WINDOW_PIXELS = 48 * 48
MAX_TILE_VALUES = 2048
MAX_TILE_SAMPLES = 6144
_MANY_CHANNELS = 12


def check_solvable(shape: Shape, channels: int, margin: int, unknowns: float | None = None) -> None:
    """Refuse a tile or margin whose matrices would take unreasonable time or memory.

    ``unknowns`` are the numbers that are solved for in each pixel, if they are not its channels.
    """
    name = f"a {format_shape(shape)} tile"
    window = (shape[0] + 2 * margin, shape[1] + 2 * margin)
    if max(shape) > MAX_TILE_SIDE:
        raise InputError(f"{name} is too large: the limit is {MAX_TILE_SIDE} pixels a side.")
    if window[0] * window[1] > MAX_WINDOW_PIXELS:
        raise InputError(
            f"{name} with margin {margin} makes a {format_shape(window)} window: "
            f"the limit is {MAX_WINDOW_PIXELS} pixels. Use a smaller tile or margin."
        )
    unknowns = channels if unknowns is None else unknowns
    if shape[0] * shape[1] * unknowns > MAX_TILE_VALUES:
        raise InputError(
            f"{name} with {unknowns:g} numbers to solve for in each pixel is too large: "
            f"the limit is {MAX_TILE_VALUES} transmittances."
        )
    if shape[0] * shape[1] * channels > MAX_TILE_SAMPLES:
        raise InputError(
            f"{name} on {channels} bands is too large to score: the limit is {MAX_TILE_SAMPLES} "
            "pixels times bands. Use a smaller tile, or fewer --wavelengths."
        )


def radius_needed(shape: Shape, margin: int, sensor: Sensor) -> int:
    """Return the longest lag that a window looks up in the statistics."""
    spans = (
        max(math.lcm(side, binning) for side in shape) + 2 * -(-margin // binning) * binning
        for binning in sensor.binning
    )
    return max(spans) - 1 + 2 * (sensor.leak_radius + sensor.blur_radius)


class Window:
    """Index tables for one tile shape. ``filters`` is always tile pixels × channels.

    With crosstalk, light from one more ring of pixels reaches the window. The tables then cover those
    pixels too, and ``leak`` maps them to the window's own. With ``binning`` it also averages each cell, as
    the targets do, so that ``outputs`` values stand for the tile. The shape and margin are then whole cells.

    The filters act on the statistics' first channels, ``sensed`` of them, and the targets are the last.
    """

    def __init__(
        self,
        statistics: Statistics,
        sensor: Sensor,
        shape: Shape,
        margin: int,
        sensed: int,
        targets: int,
        binning: int = 1,
    ) -> None:
        if radius_needed(shape, margin, sensor) > statistics.radius:
            raise ValueError(f"statistics of radius {statistics.radius} do not cover this window")
        reach = margin + sensor.leak_radius
        pixels, tile = _grid(shape, reach), _grid(shape, 0)
        self.size = len(tile)
        self.outputs = self.size // binning**2
        self.channels = sensed
        self.place = _place(pixels, shape)
        self.members = np.equal.outer(np.arange(self.size), self.place).astype(np.float64)
        self.leak = _leak_matrix(sensor, shape, margin) if sensor.crosstalk else None
        if binning > 1:
            means = _cell_means_matrix((shape[0] + 2 * margin, shape[1] + 2 * margin), binning)
            self.leak = means if self.leak is None else means @ self.leak

        once_blurred = _blurred(statistics.correlation[:, :, :sensed, -targets:], sensor)
        twice_blurred = _blurred(_blurred(statistics.correlation[:, :, :sensed, :sensed], sensor), sensor)
        self.targets = targets_of(once_blurred, shape, reach, _cell_means_matrix(shape, binning).toarray())

        whole_tiles = (np.array(shape) - 1 + 2 * reach) // shape + 1
        offsets = np.indices(2 * whole_tiles).reshape(2, -1).T - whole_tiles
        # Lags past the window are never gathered, so clipping them is harmless.
        lags = np.clip(tile[:, None] + offsets * shape + statistics.radius, 0, 2 * statistics.radius)
        self._by_residue = twice_blurred[lags[..., 0], lags[..., 1]].reshape(self.size, len(offsets), -1)
        self._partner = _place(tile[None, :] - tile[:, None], shape)

        # Pixel p's entry for pixel q is a term of their two rows plus a term of their two columns.
        down, across = (np.arange(-reach, side + reach) for side in shape)
        whole_y, residue_y = np.divmod(np.subtract.outer(down, down), shape[0])
        whole_x, residue_x = np.divmod(np.subtract.outer(across, across), shape[1])
        by_rows = (residue_y * self.size + down[:, None] % shape[0]) * shape[1] * len(offsets)
        by_rows += (whole_y + whole_tiles[0]) * 2 * whole_tiles[1]
        by_columns = (residue_x * self.size + across[:, None] % shape[1]) * len(offsets)
        by_columns += whole_x + whole_tiles[1]
        self._entry = (by_rows[:, None, :, None] + by_columns[:, None]).reshape(len(pixels), -1)
        self._weighted: dict[bytes | None, Targets] = {}

    def weighted_targets(self, weights: Array | None) -> Targets:
        """Return the targets, mixed by a square root of the normalised weights."""
        key = None if weights is None else weights.tobytes()
        if (found := self._weighted.get(key)) is None:
            self._weighted = {key: (found := self.targets.weighted(weights))}
        return found

    def gram(self, filters: Array) -> Array:
        """Return the correlation of the window's noise-free raw values."""
        return self.leaked(self.leaked(self._table(filters).take(self._entry)).T)

    def _table(self, filters: Array) -> Array:
        if self.channels > _MANY_CHANNELS:
            numbers: dict[bytes, int] = {}  # Many times quicker than np.unique on rows.
            dye = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in filters])
            if 2 * len(numbers) <= self.size:  # Few dyes on many bands: each meets the statistics once.
                dyes = np.empty((len(numbers), self.channels))
                dyes[dye] = filters
                once = (self._by_residue.reshape(-1, self.channels) @ dyes.T).reshape(
                    self.size, -1, self.channels, len(dyes)
                )
                residue = np.arange(self.size)[:, None]
                table: Array = (dyes @ once)[residue, :, dye, dye[self._partner]]
                return table
        pairs = filters[None, :, :, None] * filters[self._partner][:, :, None, :]
        return pairs.reshape(self.size, self.size, -1) @ self._by_residue.transpose(0, 2, 1)

    def cross(self, filters: Array, targets: Targets) -> Array:
        """Return the raw values' correlation with the targets, or with a mix of them."""
        return self.leaked(targets.times_filters(filters[self.place]))

    def leaked(self, values: Array) -> Array:
        return values if self.leak is None else np.ascontiguousarray(self.leak @ values)

    def unleaked(self, values: Array) -> Array:
        """Apply the transpose of :meth:`leaked`."""
        return values if self.leak is None else self.leak.T @ values

    def quadratic_form(self, weights: Array) -> Array:
        """Return H with Σ weights[p, q] · a_pᵀ r(p − q) a_q = aᵀ H a, for ``a`` the flattened filters."""
        size, channels = self.size, self.channels
        entries = size * size * self._by_residue.shape[1]
        table = np.bincount(self._entry.ravel(), weights.ravel(), entries).reshape(size, size, -1)
        blocks = (table @ self._by_residue).reshape(size, size, channels, channels)
        form = np.empty((size, channels, size, channels))
        form[np.arange(size), :, self._partner, :] = blocks
        return form.reshape(size * channels, -1)


def _grid(shape: Shape, margin: int) -> Indices:
    """Return the (y, x) of a tile's pixels and ``margin`` more on each side, row by row."""
    return np.indices((shape[0] + 2 * margin, shape[1] + 2 * margin)).reshape(2, -1).T - margin


def _place(pixels: Indices, shape: Shape) -> Indices:
    return pixels[..., 0] % shape[0] * shape[1] + pixels[..., 1] % shape[1]


def _blurred(correlation: Array, sensor: Sensor) -> Array:
    if sensor.blur:
        for axis in (0, 1):
            correlation = ndimage.correlate1d(correlation, sensor.blur_kernel(), axis=axis)
    return correlation


def _cell_means_matrix(shape: Shape, cell: int) -> sparse.csr_array:
    down, across = (np.repeat(np.eye(side // cell), cell, axis=1) / cell for side in shape)
    return sparse.csr_array(sparse.kron(sparse.csr_array(down), sparse.csr_array(across)))


def _leak_matrix(sensor: Sensor, shape: Shape, margin: int) -> sparse.csr_array:
    rows, columns = shape[0] + 2 * margin, shape[1] + 2 * margin
    shifts = (
        share
        * sparse.kron(sparse.eye_array(rows, rows + 2, k=y), sparse.eye_array(columns, columns + 2, k=x))
        for (y, x), share in np.ndenumerate(sensor.leak_kernel())
        if share
    )
    return sparse.csr_array(sum(shifts))
