"""Cameras' measured sensitivities in JSON, as the Academy's rawtoaces and the profiler DCamProf hold them."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from cfa.errors import InputError, first_line
from cfa.files import read_text
from cfa.formats.tables.quantities import SENSITIVITY, Unit
from cfa.formats.tables.table import Table
from cfa.patterns.tiles import RGB

# DCamProf allows C's comments. Group 1 is a string, which is kept whatever it holds.
_STRING_OR_COMMENT = re.compile(r'("(?:\\.|[^"\\])*")|//[^\n]*|/\*.*?\*/', re.S)
_DCAMPROF_CURVES = ("red_ssf", "green_ssf", "blue_ssf")


def read_camera_json(path: Path) -> Table:
    """Read a file of rawtoaces or of DCamProf as a table of wavelengths × curves."""
    text = _STRING_OR_COMMENT.sub(r"\1", read_text(path, any_code_page=True))
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({first_line(error)}).") from None
    try:
        table = _from_dcamprof(document) if "ssf_bands" in document else _from_rawtoaces(document)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise _wrong_structure(path) from None
    if not table.values.size or not np.isfinite(table.values).all():
        raise _wrong_structure(path)
    return table


def _from_rawtoaces(document: Any) -> Table:
    """A file with a camera's model in its header, and several curves, holds responses to energy."""
    names = tuple(map(str, document["spectral_data"]["index"]["main"]))
    values_by_wavelength = document["spectral_data"]["data"]["main"]
    values = np.array(list(values_by_wavelength.values()), float)
    values = values.reshape(len(values_by_wavelength), len(names))
    is_camera = "model" in document.get("header", {}) and len(names) > 1
    units = dict.fromkeys(names, Unit(SENSITIVITY)) if is_camera else {}
    return Table("nm", tuple(values_by_wavelength), names, values, np.zeros(values.shape, bool), units)


def _from_dcamprof(document: Any) -> Table:
    """Its curves are responses to energy. Its bands are listed, or are given as first, last and step."""
    values = np.array([document[key] for key in _DCAMPROF_CURVES], float).T
    wavelengths = np.array(document["ssf_bands"], float)
    if len(wavelengths) == 3 and wavelengths[2] < wavelengths[1]:
        first, last, step = wavelengths
        if np.isclose(first + step * (len(values) - 1), last):
            wavelengths = np.linspace(first, last, len(values))
    if values.shape != (len(wavelengths), len(RGB)):
        raise ValueError("not one value for each band")
    rows = tuple(f"{nm:.10g}" for nm in wavelengths)
    return Table("nm", rows, RGB, values, np.zeros(values.shape, bool), dict.fromkeys(RGB, Unit(SENSITIVITY)))


def _wrong_structure(path: Path) -> InputError:
    return InputError(
        f'{path}: curves in JSON need "spectral_data", with names in "index.main" and a list of as many '
        'numbers for each wavelength in "data.main". Or they need "ssf_bands", and a number for each band '
        'in "red_ssf", "green_ssf" and "blue_ssf".'
    )
