"""The ways to make filters that a spec can name, and the check that every family must pass."""

import re
from abc import abstractmethod
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from cfa.camera.band_pass import BandPass
from cfa.camera.colourants import Colourants
from cfa.camera.dyes import model_dyes
from cfa.camera.family import Family
from cfa.errors import InputError, inform
from cfa.formats.palette_file import read_palette
from cfa.formats.tables.curve_source import with_quantity
from cfa.formats.tables.uses import COLOURANTS
from cfa.patterns.bands import band_names, covers_colour
from cfa.patterns.palette import COLOUR_LETTERS, Palette
from cfa.patterns.tiles import Array
from objectives.palettes import covered_part
from objectives.settings import Settings

_MOST_COLOURANTS = 64


class FamilySettings(Settings):
    """A way to make filters. The fields of a subclass are its settings in a spec.

    A subclass writes :meth:`family`, which builds the :class:`Family` once the scenes' bands are known.

    Parameters
    ----------
    **settings
        A value for any of the subclass's pydantic fields.

    Raises
    ------
    pydantic.ValidationError
        If a setting is unknown or out of range. :meth:`parse` raises a one-line ``InputError`` instead.

    Examples
    --------
    >>> class FreeBands(FamilySettings):
    ...     def family(self, wavelengths, least, most):
    ...         return Family()  # Its parameters are the transmittances themselves.
    >>> family = FreeBands().family(np.array([450.0, 550.0, 650.0]), 0.0, 0.9)
    >>> lower, upper = family.bounds(0.0, 0.9, bands=3)
    >>> upper.tolist()
    [0.9, 0.9, 0.9]
    """

    @abstractmethod
    def family(self, wavelengths: Array, least: float, most: float) -> Family | None:
        """Build the family for the scenes' bands.

        Parameters
        ----------
        wavelengths
            The bands' centres in nm.
        least, most
            The lowest and the highest transmittance that a curve may have, from 0 to 1.

        Returns
        -------
        The family, or None to keep the objective's own smooth curves.

        Raises
        ------
        InputError
            If the settings contradict the bands or the limits.
        """


class Smooth(FamilySettings):
    """Any curve that is no steeper than edge_width allows."""

    def family(self, wavelengths: Array, least: float, most: float) -> None:
        """Return None, because the objective makes smooth curves itself, in its ``dye_space``."""


class MixedColourants(FamilySettings):
    """Mixes of a maker's colourants, by Beer and Lambert's law.

    Attributes
    ----------
    colourants
        The file of curves, with the transmittance of one layer of each colourant.
    max_amount
        The most of any one colourant in a filter, where 1 is the layer that was measured.
    max_colourants
        The most colourants that may go into one filter. None is no limit.
    """

    colourants: str = Field(min_length=1)
    max_amount: float = Field(default=2.0, gt=0, le=100)
    max_colourants: int | None = Field(default=None, ge=1)

    def family(self, wavelengths: Array, least: float, most: float) -> Family:
        if least:
            raise InputError(
                "min_transmittance contradicts colourants, which set it. Lower max_amount instead."
            )
        bands = band_names(wavelengths)
        measured_bands = covered_part(self.colourants, bands) if covers_colour(bands) else bands
        layers = read_palette(self.colourants, measured_bands, is_lit=True, use=COLOURANTS)
        if reason := _why_unusable(layers, self.colourants):
            raise InputError(f"{self.colourants}: {reason}")
        if measured_bands != bands:
            inform(f"The colourants end at {measured_bands[-1]}, so their filters go on as organic dyes do.")
        return Colourants(layers, bands, most, self.max_amount, self.max_colourants)


def _why_unusable(layers: Palette, source: str) -> str | None:
    """Return why filters cannot be mixed from these colourants, or None if they can."""
    if len(layers.names) > _MOST_COLOURANTS:
        return f"it has {len(layers.names)} curves, and the limit is {_MOST_COLOURANTS}."
    opaque = np.argwhere(layers.filters <= 0)
    if len(opaque):
        colourant, band = opaque[0]
        return (
            f'the colourant "{layers.names[colourant]}" is zero at {layers.channels[band]}, so a thinner '
            "layer of it cannot be predicted. Put your instrument's floor there, such as 0.0001."
        )
    if np.ptp(layers.filters, axis=1).max() < 1e-6:
        return "its curves are all grey, so they make no colour filter."
    if _look_like_absorbances(layers):
        as_density = with_quantity(source, "od")
        return f"each curve is lowest at its own colour. If they are absorbances, give {as_density}."
    return None


