"""Checks that one level's saved tables fit each other and the firmware's types, before any is used."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfa.demosaicking.adaptive import edges
from cfa.demosaicking.adaptive.edges import CLASSES, LINES, REACH
from cfa.demosaicking.adaptive.means import FilterMeans
from cfa.demosaicking.adaptive.stages import LARGEST_GAIN
from cfa.demosaicking.adaptive.windows import MOST_KERNELS

# The most binary places of the taps.
MOST_PLACES = 12

_MOST_COARSENESS = 15
# The most tiles that a mean covers to each side.
_MOST_REACH = 64
_SIXTEEN_BITS = (-(2**15), 2**15 - 1)


def check_tables(saved: Mapping[str, Any], has_means: bool) -> None:
    """Raise ``ValueError``, with the table's name, unless ``saved`` could be a level's ``Kernels.arrays``."""
    gains = _table(saved, "gains", (None,), (0, LARGEST_GAIN))
    layout = _table(saved, "highlights.layout", (None, None), (0, len(gains) - 1))
    _check_highlights(saved, layout.shape, len(gains))
    _check_edges(saved)
    _check_taps(saved, layout.size * CLASSES)
    if has_means:
        _check_means(saved, layout)


def _check_highlights(saved: Mapping[str, Any], tile: tuple[int, ...], filters: int) -> None:
    _table(saved, "highlights.weights", (filters, filters), _SIXTEEN_BITS)
    nearest = _table(saved, "highlights.nearest", (*tile, filters, 2))
    _check_range("highlights.nearest, down", nearest[..., 0], 1 - LINES, 0)
    _check_range("highlights.nearest, across", nearest[..., 1], 1 - tile[1], tile[1] - 1)


def _check_edges(saved: Mapping[str, Any]) -> None:
    differences = _table(saved, "edges.differences", (edges.DIFFERENCES, 5, 2), _SIXTEEN_BITS)
    windows = differences[:, :1]
    _check_range("edges.differences, rows of a window", windows[..., 0], 1, edges.WINDOW + 1)
    _check_range("edges.differences, columns of a window", windows[..., 1], edges.WINDOW, edges.WINDOW + 1)
    first_terms = differences[:, 1:]
    last_terms = first_terms + windows - 1
    if (np.abs([first_terms, last_terms]) > REACH).any():
        raise ValueError(f"edges.differences: a step goes past {REACH[0]} rows or {REACH[1]} columns.")

    _table(saved, "edges.coarseness", (), (0, _MOST_COARSENESS))
    _table(saved, "edges.cuts", (edges.CUTS,), bits=(16,))
    weights = _table(saved, "edges.weights", (len(edges.SHARES), edges.DIFFERENCES), bits=(16,))
    sizes = np.abs(weights.astype(int)).sum(axis=1)
    _check_range("edges.weights, sum of a property's sizes", sizes, 0, edges.MOST_WEIGHT)


def _check_taps(saved: Mapping[str, Any], kernels: int) -> None:
    if kernels > MOST_KERNELS:
        raise ValueError(f"highlights.layout: it needs {kernels} kernels, and the limit is {MOST_KERNELS}.")
    taps = _table(saved, "taps", (kernels, None, None, None), bits=(16,))
    rows, columns = taps.shape[2:]
    if rows != columns or rows % 2 == 0 or rows > LINES:
        raise ValueError(f"taps: a kernel is {rows}×{columns}, not a square with an odd side up to {LINES}.")
    _table(saved, "places", (), (0, MOST_PLACES))


def _check_means(saved: Mapping[str, Any], layout: NDArray[Any]) -> None:
    reaches = _table(saved, "means.reaches", (None,), (0, _MOST_REACH), may_be_empty=True)
    means = FilterMeans(layout, reaches)
    if not means.counts.all():
        raise ValueError("means.reaches: some nine lines lack a filter, so it has no mean there.")
    _table(saved, "means.taps", (*saved["taps"].shape[:2], len(means.filters)), bits=(16,), may_be_empty=True)


def _table(
    saved: Mapping[str, Any],
    name: str,
    shape: tuple[int | None, ...],
    limits: tuple[int, int] | None = None,
    bits: tuple[int, ...] = (32, 64),
    may_be_empty: bool = False,
) -> NDArray[Any]:
    """Return a table of signed integers of so many ``bits``. In ``shape``, ``None`` is any length."""
    if name not in saved:
        raise ValueError(f"{name}: missing.")
    table = np.asarray(saved[name])
    types = [f"int{size}" for size in bits]
    if table.dtype not in types:
        raise ValueError(f"{name}: its type is {table.dtype}, not {' or '.join(types)}.")
    if not _has_shape(table, shape) or not (table.size or may_be_empty):
        raise ValueError(f"{name}: its shape {table.shape} does not fit the other tables.")
    if limits and table.size:
        _check_range(name, table, *limits)
    return table


def _has_shape(table: NDArray[Any], shape: tuple[int | None, ...]) -> bool:
    if table.ndim != len(shape):
        return False
    return all(wanted in (None, length) for wanted, length in zip(shape, table.shape, strict=True))


def _check_range(name: str, values: NDArray[Any], least: int, most: int) -> None:
    if values.min() < least or values.max() > most:
        raise ValueError(f"{name}: a value is not from {least} to {most}.")
