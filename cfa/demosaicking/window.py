"""The window of pixels from which a demosaicker estimates one tile, and those pixels' second moments.

The window is the tile and a margin around it. Let a_p be the response of the filter at window pixel p, and
r(d) = E[x(p + d) x(p)ᵀ] the scenes' correlation at lag d, which is channels × channels. For t one channel of
one pixel of the tile:

    gram[p, q] = a_pᵀ r(p − q) a_q          cross[p, t] = a_pᵀ r(p − t)[:, channel(t)]

These are A C Aᵀ and A C Sᵀ in equation (9) of Lu and Vetterli, whom :mod:`cfa.demosaicking.lmmse` cites.
Their large matrices A and C are never built.

Filters repeat with the tile, so ``gram`` takes few distinct values. A pixel's *place* i is its position
within the tile, counted row by row. Write a lag as a *residue* δ, which is a place too, plus an *offset* k of
whole tiles. An entry of ``gram`` then depends only on δ, k and the place i of p:

    table[δ, i, k] = a_iᵀ r(δ + k) a_(i − δ)          places × places × offsets

``gram`` is a gather from that table. Its derivative is the same steps transposed: for any weights w,

    Σ w ⊙ gram = Σ_(δ, i) a_iᵀ (Σ_k w[δ, i, k] r(δ + k)) a_(i − δ)

where w[δ, i, k] is the sum of the weights of the pairs of pixels that gather that entry.

Crosstalk mixes neighbouring pixels, and so neighbouring lags. It acts on that small table, for each pair of
its *layers*: the parts of the light that leak alike. There are two if it varies by wavelength, and else one.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from cfa.camera.optics import Layer, Optics
from cfa.demosaicking.cross import TargetCorrelation, target_correlation
from cfa.patterns.tiles import Array, Indices, Shape
from cfa.scenes.statistics import Statistics

# With more channels than this, it pays to look for pixels that share a dye.
_MANY_CHANNELS = 12
_NEIGHBOUR_STEPS = ((0, 1), (0, -1), (1, 0), (-1, 0))


class Window:
    """The index tables that give ``gram``, ``cross`` and their derivatives for any tile of one shape.

    Three sets of pixels are told apart. The *window's pixels* are the tile and its margin. The *source
    pixels* are those whose light reaches the window: with crosstalk, one more ring. The *raw values* are what
    is read out of the window: with binning, the mean of each cell.

    In the methods, ``responses`` has an array for each layer of crosstalk: places × sensed channels.

    Parameters
    ----------
    statistics
        The scenes' statistics, behind any lens already.
    optics
        The blur and crosstalk.
    shape, margin
        The tile's shape and the margin around it, in pixels. With binning, both are whole cells.
    sensed_channels
        For each layer of crosstalk, the channels of the statistics that its responses act on.
    target_channels
        How many of the statistics' last channels are estimated.
    binning
        The side of the cells that are averaged, in the raw values and in the targets alike.

    Attributes
    ----------
    places, pixels, output_pixels
        How many pixels there are in the tile, in the window, and in the tile's demosaicked image.
    channels
        How many channels a layer senses.
    place
        Each source pixel's place in the tile.
    sum_by_place
        Places × source pixels: the matrix that adds up the pixels of each place.
    targets
        For each layer, the correlation of what its source pixels sense with the targets.
    """

    def __init__(
        self,
        statistics: Statistics,
        optics: Optics,
        shape: Shape,
        margin: int,
        sensed_channels: tuple[range, ...],
        target_channels: int,
        binning: int = 1,
    ) -> None:
        reach = margin + optics.leak_radius
        if max(shape) - 1 + 2 * (reach + optics.blur_radius) > statistics.radius:
            raise ValueError(f"statistics of radius {statistics.radius} do not cover this window")
        window_shape = window_shape_of(shape, margin)
        self.places = math.prod(shape)
        self.pixels = math.prod(window_shape)
        self.output_pixels = self.places // binning**2
        self.channels = len(sensed_channels[0])
        self.place = _place_of(_coordinates(shape, reach), shape)
        self.sum_by_place = np.equal.outer(np.arange(self.places), self.place).astype(np.float64)

        self._layers = optics.layers
        self._has_crosstalk = bool(optics.crosstalk)
        self._leak_matrices = []
        if self._has_crosstalk:
            self._leak_matrices = [_leak_matrix(layer, window_shape) for layer in self._layers]
        self._binning_matrix = _cell_means_matrix(window_shape, binning) if binning > 1 else None

        self.targets = _targets_by_layer(
            statistics, optics, shape, reach, sensed_channels, target_channels, binning
        )
        self._last_weighted_targets: dict[bytes | None, list[TargetCorrelation]] = {}

        table = _TableLayout(shape, reach)
        self._table_size = table.size
        self._partner = table.partner
        # [first layer][second layer] is r(δ + k) between their channels: residues × offsets × channels².
        self._correlations = _correlations_by_layers(statistics, optics, sensed_channels, table.lags)
        if self._has_crosstalk:
            self._index_with_crosstalk(table, margin, reach)
        else:
            rows, columns = _window_axes(shape, margin)
            self._gram_index = table.index(rows, _lags_between(rows), columns, _lags_between(columns))

    def _index_with_crosstalk(self, table: "_TableLayout", margin: int, reach: int) -> None:
        """Index ``gram`` in two steps: the table is laid out as places × lags, and then gathered from that.

        In that layout, a step to a neighbouring pixel is a shift by a fixed number of entries.
        """
        tile_rows, tile_columns = shape = table.shape
        lags_down, lags_across = (np.arange(1 - side - 2 * reach, side + 2 * reach) for side in shape)
        self._lag_index = table.index(np.arange(tile_rows), lags_down, np.arange(tile_columns), lags_across)

        lag_count = self._lag_index.shape[1]
        lags_in_row = len(lags_across)
        rows, columns = _window_axes(shape, margin)
        row_term = rows[:, None] % tile_rows * tile_columns * lag_count
        row_term = row_term + (_lags_between(rows) - lags_down[0]) * lags_in_row
        column_term = columns[:, None] % tile_columns * lag_count + _lags_between(columns) - lags_across[0]
        self._gram_index = _outer_sum(row_term, column_term)

        # For each of the four neighbours: its place beside each place, and the shift in the flattened lags.
        self._neighbours = []
        for down, across in _NEIGHBOUR_STEPS:
            places = _place_of(_coordinates(shape, 0) + np.array([down, across]), shape)
            self._neighbours.append((places, down * lags_in_row + across))

    def weighted_targets(self, weights: Array | None) -> list[TargetCorrelation]:
        """Return each layer's ``targets``, mixed by a square root of the normalised error weights."""
        key = None if weights is None else weights.tobytes()
        by_layer = self._last_weighted_targets.get(key)
        if by_layer is None:
            weighted = {targets: targets.weighted(weights) for targets in set(self.targets)}
            by_layer = [weighted[targets] for targets in self.targets]
            self._last_weighted_targets = {key: by_layer}
        return by_layer

    def gram(self, responses: Sequence[Array]) -> Array:
        """Return the correlation of the noise-free raw values: raw values × raw values."""
        if self._has_crosstalk:
            return self._gram_with_crosstalk(responses)
        (table,) = self._tables(responses, responses[0], self._correlations[0])
        return self._binned(self._binned(table.take(self._gram_index)).T)

    def _gram_with_crosstalk(self, responses: Sequence[Array]) -> Array:
        # Each pair of layers is met in one order only, and adding the transpose gives the other order.
        # A layer with itself would then count twice, so it is halved.
        by_first_layer = np.zeros((len(responses), *self._lag_index.shape))
        for second, second_layer in enumerate(self._layers):
            correlations = [self._correlations[first][second] for first in range(second + 1)]
            tables = self._tables(responses[: second + 1], responses[second], correlations)
            for first, table in enumerate(tables):
                times_counted = 2 if first == second else 1
                by_lag = table.take(self._lag_index) / times_counted
                by_first_layer[first] += self._leak(by_lag, second_layer, from_first_pixel=False)

        leaked = [
            self._leak(by_lag, first_layer, from_first_pixel=True)
            for by_lag, first_layer in zip(by_first_layer, self._layers, strict=True)
        ]
        total = sum(leaked[1:], start=leaked[0])
        half = self._binned(self._binned(total.take(self._gram_index)).T)
        return half + half.T

    def quadratic_forms(self, pair_weights: Array) -> Iterator[tuple[int, int, Array]]:
        """Write Σ pair_weights ⊙ gram as a sum of forms aᵀ H b, one for each pair of layers.

        Parameters
        ----------
        pair_weights
            Window pixels × window pixels, before any binning.

        Yields
        ------
        first, second
            The numbers of the layers whose flattened responses are a and b.
        form
            H, whose side is places · channels. The sum of the forms need not be symmetric.
        """
        layer_count = len(self._layers)
        if layer_count > 1:
            # Each pair of layers is met in one order only. A layer with itself then counts twice.
            pair_weights = pair_weights + pair_weights.T
        entries = self._lag_index.size if self._has_crosstalk else self._table_size
        by_entry = np.bincount(self._gram_index.ravel(), pair_weights.ravel(), entries)
        summed_weights: Array = by_entry.reshape(self.places, -1).astype(np.float64, copy=False)

        for first, first_layer in enumerate(self._layers):
            leaked_weights = self._leak(summed_weights, first_layer, from_first_pixel=True)
            for second in range(first, layer_count):
                table_weights = leaked_weights
                if self._has_crosstalk:
                    table_weights = np.zeros(self._table_size)
                    table_weights[self._lag_index] = self._leak(
                        leaked_weights, self._layers[second], from_first_pixel=False
                    )
                form = self._form(table_weights, self._correlations[first][second])
                times_counted = layer_count if first == second else 1
                yield first, second, form / times_counted

    def _form(self, table_weights: Array, correlation: Array) -> Array:
        """Return the matrix whose block (i, i − δ) is Σ_k w[δ, i, k] r(δ + k)."""
        places = self.places
        channels = self.channels
        blocks = table_weights.reshape(places, places, -1) @ correlation
        form = np.empty((places, channels, places, channels))
        form[np.arange(places), :, self._partner, :] = blocks.reshape(places, places, channels, channels)
        return form.reshape(places * channels, -1)

    def cross(self, responses: Sequence[Array], targets: Sequence[TargetCorrelation]) -> Array:
        """Return the raw values' correlation with ``targets``: raw values × (output pixels · channels)."""
        by_layer = [
            layer_targets.times_filters(response[self.place])
            for response, layer_targets in zip(responses, targets, strict=True)
        ]
        return self.read_out(by_layer)

    def read_out(self, by_layer: Sequence[Array]) -> Array:
        """Apply crosstalk and binning to the first axis: from each layer's source pixels to raw values."""
        if not self._has_crosstalk:
            return self._binned(by_layer[0])
        leaked = [leak @ signal for leak, signal in zip(self._leak_matrices, by_layer, strict=True)]
        return self._binned(np.sum(leaked, axis=0))

    def read_out_transposed(self, by_raw_value: Array) -> list[Array]:
        """Apply the transpose of :meth:`read_out`: from raw values to each layer's source pixels."""
        by_pixel = self.unbinned(by_raw_value)
        if not self._has_crosstalk:
            return [by_pixel]
        return [leak.T @ by_pixel for leak in self._leak_matrices]

    def unbinned(self, by_raw_value: Array) -> Array:
        """Apply the transpose of binning: share each raw value's row out among the pixels of its cell."""
        if self._binning_matrix is None:
            return by_raw_value
        by_pixel: Array = self._binning_matrix.T @ by_raw_value
        return by_pixel

    def _binned(self, by_pixel: Array) -> Array:
        if self._binning_matrix is None:
            return by_pixel
        return np.ascontiguousarray(self._binning_matrix @ by_pixel)

    def _leak(self, by_lag: Array, layer: Layer, from_first_pixel: bool) -> Array:
        """Apply a layer's crosstalk to the first or the second pixel of each pair, in places × lags.

        A step of either pixel changes the lag, and a step of the first changes the place too. The map is its
        own transpose. The entries that wrap round are never gathered.
        """
        if not layer.leak:
            return by_lag
        flat = by_lag.ravel()
        size = len(flat)
        leaked = np.zeros(size)
        for neighbour_places, shift in self._neighbours:
            neighbour = by_lag[neighbour_places].ravel() if from_first_pixel else flat
            if shift >= 0:
                leaked[: size - shift] += neighbour[shift:]
            else:
                leaked[-shift:] += neighbour[: size + shift]
        leaked *= layer.leak / 4
        if layer.leak != 1:
            leaked = leaked + (1 - layer.leak) * flat
        return leaked.reshape(by_lag.shape)

    def _tables(self, firsts: Sequence[Array], second: Array, correlations: Sequence[Array]) -> list[Array]:
        """Return table[δ, i, k] for each of the responses ``firsts`` with the response ``second``."""
        if self.channels > _MANY_CHANNELS and all(other is correlations[0] for other in correlations):
            dye_of_place, dye_count = _number_rows(np.hstack([*firsts, second]))
            has_few_dyes = 2 * dye_count <= self.places * len(firsts)
            if has_few_dyes:
                return self._tables_by_dye(firsts, second, correlations[0], dye_of_place, dye_count)

        partners = second[self._partner][:, :, None, :]
        tables = []
        for first, correlation in zip(firsts, correlations, strict=True):
            # The outer products a_i a_(i − δ)ᵀ are large, so each is let go at once.
            tables.append(
                (first[None, :, :, None] * partners).reshape(self.places, self.places, -1) @ correlation.mT
            )
        return tables

    def _tables_by_dye(
        self,
        firsts: Sequence[Array],
        second: Array,
        correlation: Array,
        dye_of_place: Indices,
        dye_count: int,
    ) -> list[Array]:
        """Return the tables of :meth:`_tables`, multiplying the statistics by each distinct dye only once."""
        dyes = np.empty((len(firsts) + 1, dye_count, self.channels))
        dyes[:, dye_of_place] = [*firsts, second]
        # r(δ + k) times each second dye: residues × offsets × channels × dyes.
        times_second = correlation.reshape(-1, self.channels) @ dyes[-1].T
        times_second = times_second.reshape(self.places, -1, self.channels, dye_count)
        residue = np.arange(self.places)[:, None]
        dye_of_partner = dye_of_place[self._partner]
        return [(first @ times_second)[residue, :, dye_of_place, dye_of_partner] for first in dyes[:-1]]


