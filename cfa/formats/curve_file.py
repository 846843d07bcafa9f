"""Reading curves of any scale, such as a lamp's power or a sensor's quantum efficiency."""

import numpy as np

from cfa.errors import InputError
from cfa.formats.tables.curve_source import CurveSource
from cfa.formats.tables.reader import read_table
from cfa.formats.tables.table import Table
from cfa.formats.tables.uses import ANY, Use
from cfa.formats.tables.wavelength_grid import on_common_range, rows_for_span, with_curves_in_rows
from cfa.patterns.bands import Curves, wavelengths_of

# Measurements dip this far below zero where there is no signal, as a share of their peak.
NOISE_SHARE = 0.02


def read_curves(path: CurveSource, use: Use = ANY, span: tuple[float, float] = (400, 700)) -> Curves:
    """Read a file's curves, over the wavelengths that they all cover. Negative values become 0.

    Parameters
    ----------
    path
        A table with wavelengths in its first column or its header.
    use
        What the curves are for, which decides the quantity that they are converted to.
    span
        The wavelengths that matter, in nm. Within them, a value further below zero than noise is an error.
    """
    table = on_common_range(read_table(path, use), path)
    return _as_non_negative_curves(with_curves_in_rows(table, path), span, str(path))


def each_curve(table: Table, path: CurveSource, span: tuple[float, float]) -> list[Curves]:
    """Split a table into single curves, each on its own wavelengths in rising order.

    Each is checked for negative values within ``span``, in nm, against its own peak. ``path`` is for errors.
    """
    table = with_curves_in_rows(table, path)
    rising = np.argsort(wavelengths_of(table.columns))
    curves = []
    for row, name in enumerate(table.rows):
        is_measured = ~np.isnan(table.values[row, rising])
        single_curve = table.only_rows([row]).only_columns(rising[is_measured])
        curves.append(_as_non_negative_curves(single_curve, span, f'{path}: "{name}"'))
    return curves


def read_last_wavelengths(path: CurveSource) -> list[float]:
    """Return the longest wavelength, in nm, at which each of a file's curves has a value."""
    table = with_curves_in_rows(read_table(path, ANY), path)
    wavelengths = np.array(wavelengths_of(table.columns))
    return [float(wavelengths[~np.isnan(curve)].max()) for curve in table.values]


def _as_non_negative_curves(table: Table, span: tuple[float, float], source: str) -> Curves:
    """Clip a table of curves × wavelengths at 0. Refuse it if it dips lower than noise within ``span``."""
    in_span = rows_for_span(table.transposed(), span).values
    if in_span.min() < -NOISE_SHARE * in_span.max():
        raise InputError(f"{source}: it goes down to {in_span.min():g}, and cannot be negative.")
    return Curves(table.rows, np.array(wavelengths_of(table.columns)), np.maximum(table.values, 0))
