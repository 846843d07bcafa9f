"""A spec's ``[sensor]``: its keys, how each is typed, and which need or contradict each other."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Self, cast

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from cfa.camera.exposure import ExposureName
from cfa.camera.optics import MAX_CROSSTALK
from cfa.camera.target import TARGETS
from cfa.errors import InputError, unknown
from cfa.formats.tables.curve_source import CurveFile
from designer.planning.specs.fields import AS_ORIGIN, Axis, CurveSetting, as_list
from objectives.settings import Settings

MAX_CELL = 8


def _levels(value: Any) -> list[Any]:
    """Read one point of the noise or binning axis: a level, or several at once as a list or as ``0+4+12``."""
    return value.split("+") if isinstance(value, str) else as_list(value)


def _range_of_light(value: Any) -> Any:
    """Read one point of the electrons axis: an amount, or several at once as a list or as ``100+1000``."""
    return (
        re.split(r"(?<![eE])\+", value)
        if isinstance(value, str)
        else None
        if value is None
        else as_list(value)
    )


def _lights(value: Any) -> list[Any] | None:
    """Read one point of the illuminant axis: a light, or several at once as a list or as ``A+D65``."""
    if isinstance(value, str) and all(is_light_name(part) or Path(part).suffix for part in value.split("+")):
        return value.split("+")
    return None if value is None else as_list(value)


def is_light_name(text: str | CurveFile) -> bool:
    return isinstance(text, str) and re.fullmatch(r"[\w -]+(\.\d+)?", text) is not None


def is_curve_file(crosstalk: float | str | CurveFile) -> bool:
    if isinstance(crosstalk, CurveFile):
        return True
    return isinstance(crosstalk, str) and not re.fullmatch(r"[-+\d.e: ]*", crosstalk)


def _crosstalk(value: Any) -> float | str | CurveFile:
    """Read one point of the crosstalk axis: a share, those at 400 and 700 nm, or a curve file."""
    if is_curve_file(value) and str(value).lower() not in ("nan", "inf"):
        return cast(str | CurveFile, value)
    with suppress(TypeError, ValueError, OverflowError):
        first, *last = shares = [
            float(each) for each in (value.split(":") if isinstance(value, str) else [value])
        ]
        if len(last) < 2 and all(0 <= share <= MAX_CROSSTALK for share in shares):
            return f"{first:g}:{last[0]:g}" if last and last != [first] else first
    raise InputError(
        f"must be a share from 0 to {MAX_CROSSTALK}, two such as 0.05:0.25, or a curve file, "
        f"not {value!r:.60}."
    )


def _target(name: str) -> str:
    if name.lower() not in TARGETS:
        raise unknown("target", name, TARGETS)
    return name.lower()


Levels = Annotated[
    tuple[Annotated[float, Field(ge=0, le=255)], ...],
    BeforeValidator(_levels),
    Field(min_length=1, max_length=16),
]
Electrons = Annotated[
    Annotated[
        tuple[Annotated[float, Field(ge=1, le=1e9)], ...],
        Field(min_length=1, max_length=16),
        AfterValidator(lambda amounts: tuple(sorted(set(amounts)))),
    ]
    | None,
    BeforeValidator(_range_of_light),
]
Modes = Annotated[
    tuple[Annotated[int, Field(ge=1, le=MAX_CELL)], ...],
    BeforeValidator(_levels),
    Field(min_length=1),
    AfterValidator(lambda modes: tuple(sorted(set(modes)))),
]
Lights = Annotated[
    Annotated[tuple[CurveSetting, ...], Field(min_length=1, max_length=8)] | None, BeforeValidator(_lights)
]


CURVE_FILES = ("qe", "cut_filter", "dyes")
_NEEDS = {"read_noise": "electrons", "full_well": "electrons", "f_number": "pitch"} | dict.fromkeys(
    (*CURVE_FILES, "target"), "illuminant"
)


class SensorSettings(Settings):
    """``linear`` and ``exposure`` are None where they are left to the other keys."""

    noise: Axis[Levels] = ((0.0,),)
    shot: Axis[Annotated[float, Field(ge=0, le=255)]] = (0.0,)
    crosstalk: Axis[Annotated[float | str | CurveFile, PlainValidator(_crosstalk), AS_ORIGIN]] = (0.0,)
    blur: Axis[Annotated[float, Field(ge=0, le=3)]] = (0.0,)
    f_number: Axis[Annotated[float, Field(ge=0.5, le=64)] | None] = (None,)
    pitch: Axis[Annotated[float, Field(ge=0.1, le=100)] | None] = (None,)
    axial_colour: Axis[Annotated[float, Field(ge=0)]] = (0.0,)
    lateral_colour: Axis[Annotated[float, Field(ge=0)]] = (0.0,)
    linear: Axis[bool | None] = (None,)
    exposure: Axis[ExposureName | None] = (None,)
    electrons: Axis[Electrons] = (None,)
    full_well: Axis[Annotated[float, Field(ge=1, le=1e9)] | None] = (None,)
    over_exposure: Axis[Annotated[float, Field(ge=0, le=16)] | None] = (None,)
    read_noise: Axis[Annotated[float, Field(ge=0, le=1000)]] = (0.0,)
    illuminant: Axis[Lights] = (None,)
    cell: Axis[Annotated[int, Field(ge=1, le=MAX_CELL)]] = (1,)
    binning: Axis[Modes] = ((1,),)
    qe: Axis[CurveSetting | None] = (None,)
    cut_filter: Axis[CurveSetting | None] = (None,)
    dyes: Axis[CurveSetting | None] = (None,)
    target: Axis[Annotated[str, AfterValidator(_target)] | None] = (None,)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for key in ("electrons", "illuminant", "pitch"):
            if None in getattr(self, key) and any(getattr(self, key)):
                raise InputError(f"{key} must be given for every point of its axis, or for none.")
        if any(self.electrons) and (any(map(any, self.noise)) or any(self.shot)):
            given = "shot" if any(self.shot) else "noise"
            raise InputError(
                f"electrons contradicts {given}, which follows from it. Give read_noise in electrons."
            )
        if any(self.full_well) and any(self.exposure):
            raise InputError("full_well contradicts exposure, since the well then sets it. Leave one out.")
        for key, needed in _NEEDS.items():
            if any(getattr(self, key)) and not any(getattr(self, needed)):
                raise InputError(f"{key} has no meaning without {needed}. Add --{needed}.")
        if self.over_exposure != (None,) and None in self.full_well:
            raise InputError("over_exposure has no meaning without a well to clip at. Add --full-well.")
        return self
