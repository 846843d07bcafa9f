"""A spec's ``[sensor]``: its keys, how each is typed, and which need or contradict each other.

Every key is an axis, and each of its values makes a condition of its own. On four axes, one value may itself
hold several levels, which one pattern must serve at once. So ``noise = [0, 4]`` is two conditions, and
``noise = "0+4"`` is one.
"""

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

# The keys whose values are the sensor's own spectral curves.
CURVE_FILES = ("qe", "cut_filter", "dyes")
# For a key, the other key without which it has no meaning.
_PREREQUISITES = {
    "read_noise": "electrons",
    "full_well": "electrons",
    "f_number": "pitch",
    "qe": "illuminant",
    "cut_filter": "illuminant",
    "dyes": "illuminant",
    "target": "illuminant",
}


def is_light_name(text: str | CurveFile) -> bool:
    """Return whether a lamp is written as a name, such as D65, 6500K or FL3.1, and not as a file."""
    return isinstance(text, str) and re.fullmatch(r"[\w -]+(\.\d+)?", text) is not None


def is_curve_file(crosstalk: float | str | CurveFile) -> bool:
    """Return whether a value of ``crosstalk`` is a file, and not numbers such as 0.1 or ``0.05:0.25``."""
    if isinstance(crosstalk, CurveFile):
        return True
    return isinstance(crosstalk, str) and not re.fullmatch(r"[-+\d.e: ]*", crosstalk)


def _split_levels(value: Any) -> list[Any]:
    """Read one point of the noise or binning axis: a level, or several at once as a list or as ``0+4+12``."""
    return value.split("+") if isinstance(value, str) else as_list(value)


def _split_electrons(value: Any) -> list[Any] | None:
    """Read one point of the electrons axis: an amount, or several at once as a list or as ``100+1000``."""
    if value is None:
        return None
    if isinstance(value, str):
        return re.split(r"(?<![eE])\+", value)  # The sign in 1e+3 separates nothing.
    return as_list(value)


def _split_lights(value: Any) -> list[Any] | None:
    """Read one point of the illuminant axis: a light, or several at once as a list or as ``A+D65``."""
    if value is None:
        return None
    if isinstance(value, str):
        parts = value.split("+")
        # Otherwise the sign is part of one file's path.
        if all(is_light_name(part) or Path(part).suffix for part in parts):
            return parts
    return as_list(value)


def _parse_crosstalk(value: Any) -> float | str | CurveFile:
    """Read one point of the crosstalk axis: a share, those at 400 and 700 nm, or a curve file.

    >>> _parse_crosstalk("0.050:0.25"), _parse_crosstalk("0.1:0.1")
    ('0.05:0.25', 0.1)
    """
    if is_curve_file(value) and str(value).lower() not in ("nan", "inf"):
        return cast(str | CurveFile, value)
    parts = value.split(":") if isinstance(value, str) else [value]
    with suppress(TypeError, ValueError, OverflowError):
        shares = [float(part) for part in parts]
        if len(shares) <= 2 and all(0 <= share <= MAX_CROSSTALK for share in shares):
            at_400_nm = shares[0]
            at_700_nm = shares[-1]
            return at_400_nm if at_400_nm == at_700_nm else f"{at_400_nm:g}:{at_700_nm:g}"
    raise InputError(
        f"must be a share from 0 to {MAX_CROSSTALK}, two such as 0.05:0.25, or a curve file, "
        f"not {value!r:.60}."
    )


def _parse_target(name: str) -> str:
    if name.lower() not in TARGETS:
        raise unknown("target", name, TARGETS)
    return name.lower()


