"""Curves in columns, beside one column of wavelengths or each beside its own."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.tables.columns import Column, cut_up
from cfa.formats.tables.density import as_transmittance, is_density_title, says_density, without_unit
from cfa.formats.tables.table import Row, Table, number_in
from cfa.patterns.bands import averaged_repeats, channel_named
from cfa.patterns.tiles import RGB, Array

_UNIT = re.compile(r"[(\[]?(%|-|%? ?T ?%?|O\.?D\.?|Abs\.?|a\.? ?u\.?)?[)\]]?")
_QUANTITIES = {"reflectance": r"reflect(ance|ivity)", "power": r"power|radiance|intensity|emission|\bSPD\b"}
# What an instrument writes at the ends of its range, where it has no signal.
_NO_READING = re.compile(r"[+-]?(nan|inf(inity)?)|n/?a|#.*|-+|over|\*+", re.I)


def spectra_in(rows: Sequence[Row], source: str) -> Table | None:
    """Return wavelengths × curves, or None if no column holds wavelengths."""
    titles, columns = cut_up(rows)
    filled = [column for column in columns if column.body and not column.is_count]
    if not filled or not filled[0].numbers:
        return None
    above = [list(cells) for cells in zip(*(column.above for column in columns), strict=True)]
    axes = [column for column in filled if column.is_called_wavelengths and column.wavelengths]
    if not axes and filled[0].looks_like_wavelengths and not (above and _is_by_channel(above[-1])):
        axes = [column for column in filled if column.is_like(filled[0])]
    return _table(columns, axes, _names_row(above, filled, axes), titles, source) if axes else None


def _is_by_channel(heading: list[str]) -> bool:
    """Dyes may be named by their peaks, in a table of their transmittance by channel."""
    return bool(re.search("dye|name|filter", heading[0], re.I)) and set(RGB) <= set(
        map(channel_named, heading)
    )


def _names_row(above: list[list[str]], filled: list[Column], axes: list[Column]) -> int | None:
    """Return the lowest row with words over the curves, or failing that with numbers."""
    places = [column.index for column in filled if column not in axes]
    if len(axes) > 1:
        above = [[cell or before for before, cell in zip(["", *row], row, strict=False)] for row in above]
    cells = [[row[n] for n in places if not _UNIT.fullmatch(row[n])] for row in above]
    # The same words over every curve are a unit.
    cells = [[] if len(row) > 1 and len(set(row)) == 1 else row for row in cells]
    with_words = [n for n, row in enumerate(cells) if None in map(number_in, row)]
    with_any = [n for n, row in enumerate(cells) if row]
    # A title with a separator in it has words too, but over fewer columns than the names.
    return max(
        with_any, key=lambda n: (len(cells[n]) >= len(cells[with_any[-1]]), n in with_words, n), default=None
    )


def _table(
    columns: list[Column], axes: list[Column], names_row: int | None, titles: list[str], source: str
) -> Table:
    curves: list[tuple[str, Array, Array, bool]] = []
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
        if not column.numbers or (not name and (not is_dense or (is_apart and curves))):
            if column.body or name:
                warn(f"{source}: column {column.index + 1} is not a curve, and is left out.")
            continue
        units = column.above[names_row or 0 :]
        is_percent = any("%" in cell for cell in (*units, *column.body.values()))
        wavelengths, values = _samples(column, axis, name or f"column {column.index + 1}", source)
        is_unmarked = not is_percent and not any("trans" in unit.lower() for unit in units)
        if any(map(says_density, units)) or (is_unmarked and any(map(is_density_title, titles))):
            name, values, is_percent = without_unit(name), as_transmittance(values, source), False
        curves.append((name or f"curve{len(curves) + 1}", wavelengths, values, is_percent))
    if not curves:
        raise InputError("it has wavelengths, and no curve beside them.")
    words = " ".join([*titles, *(cell for column in columns for cell in column.above)])
    quantity = next((name for name, sign in _QUANTITIES.items() if re.search(sign, words, re.I)), "")
    return replace(_on_one_grid(curves), quantity=quantity)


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


def _on_one_grid(curves: list[tuple[str, Array, Array, bool]]) -> Table:
    """Join curves on all their wavelengths. Past its own ends a curve is NaN."""
    names, grids, columns, percent = zip(*curves, strict=True)
    grid = grids[0]
    if any(not np.array_equal(other, grid) for other in grids):
        grid = np.unique(np.concatenate(grids))
        columns = tuple(
            np.interp(grid, np.sort(x), y[np.argsort(x)], np.nan, np.nan)
            for x, y in zip(grids, columns, strict=True)
        )
    values = np.array(columns).T
    return Table(
        "nm", tuple(f"{nm:.10g}" for nm in grid), names, values, np.broadcast_to(percent, values.shape)
    )
