"""Curves in the JSON of the Academy's rawtoaces project, which holds cameras' measured sensitivities."""

import json
from pathlib import Path

import numpy as np

from cfa.errors import InputError, first_line
from cfa.files import read_text
from cfa.formats.tables.table import Table
from cfa.formats.tables.units import SENSITIVITY, Unit


def read_rawtoaces(path: Path) -> Table:
    """Read a rawtoaces file as a table of wavelengths × curves.

    A file with a camera's model in its header, and several curves, holds responses to energy.
    """
    text = read_text(path, any_code_page=True)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({first_line(error)}).") from None
    try:
        names = document["spectral_data"]["index"]["main"]
        values_by_wavelength = document["spectral_data"]["data"]["main"]
        values = np.array(list(values_by_wavelength.values()), float)
        values = values.reshape(len(values_by_wavelength), len(names))
        is_camera = "model" in document.get("header", {}) and len(names) > 1
    except (KeyError, TypeError, ValueError, AttributeError):
        raise _wrong_structure(path) from None
    if not values.size or not np.isfinite(values).all():
        raise _wrong_structure(path)

    columns = tuple(map(str, names))
    units = dict.fromkeys(columns, Unit(SENSITIVITY)) if is_camera else {}
    return Table("nm", tuple(values_by_wavelength), columns, values, np.zeros(values.shape, bool), units)


def _wrong_structure(path: Path) -> InputError:
    return InputError(
        f'{path}: curves in JSON need "spectral_data", with names in "index.main" and a list of as many '
        'numbers for each wavelength in "data.main".'
    )
