"""Band-pass filters, each a Gaussian with a centre and a full width at half height, in nm."""

import math
from dataclasses import dataclass

import numpy as np

from cfa.camera.family import Family
from cfa.patterns.recipe import Recipe
from cfa.patterns.tiles import Array, Shape

_SHARPNESS = 4 * math.log(2)


@dataclass(frozen=True, eq=False)
class BandPass(Family):
    """t(λ) = floor + (peak − floor) · 2 ^ −(2 (λ − centre) / width)²"""

    wavelengths: Array
    floor: float
    peak: float
    widths: tuple[float, float]
    tolerance_nm: float = 2.0
    is_linear = False
    needs_swaps = True

    def bounds(self, least: float, most: float, bands: int) -> tuple[Array, Array]:
        return np.array([self.wavelengths.min(), self.widths[0]]), np.array(
            [self.wavelengths.max(), self.widths[1]]
        )

    def curves(self, parameters: Array) -> Array:
        return self.floor + self._bump(parameters)[1]

    def pull_back(self, parameters: Array, slope: Array) -> Array:
        away, bump = self._bump(parameters)
        by_centre = 2 * _SHARPNESS * slope * bump * away / parameters[..., 1:]
        return np.stack([by_centre.sum(axis=-1), (by_centre * away).sum(axis=-1)], axis=-1)

    def parameters_of(self, curves: Array) -> Array | None:
        """A Gaussian's logarithm is a parabola, which its three highest samples fix."""
        found = []
        for curve in curves.reshape(-1, curves.shape[-1]) - self.floor:
            top = np.argsort(curve)[-3:]
            bend, tilt, _ = np.polyfit(self.wavelengths[top], np.log(np.maximum(curve[top], 1e-300)), 2)
            if bend >= 0:
                return None
            found.append((-tilt / (2 * bend), math.sqrt(-_SHARPNESS / bend)))
        parameters = np.reshape(found, (*curves.shape[:-1], 2)).round(7)
        return parameters if np.allclose(self.curves(parameters), curves, atol=1e-7) else None

    def sample(self, rng: np.random.Generator, lower: Array, upper: Array, shape: Shape) -> Array:
        """Give each filter a part of the range of its own, so that none is left unseen."""
        count = math.prod(shape)
        shares = np.column_stack([(rng.permutation(count) + rng.random(count)) / count, rng.random(count)])
        return lower + (upper - lower) * shares.reshape(*shape, 2)

    def recipe(self, parameters: Array) -> Recipe:
        centre, width = parameters.tolist()
        limits = {"min_transmittance": self.floor, "max_transmittance": self.peak}
        return Recipe(
            f"{centre:.1f} nm, {width:.1f} wide", {"centre_nm": centre, "width_nm": width, **limits}
        )

    def missed(self, parameters: Array, tolerance: float) -> tuple[Array, Array]:
        return np.maximum(parameters - self.tolerance_nm, 0.1), parameters + self.tolerance_nm

    def describe_miss(self, tolerance: float) -> str:
        return f"each centre and width off by ±{self.tolerance_nm:g} nm"

    def _bump(self, parameters: Array) -> tuple[Array, Array]:
        away = (self.wavelengths - parameters[..., :1]) / parameters[..., 1:]
        return away, (self.peak - self.floor) * np.exp(-_SHARPNESS * away**2)
