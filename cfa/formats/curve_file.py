"""Reading curves of any scale, such as a lamp's power or a sensor's quantum efficiency."""

import numpy as np

from cfa.errors import InputError
from cfa.formats.tables.curve_source import CurveSource
from cfa.formats.tables.reader import by_curve, in_use, on_common_range, read_table
from cfa.formats.tables.table import Table
from cfa.formats.tables.uses import ANY, Use
from cfa.patterns.bands import Curves, wavelengths_of

# Measurements dip this far below zero where there is no signal, as a share of their peak.
NOISE_SHARE = 0.02


def read_curves(path: CurveSource, use: Use = ANY, span: tuple[float, float] = (400, 700)) -> Curves:
    """Read a table with wavelengths in its first column or its header. It must be valid within ``span``."""
    return _curves(by_curve(on_common_range(read_table(path, use), path), path), span, str(path))


def each_curve(table: Table, path: CurveSource, span: tuple[float, float]) -> list[Curves]:
    """Return a table's curves, each on its own wavelengths, in rising order, and on its own scale."""
    table, found = by_curve(table, path), []
    order = np.argsort(wavelengths_of(table.columns))
    for row, name in enumerate(table.rows):
        own = table.only_rows([row]).transposed().only_rows(order[~np.isnan(table.values[row, order])])
        found.append(_curves(own.transposed(), span, f'{path}: "{name}"'))
    return found


def read_ends(path: CurveSource) -> list[float]:
    """Return the longest wavelength of each curve."""
    table = by_curve(read_table(path, ANY), path)
    return [float(np.max(np.array(wavelengths_of(table.columns))[~np.isnan(row)])) for row in table.values]


def _curves(table: Table, span: tuple[float, float], source: str) -> Curves:
    used = in_use(table.transposed(), span).values
    if used.min() < -NOISE_SHARE * used.max():
        raise InputError(f"{source}: it goes down to {used.min():g}, and cannot be negative.")
    return Curves(table.rows, np.array(wavelengths_of(table.columns)), np.maximum(table.values, 0))
