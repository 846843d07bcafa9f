"""The kinds of value that a spec's sections share."""

from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, TypeAdapter

from cfa.formats.tables.curve_source import CurveFile


def as_list(value: Any) -> list[Any]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, list | tuple | range) else [value]


Value = TypeVar("Value")
Axis = Annotated[tuple[Value, ...], BeforeValidator(as_list), Field(min_length=1)]
Names = Annotated[tuple[str, ...], BeforeValidator(lambda value: [str(item) for item in as_list(value)])]
Name = Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f\x7f]*$")]
PathSetting = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
_LOCATION = TypeAdapter(PathSetting)


def _source(value: Any) -> str | CurveFile:
    return value if isinstance(value, CurveFile) else _LOCATION.validate_python(value)


# A curve file stays whole when a spec is copied, and only its origin goes into JSON.
AS_ORIGIN = PlainSerializer(
    lambda value: value.origin if isinstance(value, CurveFile) else value, when_used="json"
)
# A lamp's name, a curve file's path, or that file's numbers.
CurveSetting = Annotated[str | CurveFile, PlainValidator(_source), AS_ORIGIN]
