"""A filter's recipe, peak and edges, in words for its maker."""

import itertools
from collections.abc import Sequence

import numpy as np

from cfa.camera.curve_limits import CurveLimits
from cfa.patterns.recipe import Recipe
from cfa.patterns.tiles import Array

# A smaller amount takes under 1% from a curve, even where the colourant itself passes only a hundredth.
_TRACE = 0.002
_BASE = "max_transmittance"


def recipe_in_words(recipe: Recipe) -> str:
    """Say how one filter is made.

    >>> recipe_in_words(Recipe("", {"max_transmittance": 0.9, "cyan": 0.25, "red": 1e-4, "yellow": 1.5}))
    '1.500 of “yellow” + 0.250 of “cyan”'
    """
    order = recipe.order
    if "part" in order:
        return f"Stock filter “{order['part']}”"
    if "centre_nm" in order and "width_nm" in order:
        return (
            f"Gaussian band-pass, centred at {float(order['centre_nm']):.1f} nm, "
            f"{float(order['width_nm']):.1f} nm wide at half height"
        )
    if not _is_mixture(recipe):
        return recipe.name
    amounts = {name: float(amount) for name, amount in order.items() if name != _BASE}
    largest_first = sorted(amounts, key=amounts.__getitem__, reverse=True)
    ingredients = [f"{amounts[name]:.3f} of “{name}”" for name in largest_first if amounts[name] >= _TRACE]
    return " + ".join(ingredients) or "Clear: no colourant"


def recipe_notes(recipes: Sequence[Recipe]) -> list[str]:
    """Return the sentences that a maker needs to read these recipes."""
    if any("part" in recipe.order for recipe in recipes):
        return ["A stock filter is named as in the customer's catalogue of curves."]
    mixtures = [recipe for recipe in recipes if _is_mixture(recipe)]
    if not mixtures:
        return []
    notes = [
        "A recipe mixes colourants in one film. Each is named as in the customer's file of curves. An amount "
        "multiplies that curve's optical density: 1 is the layer as it was measured, and 2 has twice the "
        "concentration × thickness."
    ]
    base = float(mixtures[0].order[_BASE])
    if base < 1:
        notes.append(f"The curves assume a film that passes {base:.1%} without any colourant.")
    return notes


def _is_mixture(recipe: Recipe) -> bool:
    """Return whether a recipe is of colourants, whose order has the base's transmittance and then amounts."""
    has_only_numbers = not any(isinstance(value, str) for value in recipe.order.values())
    return has_only_numbers and next(iter(recipe.order), None) == _BASE


def peak_in_words(curve: Array, limits: CurveLimits) -> str:
    """Give a curve's greatest transmittance and its wavelength, leaving out the free bands."""
    peak = np.where(limits.is_free, -1, curve).argmax()
    return f"{curve[peak]:.3f} at {limits.wavelengths[peak]:g} nm"


def edges_in_words(curve: Array, limits: CurveLimits) -> str:
    """Give the wavelengths at which a curve crosses half of its peak, or the free range in which it must."""
    rising = np.argsort(limits.wavelengths)
    wavelengths = limits.wavelengths[rising]
    above_half = curve[rising] - np.where(limits.is_free, 0, curve).max() / 2
    edges = []
    for band, next_band in itertools.pairwise(np.flatnonzero(~limits.is_free[rising])):
        if (above_half[band] > 0) == (above_half[next_band] > 0):
            continue
        direction = "falls" if above_half[band] > 0 else "rises"
        start = wavelengths[band]
        end = wavelengths[next_band]
        if next_band > band + 1:
            edges.append(f"{direction} between {start:g} and {end:g} nm")
        else:
            share_of_step = above_half[band] / (above_half[band] - above_half[next_band])
            edges.append(f"{direction} at {start + share_of_step * (end - start):.0f} nm")
    return ", ".join(edges) or "none"
