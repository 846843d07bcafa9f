"""Saying how a file or folder will be read, before a long run depends on it."""

import warnings
from pathlib import Path
from typing import Any

from cfa.errors import CfaWarning, InputError
from cfa.files import split_column
from cfa.formats.curve_file import read_curves
from cfa.formats.tables.cells import SUFFIXES as TABLE_SUFFIXES
from cfa.patterns.tiles import format_shape
from cfa.scenes.brightness import peak_of, warn_of_levels
from cfa.scenes.folders import FilesWarning, channels_of
from cfa.scenes.samples import NAMES
from cfa.scenes.scene import Scene
from designer.planning.dataset import scenes_at, warn_of_kinds
from designer.planning.spec import Spec
from designer.progress import Progress, silent


def inspect(path: str, progress: Progress = silent, **settings: Any) -> dict[str, Any]:
    """Return what ``cfa inspect --json`` prints. ``notes`` are the warnings that a run would give.

    Every scene is decoded, and ``problems`` has all that would stop a run, not only the first.
    """
    with warnings.catch_warnings(record=True, action="always", category=CfaWarning) as said:
        if split_column(path)[0].suffix.lower() in TABLE_SUFFIXES and not Path(path).is_dir():
            found = _curves(Path(path))
        else:
            scenes = Spec().overridden({"images": path, **settings}).anchored(Path()).scenes
            source = path if Path(path).exists() and path not in NAMES else scenes.train
            found = _scenes(scenes_at(source, scenes.reading), progress)
    notes = [each.message for each in said if isinstance(each.message, CfaWarning)]
    in_full = (
        line for note in notes for line in (note.each if isinstance(note, FilesWarning) else [str(note)])
    )
    return found | {"notes": list(dict.fromkeys(in_full))}


def _curves(path: Path) -> dict[str, Any]:
    curves = read_curves(path)
    return {
        "curves": [
            {"name": name, "peak": float(values.max()), "peak_at": float(curves.wavelengths[values.argmax()])}
            for name, values in zip(curves.names, curves.values, strict=True)
        ],
        "wavelengths": sorted(curves.wavelengths.tolist()),
        "problems": [],
    }


def _scenes(scenes: tuple[Scene, ...], progress: Progress) -> dict[str, Any]:
    rows, problems, peaks, by_rule = [], [], {}, []
    for done, scene in enumerate(scenes, 1):
        header = scene.header
        row: dict[str, Any] = {
            "name": scene.name,
            "files": [str(file) for file in (*scene.files, *header.companions)],
            "size": format_shape((header.rows, header.columns)),
            "bands": header.bands,
            "wavelengths": list(header.wavelengths),
            "linear": header.linear,
        }
        try:
            decoded = scene.decode()
            peaks[scene] = peak_of(scene, decoded.pixels)
            by_rule += [scene] * decoded.by_rule
            is_camera_raw = header.linear and not header.floating
            row |= {
                "white": None if is_camera_raw else decoded.white,
                "white_by_rule": decoded.by_rule,
                "peak": peaks[scene] / 255,
            }
        except InputError as error:
            problems.append(str(error))
        rows.append(row)
        progress("reading", done, len(scenes))
    warn_of_kinds(scenes)
    warn_of_levels(peaks, by_rule)
    try:
        channels = list(channels_of(scenes))
    except InputError as error:
        channels, problems = [], [*problems, str(error)]
    return {"scenes": rows, "channels": channels, "problems": list(dict.fromkeys(problems))}
