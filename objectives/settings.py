"""Validated settings, shared by objectives, searches and the spec."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer, ValidationError, model_validator

from cfa.errors import InputError, unknown
from cfa.patterns.tiles import Shape, format_shape, parse_shape


def _as_shape(value: object) -> object:
    return value if isinstance(value, tuple) else parse_shape(str(value))


# A field for a tile's rows and columns. It takes "4x2" or (4, 2), and is written as "4x2".
Tile = Annotated[Shape, BeforeValidator(_as_shape), PlainSerializer(format_shape)]


class Settings(BaseModel):
    """Frozen fields that refuse unknown keys, infinities, and true or false in place of a number."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        for key, value in given.items():
            if key not in cls.model_fields:
                raise unknown("key", str(key), cls.model_fields)
            # Pydantic would read true as the number 1.
            items = value if isinstance(value, list) else [value]
            has_boolean = any(isinstance(item, bool) for item in items)
            if has_boolean and "bool" not in str(cls.model_fields[key].annotation):
                raise InputError(f"{key} cannot be true or false.")
        return given

    @classmethod
    def parse(cls, given: Any, where: str = "") -> Self:
        """Build the settings from a user's keys and values.

        Parameters
        ----------
        given
            A mapping from the fields' names to their values.
        where
            The mapping's place in a spec, such as "design[0]", with which an error begins.

        Returns
        -------
        The validated settings.

        Raises
        ------
        InputError
            For the first invalid setting, in one line that begins with its place.
        """
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            problem = error.errors()[0]
        keys = [key for key in (where, *problem["loc"]) if isinstance(key, str) and key]
        place = ".".join(keys)
        if problem["type"] == "value_error":
            message = str(problem["ctx"]["error"])
        elif problem["type"] == "missing":
            message = "this key is required."
        elif problem["type"] == "model_type":
            message = "must be a table of keys and values."
        else:
            rule = problem["msg"].replace("Input should", "must")
            message = f"{rule}, not {problem['input']!r:.60}."
        raise InputError(f"{place}: {message}" if place else message)