def _look_like_absorbances(layers: Palette) -> bool:
    """Return whether the curves named after colours all fall where a typical dye of that colour rises."""
    typical_dyes = model_dyes(layers.channels)
    covariances = []
    for name, curve in zip(layers.names, layers.filters, strict=True):
        letter = COLOUR_LETTERS.get(name.casefold(), "W")
        if letter in "RGBCMY":
            typical_curve = typical_dyes.filters[typical_dyes.names.index(letter)]
            covariances.append(np.cov(curve, typical_curve)[0, 1])
    return len(covariances) > 1 and max(covariances) < 0 and covers_colour(layers.channels)


class BandPasses(FamilySettings):
    """Gaussian band-pass filters, each with a centre and a width.

    Attributes
    ----------
    band_width
        The least and the greatest width in nm, as "20:80". A single number fixes the width.
    tolerance_nm
        How far the factory may miss a filter's centre and width, in nm.
    """

    band_width: str = "20:80"
    tolerance_nm: float = Field(default=2.0, ge=0, le=50)

    @field_validator("band_width", mode="before")
    @classmethod
    def _check_band_width(cls, given: Any) -> str:
        text = str(given)
        if re.fullmatch(r"\d+(\.\d+)?(:\d+(\.\d+)?)?", text):
            narrowest, widest = _width_range(text)
            if 0 < narrowest <= widest:
                return text
        raise InputError(f"give the least and the greatest width in nm, such as 20:80, not {given!r:.60}.")

    def family(self, wavelengths: Array, least: float, most: float) -> Family:
        narrowest, widest = _width_range(self.band_width)
        spacing = np.diff(np.sort(wavelengths)).max()
        if narrowest < spacing:
            raise InputError(
                f"band_width {self.band_width} is narrower than the {spacing:g} nm between the scenes' "
                "bands, so a filter could fall between two. Raise it, or use finer cubes."
            )
        return BandPass(wavelengths, least, most, (narrowest, widest), self.tolerance_nm)


def _width_range(text: str) -> tuple[float, float]:
    """Read "20:80" as (20, 80), and "30" as (30, 30)."""
    numbers = text.split(":")
    return float(numbers[0]), float(numbers[-1])


def check_family(settings: FamilySettings, wavelengths: Array, least: float = 0, most: float = 0.9) -> None:
    """Test that a family of filters keeps its limits, and has the right gradient.

    Call it in a plug-in's tests. It tries the family's own random start, and random parameters.

    Parameters
    ----------
    settings
        The settings that build the family.
    wavelengths
        The bands' centres in nm.
    least, most
        The lowest and the highest transmittance that a curve may have.

    Raises
    ------
    AssertionError
        If the settings make no family, a start is out of bounds, the curves have the wrong shape or pass a
        limit, ``pull_back`` differs from finite differences, or ``parameters_of`` does not undo ``curves``.

    Examples
    --------
    >>> check_family(BandPasses(band_width="30:90"), np.arange(400.0, 701, 10))
    >>> check_family(Smooth(), np.arange(400.0, 701, 10))
    Traceback (most recent call last):
    AssertionError: these settings make no family
    """
    family = settings.family(wavelengths, least, most)
    if family is None:
        raise AssertionError("these settings make no family")
    rng = np.random.default_rng(0)
    shape = (3, 2)
    lower, upper = family.bounds(least, most, len(wavelengths))
    start = family.sample(rng, lower, upper, shape)
    np.testing.assert_array_equal(start, np.clip(start, lower, upper), "a start is out of bounds")

    for parameters in (start, rng.uniform(lower, upper, start.shape)):
        curves = family.curves(parameters)
        np.testing.assert_equal(curves.shape, (*shape, len(wavelengths)), "the curves' shape is wrong")
        np.testing.assert_allclose(
            curves, curves.clip(least, most), atol=1e-9, err_msg="a curve passes a limit"
        )
        curve_gradient = rng.standard_normal(curves.shape)
        step_sizes = 1e-6 * np.maximum(np.abs(upper), 1)
        _check_pull_back(family, parameters, curve_gradient, step_sizes)

        recovered = family.parameters_of(curves)
        if recovered is not None:
            np.testing.assert_allclose(
                family.curves(recovered), curves, atol=1e-6, err_msg="parameters_of is wrong"
            )


def _check_pull_back(family: Family, parameters: Array, curve_gradient: Array, step_sizes: Array) -> None:
    """Compare ``pull_back`` with central differences, which move one parameter of every filter at once."""
    differences = [
        family.curves(parameters + step) - family.curves(parameters - step) for step in np.diag(step_sizes)
    ]
    # p: parameter, y: row, x: column, b: band.
    expected = np.einsum("pyxb,yxb->yxp", differences, curve_gradient) / (2 * step_sizes)
    actual = family.pull_back(parameters, curve_gradient)
    tolerance = 1e-5 * np.abs(expected).max()
    np.testing.assert_allclose(actual, expected, atol=tolerance, err_msg="pull_back is not the gradient")
