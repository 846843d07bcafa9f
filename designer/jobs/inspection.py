"""Saying how a file or folder will be read, before a long run depends on it."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from cfa.errors import CfaWarning, InputError, warn
from cfa.files import split_column
from cfa.formats.curve_file import read_curves
from cfa.formats.images.envi import header_beside
from cfa.formats.images.matlab import matlab_variables
from cfa.formats.images.reader import SUFFIXES
from cfa.formats.palette_file import read_palette
from cfa.formats.signatures import format_of
from cfa.formats.tables.instruments import from_iset
from cfa.formats.tables.reader import read_as_stored
from cfa.formats.tables.uses import ANY, how_converted
from cfa.formats.tables.workbook import WORKBOOKS
from cfa.patterns.bands import VISIBLE, Curves, averaged_repeats, band_names, centres_of, reaches, span_of
from cfa.patterns.tiles import Channels, format_channels, format_shape
from cfa.scenes.brightness import peak_of, warn_of_levels
from cfa.scenes.folders import FilesWarning, channels_of
from cfa.scenes.samples import NAMES
from cfa.scenes.scene import Scene
from designer.planning.curves.sensor_curves import sensor_curves
from designer.planning.scenes.dataset import scenes_at, warn_of_kinds
from designer.planning.specs.spec import Spec
from designer.progress import Progress, silent

_TABLES = (".csv", ".tsv", ".txt", ".json", *WORKBOOKS)


def inspect(path: str, progress: Progress = silent, **settings: Any) -> dict[str, Any]:
    """Return what ``cfa inspect --json`` prints. ``notes`` are the warnings that a run would give.

    Every scene is decoded, and ``problems`` has all that would stop a run, not only the first.
    """
    with warnings.catch_warnings(record=True, action="always", category=CfaWarning) as said:
        scenes = Spec().overridden({"images": path, **settings}).anchored(Path()).scenes
        if _holds_curves(path):
            found = _curves(Path(path), band_names(scenes.wavelengths) if scenes.wavelengths else VISIBLE)
        else:
            source = path if Path(path).exists() and path not in NAMES else scenes.train
            found = _scenes(scenes_at(source, scenes.reading), progress)
    notes = [each.message for each in said if isinstance(each.message, CfaWarning)]
    in_full = (
        line for note in notes for line in (note.each if isinstance(note, FilesWarning) else [str(note)])
    )
    return found | {"notes": list(dict.fromkeys(in_full))}


def _holds_curves(path: str) -> bool:
    file = split_column(path)[0]
    if file.is_dir():
        suffixes = {each.suffix.lower() for each in file.rglob("*")}
        return not suffixes.isdisjoint(_TABLES) and suffixes.isdisjoint(SUFFIXES)
    if file.suffix.lower() in _TABLES:
        return True
    if not file.is_file():
        return False
    if file.suffix.lower() == ".mat":
        with suppress(InputError):
            return bool(from_iset(file)) and not any(len(each.sides) > 2 for each in matlab_variables(file))
        return False
    return file.suffix.lower() not in SUFFIXES and not header_beside(file) and format_of(file) is None


def _curves(path: Path, bands: Channels) -> dict[str, Any]:
    """Read the file as a run on these bands does: as a lamp or a QE, and as filters."""
    span = span_of(bands)
    try:
        curves = read_curves(path, ANY, span)
    except InputError as error:
        # A catalogue's curves need have no range in common, since a run leaves the short ones out.
        try:
            parts = read_palette(str(path), bands, is_lit=True, may_leave_out=True)
        except InputError:
            raise error from None
        curves = Curves(parts.names, np.array(centres_of(bands)), parts.filters)
    nm, values = averaged_repeats(curves.wavelengths, curves.values)
    used = (nm >= span[0]) & (nm <= span[1])
    used = used if used.any() else ~used
    covered = tuple(
        band for band, is_reached in zip(bands, reaches(nm, centres_of(bands)), strict=True) if is_reached
    )
    uses = []
    if len(covered) < len(bands):
        uses.append(f"It does not cover {format_channels(bands)}. For other bands, give --wavelengths.")
    if len(curves.names) > 1 and len(covered) > 1:
        uses += [_use("a palette", _as_palette, path, covered), _use("dyes", _as_dyes, path, covered)]
    return {
        "curves": [
            {"name": name, "peak": float(curve[used].max()), "peak_at": float(nm[used][curve[used].argmax()])}
            for name, curve in zip(curves.names, values, strict=True)
        ],
        "wavelengths": nm.tolist(),
        "units": {} if path.is_dir() else _units(path),
        "uses": uses,
        "problems": [],
    }


def _units(path: Path) -> dict[str, str]:
    """Say what each heading was read as, and what becomes of it."""
    stated = read_as_stored(path).units
    return {name: unit.kind + how_converted(unit) for name, unit in stated.items()}


def _use(key: str, read: Callable[[str, Channels], str], path: Path, bands: Channels) -> str:
    try:
        return f"As {key}: {read(str(path), bands)}."
    except InputError as error:
        return f"Not as {key}: {str(error).removeprefix(f'{path}: ')}"


def _as_palette(source: str, bands: Channels) -> str:
    palette = read_palette(source, bands, is_lit=True, may_leave_out=True)
    return f"{len(palette.names)} filters, which pass up to {palette.filters.max():.1%}"


def _as_dyes(source: str, bands: Channels) -> str:
    found = sensor_curves(None, None, source, bands)
    return ", ".join(found.own) + (", with the mono curve as the QE" if found.qe is not None else "")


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
            "applied": list(header.applied),
        }
        try:
            decoded = scene.decode()
            peaks[scene] = peak_of(scene, decoded.pixels)
            by_rule += [scene] * decoded.by_rule
            row |= {
                "white": None if header.is_camera_raw else decoded.white,
                "white_by_rule": decoded.by_rule,
                "peak": peaks[scene] / 255,
            }
        except InputError as error:
            problems.append(str(error))
        rows.append(row)
        progress("reading", done, len(scenes))
    warn_of_kinds(scenes)
    for scene in scenes:
        if scene.header.radiance:
            warn(
                f"{scene.name} holds radiance. "
                "Under an illuminant, divide its own light out with --scene-light."
            )
        if scene.header.profile:
            warn(f"{scene.name} has {scene.header.profile}. In linear light it is taken as sRGB.")
    warn_of_levels(peaks, by_rule)
    try:
        channels = list(channels_of(scenes))
    except InputError as error:
        channels, problems = [], [*problems, str(error)]
    return {"scenes": rows, "channels": channels, "problems": list(dict.fromkeys(problems))}
