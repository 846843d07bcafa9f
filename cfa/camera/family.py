"""Ways to make filters. A search moves a family's parameters, and the camera sees its curves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cfa.patterns.recipe import Recipe
from cfa.patterns.tiles import Array, Shape


class Family:
    """Filters whose parameters are their transmittances. A subclass makes curves of other parameters.

    Parameters and curves lie along the last axis of an array of any shape.
    """

    # Whether curves are a linear map of the parameters. Scaling them then scales a filter's brightness.
    is_linear = True
    # Whether a search should also swap filters, because a descent cannot carry one past another.
    needs_swaps = False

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

    def sample(self, rng: np.random.Generator, lower: Array, upper: Array, shape: Shape) -> Array:
        """Return a random tile to start from."""
        return rng.uniform(lower, upper, (*shape, len(lower)))

    def kept(self, parameters: Array) -> NDArray[np.bool_]:
        """Return which parameters may stay above their lower bounds, where a filter may use only a few."""
        return np.ones(parameters.shape, bool)

    @property
    def relaxed(self) -> "Family":
        """The same family with no limit on how many parameters a filter uses."""
        return self

    def recipe(self, parameters: Array) -> Recipe | None:
        """Return how one filter is made. Without a recipe, its curve is its order."""
        return None

    def missed(self, parameters: Array, tolerance: float) -> tuple[Array, Array]:
        """Return the parameters when each is made too low, and too high."""
        return parameters * (1 - tolerance), parameters * (1 + tolerance)

    def describe_miss(self, tolerance: float) -> str:
        return f"each parameter off by ±{100 * tolerance:g}%"

    def jacobian(self, parameters: Array) -> Array:
        """Return each curve's derivative, as … × bands × parameters."""
        bands = self.curves(parameters).shape[-1]
        each = np.broadcast_to(
            parameters[..., None, :], (*parameters.shape[:-1], bands, parameters.shape[-1])
        )
        return self.pull_back(each, np.broadcast_to(np.eye(bands), (*each.shape[:-1], bands)))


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
