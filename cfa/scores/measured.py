"""Figures of a tile, with the way back to their gradient."""

from collections.abc import Callable
from typing import NamedTuple

from cfa.patterns.tiles import Array


class Measured(NamedTuple):
    """``gradient`` takes a weight for each value, and gives the weighted sum's gradient by the tile."""

    values: Array
    gradient: Callable[[Array], Array]