class _TableLayout:
    """The axes of table[δ, i, k], for pixels up to ``reach`` around a tile.

    Attributes
    ----------
    lags
        Residues × offsets × 2: the lag δ + k, down and across.
    partner
        Residues × places: the place i − δ.
    size
        How many entries the table has.
    """

    def __init__(self, shape: Shape, reach: int) -> None:
        self.shape = shape
        # Along each axis, offsets run from minus this many tiles to one short of plus this many.
        self._most_tiles = (np.array(shape) - 1 + 2 * reach) // shape + 1
        offsets = np.indices(2 * self._most_tiles).reshape(2, -1).T - self._most_tiles
        tile = _coordinates(shape, 0)
        self.lags = tile[:, None] + offsets * shape
        self.partner = _place_of(tile[None, :] - tile[:, None], shape)
        self.size = len(tile) ** 2 * len(offsets)

    def index(self, rows: Indices, lags_down: Indices, columns: Indices, lags_across: Indices) -> Indices:
        """Return pixels × lags: where each pixel's entry at each lag is in the flattened table.

        The pixels are all of ``rows`` by all of ``columns``. The lags along an axis are one list, or a list
        for each row or column. An index is a term of the row and the lag down, plus one of the column and
        the lag across.
        """
        tile_rows, tile_columns = self.shape
        places, offsets = self.lags.shape[:2]
        most_down, most_across = self._most_tiles

        tiles_down, residue_down = np.divmod(lags_down, tile_rows)
        row_term = (residue_down * places + rows[:, None] % tile_rows) * tile_columns * offsets
        row_term += (tiles_down + most_down) * 2 * most_across

        tiles_across, residue_across = np.divmod(lags_across, tile_columns)
        column_term = (residue_across * places + columns[:, None] % tile_columns) * offsets
        column_term += tiles_across + most_across
        return _outer_sum(row_term, column_term)


