"""Reading a spec's curve files, once. From then on a lamp or a curve is its numbers, and needs no file.

A *source* here is one value of a key in ``FILE_KEYS``. It may be a path, a built-in curve's name, or a
:class:`CurveFile` that was read already. It may also be no file at all: a lamp such as D65, a number or None.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from cfa.camera.stock_curves import TRAFFIC_LIGHTS, is_stock, stock_curves
from cfa.formats.tables.curve_source import CurveFile
from cfa.formats.tables.quantities import POWER, Unit
from cfa.formats.tables.reader import read_as_stored
from cfa.formats.tables.table import Table
from designer.planning.specs.sensor_settings import CURVE_FILES
from designer.planning.specs.spec import Spec

# The keys of a spec whose values may be curve files.
FILE_KEYS = ("illuminant", "scene_light", "lamps", "signals", "crosstalk", *CURVE_FILES)

SpecSection = TypeVar("SpecSection", bound=BaseModel)


def with_curves_read(spec: Spec) -> Spec:
    """Return a spec with a :class:`CurveFile` in place of each path and built-in curve.

    The spec's paths must be absolute, as :meth:`Spec.anchored` leaves them.

    A spec may already hold the numbers of a file that a camera was designed with. If the user typed the
    same path, and the file has changed since, both versions are kept: the camera's is renamed
    "PATH (as designed)".
    """
    read_once = cache(_read_curve_file)
    freshly_read: dict[str, CurveFile] = {}

    def read_if_file(source: Any) -> Any:
        if isinstance(source, str) and (is_stock(source) or Path(source).is_absolute()):
            freshly_read[source] = read_once(source)
            return freshly_read[source]
        return source

    spec = _map_spec_sources(spec, read_if_file)
    origins_in_use = {file.origin for file in curve_files_in(spec)}

    def rename_if_outdated(source: Any) -> Any:
        if not isinstance(source, CurveFile):
            return source
        current_version = freshly_read.get(source.origin, source)
        if current_version == source:
            return source
        origin = source.origin
        while origin in origins_in_use:
            origin += " (as designed)"
        return CurveFile(origin, source.table, source.is_inherited)

    return _map_spec_sources(spec, rename_if_outdated)


def curve_files_in(spec: Spec) -> list[CurveFile]:
    """Return the curve files whose numbers a spec holds, once for each place where they are used."""
    files: list[CurveFile] = []

    def collect(source: Any) -> Any:
        if isinstance(source, CurveFile):
            files.append(source)
        return source

    _map_spec_sources(spec, collect)
    return files


def map_sources(setting: Any, change: Callable[[Any], Any]) -> Any:
    """Apply ``change`` to each source in one setting, and keep its nesting of lists and tuples.

    >>> map_sources([("a", "d65"), ("e",)], str.upper)
    [('A', 'D65'), ('E',)]
    """
    if isinstance(setting, list | tuple):
        return type(setting)(map_sources(part, change) for part in setting)
    return change(setting)


def _map_spec_sources(spec: Spec, change: Callable[[Any], Any]) -> Spec:
    """Return a spec with ``change`` applied to each source in its scenes, sensor and score sections."""

    def map_section(section: SpecSection) -> SpecSection:
        changed = {key: map_sources(setting, change) for key, setting in section if key in FILE_KEYS}
        return section.model_copy(update=changed)

    sections = {
        "scenes": map_section(spec.scenes),
        "sensor": map_section(spec.sensor),
        "score": map_section(spec.score),
    }
    return spec.model_copy(update=sections)


def _read_curve_file(source: str) -> CurveFile:
    """Read the file at a path, or tabulate a built-in curve as if it were a file."""
    if not is_stock(source):
        return CurveFile(source, read_as_stored(source))
    curves = stock_curves(source)
    row_names = tuple(f"{nm:g}" for nm in curves.wavelengths)
    values = curves.values.T
    units = dict.fromkeys(curves.names, Unit(POWER)) if source == TRAFFIC_LIGHTS else {}
    # No built-in value is negative, so this marks none of them as a percentage.
    is_percent = values < 0
    return CurveFile(source, Table("nm", row_names, curves.names, values, percent=is_percent, units=units))
