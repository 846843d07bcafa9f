"""Ways to make filters. A search moves a family's parameters, and the camera sees its curves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cfa.patterns.recipe import Recipe
from cfa.patterns.tiles import Array, Shape


class Family:
    """A way to make filters: a map from a filter's parameters to its transmittance in each band.

    In this base class the parameters are the transmittances themselves. A subclass overrides :meth:`bounds`,
    :meth:`curves` and :meth:`pull_back`, and sets ``is_linear``. The other methods are optional.

    Parameters and curves lie along the last axis of an array of any shape, written "… ×" below.

    Attributes
    ----------
    is_linear : bool
        Whether curves are a linear map of the parameters. Scaling them then scales a filter's brightness.
    needs_swaps : bool
        Whether a search should also swap filters, because a descent cannot carry one past another.

    Examples
    --------
    Filters that are stated by their optical density in each of three bands:

    >>> class Densities(Family):
    ...     is_linear = False
    ...
    ...     def bounds(self, least, most, bands):
    ...         return np.zeros(bands), np.full(bands, 3.0)
    ...
    ...     def curves(self, parameters):
    ...         return 10.0**-parameters
    ...
    ...     def pull_back(self, parameters, slope):
    ...         return -np.log(10) * self.curves(parameters) * slope
    >>> Densities().curves(np.array([0.0, 1.0, 2.0])).round(6).tolist()
    [1.0, 0.1, 0.01]
    """

    is_linear = True
    needs_swaps = False

    def bounds(self, least: float, most: float, bands: int) -> tuple[Array, Array]:
        """Return the limits on one filter's parameters.

        Parameters
        ----------
        least, most
            The lowest and the highest transmittance allowed.
        bands
            The number of bands in a curve.

        Returns
        -------
        lower, upper : numpy.ndarray
            One limit for each parameter.
        """
        return np.full(bands, least), np.full(bands, most)

    def curves(self, parameters: Array) -> Array:
        """Return the transmittances of filters.

        Parameters
        ----------
        parameters
            … × parameters.

        Returns
        -------
        numpy.ndarray
            … × bands, in [0, 1].
        """
        return parameters

    def pull_back(self, parameters: Array, slope: Array) -> Array:
        """Turn a loss's gradient by the curves into its gradient by the parameters, by the chain rule.

        Parameters
        ----------
        parameters
            … × parameters: where the gradient is taken.
        slope
            … × bands: the loss's gradient by the curves.

        Returns
        -------
        numpy.ndarray
            … × parameters.
        """
        return slope

    def parameters_of(self, curves: Array) -> Array | None:
        """Return the parameters that make exactly these curves.

        Parameters
        ----------
        curves
            … × bands.

        Returns
        -------
        numpy.ndarray or None
            … × parameters. None if the family lacks these curves, or is a subclass that cannot tell.
        """
        return curves if type(self) is Family else None

    def sample(self, rng: np.random.Generator, lower: Array, upper: Array, shape: Shape) -> Array:
        """Return a random tile from which a search can start.

        Parameters
        ----------
        rng
            The source of all its randomness.
        lower, upper
            The limits on each parameter.
        shape
            The tile's rows and columns.

        Returns
        -------
        numpy.ndarray
            Rows × columns × parameters.
        """
        return rng.uniform(lower, upper, (*shape, len(lower)))

    def kept(self, parameters: Array) -> NDArray[np.bool_]:
        """Choose the parameters that each filter keeps, in a family whose filters may use only a few.

        Parameters
        ----------
        parameters
            … × parameters.

        Returns
        -------
        numpy.ndarray
            … × parameters: True for those that may stay above their lower bounds. By default all may.
        """
        return np.ones(parameters.shape, bool)

    @property
    def relaxed(self) -> "Family":
        """This family with no limit on how many parameters a filter uses."""
        return self

    def recipe(self, parameters: Array) -> Recipe | None:
        """Return how one filter is made.

        Parameters
        ----------
        parameters
            That filter's parameters.

        Returns
        -------
        Recipe or None
            With None, the filter is ordered by its curve.
        """
        return None

    def missed(self, parameters: Array, tolerance: float) -> tuple[Array, Array]:
        """Return the parameters as a factory makes them when it misses by its tolerance.

        Parameters
        ----------
        parameters
            … × parameters, as designed.
        tolerance
            The miss, as a share of each parameter.

        Returns
        -------
        too_low, too_high : numpy.ndarray
            Each is … × parameters.
        """
        return parameters * (1 - tolerance), parameters * (1 + tolerance)

    def describe_miss(self, tolerance: float) -> str:
        """Say in words how :meth:`missed` changes the parameters, for a report.

        Parameters
        ----------
        tolerance
            The miss, as a share of each parameter.

        Returns
        -------
        str
            Such as "each parameter off by ±2%".
        """
        return f"each parameter off by ±{100 * tolerance:g}%"

    def jacobian(self, parameters: Array) -> Array:
        """Return the derivative of each band's transmittance by each parameter.

        Parameters
        ----------
        parameters
            … × parameters.

        Returns
        -------
        numpy.ndarray
            … × bands × parameters.
        """
        *leading_shape, parameter_count = parameters.shape
        bands = self.curves(parameters).shape[-1]
        # A band's row is the pull-back of a slope that is 1 in that band, and 0 in the others.
        copy_for_each_band = np.broadcast_to(
            parameters[..., None, :], (*leading_shape, bands, parameter_count)
        )
        unit_slopes = np.broadcast_to(np.eye(bands), (*leading_shape, bands, bands))
        return self.pull_back(copy_for_each_band, unit_slopes)


@dataclass(frozen=True, eq=False)
class Mixes(Family):
    """The family of filters that are weighted sums of fixed curves. The parameters are the weights.

    ``basis`` is parameters × bands. Its curves add up to at most 1 in each band.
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


# The family of filters that are free to have any transmittance in each band.
TRANSMITTANCES = Family()