def _blurred_correlation(statistics: Statistics, optics: Optics, first: range, second: range) -> Array:
    """Return the correlation by lag between two runs of channels, when one of the two is blurred."""
    return optics.blurred(statistics.correlation[:, :, first.start : first.stop, second.start : second.stop])


def _targets_by_layer(
    statistics: Statistics,
    optics: Optics,
    shape: Shape,
    reach: int,
    sensed_channels: tuple[range, ...],
    target_channels: int,
    binning: int,
) -> list[TargetCorrelation]:
    """Return each layer's correlation with the targets. Layers that sense the same channels share one."""
    targets = range(len(statistics.mean))[-target_channels:]
    cell_means = _cell_means_matrix(shape, binning).toarray()
    by_channels = {}
    for sensed in set(sensed_channels):
        correlation = _blurred_correlation(statistics, optics, sensed, targets)
        by_channels[sensed] = target_correlation(correlation, shape, reach, cell_means)
    return [by_channels[sensed] for sensed in sensed_channels]


def _correlations_by_layers(
    statistics: Statistics, optics: Optics, sensed_channels: tuple[range, ...], lags: Indices
) -> list[list[Array]]:
    """Return r at the table's lags for each pair of layers. Pairs that sense the same channels share one."""
    # Lags past the window are never gathered, so clipping them is harmless.
    at = np.clip(lags + statistics.radius, 0, 2 * statistics.radius)
    by_channels = {}
    for first, second in itertools.product(set(sensed_channels), repeat=2):
        # Both pixels of a pair see the blurred scene, so the correlation is blurred twice.
        at_lags = optics.blurred(_blurred_correlation(statistics, optics, first, second))[
            at[..., 0], at[..., 1]
        ]
        by_channels[first, second] = at_lags.reshape(*lags.shape[:2], -1)

    by_layers = []
    for first in sensed_channels:
        by_layers.append([by_channels[first, second] for second in sensed_channels])
    return by_layers


