"""A figure of a tile together with its gradient, as a requirement returns it."""

from collections.abc import Callable
from typing import NamedTuple

from cfa.patterns.tiles import Array


class Measured(NamedTuple):
    """The values of a figure for one tile, and a function that gives their gradient.

    Attributes
    ----------
    values : numpy.ndarray
        The figure under each lamp, or one value if no lamp changes it. A figure that is the worst of several
        cases has those along a second axis.
    gradient : callable
        ``gradient(weights)`` takes a weight for each of the ``values``, in their shape. It returns the
        gradient of their weighted sum by the tile, as rows × columns × bands.

    Examples
    --------
    A tile's mean transmittance, which no lamp changes:

    >>> import numpy as np
    >>> tile = np.full((2, 2, 5), 0.5)
    >>> def gradient(weights):
    ...     return np.full(tile.shape, weights[0] / tile.size)
    >>> measured = Measured(np.array([tile.mean()]), gradient)
    >>> measured.values.tolist()
    [0.5]
    >>> float(measured.gradient(np.ones(1))[0, 0, 0])
    0.05
    """

    values: Array
    gradient: Callable[[Array], Array]
