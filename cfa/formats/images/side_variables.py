"""What lies beside the image in a MAT, HDF5 or NPZ file and changes its meaning: a mask, a light, a dark.

These formats give names no meaning, so each is known by the words in its name, and is named in a warning.
Only the mask of Harvard's data set has an agreed meaning, and is applied (A. Chakrabarti and T. Zickler,
"Statistics of Real-World Hyperspectral Images", CVPR 2011).
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cfa.formats.images.contents import Reading, Stored
from cfa.formats.images.masks import black_where_masked
from cfa.formats.images.variables import Variable
from cfa.formats.tags import Tag, named, sorted_out

_MASK = named("a mask")
_LIGHT = named("a light; to divide it out, give --scene-light")
# Each pattern matches whole words of a name, in lower case. The first one that matches decides.
_TAG_BY_WORDS = {
    r"bbl|(bad|good) ?bands?": named("a list of bad bands"),
    r"\w*masks?|lbl|(in)?valid|bad ?pix(els?)?|no ?data|fill ?value|missing|saturated": _MASK,
    r"(white ?)?dark(ref\w*|frame|current)?|black(ref\w*|level)?": named("a dark reference"),
    r"white(ref\w*|level|point)?|flat(field)?|spectralon": named("a white reference"),
    r"illum\w*|light(s|ing|source)?|lamp|irradiance|spd": _LIGHT,
    r"exposures?(time)?|exp ?times?|tint|int(egration)? ?times?|shutter": named("an exposure time"),
    r"gains?|offsets?|scale(factor)?|calib\w*|sensitivity": named("a calibration"),
}
# These words add nothing to a name such as "white_ref" or "illuminant/data/photons".
_FILLER_WORDS = r"ref|reference|frame|cube|image|img|data|values?|photons|energy|field|current"


def is_side_variable(variable: Variable) -> bool:
    """Return whether a variable's whole name says that it is no scene: ``white_ref``, not ``white_rose``."""
    words = re.sub(rf"\b({_FILLER_WORDS})\b", "", _telling_words(variable)).strip()
    return any(re.fullmatch(pattern, words) for pattern in _TAG_BY_WORDS)


def with_side_variables(
    image: Variable, variables: Sequence[Variable], reading: Reading, source: Path
) -> Variable:
    """Return the image with its mask applied, and with a note that names whatever else changes its meaning.

    ``variables`` are all those in the file ``source``.
    """
    others = [variable for variable in variables if variable is not image]
    mask = _find_harvards_mask(image, others)
    if mask is not None:
        others = [variable for variable in others if variable is not mask]
        image = _masked(image, mask, source)

    is_light_divided_out = bool(reading.light) or "illuminant" in image.applied
    tags = {}
    for variable in others:
        tag = _tag_of(variable, image)
        if tag is None or (tag is _LIGHT and is_light_divided_out):
            continue
        tags[variable.name] = tag
    _, notes = sorted_out(tags, tags)
    return replace(image, notes=image.notes + notes)


def _tag_of(variable: Variable, image: Variable) -> Tag | None:
    """Return what a variable means for the image, or None if it seems to change nothing."""
    words = _telling_words(variable)
    for pattern, tag in _TAG_BY_WORDS.items():
        if re.search(rf"\b({pattern})\b", words):
            return tag
    covers_image = len(variable.sides) >= 2 and set(variable.sides) <= set(image.sides)
    if variable.dtype.kind == "b" and covers_image:
        return _MASK
    return None


def _telling_words(variable: Variable) -> str:
    """Return the words of the last part of its name that is no filler: "white" for ``scan/white/data``."""
    for words in reversed(variable.words_by_part):
        if not re.fullmatch(_FILLER_WORDS, words):
            return words
    return ""


def _find_harvards_mask(image: Variable, others: Sequence[Variable]) -> Variable | None:
    """Return ``lbl``, if it lies beside ``ref``, has its rows and columns, and is a mask and not classes."""
    if image.name != "ref" or len(image.shape) != 3:
        return None
    for variable in others:
        if variable.name == "lbl" and variable.shape == image.shape[:2] and variable.dtype.kind in "buif":
            labels = variable.load()
            is_mask = len(np.unique(labels[labels != 0])) == 1
            return variable if is_mask else None
    return None


def _masked(image: Variable, mask: Variable, source: Path) -> Variable:
    """Return the cube with black wherever the mask is 0, which is where the scene moved during the scan."""

    def load() -> Stored:
        has_moved = np.broadcast_to(mask.load()[:, :, None] == 0, image.shape)
        cube = np.ma.masked_array(image.load(), has_moved)
        return black_where_masked(cube, str(source), masked_by=mask.name)

    return replace(image, load=load, applied=(*image.applied, mask.name))
