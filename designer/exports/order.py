"""The order for a filter maker: its table as a file, and what the datasheet's first page shows."""

import json
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from cfa.camera import curve_limits
from cfa.camera.curve_limits import filter_name
from designer.exports.order_yield import OrderYield, measure_order_yield
from designer.planning.conditions.ordered_curves import OrderedCurves
from designer.planning.specs.spec import Spec
from designer.reporting.order_plot import order_plot
from designer.reporting.order_words import edges_in_words, peak_in_words, recipe_in_words, recipe_notes
from designer.reporting.tables import csv_text
from designer.scoring.camera import Camera

FORMAT = "cfa-order/1"
ORDER_TABLE = "order.csv"
ORDER_RECORD = "order.json"


@dataclass(frozen=True)
class Order:
    """A camera's curves with their limits, and the yield that those give."""

    curves: OrderedCurves
    yields: OrderYield

    @classmethod
    def of(cls, camera: Camera) -> Self | None:
        """Return a camera's order, or None if its filters are not curves."""
        curves = OrderedCurves.of(camera.pattern, camera.made_for, camera.lmmse.sensor)
        if curves is None:
            return None
        return cls(curves, measure_order_yield(camera, curves.limits))


def order_files(order: Order | None) -> dict[str, bytes | None]:
    """Return ``order.csv`` and ``order.json`` by name. Without an order, each is None."""
    if order is None:
        return {ORDER_TABLE: None, ORDER_RECORD: None}
    limits = order.curves.limits
    record = {
        "format": FORMAT,
        "thickness_range": limits.thickness,
        "shift_range_nm": limits.shift,
        "allowance": curve_limits.ALLOWANCE,
        **asdict(order.yields),
    }
    return {
        ORDER_TABLE: csv_text(_table_rows(order.curves)).encode(),
        ORDER_RECORD: json.dumps(record, indent=2, ensure_ascii=False).encode(),
    }


def _table_rows(curves: OrderedCurves) -> list[list[str]]:
    limits = curves.limits
    columns = {}
    for index, target in enumerate(limits.targets):
        name = filter_name(index)
        columns[f"{name} lower"] = limits.lower[index]
        columns[name] = target
        columns[f"{name} upper"] = limits.upper[index]
    if curves.cut_filter is not None:
        columns["cut filter"] = curves.cut_filter

    rows = [["nm", *columns, "free"]]
    for band in np.argsort(limits.wavelengths):
        cells = [f"{column[band]:.{curve_limits.DECIMALS}f}" for column in columns.values()]
        rows.append([f"{limits.wavelengths[band]:g}", *cells, str(int(limits.is_free[band]))])
    return rows


def order_page_values(camera: Camera, order: Order | None) -> dict[str, Any]:
    """Return the values that the template ``order.html`` fills in."""
    pattern = camera.pattern
    spec = camera.made_for.spec or Spec()
    values: dict[str, Any] = {
        "order": order,
        "pitch": camera.provenance.pitch or spec.sensor.pitch[0],
        "filter_name": filter_name,
        "recipes": [recipe_in_words(recipe) for recipe in pattern.recipes],
        "recipe_notes": recipe_notes(pattern.recipes),
    }
    if order is None:
        return values
    limits = order.curves.limits
    return values | {
        "rules": curve_limits,
        "process": spec.score.process_in_words,
        "min_yield": spec.score.min_yield,
        "has_cut_filter": bool(spec.sensor.cut_filter[0]),
        "rising_bands": np.argsort(limits.wavelengths).tolist(),
        "peaks": [peak_in_words(curve, limits) for curve in limits.targets],
        "edges": [edges_in_words(curve, limits) for curve in limits.targets],
        "order_plot": order_plot(pattern, limits, order.curves.cut_filter),
    }
