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
from cfa.formats.tables.uses import COLOURANTS
from cfa.patterns.bands import band_names, covers_colour
from cfa.patterns.palette import COLOUR_LETTERS, Palette
from cfa.patterns.tiles import Array
from objectives.palettes import covered_part
from objectives.settings import Settings

_MOST_COLOURANTS = 64


class FamilySettings(Settings):
    """A way to make filters. The fields of a subclass are its settings in a spec."""

    @abstractmethod
    def family(self, wavelengths: Array, least: float, most: float) -> Family | None:
        """Return the family on these bands, whose transmittances keep from ``least`` to ``most``."""


class Smooth(FamilySettings):
    """Any curve that is no steeper than edge_width allows."""

    def family(self, wavelengths: Array, least: float, most: float) -> None:
        """These are the objective's own filters."""


class MixedColourants(FamilySettings):
    """Mixes of a maker's colourants, by Beer and Lambert's law."""

    colourants: str = Field(min_length=1)
    max_amount: float = Field(default=2.0, gt=0, le=100)
    max_colourants: int | None = Field(default=None, ge=1)

    def family(self, wavelengths: Array, least: float, most: float) -> Family:
        if least:
            raise InputError(
                "min_transmittance contradicts colourants, which set it. Lower max_amount instead."
            )
        bands = band_names(wavelengths)
        known = covered_part(self.colourants, bands) if covers_colour(bands) else bands
        layers = read_palette(self.colourants, known, is_lit=True, use=COLOURANTS)
        if reason := _unusable(layers):
            raise InputError(f"{self.colourants}: {reason}")
        if known != bands:
            inform(f"The colourants end at {known[-1]}, so their filters go on as organic dyes do.")
        return Colourants(layers, bands, most, self.max_amount, self.max_colourants)


def _unusable(layers: Palette) -> str | None:
    if len(layers.names) > _MOST_COLOURANTS:
        return f"it has {len(layers.names)} curves, and the limit is {_MOST_COLOURANTS}."
    for row, band in np.argwhere(layers.filters <= 0)[:1]:
        return (
            f'the colourant "{layers.names[row]}" is zero at {layers.channels[band]}, so a thinner '
            "layer of it cannot be predicted. Put your instrument's floor there, such as 0.0001."
        )
    if np.ptp(layers.filters, axis=1).max() < 1e-6:
        return "its curves are all grey, so they make no colour filter."
    model = model_dyes(layers.channels)
    agreement = [
        np.cov(curve, model.filters[model.names.index(letter)])[0, 1]
        for name, curve in zip(layers.names, layers.filters, strict=True)
        if (letter := COLOUR_LETTERS.get(name.casefold(), "W")) in "RGBCMY"
    ]
    if len(agreement) > 1 and max(agreement) < 0 and covers_colour(layers.channels):
        return 'each curve is lowest at its own colour. If they are absorbances, put "OD" in the headings.'
    return None


class BandPasses(FamilySettings):
    """Gaussian band-pass filters, each with a centre and a width."""

    band_width: str = "20:80"
    tolerance_nm: float = Field(default=2.0, ge=0, le=50)

    @field_validator("band_width", mode="before")
    @classmethod
    def _check_band_width(cls, given: Any) -> str:
        is_numbers = re.fullmatch(r"\d+(\.\d+)?(:\d+(\.\d+)?)?", str(given))
        if not is_numbers or not 0 < _ends(str(given))[0] <= _ends(str(given))[1]:
            raise InputError(
                f"give the least and the greatest width in nm, such as 20:80, not {given!r:.60}."
            )
        return str(given)

    def family(self, wavelengths: Array, least: float, most: float) -> Family:
        widths, step = _ends(self.band_width), np.diff(np.sort(wavelengths)).max()
        if widths[0] < step:
            raise InputError(
                f"band_width {self.band_width} is narrower than the {step:g} nm between the scenes' bands, "
                "so a filter could fall between two. Raise it, or use finer cubes."
            )
        return BandPass(wavelengths, least, most, widths, self.tolerance_nm)


def _ends(text: str) -> tuple[float, float]:
    return float(text.split(":")[0]), float(text.split(":")[-1])


def check_family(settings: FamilySettings, wavelengths: Array, least: float = 0, most: float = 0.9) -> None:
    """Raise ``AssertionError`` unless a family keeps its limits, and has the right gradient."""
    family, rng = settings.family(wavelengths, least, most), np.random.default_rng(0)
    if family is None:
        raise AssertionError("these settings make no family")
    lower, upper = family.bounds(least, most, len(wavelengths))
    start = family.sample(rng, lower, upper, (3, 2))
    np.testing.assert_array_equal(start, np.clip(start, lower, upper), "a start is out of bounds")
    for parameters in (start, rng.uniform(lower, upper, start.shape)):
        curves = family.curves(parameters)
        np.testing.assert_equal(curves.shape, (3, 2, len(wavelengths)), "the curves' shape is wrong")
        np.testing.assert_allclose(
            curves, curves.clip(least, most), atol=1e-9, err_msg="a curve passes a limit"
        )
        slope, steps = rng.standard_normal(curves.shape), 1e-6 * np.maximum(np.abs(upper), 1)
        changes = [
            family.curves(parameters + step) - family.curves(parameters - step) for step in np.diag(steps)
        ]
        expected = np.einsum("pyxb,yxb->yxp", changes, slope) / (2 * steps)
        found, slack = family.pull_back(parameters, slope), 1e-5 * np.abs(expected).max()
        np.testing.assert_allclose(found, expected, atol=slack, err_msg="pull_back is not the gradient")
        if (again := family.parameters_of(curves)) is not None:
            np.testing.assert_allclose(
                family.curves(again), curves, atol=1e-6, err_msg="parameters_of is wrong"
            )
