"""A palette of given filters: reading its curves, and placing its filters as the user's layout says."""

import itertools
import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfa.camera.dyes import turning_clear, visible_part
from cfa.errors import InputError, inform, unknown
from cfa.formats.curve_file import read_last_wavelengths
from cfa.formats.layout_file import Grid
from cfa.formats.palette_file import read_palette
from cfa.formats.tables.curve_source import CurveSource, short_name
from cfa.patterns.palette import COLOUR_LETTERS, Palette
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Channels, Indices, Shape
from objectives.spaces import Dyes

# The name of the baseline that has the user's own layout.
AS_GIVEN = "layout-as-given"

# A file with more curves than this is taken for a maker's catalogue.
_MOST_CURVES_OF_A_SHORT_FILE = 64


def read_dyes(source: CurveSource, bands: Channels, turn_clear: bool, may_leave_out: bool = False) -> Palette:
    """Read filters' transmittance curves, sampled at the scenes' bands.

    Parameters
    ----------
    source
        The file of curves.
    bands
        The names of the bands to sample.
    turn_clear
        Whether curves may stop short of the NIR. They then turn clear beyond their end, as organic dyes do.
    may_leave_out
        Whether curves that do not cover the bands are dropped, instead of being an error.
    """
    measured_bands = covered_part(source, bands) if turn_clear else bands
    palette = read_palette(source, measured_bands, is_lit=True, may_leave_out=may_leave_out)
    if measured_bands != bands:
        inform(f"{short_name(source)}: its curves end at {measured_bands[-1]}, and go on as organic dyes do.")
    return replace(palette, filters=turning_clear(palette.filters, bands), channels=bands)


def covered_part(source: CurveSource, bands: Channels) -> Channels:
    """Return the visible bands, and those beyond that a file's curves reach."""
    with suppress(InputError):  # Reading it as a palette says what is wrong with it.
        last_wavelengths = read_last_wavelengths(source)
        if len(last_wavelengths) > _MOST_CURVES_OF_A_SHORT_FILE:
            # A catalogue's few short curves are left out, and do not cut the others short.
            reach = float(np.median(last_wavelengths))
        else:
            reach = min(last_wavelengths)
        return max(visible_part(bands), visible_part(bands, reach), key=len)
    return bands


class _Labellings(NamedTuple):
    """The ways in which a layout may refer to a palette's filters, in the order in which they are tried.

    Each has one lower-case label for each filter, or "" where it cannot name that filter.
    """

    names: list[str]
    colour_letters: list[str]
    alphabet: list[str]
    numbers_in_names: list[str]
    positions: list[str]
    rounded_numbers_in_names: list[str]


def _labellings(names: tuple[str, ...], count_from: int) -> _Labellings:
    lower_case = [name.casefold() for name in names]
    numbers = [_last_number_in(name) for name in names]
    indices = range(len(names))
    return _Labellings(
        names=lower_case,
        colour_letters=[COLOUR_LETTERS.get(name, "").casefold() for name in lower_case],
        alphabet=[chr(ord("a") + index) if index < 26 else "" for index in indices],
        numbers_in_names=numbers,
        positions=[str(count_from + index) for index in indices],
        rounded_numbers_in_names=[f"{float(number):.0f}" if number else "" for number in numbers],
    )


def _last_number_in(name: str) -> str:
    numbers = re.findall(r"\d+(?:\.\d+)?", name)
    return numbers[-1] if numbers else ""


def placed(grid: Grid, names: tuple[str, ...]) -> Indices:
    """Turn the labels of a user's layout into indices of a palette's filters.

    A label may be a filter's name, its colour's letter, its place as A, B, C, the number in its name, or its
    place as 1, 2, 3. The first of these ways that fits the whole grid counts.

    Parameters
    ----------
    grid
        The layout's labels, row by row.
    names
        The names of the palette's filters.

    Returns
    -------
    Rows × columns: the index in ``names`` of each cell's filter.

    Raises
    ------
    InputError
        If no way fits the whole grid.

    Examples
    --------
    >>> placed([["R", "G"]], ("green", "red")).tolist()
    [[1, 0]]
    >>> placed([["C", "A"]], ("x", "y", "z")).tolist()
    [[2, 0]]
    >>> placed([["2", "1"]], ("x", "y")).tolist()
    [[1, 0]]
    >>> placed([["460", "573"]], ("573.4 nm", "459.9 nm")).tolist()
    [[1, 0]]
    """
    cells = list(itertools.chain.from_iterable(grid))
    used_labels = {cell.casefold() for cell in cells}
    labellings = _labellings(names, count_from=0 if "0" in used_labels else 1)
    for labels in labellings:
        if all(labels.count(label) == 1 for label in used_labels):
            indices = [labels.index(cell.casefold()) for cell in cells]
            return np.array(indices).reshape(len(grid), -1)

    closest_labels = max(labellings, key=lambda labels: len(used_labels & set(labels)))
    unmatched = next(cell for cell in cells if closest_labels.count(cell.casefold()) != 1)
    raise InputError(
        f"the layout has an {unknown('filter', unmatched, names[:16])} "
        f"Name the palette's {len(names)} filters, or count them as A, B, C or 1, 2, 3."
    )


def leaves_a_choice(grid: Grid, names: tuple[str, ...]) -> bool:
    """Return whether a layout only says which pixels share a filter, and leaves the filters to the search.

    It does if its labels are single letters, fewer than the palette's filters, and are neither the filters'
    names nor their colours' letters.

    >>> leaves_a_choice([["A", "B"]], ("x", "y", "z")), leaves_a_choice([["X", "Y"]], ("x", "y", "z"))
    (True, False)
    """
    used_labels = {cell.casefold() for cell in itertools.chain.from_iterable(grid)}
    are_letters = all(len(label) == 1 and label.isalpha() for label in used_labels)
    if not are_letters or len(used_labels) >= len(names):
        return False
    labellings = _labellings(names, count_from=1)
    return not (used_labels <= set(labellings.names) or used_labels <= set(labellings.colour_letters))


def squarest_shape(pixels: int) -> Shape:
    """Return the tile of so many pixels whose sides are the most alike.

    >>> squarest_shape(16), squarest_shape(6)
    ((4, 4), (2, 3))
    """
    rows = max(side for side in range(1, math.isqrt(pixels) + 1) if pixels % side == 0)
    return rows, pixels // rows


def plain_layouts(space: Dyes, with_tree: bool = False) -> list[Pattern]:
    """Return the layouts of a palette that need no search, to serve as baselines.

    They are the filters in row order and, with ``each_once``, the user's own layout. The binary-tree layout
    is added for ``each_once`` or ``with_tree``, if the palette has one. There are none where the search
    still has to choose the filters.
    """
    palette = space.palette
    if palette.is_catalogue or space.shared is not None:
        return []
    patterns = [palette.in_order(space.shape)]
    if space.each_once and space.given is not None:
        patterns.append(palette.pattern(space.given, AS_GIVEN))
    if with_tree or space.each_once:
        tree = palette.binary_tree()
        if tree:
            patterns.append(tree)
    return patterns
