"""A spec's ``[scenes]``: where they are, how they are split, and what their files leave open."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from cfa.errors import InputError
from cfa.formats.images.axes import AXIS_NAMES
from cfa.formats.images.contents import MAX_CHANNELS, Reading
from cfa.patterns.bands import channel_named, is_colour_order, nominal_channels
from designer.planning.curves.lighting import lamp_of
from designer.planning.specs.fields import CurveSetting, Name, PathSetting, as_list
from objectives.settings import Settings

MAX_FOLDS = 32

# The keys that say how to read a file.
READING_KEYS = ("white_level", "wavelengths", "variable", "band_axis", "band_order", "scene_light")


def _wavelengths(value: Any) -> Any:
    """Read ``first:last:step``, or a list with commas, in nm."""
    if not isinstance(value, str):
        return None if value is None else as_list(value)
    try:
        if "," in value:
            return [float(part) for part in value.split(",")]
        first, last, step = map(float, value.split(":"))
        count = round((last - first) / step) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if not 2 <= count <= MAX_CHANNELS:
        raise InputError(
            f'"{value}" is not first:last:step in nm, such as 400:700:10, for up to {MAX_CHANNELS} bands, '
            "nor a list such as 475,560,668."
        )
    return (first + step * np.arange(count)).tolist()


def _band_axis(value: Any) -> Any:
    if value in (-1, "-1"):
        return 2
    if value not in (None, *AXIS_NAMES, 0, 1, 2, "0", "1", "2"):
        raise InputError(f'"{value}" is not an axis. Use first, middle or last.')
    return AXIS_NAMES.index(value) if value in AXIS_NAMES else value


def _band_order(value: Any) -> Any:
    if value is None:
        return None
    if isinstance(value, str):
        value = value.split(",") if "," in value else re.findall("nir|.", value, re.IGNORECASE)
    if not is_colour_order(order := [channel_named(str(name)) for name in as_list(value)]):
        raise InputError("give R, G, B and perhaps NIR, each once, such as B,G,R,NIR.")
    return order


class SceneSettings(Settings):
    """``folds`` is 0 for none. Left out, it is one for each of the ``samples``, and otherwise none."""

    train: PathSetting = "samples"
    test: PathSetting | None = None
    folds: int | None = Field(default=None, ge=0, le=MAX_FOLDS)
    white_level: float | None = Field(default=None, gt=0)
    wavelengths: Annotated[
        tuple[Annotated[float, Field(ge=100)], ...] | None, BeforeValidator(_wavelengths)
    ] = None
    variable: Name | None = None
    band_axis: Annotated[int | None, BeforeValidator(_band_axis)] = None
    band_order: Annotated[tuple[str, ...] | None, BeforeValidator(_band_order)] = None
    scene_light: CurveSetting | None = None

    @property
    def reading(self) -> Reading:
        stated = self.white_level, self.variable, self.band_axis, self.band_order, self.wavelengths or None
        if self.scene_light is None:
            return Reading(*stated)
        lamp = lamp_of(self.scene_light, np.array(self.wavelengths or (380, 1000)))
        order = np.argsort(lamp.wavelengths)
        return Reading(
            *stated, light=(tuple(lamp.wavelengths[order].tolist()), tuple(lamp.values[0, order].tolist()))
        )

    @model_validator(mode="before")
    @classmethod
    def _name_colours(cls, given: Any) -> Any:
        """A text such as ``475,560,668,840`` says which band is which colour. A list names a cube's bands."""
        text = given.get("wavelengths") if isinstance(given, Mapping) else None
        if (
            isinstance(text, str)
            and re.fullmatch(r"\d+(\.\d+)?(, ?\d+(\.\d+)?)+", text)
            and not given.get("band_order")
        ):
            return {**given, "band_order": nominal_channels(_wavelengths(text)) or None}
        return given

    @field_validator("wavelengths")
    @classmethod
    def _distinct(cls, wavelengths: tuple[float, ...] | None) -> tuple[float, ...] | None:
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
