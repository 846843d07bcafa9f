"""Finding the image and its wavelengths among a file's named arrays."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from cfa.errors import InputError, unknown
from cfa.formats.images.contents import Contents, Reading, Stored, UnreadableError
from cfa.patterns.bands import in_nanometres

_WAVELENGTH_NAME = re.compile(r"^(?!.*width).*(wave|lambda|band|wl|wvl|cent(er|re)|nm$)", re.IGNORECASE)
_MOST_WAVELENGTHS = 10_000
# Smaller arrays are tables, such as a colour matrix for each light.
_LEAST_SIDE = 8


@dataclass(frozen=True)
class Variable:
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    load: Callable[[], Stored]
    # These three are as in Contents.
    applied: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    radiance: Literal["", "energy", "photons"] = ""

    @classmethod
    def holding(cls, name: str, values: Stored) -> Self:
        return cls(name, values.shape, values.dtype, values.copy)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def sides(self) -> tuple[int, ...]:
        """Its shape without the axes of length one."""
        return tuple(side for side in self.shape if side != 1)

    def __str__(self) -> str:
        return f"{self.name} ({'×'.join(map(str, self.shape))})"


def image_among(variables: Sequence[Variable], reading: Reading, is_frame: bool = False) -> Contents:
    """Return the cube or, for a raw frame, the matrix."""
    numeric = [variable for variable in variables if variable.dtype.kind in "uif"]
    shaped = [
        v for v in numeric if len(v.sides) == (2 if is_frame else 3) and sorted(v.sides)[-2] >= _LEAST_SIDE
    ]
    images = sorted(shaped, key=lambda v: -v.size)
    notes = []
    if reading.variable:
        wanted = reading.variable.lstrip("/")
        images = [v for v in numeric if wanted in (v.name, v.name.rpartition("/")[2])]
        if not images:
            raise unknown("variable", wanted, [variable.name for variable in numeric])
    if not images:
        held = ", ".join(map(str, variables[:8])) or "nothing"
        raise UnreadableError(
            f"it has no array of rows × columns{'' if is_frame else ' × bands'}, but {held}"
        )
    image, *others = images
    if others and 2 * others[0].size > image.size:
        raise InputError(f"{image} and {others[0]} could each be the image. Choose one with --variable")
    if others:
        notes.append(f"{image.name} is read, as the largest of its images. For another, give --variable.")
    wavelengths = () if is_frame else _wavelengths(numeric, image)
    return Contents(
        image.sides,
        image.dtype,
        lambda: image.load().reshape(image.sides),
        wavelengths=wavelengths,
        radiance=image.radiance,
        applied=image.applied,
        notes=(*image.notes, *notes),
    )


def _wavelengths(variables: Sequence[Variable], image: Variable) -> tuple[float, ...]:
    lists = [
        v for v in variables if len(v.sides) == 1 and v.size in image.sides and v.size <= _MOST_WAVELENGTHS
    ]
    named = [v for v in lists if _WAVELENGTH_NAME.search(v.name.rpartition("/")[2])]
    return next(filter(None, (in_nanometres(v.load().ravel().tolist()) for v in named)), ())
