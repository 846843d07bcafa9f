"""A spec's ``[scenes]``: where they are, how they are split, and what their files leave open."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from cfa.errors import InputError
from cfa.formats.images.axes import AXIS_NAMES
from cfa.formats.images.contents import MAX_CHANNELS, Reading
from cfa.patterns.bands import channel_named, is_colour_order, nominal_channels
from designer.planning.curves.lighting import lamp_spectrum
from designer.planning.specs.fields import CurveSetting, Name, PathSetting, as_list
from objectives.settings import Settings

MAX_FOLDS = 32

# The keys that say how to read a file.
READING_KEYS = ("white_level", "wavelengths", "variable", "band_axis", "band_order", "scene_light")

_NUMBERS_WITH_COMMAS = re.compile(r"\d+(\.\d+)?(, ?\d+(\.\d+)?)+")
# The range in nm over which the scenes' lamp is asked for, if the spec gives no wavelengths.
_USUAL_SPAN = (380, 1000)


def _parse_wavelengths(value: Any) -> Any:
    """Read ``first:last:step``, or a list with commas, in nm.

    >>> _parse_wavelengths("400:430:10")
    [400.0, 410.0, 420.0, 430.0]
    """
    if value is None:
        return None
    if not isinstance(value, str):
        return as_list(value)
    try:
        if "," in value:
            return [float(part) for part in value.split(",")]
        first, last, step = map(float, value.split(":"))
        band_count = round((last - first) / step) + 1
    except (ValueError, ArithmeticError):
        band_count = 0  # It is refused below.
    if not 2 <= band_count <= MAX_CHANNELS:
        raise InputError(
            f'"{value}" is not first:last:step in nm, such as 400:700:10, for up to {MAX_CHANNELS} bands, '
            "nor a list such as 475,560,668."
        )
    return (first + step * np.arange(band_count)).tolist()


def _parse_band_axis(value: Any) -> Any:
    """Read ``first``, ``middle``, ``last`` or an index as one of a cube's three axes."""
    if value in (-1, "-1"):
        return 2
    if value in AXIS_NAMES:
        return AXIS_NAMES.index(value)
    if value not in (None, 0, 1, 2, "0", "1", "2"):
        raise InputError(f'"{value}" is not an axis. Use first, middle or last.')
    return value


def _parse_band_order(value: Any) -> Any:
    """Read a list of colours, or a text such as ``B,G,R,NIR`` or ``bgrnir``, as channel names."""
    if value is None:
        return None
    if not isinstance(value, str):
        names = as_list(value)
    elif "," in value:
        names = value.split(",")
    else:
        names = re.findall("nir|.", value, re.IGNORECASE)
    order = [channel_named(str(name)) for name in names]
    if not is_colour_order(order):
        raise InputError("give R, G, B and perhaps NIR, each once, such as B,G,R,NIR.")
    return order


Wavelength = Annotated[float, Field(ge=100)]


class SceneSettings(Settings):
    """A spec's ``[scenes]``: the ground-truth images, their split, and how to read their files.

    Attributes
    ----------
    train
        The training scenes: a path, or the name of a built-in set. Its flag is ``--images``.
    test
        The test scenes, or ``same`` for the training scenes. If None, ``train`` is split.
    folds
        The number of cross-validation folds, or 0 to hold scenes out instead. If None, the built-in
        ``samples`` get one fold for each scene, and other scenes get no folds.
    white_level
        The stored value that stands for white.
    wavelengths
        Each band's centre, in nm.
    variable
        Which array to read from a file that holds several.
    band_axis
        Which of a cube's three axes runs over the bands.
    band_order
        The colour of each stored band, such as B, G, R, NIR.
    scene_light
        The lamp under which cubes of radiance were taken. It is divided out, to leave reflectance.
    """

    train: PathSetting = "samples"
    test: PathSetting | None = None
    folds: int | None = Field(default=None, ge=0, le=MAX_FOLDS)
    white_level: float | None = Field(default=None, gt=0)
    wavelengths: Annotated[tuple[Wavelength, ...] | None, BeforeValidator(_parse_wavelengths)] = None
    variable: Name | None = None
    band_axis: Annotated[int | None, BeforeValidator(_parse_band_axis)] = None
    band_order: Annotated[tuple[str, ...] | None, BeforeValidator(_parse_band_order)] = None
    scene_light: CurveSetting | None = None

    @property
    def reading(self) -> Reading:
        """These settings as the image readers take them, with the spectrum of ``scene_light`` loaded."""
        reading = Reading(
            white_level=self.white_level,
            variable=self.variable,
            band_axis=self.band_axis,
            band_order=self.band_order,
            wavelengths=self.wavelengths or None,
        )
        if self.scene_light is None:
            return reading
        lamp = lamp_spectrum(self.scene_light, np.array(self.wavelengths or _USUAL_SPAN))
        ascending = np.argsort(lamp.wavelengths)
        wavelengths = tuple(lamp.wavelengths[ascending].tolist())
        power = tuple(lamp.values[0, ascending].tolist())
        return replace(reading, light=(wavelengths, power))

    @model_validator(mode="before")
    @classmethod
    def _infer_band_order(cls, given: Any) -> Any:
        """Fill in ``band_order`` from wavelengths that are typed as a text, such as ``475,560,668,840``.

        Such a text says which band is which colour. A true list only names a cube's bands.
        """
        if not isinstance(given, Mapping) or given.get("band_order"):
            return given
        text = given.get("wavelengths")
        if not isinstance(text, str) or not _NUMBERS_WITH_COMMAS.fullmatch(text):
            return given
        colours = nominal_channels(_parse_wavelengths(text))
        return {**given, "band_order": colours or None}

    @field_validator("wavelengths")
    @classmethod
    def _refuse_repeats(cls, wavelengths: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if wavelengths and len(set(wavelengths)) < len(wavelengths):
            raise InputError("a wavelength is given twice.")
        return wavelengths

    @model_validator(mode="after")
    def _check_folds(self) -> Self:
        if self.folds == 1:
            raise InputError("one fold leaves nothing to design on. Give at least 2 folds, or 0 for none.")
        if self.folds and self.test:
            raise InputError("folds contradicts test, since every scene is then a test scene. Leave one out.")
        return self
