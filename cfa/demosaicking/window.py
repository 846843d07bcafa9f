"""The pixels from which a demosaicker estimates one tile, and their second moments.

With a_p the filter at window pixel p, r the scenes' correlation and t a channel of a pixel of the tile:

    gram[p, q] = a_pᵀ r(p − q) a_q          cross[p, t] = a_pᵀ r(p − t)[:, channel(t)]

Filters repeat with the tile, so ``gram`` takes few distinct values. Write a lag as a residue δ within the
tile plus k whole tiles: the entry depends only on δ, k and p's place i in the tile. ``gram`` is then a gather
from ``table[δ, i, k]``, and the derivative is the same steps transposed.

Crosstalk mixes neighbouring pixels, and so neighbouring lags. It acts on that small table, for each two
of its layers.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from cfa.camera.optics import Layer, Optics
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
_STEPS = ((0, 1), (0, -1), (1, 0), (-1, 0))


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
    optics = sensor.optics
    return max(spans) - 1 + 2 * (optics.leak_radius + optics.blur_radius + optics.lens_radius)


class Window:
    """Index tables for one tile shape. ``filters`` has, for each layer of crosstalk, tile pixels × channels.

    Each layer's filters act on its ``sensed`` channels of the statistics, and the targets are the last.
    With crosstalk, light from one more ring of pixels reaches the window, and ``place`` covers those too.
    With ``binning``, each cell is averaged, as the targets are, so that ``outputs`` values stand for the
    tile. The shape and margin are then whole cells.
    """

    def __init__(
        self,
        statistics: Statistics,
        optics: Optics,
        shape: Shape,
        margin: int,
        sensed: tuple[range, ...],
        targets: int,
        binning: int = 1,
    ) -> None:
        reach = margin + optics.leak_radius
        if max(shape) - 1 + 2 * (reach + optics.blur_radius) > statistics.radius:
            raise ValueError(f"statistics of radius {statistics.radius} do not cover this window")
        tile, self._layers = _grid(shape, 0), optics.layers
        self.size = len(tile)
        self.outputs = self.size // binning**2
        self.channels = len(sensed[0])
        self.place = _place(_grid(shape, reach), shape)
        self.members = np.equal.outer(np.arange(self.size), self.place).astype(np.float64)
        sides = (shape[0] + 2 * margin, shape[1] + 2 * margin)
        self._means = _cell_means_matrix(sides, binning) if binning > 1 else None
        self._leaks = [_leak_matrix(layer, sides) for layer in self._layers] if optics.crosstalk else []

        def between(first: range, second: range) -> Array:
            return optics.blurred(
                statistics.correlation[:, :, first.start : first.stop, second.start : second.stop]
            )

        wanted, means = range(len(statistics.mean))[-targets:], _cell_means_matrix(shape, binning).toarray()
        crosses = {own: targets_of(between(own, wanted), shape, reach, means) for own in set(sensed)}
        self.targets = [crosses[own] for own in sensed]
        self._weighted: dict[bytes | None, list[Targets]] = {}

        whole_tiles = (np.array(shape) - 1 + 2 * reach) // shape + 1
        offsets = np.indices(2 * whole_tiles).reshape(2, -1).T - whole_tiles
        # Lags past the window are never gathered, so clipping them is harmless.
        lags = np.clip(tile[:, None] + offsets * shape + statistics.radius, 0, 2 * statistics.radius)
        by_residue = {
            pair: optics.blurred(between(*pair))[lags[..., 0], lags[..., 1]].reshape(
                self.size, len(offsets), -1
            )
            for pair in itertools.product(set(sensed), repeat=2)
        }
        self._by_residue = [[by_residue[first, second] for second in sensed] for first in sensed]
        self._partner = _place(tile[None, :] - tile[:, None], shape)
        self._entries = self.size**2 * len(offsets)

        def entries(rows: Indices, down: Indices, columns: Indices, across: Indices) -> Indices:
            """The entry of a pixel and a lag is a term of its row and lag down, plus one of its column."""
            (whole_y, residue_y), (whole_x, residue_x) = (
                np.divmod(down, shape[0]),
                np.divmod(across, shape[1]),
            )
            by_rows = (residue_y * self.size + rows[:, None] % shape[0]) * shape[1] * len(offsets)
            by_columns = (residue_x * self.size + columns[:, None] % shape[1]) * len(offsets)
            return _outer(
                by_rows + (whole_y + whole_tiles[0]) * 2 * whole_tiles[1],
                by_columns + whole_x + whole_tiles[1],
            )

        rows, columns = (np.arange(-margin, side + margin) for side in shape)
        down, across = np.subtract.outer(rows, rows), np.subtract.outer(columns, columns)
        if not optics.crosstalk:
            self._entry = entries(rows, down, columns, across)
            return
        # The table is laid out as places × lags for crosstalk, and ``gram`` is a gather from that.
        every_y, every_x = (np.arange(1 - side - 2 * reach, side + 2 * reach) for side in shape)
        self._by_lag = entries(np.arange(shape[0]), every_y, np.arange(shape[1]), every_x)
        lags_in_all, wide = self._by_lag.shape[1], len(every_x)
        self._entry = _outer(
            rows[:, None] % shape[0] * shape[1] * lags_in_all + (down - every_y[0]) * wide,
            columns[:, None] % shape[1] * lags_in_all + across - every_x[0],
        )
        self._neighbours = [(_place(tile + step, shape), step[0] * wide + step[1]) for step in _STEPS]

    def weighted_targets(self, weights: Array | None) -> list[Targets]:
        """Return each layer's targets, mixed by a square root of the normalised weights."""
        key = None if weights is None else weights.tobytes()
        if (found := self._weighted.get(key)) is None:
            mixed = {each: each.weighted(weights) for each in set(self.targets)}
            self._weighted = {key: (found := [mixed[each] for each in self.targets])}
        return found

    def gram(self, filters: Sequence[Array]) -> Array:
        """Return the correlation of the window's noise-free raw values."""
        if not self._leaks:
            (table,) = self._tables(filters, filters[0], self._by_residue[0])
            return self._binned(self._binned(table.take(self._entry)).T)
        # Each two layers are met in one order only, and the transpose gives the other.
        tables = np.zeros((len(filters), *self._by_lag.shape))
        for second, layer in enumerate(self._layers):
            rows = [row[second] for row in self._by_residue[: second + 1]]
            for first, table in enumerate(self._tables(filters[: second + 1], filters[second], rows)):
                tables[first] += self._spread(table.take(self._by_lag) / (1 + (first == second)), layer)
        spread = [self._spread(*each, is_first=True) for each in zip(tables, self._layers, strict=True)]
        half = self._binned(self._binned(sum(spread[1:], spread[0]).take(self._entry)).T)
        return half + half.T

    def quadratic_forms(self, weights: Array) -> Iterator[tuple[int, int, Array]]:
        """Yield layers in pairs with H, so that Σ weights ⊙ gram = Σ aᵀ H b, for their flattened filters.

        The weights are on the window's pixels, before any binning. The sum of the H need not be symmetric.
        """
        size, channels = self.size, self.channels
        entries = self._by_lag.size if self._leaks else self._entries
        weights = weights + weights.T if self._layers[1:] else weights
        summed: Any = np.bincount(self._entry.ravel(), weights.ravel(), entries).reshape(size, -1)
        for first, row in enumerate(self._by_residue):
            seen = self._spread(summed, self._layers[first], is_first=True)
            for second, by_residue in list(enumerate(row))[first:]:
                table = seen
                if self._leaks:
                    table = np.zeros(self._entries)
                    table[self._by_lag] = self._spread(seen, self._layers[second])
                blocks = (table.reshape(size, size, -1) @ by_residue).reshape(size, size, channels, channels)
                form = np.empty((size, channels, size, channels))
                form[np.arange(size), :, self._partner, :] = blocks
                yield first, second, form.reshape(size * channels, -1) / (len(row) if first == second else 1)

    def cross(self, filters: Sequence[Array], targets: Sequence[Targets]) -> Array:
        """Return the raw values' correlation with the targets, or with a mix of them."""
        return self.leaked(
            [each.times_filters(own[self.place]) for own, each in zip(filters, targets, strict=True)]
        )

    def leaked(self, by_layer: Sequence[Array]) -> Array:
        """From what each layer's pixels sense to the raw values."""
        if not self._leaks:
            return self._binned(by_layer[0])
        return self._binned(np.sum([leak @ own for leak, own in zip(self._leaks, by_layer, strict=True)], 0))

    def unleaked(self, values: Array) -> list[Array]:
        """Apply the transpose of :meth:`leaked`."""
        return [leak.T @ self.unbinned(values) for leak in self._leaks] or [self.unbinned(values)]

    def unbinned(self, values: Array) -> Array:
        return values if self._means is None else self._means.T @ values

    def _binned(self, values: Array) -> Array:
        return values if self._means is None else np.ascontiguousarray(self._means @ values)

    def _spread(self, by_lag: Array, layer: Layer, is_first: bool = False) -> Array:
        """Let one pixel of each pair leak. It is its own transpose. What wraps round is never gathered."""
        if not layer.leak:
            return by_lag
        moved, flat = np.zeros(by_lag.size), by_lag.ravel()
        for places, step in self._neighbours:
            own = by_lag[places].ravel() if is_first else flat
            moved[max(-step, 0) : len(flat) - max(step, 0)] += own[max(step, 0) : len(flat) - max(-step, 0)]
        moved *= layer.leak / 4
        return (moved if layer.leak == 1 else moved + (1 - layer.leak) * flat).reshape(by_lag.shape)

    def _tables(self, firsts: Sequence[Array], second: Array, by_residues: Sequence[Array]) -> list[Array]:
        """Return the table of each first layer's filters with the second's."""
        if self.channels > _MANY_CHANNELS and all(each is by_residues[0] for each in by_residues):
            numbers: dict[bytes, int] = {}  # Many times quicker than np.unique on rows.
            every = np.hstack([*firsts, second])
            dye = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in every])
            if 2 * len(numbers) <= self.size * len(firsts):  # Few dyes: each meets the statistics once.
                dyes = np.empty((len(firsts) + 1, len(numbers), self.channels))
                dyes[:, dye] = *firsts, second
                once = (by_residues[0].reshape(-1, self.channels) @ dyes[-1].T).reshape(
                    self.size, -1, self.channels, len(numbers)
                )
                residue = np.arange(self.size)[:, None]
                return [(own @ once)[residue, :, dye, dye[self._partner]] for own in dyes[:-1]]
        seconds = second[self._partner][:, :, None, :]
        return [
            (first[None, :, :, None] * seconds).reshape(self.size, self.size, -1) @ by_residue.mT
            for first, by_residue in zip(firsts, by_residues, strict=True)
        ]


