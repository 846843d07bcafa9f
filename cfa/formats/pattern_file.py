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
    """Read a pattern from a JSON file in the format ``cfa-pattern/1``.

    Keys that this version does not know are ignored.

    Parameters
    ----------
    path : str or pathlib.Path
        A file that :func:`write_pattern` or an export wrote, or one written by hand. It needs the keys
        ``format``, ``channels`` and ``tile``, and may have ``name`` and ``recipes``.

    Returns
    -------
    Pattern
        Its tile is rows × columns × channels of transmittances in [0, 1]. If the file gives no name,
        the pattern is named after the file.

    Raises
    ------
    InputError
        If the file cannot be read, is not JSON, is in another format, or does not hold a valid tile.
        The message names the file and the cause.

    See Also
    --------
    write_pattern : Write such a file.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> text = '''{
    ...   "format": "cfa-pattern/1",
    ...   "channels": ["R", "G", "B"],
    ...   "tile": [[[1, 0, 0], [0, 1, 0], [0, 0, 1]]]
    ... }'''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "stripes.json")
    ...     _ = path.write_text(text)
    ...     pattern = read_pattern(path)
    >>> pattern.name, pattern.shape, pattern.channels
    ('stripes', (1, 3), ('R', 'G', 'B'))
    """
    return parse_pattern(read_text(Path(path)), Path(path))


def write_pattern(pattern: Pattern, path: str | Path) -> None:
    """Write a pattern to a JSON file in the format ``cfa-pattern/1``.

    The file holds the pattern's name, channels, tile and any recipes. :func:`read_pattern` gives back the
    same transmittances, to the last bit.

    Parameters
    ----------
    pattern : Pattern
        The pattern to save.
    path : str or pathlib.Path
        Where to write it. Missing folders are made, and an existing file is replaced.

    Returns
    -------
    None
        The file appears whole or not at all, so a reader never meets half of it.

    Raises
    ------
    OSError
        If the folder cannot be made, or the file cannot be written.

    See Also
    --------
    read_pattern : Read such a file.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from cfa import Pattern, read_pattern
    >>> bayer = Pattern.from_letters("RG/GB", name="bayer")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "bayer.json")
    ...     write_pattern(bayer, path)
    ...     saved = read_pattern(path)
    >>> saved.name, saved == bayer
    ('bayer', True)
    """
    write_whole(Path(path), format_pattern(pattern).encode())


def format_pattern(pattern: Pattern) -> str:
    """Return the text of a pattern file, with one row of the tile on each line."""
    head = {"format": FORMAT, "name": pattern.name, "channels": pattern.channels}
    lines = [f'  "{key}": {json.dumps(value, ensure_ascii=False)},' for key, value in head.items()]
    if pattern.recipes:
        recipe_lines = [f"    {json.dumps(asdict(recipe), ensure_ascii=False)}" for recipe in pattern.recipes]
        lines += ['  "recipes": [', ",\n".join(recipe_lines), "  ],"]
    tile_lines = [f"    {json.dumps(row)}" for row in pattern.tile.tolist()]
    lines += ['  "tile": [', ",\n".join(tile_lines), "  ]"]
    return "\n".join(["{", *lines, "}", ""])


def parse_pattern(text: str, source: Path) -> Pattern:
    """Return the pattern in a pattern file's text. ``source`` names errors, and a pattern with no name."""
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
    name = str(document.get("name") or default_name)
    return Pattern(tile, tuple(channels), name, _recipes_of(document.get("recipes", [])))


def _recipes_of(entries: Any) -> list[Recipe]:
    try:
        return [Recipe(str(entry["name"]), dict(entry.get("order", {}))) for entry in entries]
    except (TypeError, KeyError, ValueError):
        raise InputError('"recipes" must be a list with an object and its "name" for each filter.') from None
