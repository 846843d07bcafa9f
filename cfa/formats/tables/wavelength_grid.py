"""A table's wavelengths: joining curves on one grid, and keeping the part of it that is needed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cfa.errors import InputError
from cfa.formats.tables.curve_source import CurveSource
from cfa.formats.tables.quantities import Unit
from cfa.formats.tables.scale import Scale, scale_of
from cfa.formats.tables.table import Table
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.tiles import Array

# The visible and the NIR, in nm. Outside them, measured curves are often only noise.
RELIABLE_SPAN = (380, 1000)
# Noise does not stay high for so many samples.
_SUSTAINED_SAMPLES = 5


class Curve(NamedTuple):
    """One curve on its own wavelengths, in nm. ``unit`` is None where the file states none.

    ``doubt`` is a clause about what may be its unit and was not understood.
    """

    name: str
    wavelengths: Array
    values: Array
    is_percent: bool
    unit: Unit | None = None
    doubt: str = ""


def on_one_grid(curves: Sequence[Curve]) -> Table:
    """Join curves in a table of wavelengths × curves, which has every wavelength that any of them has.

    A curve is interpolated linearly between its samples, and is NaN past its ends.
    """
    grid = curves[0].wavelengths
    if all(np.array_equal(curve.wavelengths, grid) for curve in curves):
        values = np.array([curve.values for curve in curves]).T
    else:
        grid = np.unique(np.concatenate([curve.wavelengths for curve in curves]))
        values = np.array([_interpolated(curve, grid) for curve in curves]).T
    names = tuple(_distinct_name(curve, curves) for curve in curves)
    units = {name: curve.unit for name, curve in zip(names, curves, strict=True) if curve.unit}
    doubts = {name: curve.doubt for name, curve in zip(names, curves, strict=True) if curve.doubt}
    percent = np.broadcast_to([curve.is_percent for curve in curves], values.shape)
    return Table("nm", tuple(f"{nm:.10g}" for nm in grid), names, values, percent, units, doubts)


def _interpolated(curve: Curve, grid: Array) -> Array:
    order = np.argsort(curve.wavelengths)
    return np.interp(grid, curve.wavelengths[order], curve.values[order], left=np.nan, right=np.nan)


def _distinct_name(curve: Curve, curves: Sequence[Curve]) -> str:
    """Add the quantity to a curve's name, if a curve in another unit has the same name."""
    if curve.unit and any(peer.name == curve.name and peer.unit != curve.unit for peer in curves):
        return f"{curve.name} {curve.unit.kind}"
    return curve.name


def with_curves_in_rows(table: Table, source: CurveSource) -> Table:
    """Return the table as curves × wavelengths, transposed if need be. ``source`` names it in errors."""
    if wavelengths_of(table.rows):
        return table.transposed()
    if wavelengths_of(table.columns):
        return table
    raise InputError(f"{source}: neither its header nor its first column holds wavelengths in nm.")


def on_common_range(table: Table, source: CurveSource) -> Table:
    """Return the rows at which every curve has a value. ``source`` names the table in errors."""
    complete_rows = np.flatnonzero(~np.isnan(table.values).any(axis=1))
    if len(complete_rows) < min(2, len(table.rows)):
        raise InputError(f"{source}: its curves have no range of wavelengths in common.")
    return table.only_rows(complete_rows)


def rows_for_span(table: Table, span: tuple[float, float]) -> Table:
    """Cut a table of wavelengths × curves to the rows needed to interpolate within ``span``, in nm.

    Only those rows decide a curve's scale and whether it is valid, since real curves are noisy at their ends.
    But if they are faint, and the file is plainly in percent elsewhere in the visible or the NIR, they are
    marked as percent.
    """
    wavelengths = np.array(wavelengths_of(table.rows))
    first = wavelengths[wavelengths <= span[0]].max(initial=wavelengths.min())
    last = wavelengths[wavelengths >= span[1]].min(initial=wavelengths.max())
    needed = table.only_rows(np.flatnonzero((wavelengths >= first) & (wavelengths <= last)))

    order = np.argsort(wavelengths)
    is_reliable = (wavelengths[order] >= RELIABLE_SPAN[0]) & (wavelengths[order] <= RELIABLE_SPAN[1])
    reliable_values = np.nan_to_num(table.values[order][is_reliable])
    looks_like_fractions = scale_of(np.nanmax(needed.values)) is Scale.FRACTION
    if table.percent.any() or len(reliable_values) < _SUSTAINED_SAMPLES or not looks_like_fractions:
        return needed
    sustained_peak = sliding_window_view(reliable_values, _SUSTAINED_SAMPLES, axis=0).min(axis=2).max()
    is_percent = scale_of(sustained_peak) is Scale.PERCENT
    return replace(needed, percent=np.full(needed.values.shape, is_percent))
