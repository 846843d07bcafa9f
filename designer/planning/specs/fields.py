"""The pydantic field types that a spec's sections share."""

from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, TypeAdapter

from cfa.formats.tables.curve_source import CurveFile


def as_list(value: Any) -> list[Any]:
    """Return a list, tuple, range or array as a list, and any other value as a list of one.

    >>> as_list((0, 4)), as_list("4x2")
    ([0, 4], ['4x2'])
    """
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return list(value)
    return [value]


def origin_if_curve_file(value: Any) -> Any:
    """Return the path or built-in name that a curve file was read from. Other values pass unchanged."""
    return value.origin if isinstance(value, CurveFile) else value


def _as_strings(value: Any) -> list[str]:
    return [str(item) for item in as_list(value)]


Value = TypeVar("Value")
# A setting that a sweep may vary. It takes one value or a list, and each value is a point of the axis.
Axis = Annotated[tuple[Value, ...], BeforeValidator(as_list), Field(min_length=1)]
# One name or a list of names, which all apply at once.
Names = Annotated[tuple[str, ...], BeforeValidator(_as_strings)]
# A short text with no control characters.
Name = Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f\x7f]*$")]
PathSetting = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]

_PATH_ADAPTER = TypeAdapter(PathSetting)


def _validate_curve_setting(value: Any) -> str | CurveFile:
    return value if isinstance(value, CurveFile) else _PATH_ADAPTER.validate_python(value)


# A curve file stays whole when a spec is copied, and only its origin goes into JSON.
AS_ORIGIN = PlainSerializer(origin_if_curve_file, when_used="json")
# A lamp's name, a curve file's path, or that file's numbers.
CurveSetting = Annotated[str | CurveFile, PlainValidator(_validate_curve_setting), AS_ORIGIN]
