"""The pattern file: JSON in the format ``cfa-pattern/1``."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from cfa.errors import InputError
from cfa.files import read_text, write_whole
from cfa.patterns.pattern import Pattern
from cfa.patterns.recipe import Recipe

FORMAT = "cfa-pattern/1"


def read_pattern(path: str | Path) -> Pattern:
    """Read a pattern file. Keys that this version does not know are ignored."""
    return parse_pattern(read_text(Path(path)), Path(path))


def write_pattern(pattern: Pattern, path: str | Path) -> None:
    write_whole(Path(path), format_pattern(pattern).encode())


def format_pattern(pattern: Pattern) -> str:
    """Return the file's text, with one row of the tile on each line."""
    head = {"format": FORMAT, "name": pattern.name, "channels": pattern.channels}
    lines = [f'  "{key}": {json.dumps(value, ensure_ascii=False)},' for key, value in head.items()]
    if pattern.recipes:
        described = (f"    {json.dumps(asdict(each), ensure_ascii=False)}" for each in pattern.recipes)
        lines += ['  "recipes": [', ",\n".join(described), "  ],"]
    rows = ",\n".join(f"    {json.dumps(row)}" for row in pattern.tile.tolist())
    return "\n".join(["{", *lines, '  "tile": [', rows, "  ]", "}", ""])


def parse_pattern(text: str, source: Path) -> Pattern:
    try:
        return _pattern_of(json.loads(text), source.stem)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}: not JSON at line {error.lineno}: {error.msg}.") from None
    except RecursionError:
        raise InputError(f"{source}: nested too deeply to be a pattern file.") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _pattern_of(document: Any, default_name: str) -> Pattern:
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f'not a pattern file: it must be an object with "format": "{FORMAT}".')
    if document["format"] != FORMAT:
        raise InputError(
            f'its format is {json.dumps(document["format"])}, and this version reads "{FORMAT}".'
        )
    channels = document.get("channels")
    if not isinstance(channels, list) or not all(isinstance(channel, str) for channel in channels):
        raise InputError('"channels" must be a list of names, such as ["R", "G", "B"].')
    try:
        tile = np.array(document.get("tile"))
    except ValueError:
        raise InputError('the rows of "tile", and its filters, must all have the same length.') from None
    if tile.dtype.kind not in "iuf":
        raise InputError('"tile" must be rows of filters, each a list of numbers without quotes.')
    return Pattern(tile, tuple(channels), str(document.get("name") or default_name), _recipes(document))


def _recipes(document: dict[str, Any]) -> list[Recipe]:
    try:
        return [
            Recipe(str(each["name"]), dict(each.get("order", {}))) for each in document.get("recipes", [])
        ]
    except (TypeError, KeyError, ValueError):
        raise InputError('"recipes" must be a list with an object and its "name" for each filter.') from None
