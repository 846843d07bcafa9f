"""Ways to make filters. A search moves a family's parameters, and the camera sees its curves."""

from dataclasses import dataclass

import numpy as np

from cfa.patterns.tiles import Array


class Family:
    """Filters whose parameters are their transmittances. A subclass makes curves of other parameters.

    Parameters and curves lie along the last axis of an array of any shape.
    """

    # Whether curves are a linear map of the parameters. Scaling them then scales a filter's brightness.
    is_linear = True

    def bounds(self, least: float, most: float, bands: int) -> tuple[Array, Array]:
        """Return the limits on each parameter, for transmittances from ``least`` to ``most``."""
        return np.full(bands, least), np.full(bands, most)

    def curves(self, parameters: Array) -> Array:
        return parameters

    def pull_back(self, parameters: Array, slope: Array) -> Array:
        """Return a loss's gradient by the parameters, given its gradient by their curves."""
        return slope

    def parameters_of(self, curves: Array) -> Array | None:
        """Return the parameters of exactly these curves, if it can be told that the family has them."""
        return curves if type(self) is Family else None


@dataclass(frozen=True, eq=False)
class Mixes(Family):
    """Weighted sums of the curves of ``basis``, parameters × bands, which add up to at most 1.

    The error model mixes the scenes' statistics down to the basis once, so a few curves are as quick as RGB.
    """

    basis: Array

    def bounds(self, least: float, most: float, bands: int) -> tuple[Array, Array]:
        return super().bounds(least, most, len(self.basis))

    def curves(self, parameters: Array) -> Array:
        return parameters @ self.basis

    def pull_back(self, parameters: Array, slope: Array) -> Array:
        return slope @ self.basis.T

    def parameters_of(self, curves: Array) -> Array | None:
        nearest = (curves @ np.linalg.pinv(self.basis)).round(12)
        return nearest if np.allclose(self.curves(nearest), curves, atol=1e-7) else None


TRANSMITTANCES = Family()
