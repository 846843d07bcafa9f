"""Curves in columns, beside one column of wavelengths or each beside its own."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.tables.table import Row, Table, number_in
from cfa.patterns.bands import channel_named, in_nanometres
from cfa.patterns.pattern import RGB, Array

_WAVELENGTH_WORD = re.compile(
    r"(?<![a-z])(nm|[uµμ]m|microns?|[nm]\w+met(er|re)s?|wave\w*|lambda|wl|λ)(?![a-z])", re.I
)
# A unit for each nm, or a dye that is named by its peak.
_NOT_WAVELENGTHS = re.compile(r"/|\bper\b|\d")
_UNIT = re.compile(r"[(\[]?(%|-|OD|Abs|a\.? ?u\.?)?[)\]]?", re.I)
_DENSITY = re.compile(
    r"[\s_]*[(\[]?(?<![a-z])(OD|optical density|absorbance"
    r"|(?<!spectral )(?<!power )(?<!flux )density|abs)(?![a-z.])[)\]]?",
    re.I,
)
# Fewer rows than this, under no heading that says so, could be dyes with numbers for names.
_FEWEST_UNNAMED = 9


@dataclass(frozen=True)
class _Column:
    """``above`` are its cells over the first row of numbers, and ``body`` the rest, by line."""

    index: int
    above: list[str]
    body: dict[int, str]

    @cached_property
    def numbers(self) -> dict[int, float]:
        return {line: number for line, cell in self.body.items() if (number := number_in(cell)) is not None}

    @property
    def is_count(self) -> bool:
        values = list(self.numbers.values())
        return len(values) > 2 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    @property
    def is_called_wavelengths(self) -> bool:
        return any(map(_names_wavelengths, self.above[-2:]))

    @cached_property
    def wavelengths(self) -> tuple[float, ...]:
        return in_nanometres(list(self.numbers.values()))

    @property
    def looks_like_wavelengths(self) -> bool:
        steps = np.diff(self.wavelengths)
        is_micrometres = self.wavelengths and max(self.numbers.values()) < min(self.wavelengths)
        return bool(
            len(self.wavelengths) >= _FEWEST_UNNAMED
            and ((steps > 0).all() or (steps < 0).all())
            and not (is_micrometres and np.ptp(steps) > np.abs(steps).min())
        )


def spectra_in(rows: Sequence[Row], source: str) -> Table | None:
    """Return wavelengths × curves, or None if no column holds wavelengths."""
    rows = [(line, cells) for line, cells in rows if any(cells)]
    if (start := _first_numbers(rows)) is None:
        return None
    body = [(line, cells) for line, cells in rows[start:] if not cells[0].startswith("#")]
    width = max(len(cells) for _, cells in rows)
    above = [
        cells + [""] * (width - len(cells)) for cells in _headings([cells for _, cells in rows[:start]], body)
    ]
    columns = [
        _Column(
            n,
            [cells[n] for cells in above],
            {line: cells[n] for line, cells in body if n < len(cells) and cells[n]},
        )
        for n in range(width)
    ]
    filled = [column for column in columns if column.body and not column.is_count]
    if not filled or not filled[0].numbers:
        return None
    axes = [column for column in filled if column.is_called_wavelengths and column.wavelengths]
    if not axes and filled[0].looks_like_wavelengths and not (above and _is_by_channel(above[-1])):
        axes = [column for column in filled if column.wavelengths == filled[0].wavelengths]
    return (
        _table(columns, axes, _names_row(above, filled, axes), [cells for _, cells in rows[:start]], source)
        if axes
        else None
    )


def _names_wavelengths(cell: str) -> bool:
    return bool(_WAVELENGTH_WORD.search(cell)) and not _NOT_WAVELENGTHS.search(
        re.sub(r"^(wavelength|λ) ?/", "", cell, flags=re.I)
    )


def _is_by_channel(heading: list[str]) -> bool:
    """Dyes may be named by their peaks, in a table of their transmittance by channel."""
    return bool(re.search("dye|name|filter", heading[0], re.I)) and set(RGB) <= set(
        map(channel_named, heading)
    )


def _is_unit_of_length(cell: str) -> bool:
    return bool(_WAVELENGTH_WORD.fullmatch(cell))


def _first_numbers(rows: Sequence[Row]) -> int | None:
    """Return the first row that begins with two numbers, and is no second heading."""
    for index, (_, cells) in enumerate(rows):
        leading = [cell for cell in cells if cell][:2]
        if (
            len(leading) == 2
            and None not in map(number_in, leading)
            and not any(map(_is_unit_of_length, cells))
        ):
            return index
    return None


def _headings(above: list[list[str]], body: Sequence[Row]) -> list[list[str]]:
    """Return the rows above the numbers that are not titles or comments.

    A row that is too short is a title, unless the cells are all whole, as decimal commas would leave them.
    A comment counts if it has a word for each column, as NumPy's header has.
    """
    count = min(sum(map(bool, cells)) for _, cells in body[:3])
    are_whole = all(re.fullmatch(r"-?\d*", cell) for _, cells in body[:3] for cell in cells)

    def is_heading(cells: list[str]) -> bool:
        filled, names_axis = sum(map(bool, cells)), any(map(_names_wavelengths, cells))
        if cells[0].startswith("#"):
            return names_axis and filled == count
        return names_axis or are_whole or filled >= count or not cells[0]

    return [[cells[0].lstrip("# "), *cells[1:]] for cells in above if is_heading(cells)]


def _names_row(above: list[list[str]], filled: list[_Column], axes: list[_Column]) -> int | None:
    """Return the lowest row with words over the curves, or failing that with numbers."""
    places = [column.index for column in filled if column not in axes]
    cells = [[row[n] for n in places if not _UNIT.fullmatch(row[n])] for row in above]
    with_words = [n for n, row in enumerate(cells) if None in map(number_in, row)]
    with_any = [n for n, row in enumerate(cells) if row]
    # A title with a separator in it has words too, but over fewer columns than the names.
    return max(
        with_any, key=lambda n: (len(cells[n]) >= len(cells[with_any[-1]]), n in with_words, n), default=None
    )


def _table(
    columns: list[_Column], axes: list[_Column], names_row: int | None, titles: list[list[str]], source: str
) -> Table:
    curves: list[tuple[str, Array, Array, bool]] = []
    title_says_density = any(
        re.search("optical density|absorbance", cell, re.I)
        for cells in titles
        for cell in cells[:1]
        if not any(cells[1:])
    )
    for column in columns:
        axis = next((axis for axis in reversed(axes) if axis.index < column.index), axes[0])
        name = "" if names_row is None else column.above[names_row]
        if column in axes or column.is_count or not (name or column.body):
            continue
        is_dense = 2 * len(column.numbers) > len(axis.numbers)
        is_apart = column.index > axis.index and not columns[column.index - 1].body
        if names_row is not None and not name and is_dense and not is_apart:
            raise InputError(
                f"column {column.index + 1} has no heading. With decimal commas, separate by semicolons."
            )
        if not column.numbers or (not name and (not is_dense or (is_apart and curves))):
            if column.body:
                warn(f"{source}: column {column.index + 1} is not a curve, and is left out.")
            continue
        units = " ".join(column.above[names_row or 0 :])
        is_percent = "%" in units or any("%" in cell for cell in column.body.values())
        wavelengths, values = _samples(column, axis, name or f"column {column.index + 1}", source)
        if _DENSITY.search(units) or (title_says_density and not is_percent and "trans" not in units.lower()):
            warn(f"{source}: optical density is turned into transmittance.")
            name, values, is_percent = _DENSITY.sub("", name).strip(), 10 ** -np.maximum(values, -1), False
        curves.append((name or f"curve{len(curves) + 1}", wavelengths, values, is_percent))
    if not curves:
        raise InputError("it has wavelengths, and no curve beside them.")
    return _on_one_grid(curves)


def _samples(column: _Column, axis: _Column, name: str, source: str) -> tuple[Array, Array]:
    """A blank cell is a sample that was not taken. Below the wavelengths' end, notes may stand."""
    at, last = dict(zip(axis.numbers, axis.wavelengths, strict=True)), max(axis.numbers)
    for line, cell in column.body.items():
        if line in at and line not in column.numbers:
            raise InputError(f'line {line} has "{cell}" under {name}, where a number is needed.')
        if line not in at and line in column.numbers:
            if line < last:
                raise InputError(f"line {line} has a value and no wavelength.")
            warn(f"{source}: line {line} has no wavelength, and is left out.")
    lines = [line for line in column.numbers if line in at]
    if len(lines) < 2:
        raise InputError(f"{name} has fewer than two values.")
    return np.array([at[line] for line in lines]), np.array([column.numbers[line] for line in lines])


def _on_one_grid(curves: list[tuple[str, Array, Array, bool]]) -> Table:
    """Join curves on the wavelengths that all of them span."""
    names, grids, columns, percent = zip(*curves, strict=True)
    grid = grids[0]
    if any(not np.array_equal(other, grid) for other in grids):
        grid = np.unique(np.concatenate(grids))
        grid = grid[(grid >= max(map(min, grids))) & (grid <= min(map(max, grids)))]
        if len(grid) < 2:
            raise InputError("its curves have no range of wavelengths in common.")
        columns = tuple(
            np.interp(grid, np.sort(x), y[np.argsort(x)]) for x, y in zip(grids, columns, strict=True)
        )
    values = np.array(columns).T
    return Table(
        "nm", tuple(f"{nm:.10g}" for nm in grid), names, values, np.broadcast_to(percent, values.shape)
    )
