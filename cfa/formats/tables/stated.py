"""A quantity that the user states beside a file's name, as in ``lamp.csv@photons``. It beats the headings."""

from dataclasses import replace

import numpy as np

from cfa.errors import InputError, unknown, warn
from cfa.formats.tables.curve_source import CurveSource, with_quantity
from cfa.formats.tables.quantities import NO_CURVE, PERCENT, UNIT_BY_NAME
from cfa.formats.tables.table import Table
from cfa.patterns.bands import wavelengths_of


def check_quantity(name: str, source: CurveSource) -> None:
    """Refuse a name that is no quantity's."""
    if name not in UNIT_BY_NAME:
        error = unknown("quantity", name, UNIT_BY_NAME)
        raise InputError(f"{source}: {error} The form is FILE@QUANTITY, or FILE:COLUMN@QUANTITY.")


def as_quantity(table: Table, name: str) -> Table:
    """Return a table whose curves hold the named quantity, whatever its headings said.

    A column such as a standard deviation stays what it is, unless the table has no other.
    """
    labels = table.columns if wavelengths_of(table.rows) else table.rows
    curves = [label for label in labels if table.kind_of(label) != NO_CURVE] or list(labels)
    units = {label: table.units[label] for label in labels if label not in curves}
    if unit := UNIT_BY_NAME[name]:
        for curve in curves:
            # Only the file can give a glass's reflection factor.
            keeps_its_factor = not unit.factor and table.kind_of(curve) == unit.kind
            units[curve] = table.units[curve] if keeps_its_factor else unit
    percent = np.ones_like(table.percent) if name == PERCENT else table.percent
    return replace(table, units=units, percent=percent, doubts={})


def warn_of_doubts(table: Table, source: CurveSource) -> None:
    """Name what the file seems to say about its curves and was not understood, and show what to type."""
    doubts = [table.doubts[label] for label in table.columns + table.rows if label in table.doubts]
    for doubt in dict.fromkeys(doubts):
        warn(
            f"{source}: {doubt}. To state the quantity, give {with_quantity(source, 'QUANTITY')}, "
            f"with one of: {', '.join(UNIT_BY_NAME)}."
        )
