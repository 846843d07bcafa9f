"""Curves in columns, beside one column of wavelengths or each beside its own."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.tables import units
from cfa.formats.tables.columns import Column, cut_up
from cfa.formats.tables.table import Row, Table, number_in
from cfa.formats.tables.units import Unit
from cfa.patterns.bands import averaged_repeats, channel_named
from cfa.patterns.tiles import RGB, Array

_UNIT = re.compile(r"[(\[]?(%|-|%? ?T ?%?|O\.?D\.?|Abs\.?|a\.? ?u\.?)?[)\]]?")
# What an instrument writes at the ends of its range, where it has no signal.
_NO_READING = re.compile(r"[+-]?(nan|inf(inity)?)|n/?a|#.*|-+|over|\*+", re.I)


class Curve(NamedTuple):
    name: str
    wavelengths: Array
    values: Array
    is_percent: bool
    unit: Unit | None = None


def spectra_in(rows: Sequence[Row], source: str) -> Table | None:
    """Return wavelengths × curves, or None if no column holds wavelengths."""
    titles, columns, end = cut_up(rows)
    columns = _with_merged_units(columns)
    filled = [column for column in columns if column.body and not column.is_count]
    if not filled or not filled[0].numbers:
        return None
    above = [list(cells) for cells in zip(*(column.above for column in columns), strict=True)]
    axes = [column for column in filled if column.is_called_wavelengths and column.wavelengths]
    if not axes and filled[0].looks_like_wavelengths and not (above and _is_by_channel(above[-1])):
        axes = [column for column in filled if column.is_like(filled[0])]
    if not axes:
        return None
    if end:
        warn(f"{source}: a second block of numbers begins after line {end}, and is left out.")
    common = units.unit_in_titles(titles) or next(filter(None, map(_unit_beside, axes[0].above)), None)
    table = _table(columns, axes, _names_row(above, filled, axes), common, source)
    if not table.units and any(re.search("absorbance|optical density", title, re.I) for title in titles):
        warn(f'{source}: a title speaks of absorbance. If the curves are that, put "OD" in their headings.')
    return table


def _with_merged_units(columns: list[Column]) -> list[Column]:
    """A unit over several columns, above their names, is saved over the first of them only."""
    merged = columns[:1]
    for column in columns[1:]:
        above = [
            before if not cell and _states_only_a_unit(before) else cell
            for before, cell in zip(merged[-1].above[:-1], column.above, strict=False)
        ]
        merged.append(replace(column, above=above + column.above[-1:]))
    return merged


def _states_only_a_unit(cell: str) -> bool:
    name, unit = units.split_unit(cell)
    return bool(unit and not name)


def _unit_beside(heading: str) -> Unit | None:
    """The wavelengths' heading may speak for all the curves, as "nm (power)" does."""
    name, unit = units.split_unit(heading)
    return unit if name else None


def _is_by_channel(heading: list[str]) -> bool:
    """Dyes may be named by their peaks, in a table of their transmittance by channel."""
    return bool(re.search("dye|name|filter", heading[0], re.I)) and set(RGB) <= set(
        map(channel_named, heading)
    )


def _is_only_a_unit(cell: str, rows: int) -> bool:
    """In the only row of headings, a quantity's own words are the curve's name."""
    return bool(_UNIT.fullmatch(cell) or (rows > 1 and _states_only_a_unit(cell)))


def _names_row(above: list[list[str]], filled: list[Column], axes: list[Column]) -> int | None:
    """Return the lowest row with words over the curves, or failing that with numbers."""
    places = [column.index for column in filled if column not in axes]
    if len(axes) > 1:
        above = [[cell or before for before, cell in zip(["", *row], row, strict=False)] for row in above]
    cells = [[row[n] for n in places if not _is_only_a_unit(row[n], len(above))] for row in above]
    # The same words over every curve are a unit.
    cells = [[] if len(row) > 1 and len(set(row)) == 1 else row for row in cells]
    with_words = [n for n, row in enumerate(cells) if None in map(number_in, row)]
    with_any = [n for n, row in enumerate(cells) if row]
    # A title with a separator in it has words too, but over fewer columns than the names.
    return max(
        with_any, key=lambda n: (len(cells[n]) >= len(cells[with_any[-1]]), n in with_words, n), default=None
    )


