"""Band-pass filters, each a Gaussian with a centre and a full width at half height, in nm."""

import math
from dataclasses import dataclass

import numpy as np

from cfa.camera.family import Family
from cfa.patterns.recipe import Recipe
from cfa.patterns.tiles import Array, Shape

# With this factor, exp(−factor · x²) is at half its height where x = ±1/2.
_SHARPNESS = 4 * math.log(2)


@dataclass(frozen=True, eq=False)
class BandPass(Family):
    """The family of Gaussian band-pass filters. A filter's two parameters are its centre and its width.

        t(λ) = floor + (peak − floor) · 2 ^ −(2 (λ − centre) / width)²

    Attributes
    ----------
    wavelengths
        The bands' centres λ.
    floor, peak
        The transmittance far from a filter's centre, and at its centre.
    widths
        The narrowest and the widest that a filter may be.
    tolerance_nm
        By how much the factory may miss a centre or a width.
    """

    wavelengths: Array
    floor: float
    peak: float
    widths: tuple[float, float]
    tolerance_nm: float = 2.0
    is_linear = False
    needs_swaps = True

    def bounds(self, least: float, most: float, bands: int) -> tuple[Array, Array]:
        """Return the lowest centre and width, and the highest. The arguments do not affect them."""
        narrowest, widest = self.widths
        lower = np.array([self.wavelengths.min(), narrowest])
        upper = np.array([self.wavelengths.max(), widest])
        return lower, upper

    def curves(self, parameters: Array) -> Array:
        """Return the transmittances, … × bands, of centres and widths, … × 2."""
        return self.floor + self._gaussian(self._offsets(parameters))

    def pull_back(self, parameters: Array, slope: Array) -> Array:
        """Turn a loss's gradient by the curves, ``slope``, into its gradient by the centres and widths.

        With x = (λ − centre) / width and g = t − floor:

            ∂t/∂centre = 8 ln 2 · g x / width        ∂t/∂width = x · ∂t/∂centre
        """
        widths = parameters[..., 1:]
        offsets = self._offsets(parameters)
        by_centre = 2 * _SHARPNESS * slope * self._gaussian(offsets) * offsets / widths
        by_width = by_centre * offsets
        return np.stack([by_centre.sum(axis=-1), by_width.sum(axis=-1)], axis=-1)

    def parameters_of(self, curves: Array) -> Array | None:
        """Return the centres and widths of these curves, or None unless they all belong to this family.

        A Gaussian's logarithm is a parabola, which its three highest samples fix.
        """
        centres_and_widths = []
        for gaussian in curves.reshape(-1, curves.shape[-1]) - self.floor:
            highest = np.argsort(gaussian)[-3:]
            logarithms = np.log(np.maximum(gaussian[highest], 1e-300))
            quadratic, linear, _ = np.polyfit(self.wavelengths[highest], logarithms, 2)
            if quadratic >= 0:
                return None
            centre = -linear / (2 * quadratic)
            width = math.sqrt(-_SHARPNESS / quadratic)
            centres_and_widths.append((centre, width))
        parameters = np.reshape(centres_and_widths, (*curves.shape[:-1], 2)).round(7)
        return parameters if np.allclose(self.curves(parameters), curves, atol=1e-7) else None

    def sample(self, rng: np.random.Generator, lower: Array, upper: Array, shape: Shape) -> Array:
        """Return a random tile of centres and widths, between ``lower`` and ``upper``.

        Each filter is centred in its own part of the range, so that no wavelengths are left unseen.
        """
        count = math.prod(shape)
        centre_fractions = (rng.permutation(count) + rng.random(count)) / count
        width_fractions = rng.random(count)
        fractions = np.column_stack([centre_fractions, width_fractions])
        return lower + (upper - lower) * fractions.reshape(*shape, 2)

    def recipe(self, parameters: Array) -> Recipe:
        """Return one filter's centre, width and limits of transmittance, for its maker."""
        centre, width = parameters.tolist()
        order = {
            "centre_nm": centre,
            "width_nm": width,
            "min_transmittance": self.floor,
            "max_transmittance": self.peak,
        }
        return Recipe(f"{centre:.1f} nm, {width:.1f} wide", order)

    def missed(self, parameters: Array, tolerance: float) -> tuple[Array, Array]:
        """Return the parameters ``tolerance_nm`` too low, and too high. ``tolerance`` is not used."""
        too_low = np.maximum(parameters - self.tolerance_nm, 0.1)  # A width must stay above 0.
        too_high = parameters + self.tolerance_nm
        return too_low, too_high

    def describe_miss(self, tolerance: float) -> str:
        return f"each centre and width off by ±{self.tolerance_nm:g} nm"

    def _offsets(self, parameters: Array) -> Array:
        """Return … × bands: each band's distance from the filter's centre, in widths."""
        centres = parameters[..., :1]
        widths = parameters[..., 1:]
        return (self.wavelengths - centres) / widths

    def _gaussian(self, offsets: Array) -> Array:
        """Return the transmittance above the floor."""
        return (self.peak - self.floor) * np.exp(-_SHARPNESS * offsets**2)
