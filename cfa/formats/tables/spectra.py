"""Tables whose curves run down the columns.

A column of wavelengths is called an axis here. All curves may share one axis, or each may follow its own.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cfa.errors import InputError, inform, warn
from cfa.formats.tables import units
from cfa.formats.tables.columns import Column, cut_into_columns
from cfa.formats.tables.quantities import DENSITY, INTERNAL, NO_CURVE, PHOTONS, POWER, Unit
from cfa.formats.tables.table import Row, Table, is_number, number_in
from cfa.formats.tables.wavelength_grid import Curve, on_one_grid
from cfa.patterns.bands import averaged_repeats, channel_named
from cfa.patterns.tiles import RGB, Array

# A heading that is blank, or only a symbol such as "%T", "OD" or "a.u.".
_UNIT_SYMBOL = re.compile(r"[(\[]?(%|-|%? ?T ?%?|O\.?D\.?|Abs\.?|a\.? ?u\.?)?[)\]]?")
# What an instrument writes at the ends of its range, where it has no signal.
_NO_READING = re.compile(r"[+-]?(nan|inf(inity)?)|n/?a|#.*|-+|over|\*+", re.I)

# The label of the row in which a glass maker gives each glass's reflection factor.
_REFLECTION_FACTOR = re.compile(r"reflection factor|reflexionsfaktor|P_?d?$", re.I)


def spectra_in(rows: Sequence[Row], source: str) -> Table | None:
    """Return a file's rows as a table of wavelengths × curves, or None if no column holds wavelengths.

    ``source`` names the file in warnings.
    """
    titles, columns, second_block_line = cut_into_columns(rows)
    columns = _spread_merged_units(columns)
    data_columns = [column for column in columns if column.body and not column.is_row_counter]
    if not data_columns or not data_columns[0].numbers:
        return None
    heading_rows = [list(cells) for cells in zip(*(column.headings for column in columns), strict=True)]
    axes = _find_axes(data_columns, heading_rows)
    if not axes:
        return None
    if second_block_line:
        warn(f"{source}: a second block of numbers begins after line {second_block_line}, and is left out.")
    if heading := axes[0].frequency_heading:
        inform(f'{source}: "{heading}" is converted to wavelengths.')

    common_unit = units.unit_in_titles(titles) or _unit_in_axis_heading(axes[0])
    names_row = _find_names_row(heading_rows, data_columns, axes)
    table = on_one_grid(_read_curves(columns, axes, names_row, common_unit, source))
    if not table.units and (doubt := units.doubt_about_titles(titles)):
        return replace(table, doubts=dict.fromkeys(table.columns, doubt) | dict(table.doubts))
    return table


def _spread_merged_units(columns: list[Column]) -> list[Column]:
    """Copy a unit into the blank headings on its right, since a merged cell is saved in its first column.

    The lowest row of headings holds the names, and stays as it is.
    """
    spread = columns[:1]
    for column in columns[1:]:
        headings = list(column.headings)
        for row, left_heading in enumerate(spread[-1].headings[:-1]):
            if not headings[row] and _is_unit_without_name(left_heading):
                headings[row] = left_heading
        spread.append(replace(column, headings=headings))
    return spread


def _is_unit_without_name(heading: str) -> bool:
    name, unit = units.split_unit(heading)
    return bool(unit and not name)


def _find_axes(data_columns: list[Column], heading_rows: list[list[str]]) -> list[Column]:
    """Return the columns of wavelengths: those headed so, or else the first column and any like it.

    Columns of frequencies serve where there are no wavelengths.
    """
    axes = [column for column in data_columns if column.is_headed_as_wavelengths and column.wavelengths]
    if axes:
        return axes
    first = data_columns[0]
    frequencies = [column for column in data_columns if column.frequency_heading]
    if first.frequency_heading or (frequencies and not first.looks_like_wavelengths):
        return frequencies
    if not first.looks_like_wavelengths or (heading_rows and _is_header_of_dyes_by_channel(heading_rows[-1])):
        return []
    return [column for column in data_columns if column.has_wavelengths_like(first)]


def _is_header_of_dyes_by_channel(header: list[str]) -> bool:
    """Whether a header is like "dye, R, G, B". Dyes named by their peaks would pass for wavelengths."""
    names_dyes = re.search("dye|name|filter", header[0], re.I)
    return bool(names_dyes) and set(RGB) <= set(map(channel_named, header))


def _unit_in_axis_heading(axis: Column) -> Unit | None:
    """Return the unit that the wavelengths' heading states for all the curves, as "nm (power)" does."""
    for heading in axis.headings:
        name, unit = units.split_unit(heading)
        if name and unit and unit.kind != NO_CURVE:
            return unit
    return None


