"""Finding the image and its wavelengths among a file's named arrays."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from cfa.errors import InputError, unknown
from cfa.formats.images.contents import Contents, Reading, UnreadableError
from cfa.formats.images.side_variables import is_side_variable, with_side_variables
from cfa.formats.images.variables import Variable
from cfa.patterns.bands import in_nanometres

# The usual names for a list of wavelengths, but not for a list of bandwidths.
_WAVELENGTH_NAME = re.compile(r"^(?!.*width).*(wave|lambda|band|wl|wvl|cent(er|re)|nm$)", re.IGNORECASE)
_MOST_WAVELENGTHS = 10_000
# Smaller arrays are tables, such as a colour matrix for each light.
_LEAST_SIDE = 8


def image_among(
    variables: Sequence[Variable], reading: Reading, source: Path, is_frame: bool = False
) -> Contents:
    """Choose the image among a file's variables, and describe it.

    It is the variable that ``reading`` names, or else the largest that is shaped like an image. That one must
    be at least twice the size of the next. A mask or a reference is chosen only if there is nothing else.

    Parameters
    ----------
    source
        The file, which warnings name.
    is_frame
        Whether a raw frame is wanted, of rows × columns. Otherwise the image has three axes.
    """
    numeric = [variable for variable in variables if variable.dtype.kind in "uif"]
    if reading.variable:
        candidates = _with_name(numeric, reading.variable.lstrip("/"))
    else:
        axis_count = 2 if is_frame else 3
        candidates = [variable for variable in numeric if _is_shaped_like_image(variable, axis_count)]
        scenes = [variable for variable in candidates if not is_side_variable(variable)]
        candidates = scenes or candidates
        candidates.sort(key=lambda variable: -variable.size)
    if not candidates:
        wanted_shape = "rows × columns" if is_frame else "rows × columns × bands"
        arrays = [variable for variable in variables if variable.shape]
        held = ", ".join(map(str, arrays[:8])) or "nothing"
        raise UnreadableError(f"it has no array of {wanted_shape}, but {held}")

    image = with_side_variables(candidates[0], variables, reading, source)
    notes = image.notes
    if len(candidates) > 1:
        runner_up = candidates[1]
        if 2 * runner_up.size > image.size:
            raise InputError(f"{image} and {runner_up} could each be the image. Choose one with --variable")
        notes += (f"{image.name} is read, as the largest of its images. For another, give --variable.",)
    return Contents(
        shape=image.sides,
        dtype=image.dtype,
        load=lambda: image.load().reshape(image.sides),
        wavelengths=() if is_frame else _find_wavelengths(numeric, image),
        radiance=image.radiance or _radiance_by_name(image),
        applied=image.applied,
        notes=notes,
    )


def _radiance_by_name(image: Variable) -> Literal["", "energy", "photons"]:
    """Return the unit of a cube that is named as radiance, such as ``rad`` or ``Radiance/data``."""
    if "illuminant" in image.applied:  # Its light is divided out already.
        return ""
    for part in reversed(image.words_by_part):
        words = set(part.split())
        if words & {"ref", "refl", "reflectance", "reflectances"}:
            return ""
        if words & {"photons", "quanta"}:
            return "photons"
        if words & {"rad", "rdn", "radiance", "radiances", "irradiance"}:
            return "energy"
    return ""


def _with_name(variables: Sequence[Variable], name: str) -> list[Variable]:
    matches = [variable for variable in variables if name in (variable.name, variable.base_name)]
    if not matches:
        raise unknown("variable", name, [variable.name for variable in variables if variable.shape])
    return matches


def _is_shaped_like_image(variable: Variable, axis_count: int) -> bool:
    """Return whether it has this many axes, of which two are long enough for rows and columns."""
    sides = sorted(variable.sides)
    return len(sides) == axis_count and sides[-2] >= _LEAST_SIDE


def _find_wavelengths(variables: Sequence[Variable], image: Variable) -> tuple[float, ...]:
    """Return, in nm, the first list that is named like wavelengths and is as long as an axis of the image."""
    for variable in variables:
        is_short_list = len(variable.sides) == 1 and variable.size <= _MOST_WAVELENGTHS
        fits_image = variable.size in image.sides
        if is_short_list and fits_image and _WAVELENGTH_NAME.search(variable.base_name):
            wavelengths = in_nanometres(variable.load().ravel().tolist())
            if wavelengths:
                return wavelengths
    return ()
