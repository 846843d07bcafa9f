"""Optical density, which a heading announces, as transmittance."""

import re

import numpy as np

from cfa.errors import warn
from cfa.patterns.tiles import Array

# A unit ends its heading. "Neutral density" and "OD 0.6" are the names of filters.
_UNIT = re.compile(
    r"[\s_]*[(\[]?(?<![a-z])(O\.?D|abs|absorbance|optical density"
    r"|(?<!spectral )(?<!power )(?<!flux )(?<!neutral )density)\.?[)\]]?( ?\(a\.?u\.?\))?$",
    re.I,
)
_FIRST_WORD = re.compile(r"(OD|absorbance|optical density)\b(?! ?\d)", re.I)


def says_density(heading: str) -> bool:
    return bool(_UNIT.search(heading) or _FIRST_WORD.match(heading))


def is_density_title(title: str) -> bool:
    return bool(_FIRST_WORD.match(title))


def without_unit(heading: str) -> str:
    return _FIRST_WORD.sub("", _UNIT.sub("", heading)).strip()


def as_transmittance(density: Array, source: str) -> Array:
    warn(f"{source}: optical density is turned into transmittance.")
    return 10 ** -np.maximum(density, -1)