def _find_names_row(
    heading_rows: list[list[str]], data_columns: list[Column], axes: list[Column]
) -> int | None:
    """Return which row of headings names the curves: the lowest with words, or failing that with numbers."""
    curve_indices = [column.index for column in data_columns if column not in axes]
    names_by_row = {}
    for row, headings in enumerate(heading_rows):
        if len(axes) > 1:  # A curve's name may stand over its axis, one column to the left.
            headings = [heading or left for left, heading in zip(["", *headings], headings, strict=False)]
        names = _possible_names([headings[index] for index in curve_indices], len(heading_rows))
        if names:
            names_by_row[row] = names
    if not names_by_row:
        return None

    # A title with a separator in it has words too, but over fewer columns than the names.
    lowest_row = max(names_by_row)
    full_rows = [row for row, names in names_by_row.items() if len(names) >= len(names_by_row[lowest_row])]
    rows_with_words = [row for row in full_rows if not all(map(is_number, names_by_row[row]))]
    return max(rows_with_words, default=lowest_row)


def _possible_names(headings: list[str], heading_row_count: int) -> list[str]:
    """Return those of one row's headings that could be curves' names, and not their units."""
    names = [heading for heading in headings if not _UNIT_SYMBOL.fullmatch(heading)]
    if heading_row_count > 1:  # In the only row of headings, a quantity's own words are the curve's name.
        names = [name for name in names if not _is_unit_without_name(name)]
    if len(names) > 1 and len(set(names)) == 1:  # The same words over every curve are a unit.
        return []
    return names


def _read_curves(
    columns: list[Column], axes: list[Column], names_row: int | None, common_unit: Unit | None, source: str
) -> list[Curve]:
    """Read each column that holds a curve, against the nearest axis on its left or else the first axis."""
    curves: list[Curve] = []
    for column in columns:
        axis = next((axis for axis in reversed(axes) if axis.index < column.index), axes[0])
        name = "" if names_row is None else column.headings[names_row]
        if names_row is not None and len(axes) > 1 and column.index == axis.index + 1:
            name = name or axis.headings[names_row]  # One name may stand over a pair of columns.
        if column in axes or column.is_row_counter or not (name or column.body):
            continue

        is_dense = 2 * len(column.numbers) > len(axis.numbers)
        follows_gap = column.index > axis.index and not columns[column.index - 1].numbers
        if name:
            is_curve = is_dense or _is_short_curve(column)
        elif column.numbers and not follows_gap and (names_row is not None or not is_dense):
            raise InputError(
                f"column {column.index + 1} has no heading. With decimal commas, separate by semicolons."
            )
        else:
            is_curve = is_dense and not (follows_gap and curves)
        if not is_curve:
            warn(f"{source}: column {column.index + 1} is not a curve, and is left out.")
            continue

        wavelengths, values = _read_samples(column, axis, name or f"column {column.index + 1}", source)
        is_percent, unit = _read_unit(column, axis, names_row, common_unit)
        doubt = _doubt_about(column, axis, names_row, unit)
        curves.append(Curve(name or f"curve{len(curves) + 1}", wavelengths, values, is_percent, unit, doubt))
    if not curves:
        raise InputError("it has wavelengths, and no curve beside them.")
    return curves


def _is_short_curve(column: Column) -> bool:
    """Tell a curve with few samples from a column of notes, which is mostly words."""
    return len(column.numbers) >= 2 and 2 * len(column.numbers) >= len(column.body)


