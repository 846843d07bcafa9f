"""Curves in the JSON of the Academy's rawtoaces project, which holds cameras' measured sensitivities."""

import json
from pathlib import Path

import numpy as np

from cfa.errors import InputError, first_line
from cfa.files import read_text
from cfa.formats.tables.table import Table
from cfa.formats.tables.units import SENSITIVITY, Unit


def read_json(path: Path) -> Table:
    text = read_text(path, any_code_page=True)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({first_line(error)}).") from None
    try:
        names, samples = (document["spectral_data"][part]["main"] for part in ("index", "data"))
        values = np.array(list(samples.values()), float).reshape(len(samples), len(names))
        is_camera = "model" in document.get("header", {}) and len(names) > 1
    except (KeyError, TypeError, ValueError, AttributeError):
        values = np.array([np.nan])
    if not values.size or not np.isfinite(values).all():
        raise InputError(
            f'{path}: curves in JSON need "spectral_data", with names in "index.main" and a list of as many '
            'numbers for each wavelength in "data.main".'
        )
    columns = tuple(map(str, names))
    units = dict.fromkeys(columns if is_camera else (), Unit(SENSITIVITY))
    return Table("nm", tuple(samples), columns, values, np.zeros(values.shape, bool), units)
