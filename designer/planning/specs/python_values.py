"""Python objects among the settings. Arrays are saved in the cache, so that a spec holds only text.

A sweep of arrays is then tracked, resumed and exported as one of files is.
"""

import hashlib
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cfa.errors import InputError
from cfa.files import write_whole
from cfa.formats.images.masks import black_where_masked
from cfa.formats.pattern_file import format_pattern
from cfa.patterns.pattern import Pattern
from cfa.scenes.cache import cache_folder
from designer.planning import plugins
from designer.planning.pattern_lookup import find_pattern


def as_text(key: str, value: Any) -> Any:
    """Return a setting with its paths, scenes, patterns and plug-ins as text, and with Python's numbers."""
    if key in ("images", "train", "test") and isinstance(value, list | tuple | np.ndarray):
        is_one_scene = isinstance(value, np.ndarray) and value.dtype != object and value.ndim < 4
        return str(_saved_scenes(key, [value] if is_one_scene else value))
    is_tile = isinstance(value, np.ndarray) and value.ndim > 1
    if key == "baselines" and (isinstance(value, Pattern) or is_tile):
        return str(_saved_pattern(find_pattern(value)))
    if plugins.kind_of(value):
        return plugins.name_of(value)
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, list | tuple):
        return type(value)(as_text(key, item) for item in value)
    if key in ("require", "requirements") and isinstance(value, Mapping):
        return {as_text(key, requirement): as_text(key, limit) for requirement, limit in value.items()}
    return str(value) if isinstance(value, Path) else value


def document_as_text(value: Any, key: str = "") -> Any:
    """Apply :func:`as_text` to every setting of a spec that is given as a mapping."""
    if isinstance(value, Mapping) and key != "requirements":
        return {name: document_as_text(item, name) for name, item in value.items()}
    if key in ("design", "more_sensors") and isinstance(value, list | tuple):
        return [document_as_text(table) for table in value]
    return as_text(key, value)


def plugins_in(value: Any) -> list[plugins.Plugin]:
    """Return the plug-ins' classes and instances that stand anywhere in some settings."""
    if plugins.kind_of(value):
        return [value]
    if isinstance(value, Mapping):
        return plugins_in([*value.keys(), *value.values()])
    if isinstance(value, list | tuple):
        return [plugin for item in value for plugin in plugins_in(item)]
    return []


def _saved_scenes(key: str, scenes: Iterable[Any]) -> Path:
    """Write arrays to a folder of the cache that is named after their content, and return that folder."""
    arrays = [black_where_masked(scene, f"{key}[{index}]") for index, scene in enumerate(scenes)]
    if not arrays:
        raise InputError(f"{key}: the list is empty. Give at least one array.")
    digest = hashlib.sha256()
    for index, array in enumerate(arrays):
        if array.dtype.kind not in "buif":
            raise InputError(f"{key}[{index}] is not an array of numbers. Give arrays, or one folder's path.")
        if array.ndim != 3:
            raise InputError(f"{key}[{index}]: its shape {array.shape} is not rows × columns × bands.")
        digest.update(repr((array.shape, array.dtype.str)).encode() + array.tobytes())

    folder = cache_folder() / "arrays" / digest.hexdigest()[:16]
    digits = len(str(len(arrays) - 1))
    for index, array in enumerate(arrays):
        path = folder / f"array-{index:0{digits}}.npy"
        if not path.exists():
            content = io.BytesIO()
            np.save(content, array)
            write_whole(path, content.getvalue())
    return folder


def _saved_pattern(pattern: Pattern) -> Path:
    content = format_pattern(pattern).encode()
    path = cache_folder() / "arrays" / f"{hashlib.sha256(content).hexdigest()[:16]}.json"
    write_whole(path, content)
    return path
