"""Reading curves of any scale, such as a lamp's power or a sensor's quantum efficiency."""

from pathlib import Path

import numpy as np

from cfa.errors import InputError
from cfa.formats.tables.reader import in_use, read_ragged_table, read_table
from cfa.patterns.bands import Curves, wavelengths_of

# Measurements dip this far below zero where there is no signal, as a share of their peak.
NOISE_SHARE = 0.02


def read_curves(path: str | Path, span: tuple[float, float] = (400, 700)) -> Curves:
    """Read a table with wavelengths in its first column or its header. It must be valid within ``span``."""
    table = read_table(path)
    for oriented in (table.transposed(), table):
        if wavelengths := wavelengths_of(oriented.columns):
            used = in_use(oriented.transposed(), span).values
            if used.min() < -NOISE_SHARE * used.max():
                raise InputError(f"{path}: it goes down to {used.min():g}, and cannot be negative.")
            return Curves(oriented.rows, np.array(wavelengths), np.maximum(oriented.values, 0))
    raise InputError(f"{path}: neither its header nor its first column holds wavelengths in nm.")


def read_ends(path: str | Path) -> list[float]:
    """Return the longest wavelength of each curve."""
    table = read_ragged_table(path)
    for oriented in (table.transposed(), table):
        if wavelengths := wavelengths_of(oriented.columns):
            return [float(np.max(np.array(wavelengths)[~np.isnan(curve)])) for curve in oriented.values]
    raise InputError(f"{path}: neither its header nor its first column holds wavelengths in nm.")
