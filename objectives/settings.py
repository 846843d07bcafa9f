"""Validated settings, shared by objectives, searches and the spec."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer, ValidationError, model_validator

from cfa.errors import InputError, unknown
from cfa.patterns.tiles import Shape, format_shape, parse_shape

Tile = Annotated[
    Shape,
    BeforeValidator(lambda value: value if isinstance(value, tuple) else parse_shape(str(value))),
    PlainSerializer(format_shape),
]


class Settings(BaseModel):
    """Frozen fields that refuse unknown keys, infinities, and true or false in place of a number."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        for key, value in given.items() if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                raise unknown("key", str(key), cls.model_fields)
            is_flag = any(isinstance(item, bool) for item in (value if isinstance(value, list) else [value]))
            if is_flag and "bool" not in str(cls.model_fields[key].annotation):
                raise InputError(f"{key} cannot be true or false.")
        return given

    @classmethod
    def parse(cls, given: Any, where: str = "") -> Self:
        """Validate, and report the first problem in one line that begins with its place."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            problem = error.errors()[0]
        place = ".".join(part for part in (where, *problem["loc"]) if isinstance(part, str) and part)
        if problem["type"] == "value_error":
            message = str(problem["ctx"]["error"])
        elif problem["type"] == "missing":
            message = "this key is required."
        elif problem["type"] == "model_type":
            message = "must be a table of keys and values."
        else:
            message = f"{problem['msg'].replace('Input should', 'must')}, not {problem['input']!r:.60}."
        raise InputError(f"{place}: {message}" if place else message)