def _sorted_without_repeats(levels: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(sorted(set(levels)))


# Each of these four is one point of an axis: the levels that one pattern must serve at once.
NoiseLevels = Annotated[
    tuple[Annotated[float, Field(ge=0, le=255)], ...],
    BeforeValidator(_split_levels),
    Field(min_length=1, max_length=16),
]
ElectronLevels = Annotated[
    Annotated[
        tuple[Annotated[float, Field(ge=1, le=1e9)], ...],
        Field(min_length=1, max_length=16),
        AfterValidator(_sorted_without_repeats),
    ]
    | None,
    BeforeValidator(_split_electrons),
]
BinningModes = Annotated[
    tuple[Annotated[int, Field(ge=1, le=MAX_CELL)], ...],
    BeforeValidator(_split_levels),
    Field(min_length=1),
    AfterValidator(_sorted_without_repeats),
]
Lights = Annotated[
    Annotated[tuple[CurveSetting, ...], Field(min_length=1, max_length=8)] | None,
    BeforeValidator(_split_lights),
]


class SensorSettings(Settings):
    """A spec's ``[sensor]``: the light, lens, noise and readout between a scene and its raw mosaic.

    Each attribute is a tuple, with one value for each point of its axis. A key that is left out is
    ``(None,)``, or has its neutral value. :class:`cfa.camera.sensor.Sensor` models the effects. ``linear``
    and ``exposure`` are None where they are left to the other keys.
    """

    noise: Axis[NoiseLevels] = ((0.0,),)
    shot: Axis[Annotated[float, Field(ge=0, le=255)]] = (0.0,)
    crosstalk: Axis[Annotated[float | str | CurveFile, PlainValidator(_parse_crosstalk), AS_ORIGIN]] = (0.0,)
    blur: Axis[Annotated[float, Field(ge=0, le=3)]] = (0.0,)
    f_number: Axis[Annotated[float, Field(ge=0.5, le=64)] | None] = (None,)
    pitch: Axis[Annotated[float, Field(ge=0.1, le=100)] | None] = (None,)
    axial_colour: Axis[Annotated[float, Field(ge=0)]] = (0.0,)
    lateral_colour: Axis[Annotated[float, Field(ge=0)]] = (0.0,)
    linear: Axis[bool | None] = (None,)
    exposure: Axis[ExposureName | None] = (None,)
    electrons: Axis[ElectronLevels] = (None,)
    full_well: Axis[Annotated[float, Field(ge=1, le=1e9)] | None] = (None,)
    over_exposure: Axis[Annotated[float, Field(ge=0, le=16)] | None] = (None,)
    read_noise: Axis[Annotated[float, Field(ge=0, le=1000)]] = (0.0,)
    illuminant: Axis[Lights] = (None,)
    cell: Axis[Annotated[int, Field(ge=1, le=MAX_CELL)]] = (1,)
    binning: Axis[BinningModes] = ((1,),)
    qe: Axis[CurveSetting | None] = (None,)
    cut_filter: Axis[CurveSetting | None] = (None,)
    dyes: Axis[CurveSetting | None] = (None,)
    target: Axis[Annotated[str, AfterValidator(_parse_target)] | None] = (None,)

    def _is_given(self, key: str) -> bool:
        """Return whether any point of this key's axis is neither None nor zero."""
        return any(getattr(self, key))

    @model_validator(mode="after")
    def _check_keys_agree(self) -> Self:
        """Refuse keys that contradict each other, and a key that lacks another which it needs."""
        for key in ("electrons", "illuminant", "pitch"):
            if self._is_given(key) and None in getattr(self, key):
                raise InputError(f"{key} must be given for every point of its axis, or for none.")

        has_noise = any(any(levels) for levels in self.noise)
        if self._is_given("electrons") and (has_noise or self._is_given("shot")):
            contradicted = "shot" if self._is_given("shot") else "noise"
            raise InputError(
                f"electrons contradicts {contradicted}, which follows from it. Give read_noise in electrons."
            )
        if self._is_given("full_well") and self._is_given("exposure"):
            raise InputError("full_well contradicts exposure, since the well then sets it. Leave one out.")

        for key, needed in _PREREQUISITES.items():
            if self._is_given(key) and not self._is_given(needed):
                raise InputError(f"{key} has no meaning without {needed}. Add --{needed}.")
        if self.over_exposure != (None,) and None in self.full_well:
            raise InputError("over_exposure has no meaning without a well to clip at. Add --full-well.")
        return self