def _number_rows(rows: Array) -> tuple[Indices, int]:
    """Give equal rows equal numbers, and count the distinct ones. It is many times quicker than np.unique."""
    numbers: dict[bytes, int] = {}
    number_of_row = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in rows])
    return number_of_row, len(numbers)


def _outer_sum(row_term: Indices, column_term: Indices) -> Indices:
    """Return the matrix whose entry at (y, x) and (v, u) is ``row_term[y, v] + column_term[x, u]``."""
    sums = row_term[:, None, :, None] + column_term[:, None]
    return sums.reshape(len(row_term) * len(column_term), -1)


def window_shape_of(shape: Shape, margin: int) -> Shape:
    """Return the shape of a tile with a margin on every side."""
    return shape[0] + 2 * margin, shape[1] + 2 * margin


def _window_axes(shape: Shape, margin: int) -> tuple[Indices, Indices]:
    """Return the window's row numbers and column numbers, counted from the tile's top left."""
    return np.arange(-margin, shape[0] + margin), np.arange(-margin, shape[1] + margin)


def _lags_between(positions: Indices) -> Indices:
    return positions[:, None] - positions


def _coordinates(shape: Shape, margin: int) -> Indices:
    """Return the (y, x) of a tile's pixels and ``margin`` more on each side, row by row: pixels × 2."""
    return np.indices(window_shape_of(shape, margin)).reshape(2, -1).T - margin


def _place_of(coordinates: Indices, shape: Shape) -> Indices:
    return coordinates[..., 0] % shape[0] * shape[1] + coordinates[..., 1] % shape[1]


def _cell_means_matrix(shape: Shape, cell: int) -> sparse.csr_array:
    """Return cells × pixels: the matrix that averages each square of ``cell`` pixels a side."""
    down, across = (np.repeat(np.eye(side // cell), cell, axis=1) / cell for side in shape)
    return sparse.csr_array(sparse.kron(sparse.csr_array(down), sparse.csr_array(across)))


def _leak_matrix(layer: Layer, window_shape: Shape) -> sparse.csr_array:
    """Return window pixels × source pixels: the matrix that applies a layer's 3×3 kernel of crosstalk."""
    rows, columns = window_shape
    shifts = []
    for (y, x), share in np.ndenumerate(layer.kernel):
        if share:
            shift_down = sparse.eye_array(rows, rows + 2, k=y)
            shift_across = sparse.eye_array(columns, columns + 2, k=x)
            shifts.append(share * sparse.kron(shift_down, shift_across))
    return sparse.csr_array(sum(shifts))