def _own_headings(column: Column, names_row: int | None) -> list[str]:
    """Return the headings that are about a curve. Above the names, all but a bare unit may be a title."""
    return [
        heading
        for row, heading in enumerate(column.headings)
        if row >= (names_row or 0) or _is_unit_without_name(heading)
    ]


def _doubt_about(column: Column, axis: Column, names_row: int | None, unit: Unit | None) -> str:
    """Return a clause about what leaves a curve's quantity in doubt, or ""."""
    headings = _own_headings(column, names_row)
    for heading in headings:
        if doubt := units.doubt_about(heading):
            return doubt
    may_be_a_spectrum = unit is None or unit.kind in (POWER, PHOTONS)
    if axis.frequency_heading and may_be_a_spectrum and not any("nm" in heading for heading in headings):
        return "its values are kept as they are, although a lamp's may be per wavenumber, Hz or eV"
    return ""


def _read_unit(
    column: Column, axis: Column, names_row: int | None, common_unit: Unit | None
) -> tuple[bool, Unit | None]:
    """Return whether a curve is in percent, and its unit: that of the lowest heading which states one."""
    curve_headings = _own_headings(column, names_row)
    has_percent_signs = any("%" in cell for cell in column.body.values())
    is_percent = has_percent_signs or any(map(units.in_percent, curve_headings))
    if is_percent and common_unit == Unit(DENSITY):  # An optical density is never a percentage.
        common_unit = None

    stated_units = filter(None, map(units.unit_in, reversed(column.headings)))
    unit = next(stated_units, common_unit)
    reflection_factor = _reflection_factor(column, axis)
    if reflection_factor and (unit is None or unit.kind == INTERNAL):
        unit = Unit(INTERNAL, reflection_factor)
    return is_percent, unit


def _reflection_factor(column: Column, axis: Column) -> float | None:
    """Return the share of light that a glass's two surfaces pass, if a row of headings gives it."""
    for label, cell in zip(axis.headings, column.headings, strict=True):
        factor = number_in(cell)
        if _REFLECTION_FACTOR.match(label) and factor is not None and 0.5 < factor <= 1:
            return factor
    return None


def _read_samples(column: Column, axis: Column, name: str, source: str) -> tuple[Array, Array]:
    """Return a curve's wavelengths, in rising order, and its values. A blank cell is a sample not taken."""
    wavelength_by_line = dict(zip(axis.numbers, axis.wavelengths, strict=True))
    _check_cells(column, wavelength_by_line, name, source)
    lines = [line for line in column.numbers if line in wavelength_by_line]
    if len(lines) < 2:
        raise InputError(f"{name} has fewer than two values.")
    blank_lines = [
        line for line in wavelength_by_line if lines[0] < line < lines[-1] and line not in column.numbers
    ]
    if blank_lines:
        warn(f"{source}: line {blank_lines[0]} is blank under {name}, so the curve runs straight across it.")

    given_wavelengths = np.array([wavelength_by_line[line] for line in lines])
    given_values = np.array([column.numbers[line] for line in lines])
    wavelengths, (values,) = averaged_repeats(given_wavelengths, given_values[None])
    if len(wavelengths) < len(lines):
        warn(f"{source}: some wavelengths are given more than once, and their values are averaged.")
    return wavelengths, values


def _check_cells(column: Column, wavelength_by_line: dict[int, float], name: str, source: str) -> None:
    """Refuse text beside a wavelength, and a value beside none. Notes may stand below the last wavelength."""
    last_line = max(wavelength_by_line)
    for line, cell in column.body.items():
        has_wavelength = line in wavelength_by_line
        has_value = line in column.numbers
        if has_wavelength and not has_value:
            is_visible = 380 <= wavelength_by_line[line] <= 780
            if is_visible or not _NO_READING.fullmatch(cell):
                raise InputError(f'line {line} has "{cell}" under {name}, where a number is needed.')
        elif has_value and not has_wavelength:
            if line < last_line:
                raise InputError(f"line {line} has a value and no wavelength.")
            warn(f"{source}: line {line} has no wavelength, and is left out.")
