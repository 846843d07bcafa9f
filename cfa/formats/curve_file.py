"""Reading curves of any scale, such as a lamp's power or a sensor's quantum efficiency."""

from pathlib import Path

import numpy as np

from cfa.errors import InputError
from cfa.formats.numeric_csv import read_table
from cfa.patterns.bands import Curves, wavelengths_of


def read_curves(path: Path) -> Curves:
    """Read a table with wavelengths in its first column or its header."""
    table = read_table(path)
    for oriented in (table.transposed(), table):
        if wavelengths := wavelengths_of(oriented.columns):
            # Measurements dip a little below zero where there is no signal.
            if oriented.values.min() < -0.02 * oriented.values.max():
                raise InputError(
                    f"{path}: it goes down to {oriented.values.min():g}, and cannot be negative."
                )
            return Curves(oriented.rows, np.array(wavelengths), np.maximum(oriented.values, 0))
    raise InputError(f"{path}: neither its header nor its first column holds wavelengths in nm.")