def _outer(by_rows: Indices, by_columns: Indices) -> Indices:
    """Add a term of two rows to a term of two columns, for every two pixels."""
    return (by_rows[:, None, :, None] + by_columns[:, None]).reshape(len(by_rows) * len(by_columns), -1)


def _grid(shape: Shape, margin: int) -> Indices:
    """Return the (y, x) of a tile's pixels and ``margin`` more on each side, row by row."""
    return np.indices((shape[0] + 2 * margin, shape[1] + 2 * margin)).reshape(2, -1).T - margin


def _place(pixels: Indices, shape: Shape) -> Indices:
    return pixels[..., 0] % shape[0] * shape[1] + pixels[..., 1] % shape[1]


def _cell_means_matrix(shape: Shape, cell: int) -> sparse.csr_array:
    down, across = (np.repeat(np.eye(side // cell), cell, axis=1) / cell for side in shape)
    return sparse.csr_array(sparse.kron(sparse.csr_array(down), sparse.csr_array(across)))


def _leak_matrix(layer: Layer, sides: Shape) -> sparse.csr_array:
    rows, columns = sides
    shifts = (
        share
        * sparse.kron(sparse.eye_array(rows, rows + 2, k=y), sparse.eye_array(columns, columns + 2, k=x))
        for (y, x), share in np.ndenumerate(layer.kernel)
        if share
    )
    return sparse.csr_array(sum(shifts))
