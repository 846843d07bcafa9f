"""The kinds of value that a spec's sections share."""

from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, WrapValidator

from cfa.formats.tables.table import HeldFile


def as_list(value: Any) -> list[Any]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return list(value) if isinstance(value, list | tuple | range) else [value]


Value = TypeVar("Value")
Axis = Annotated[tuple[Value, ...], BeforeValidator(as_list), Field(min_length=1)]
Names = Annotated[tuple[str, ...], BeforeValidator(lambda value: [str(item) for item in as_list(value)])]
Name = Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f\x7f]*$")]
Location = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
# A lamp's name, or a curve file, which may bring its numbers with it.
Source = Annotated[
    Location, WrapValidator(lambda value, check: value if isinstance(value, HeldFile) else check(value))
]