def _table(
    columns: list[Column], axes: list[Column], names_row: int | None, common: Unit | None, source: str
) -> Table:
    curves: list[Curve] = []
    for column in columns:
        axis = next((axis for axis in reversed(axes) if axis.index < column.index), axes[0])
        name = "" if names_row is None else column.above[names_row]
        if names_row is not None and len(axes) > 1 and column.index == axis.index + 1:
            name = name or axis.above[names_row]  # One name may stand over a pair of columns.
        if column in axes or column.is_count or not (name or column.body):
            continue
        is_dense = 2 * len(column.numbers) > len(axis.numbers)
        is_apart = column.index > axis.index and not columns[column.index - 1].numbers
        if not name and column.numbers and not is_apart and (names_row is not None or not is_dense):
            raise InputError(
                f"column {column.index + 1} has no heading. With decimal commas, separate by semicolons."
            )
        is_notes = not is_dense and (len(column.numbers) < 2 or 2 * len(column.numbers) < len(column.body))
        if not column.numbers or is_notes or (not name and (not is_dense or (is_apart and curves))):
            if column.body or name:
                warn(f"{source}: column {column.index + 1} is not a curve, and is left out.")
            continue
        wavelengths, values = _samples(column, axis, name or f"column {column.index + 1}", source)
        above = [c for n, c in enumerate(column.above) if n >= (names_row or 0) or _states_only_a_unit(c)]
        is_percent = any(map(units.in_percent, above)) or any("%" in cell for cell in column.body.values())
        unit = _unit_of(column, axis, None if is_percent and common == Unit(units.DENSITY) else common)
        for strange in filter(None, map(units.strange_unit, above)):
            warn(f'{source}: "{strange}" is not a unit that is known here, so it converts nothing.')
        name = name or f"curve{len(curves) + 1}"
        curves.append(Curve(name, wavelengths, values, is_percent, unit))
    if not curves:
        raise InputError("it has wavelengths, and no curve beside them.")
    return on_one_grid(curves)


def _unit_of(column: Column, axis: Column, common: Unit | None) -> Unit | None:
    """The lowest heading that states one counts. A glass maker gives a row of reflection factors too."""
    unit = next(filter(None, (units.split_unit(cell)[1] for cell in column.above[::-1])), common)
    for label, cell in zip(axis.above, column.above, strict=True):
        if (
            re.match(r"reflection factor|reflexionsfaktor|P_?d?$", label, re.I)
            and 0.5 < (factor := number_in(cell) or 0) <= 1
        ):
            return Unit(units.INTERNAL, factor) if unit is None or unit.kind == units.INTERNAL else unit
    return unit


def _samples(column: Column, axis: Column, name: str, source: str) -> tuple[Array, Array]:
    """A blank cell is a sample that was not taken. Below the wavelengths' end, notes may stand."""
    at, last = dict(zip(axis.numbers, axis.wavelengths, strict=True)), max(axis.numbers)
    for line, cell in column.body.items():
        is_lost = line in at and not 380 <= at[line] <= 780 and _NO_READING.fullmatch(cell)
        if line in at and line not in column.numbers and not is_lost:
            raise InputError(f'line {line} has "{cell}" under {name}, where a number is needed.')
        if line not in at and line in column.numbers:
            if line < last:
                raise InputError(f"line {line} has a value and no wavelength.")
            warn(f"{source}: line {line} has no wavelength, and is left out.")
    lines = [line for line in column.numbers if line in at]
    if len(lines) < 2:
        raise InputError(f"{name} has fewer than two values.")
    if blank := [line for line in at if lines[0] < line < lines[-1] and line not in column.numbers]:
        warn(f"{source}: line {blank[0]} is blank under {name}, so the curve runs straight across it.")
    wavelengths, values = averaged_repeats(
        np.array([at[n] for n in lines]), np.array([[column.numbers[n] for n in lines]])
    )
    if len(wavelengths) < len(lines):
        warn(f"{source}: some wavelengths are given more than once, and their values are averaged.")
    return wavelengths, values[0]


def on_one_grid(curves: Sequence[Curve]) -> Table:
    """Join curves on all their wavelengths. Past its own ends a curve is NaN."""
    names, grids, columns, percent, _ = zip(*curves, strict=True)
    # Curves of one name in different units must be told apart.
    names = tuple(
        f"{c.name} {c.unit.kind}"
        if c.unit and any(o.name == c.name and o.unit != c.unit for o in curves)
        else c.name
        for c in curves
    )
    grid = grids[0]
    if any(not np.array_equal(other, grid) for other in grids):
        grid = np.unique(np.concatenate(grids))
        columns = tuple(
            np.interp(grid, np.sort(x), y[np.argsort(x)], np.nan, np.nan)
            for x, y in zip(grids, columns, strict=True)
        )
    values = np.array(columns).T
    stated = {name: curve.unit for name, curve in zip(names, curves, strict=True) if curve.unit}
    rows = tuple(f"{nm:.10g}" for nm in grid)
    return Table("nm", rows, names, values, np.broadcast_to(percent, values.shape), stated)
