"""A part as it was made: its maker's measured curves, each beside the limits of the order."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy import optimize

from cfa.camera.curve_limits import CurveLimits, filter_name
from cfa.errors import InputError
from cfa.formats.palette_file import read_palette
from cfa.formats.tables.curve_source import split_source
from cfa.patterns.palette import Palette
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array
from designer.planning.conditions.condition import Condition
from designer.planning.conditions.ordered_curves import OrderedCurves
from designer.scoring.camera import Camera

# A filter's name as the order and dyes.csv write it, perhaps among other words: "Filter_2 (lot 7)".
_FILTER_HEADING = re.compile(r"filter[\s_#-]*(\d+)", re.IGNORECASE)
# The columns of order.csv that are no filter's curve. A maker may send that file back, filled in.
_OTHER_HEADING = re.compile(r"filter.?\d+.(lower|upper)|cut.filter|free", re.IGNORECASE)


@dataclass(frozen=True)
class MeasuredCurve:
    """How one measured curve stands against its filter's limits.

    Attributes
    ----------
    name, column
        The filter's name in the order, and the curve's heading in the maker's file.
    outside_nm
        The wavelengths at which it lies outside its limits.
    worst_nm, measured, lower, upper
        The wavelength at which it is furthest outside, or else nearest to a limit, and the values there.
    """

    name: str
    column: str
    outside_nm: tuple[float, ...]
    worst_nm: float
    measured: float
    lower: float
    upper: float

    @property
    def passes(self) -> bool:
        """Whether it lies within its limits at every wavelength that is not free."""
        return not self.outside_nm


@dataclass(frozen=True)
class MadePart:
    """One manufactured copy of a camera's filters.

    Attributes
    ----------
    source
        The file of its measured curves.
    pattern
        The camera's layout, with the measured curves.
    curves
        Each curve's result, in the order of the filters.
    is_matched_by_name
        Whether the headings named every filter. If not, the others went by the nearest curve.
    """

    source: str
    pattern: Pattern
    curves: Sequence[MeasuredCurve]
    is_matched_by_name: bool

    @classmethod
    def read(cls, path: str | Path, export: Camera) -> Self:
        """Read a maker's curves from ``path``, and check them against the order of an ``export``."""
        if not export.demosaickers:
            raise InputError(
                f"as_made needs an export, for its order and its kernels, and {export.source} is none. "
                "Make one with cfa export."
            )
        design = export.pattern
        ordered = OrderedCurves.of(design, export.made_for, export.lmmse.sensor)
        if ordered is None:
            raise InputError(
                f"as_made needs filters that are curves, and {export.source} has none. "
                "Design it with an illuminant, such as --illuminant D65."
            )
        limits = ordered.limits
        measured = _read_measured(path, design)
        columns, is_matched_by_name = _columns_of_filters(measured, limits)
        curves = measured.filters[columns]
        results = [
            _against_limits(curves, index, measured.names[column], limits)
            for index, column in enumerate(columns)
        ]
        _, layout = design.distinct()
        pattern = Pattern(curves[layout], design.channels, design.name)
        return cls(str(path), pattern, results, is_matched_by_name)

    @property
    def is_within_limits(self) -> bool:
        """Whether every curve lies within its limits."""
        return all(curve.passes for curve in self.curves)

    def to_json(self) -> dict[str, Any]:
        """Return the ``as_made`` of a review's JSON."""
        return {
            "file": self.source,
            "within_limits": self.is_within_limits,
            "matched_by": "name" if self.is_matched_by_name else "nearest curve",
            "curves": [
                {**vars(curve), "outside_nm": list(curve.outside_nm), "passes": curve.passes}
                for curve in self.curves
            ],
        }


def for_one_part(condition: Condition) -> Condition:
    """Return a condition with the limits by which the order's yield counts a part, and no yield to meet."""
    if condition.requirements is None or condition.manufacture is None:
        return condition
    requirements = replace(condition.requirements, limits=condition.manufacture.limits, manufacture=None)
    return replace(condition, requirements=requirements)


def _read_measured(path: str | Path, design: Pattern) -> Palette:
    """Return one transmittance for each of the design's filters, on its bands, in the file's own order."""
    if not split_source(path).path.exists():
        raise InputError(f"{path}: no such file. as_made is a table of the filters' measured curves.")
    # An absolute path cannot be taken for letters, such as RGB.
    table = read_palette(str(Path(path).absolute()), design.channels, is_lit=True)
    if table.has_silicon:
        raise InputError(
            f"{path}: its curves are quantum efficiencies. Give the filters' own transmittances."
        )
    kept = [column for column, name in enumerate(table.names) if not _OTHER_HEADING.fullmatch(name)]
    names = tuple(table.names[column] for column in kept)
    filter_count = len(design.distinct()[0])
    if len(names) != filter_count:
        count = "1 curve" if len(names) == 1 else f"{len(names)} curves"
        raise InputError(
            f"{path}: it has {count}, and the order has {filter_count} filters. "
            f'Give one column for each, headed "{filter_name(0)}" to "{filter_name(filter_count - 1)}".'
        )
    return Palette(names, table.filters[kept], design.channels)


def _columns_of_filters(measured: Palette, limits: CurveLimits) -> tuple[list[int], bool]:
    """Return each filter's column, and whether the headings named them all.

    The filters that no heading names get the other columns so that the sum of squared differences is least.
    """
    count = len(limits.targets)
    numbers = [_filter_number(name) for name in measured.names]
    column_by_filter = {}
    for index in range(count):
        if numbers.count(index + 1) == 1:
            column_by_filter[index] = numbers.index(index + 1)
    unnamed = [index for index in range(count) if index not in column_by_filter]
    spare = [column for column in range(count) if column not in column_by_filter.values()]

    differences = limits.targets[unnamed][:, None] - measured.filters[spare]
    distances = np.square(differences[..., ~limits.is_free]).sum(axis=2)
    for row, column in zip(*optimize.linear_sum_assignment(distances), strict=True):
        column_by_filter[unnamed[row]] = spare[column]
    return [column_by_filter[index] for index in range(count)], not unnamed


def _filter_number(heading: str) -> int | None:
    match = _FILTER_HEADING.search(heading)
    return int(match[1]) if match else None


def _against_limits(curves: Array, index: int, column: str, limits: CurveLimits) -> MeasuredCurve:
    """Check the filter with this index. ``curves`` are all the measured ones, as filters × bands."""
    curve = curves[index]
    lower = limits.lower[index]
    upper = limits.upper[index]
    outside = limits.wavelengths[limits.excess(curves)[index] > 0]
    beyond_limit = np.maximum(lower - curve, curve - upper)
    worst = np.where(limits.is_free, -np.inf, beyond_limit).argmax()
    return MeasuredCurve(
        name=filter_name(index),
        column=column,
        outside_nm=tuple(sorted(outside.tolist())),
        worst_nm=float(limits.wavelengths[worst]),
        measured=float(curve[worst]),
        lower=float(lower[worst]),
        upper=float(upper[worst]),
    )
