"""Reading a spec's curve files, once. From then on a lamp or a curve is its numbers, and needs no file."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from cfa.camera.stock_curves import TRAFFIC_LIGHTS, is_stock, stock_curves
from cfa.formats.tables.curve_source import CurveFile
from cfa.formats.tables.reader import read_as_stored
from cfa.formats.tables.table import Table
from cfa.formats.tables.units import POWER, Unit
from designer.planning.specs.sensor_settings import CURVE_FILES
from designer.planning.specs.spec import Spec

# The keys of a spec whose values may be curve files.
FILE_KEYS = ("illuminant", "scene_light", "lamps", "signals", "crosstalk", *CURVE_FILES)

SpecSection = TypeVar("SpecSection", bound=BaseModel)


def with_curves_read(spec: Spec) -> Spec:
    """Return an anchored spec with a :class:`CurveFile` in place of each path and built-in curve.

    A file that a camera brought along keeps its numbers. If its path was typed too, and now holds other
    numbers, both count, and the camera's is renamed.
    """
    read = cache(_read)
    typed: dict[str, CurveFile] = {}

    def read_if_typed(source: Any) -> Any:
        if isinstance(source, str) and (is_stock(source) or Path(source).is_absolute()):
            typed[source] = read(source)
            return typed[source]
        return source

    spec = _with_each_source(spec, read_if_typed)
    origins = {file.origin for file in curve_files_in(spec)}

    def renamed_if_outdated(source: Any) -> Any:
        if not isinstance(source, CurveFile) or typed.get(source.origin, source) == source:
            return source
        origin = source.origin
        while origin in origins:
            origin += " (as designed)"
        return CurveFile(origin, source.table)

    return _with_each_source(spec, renamed_if_outdated)


def curve_files_in(spec: Spec) -> list[CurveFile]:
    sources: list[Any] = []
    _with_each_source(spec, sources.append)
    return [source for source in sources if isinstance(source, CurveFile)]


def map_sources(value: Any, change: Callable[[Any], Any]) -> Any:
    """Change a single source, or each of those in nested lists."""
    if isinstance(value, list | tuple):
        return type(value)(map_sources(part, change) for part in value)
    return change(value)


def _with_each_source(spec: Spec, change: Callable[[Any], Any]) -> Spec:
    def changed(section: SpecSection) -> SpecSection:
        values = {key: map_sources(value, change) for key, value in section if key in FILE_KEYS}
        return section.model_copy(update=values)

    sections = {"scenes": changed(spec.scenes), "sensor": changed(spec.sensor), "score": changed(spec.score)}
    return spec.model_copy(update=sections)


def _read(source: str) -> CurveFile:
    if not is_stock(source):
        return CurveFile(source, read_as_stored(source))
    curves = stock_curves(source)
    rows = tuple(f"{nm:g}" for nm in curves.wavelengths)
    values = curves.values.T
    units = dict.fromkeys(curves.names, Unit(POWER)) if source == TRAFFIC_LIGHTS else {}
    return CurveFile(source, Table("nm", rows, curves.names, values, percent=values < 0, units=units))
