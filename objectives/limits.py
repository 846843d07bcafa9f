"""A limit on a figure of the whole pattern, which no bound on its filters can state."""

import math
from dataclasses import dataclass

from cfa.demosaicking.error_model import ErrorModel
from cfa.patterns.tiles import Array, cell_means, in_cells_of
from cfa.scores.colour import snr10, snr10_and_gradient

# A pattern that senses nothing has no SNR10. It counts as missing the limit by this much, in logarithms.
_HOPELESS = 20.0


@dataclass(frozen=True)
class Snr10Limit:
    """At most ``electrons`` for a luminance SNR of 10. The excess is log(SNR10 / limit)."""

    electrons: float

    def excess(self, tile: Array, model: ErrorModel) -> float:
        needed = snr10(in_cells_of(model.made_of.curves(tile), _side(model)), model.sensor)
        return math.log(needed / self.electrons) if needed > 0 else _HOPELESS

    def excess_and_gradient(self, tile: Array, model: ErrorModel) -> tuple[float, Array]:
        curves = model.made_of.curves(tile)
        if not curves.any():
            return _HOPELESS, 0 * tile
        needed, gradient = snr10_and_gradient(in_cells_of(curves, _side(model)), model.sensor)
        gradient = cell_means(gradient, _side(model)) * _side(model) ** 2
        return math.log(needed / self.electrons), model.made_of.pull_back(tile, gradient / needed)


def _side(model: ErrorModel) -> int:
    """Only crosstalk tells a cell's pixels from one pixel."""
    return model.cell if model.sensor.crosstalk else 1
