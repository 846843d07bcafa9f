"""A named array in a MAT, HDF5 or NPZ file."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from cfa.formats.images.contents import Stored

# A word of a name such as "white_ref2", "whiteRef" or "HSIMask".
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


@dataclass(frozen=True)
class Variable:
    """A named array in a MAT, HDF5 or NPZ file. ``load`` decodes it.

    ``name`` may be a path, such as ``scene/data/photons``. The other fields are as in :class:`Contents`.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    load: Callable[[], Stored]
    applied: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    radiance: Literal["", "energy", "photons"] = ""

    @classmethod
    def from_array(cls, name: str, values: Stored) -> Self:
        """Return a variable for values that are decoded already."""
        return cls(name, values.shape, values.dtype, values.copy)

    @property
    def base_name(self) -> str:
        """The last part of its name, without the groups or structs that hold it."""
        return self.name.rpartition("/")[2]

    @property
    def words_by_part(self) -> list[str]:
        """The parts of its name as plain words: "scan" and "white ref" for ``scan/whiteRef``."""
        return [" ".join(_WORD.findall(part)).lower() for part in self.name.split("/")]

    @property
    def size(self) -> int:
        """Its number of elements."""
        return math.prod(self.shape)

    @property
    def sides(self) -> tuple[int, ...]:
        """Its shape without the axes of length one."""
        return tuple(side for side in self.shape if side != 1)

    def __str__(self) -> str:
        if not self.shape:
            return self.name
        return f"{self.name} ({'×'.join(map(str, self.shape))})"
