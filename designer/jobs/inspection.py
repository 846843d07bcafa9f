"""Saying how a file or folder will be read, before a long run depends on it."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cfa.errors import CfaWarning, InputError, warn
from cfa.formats.curve_file import read_curves
from cfa.formats.images.envi import header_beside
from cfa.formats.images.matlab import matlab_variables
from cfa.formats.images.reader import SUFFIXES
from cfa.formats.palette_file import read_palette
from cfa.formats.signatures import format_of
from cfa.formats.tables.curve_source import split_source
from cfa.formats.tables.instruments import from_iset
from cfa.formats.tables.reader import read_as_stored
from cfa.formats.tables.uses import ANY, how_converted
from cfa.formats.tables.workbook import WORKBOOKS
from cfa.patterns.bands import VISIBLE, Curves, averaged_repeats, band_names, centres_of, reaches, span_of
from cfa.patterns.tiles import Array, Channels, format_channels, format_shape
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
    """Report how a run would read a file or folder, as ``cfa inspect --json`` prints it.

    Parameters
    ----------
    path
        Scenes, or a table of curves.
    progress
        It is told of each scene that is read. Every scene is decoded.
    **settings
        The spec's keys that say how to read scenes, such as ``wavelengths``.

    Returns
    -------
    A description of the ``scenes`` or of the ``curves``. ``notes`` are the warnings that a run would give.
    For scenes, ``problems`` has all that would stop a run, not only the first. Unreadable curves raise
    ``InputError``.
    """
    with warnings.catch_warnings(record=True, action="always", category=CfaWarning) as caught:
        spec = Spec().overridden({"images": path, **settings}).anchored(Path())
        if _holds_curves(path):
            bands = band_names(spec.scenes.wavelengths) if spec.scenes.wavelengths else VISIBLE
            report = _describe_curves(Path(path), bands)
        else:
            is_users_path = Path(path).exists() and path not in NAMES
            source = path if is_users_path else spec.scenes.train
            report = _describe_scenes(scenes_at(source, spec.scenes.reading), progress)
    return report | {"notes": _notes_from(caught)}


def _notes_from(caught: Sequence[warnings.WarningMessage]) -> list[str]:
    """Return the text of our own warnings, each once. A warning about many files gives a line for each."""
    notes: list[str] = []
    for warning in caught:
        if isinstance(warning.message, FilesWarning):
            notes += warning.message.each
        elif isinstance(warning.message, CfaWarning):
            notes.append(str(warning.message))
    return list(dict.fromkeys(notes))


def _holds_curves(path: str) -> bool:
    """Return whether a path is to be read as spectral curves, and not as scenes."""
    file = split_source(path).path
    if file.is_dir():
        suffixes = {child.suffix.lower() for child in file.rglob("*")}
        has_tables = not suffixes.isdisjoint(_TABLES)
        has_images = not suffixes.isdisjoint(SUFFIXES)
        return has_tables and not has_images
    suffix = file.suffix.lower()
    if suffix in _TABLES:
        return True
    if not file.is_file():
        return False
    if suffix == ".mat":
        return _matlab_file_holds_curves(file)
    is_image = suffix in SUFFIXES or header_beside(file) or format_of(file) is not None
    return not is_image


def _matlab_file_holds_curves(file: Path) -> bool:
    """Return whether a MAT-file has ISETCam's curves, and no variable that could be a cube."""
    try:
        if not from_iset(file):
            return False
        return all(len(variable.sides) <= 2 for variable in matlab_variables(file))
    except InputError:
        return False


def _describe_curves(path: Path, bands: Channels) -> dict[str, Any]:
    """Report each curve's peak and units, and what a run on these bands could use the file for."""
    curves = _read_as_curves_or_palette(path, bands)
    wavelengths, values = averaged_repeats(curves.wavelengths, curves.values)
    uses = _possible_uses(path, bands, wavelengths, len(curves.names))

    # Peaks are sought within the bands or, if no sample lies there, everywhere.
    shortest, longest = span_of(bands)
    is_searched = (wavelengths >= shortest) & (wavelengths <= longest)
    if not is_searched.any():
        is_searched[:] = True
    peaks = []
    for name, curve in zip(curves.names, values, strict=True):
        searched = curve[is_searched]
        peak_at = wavelengths[is_searched][searched.argmax()]
        peaks.append({"name": name, "peak": float(searched.max()), "peak_at": float(peak_at)})
    return {
        "curves": peaks,
        "wavelengths": wavelengths.tolist(),
        "units": {} if split_source(path).path.is_dir() else _units(path),
        "uses": uses,
        "problems": [],
    }


def _read_as_curves_or_palette(path: Path, bands: Channels) -> Curves:
    """Read the file as a run on these bands does: as a lamp or a QE, or failing that as filters."""
    span = span_of(bands)
    try:
        return read_curves(path, ANY, span)
    except InputError as error:
        # A catalogue's curves need have no range in common, since a run leaves the short ones out.
        try:
            palette = read_palette(str(path), bands, is_lit=True, may_leave_out=True)
        except InputError:
            raise error from None
        return Curves(palette.names, np.array(centres_of(bands)), palette.filters)


def _possible_uses(path: Path, bands: Channels, wavelengths: Array, curve_count: int) -> list[str]:
    """Say whether the curves cover the bands, and whether they can serve as a palette and as dyes."""
    is_reached = reaches(wavelengths, centres_of(bands))
    covered = tuple(band for band, reached in zip(bands, is_reached, strict=True) if reached)
    uses = []
    if len(covered) < len(bands):
        uses.append(f"It does not cover {format_channels(bands)}. For other bands, give --wavelengths.")
    if curve_count > 1 and len(covered) > 1:
        uses.append(_try_use("a palette", _describe_as_palette, path, covered))
        uses.append(_try_use("dyes", _describe_as_dyes, path, covered))
    return uses


def _units(path: Path) -> dict[str, str]:
    """Say what each heading was read as, and what becomes of it."""
    stated = read_as_stored(path).units
    return {name: unit.kind + how_converted(unit) for name, unit in stated.items()}


def _try_use(use: str, describe: Callable[[str, Channels], str], path: Path, bands: Channels) -> str:
    """Say what the file gives in one use, or why it cannot serve."""
    try:
        return f"As {use}: {describe(str(path), bands)}."
    except InputError as error:
        reason = str(error).removeprefix(f"{path}: ")
        return f"Not as {use}: {reason}"


def _describe_as_palette(source: str, bands: Channels) -> str:
    palette = read_palette(source, bands, is_lit=True, may_leave_out=True)
    return f"{len(palette.names)} filters, which pass up to {palette.filters.max():.1%}"


def _describe_as_dyes(source: str, bands: Channels) -> str:
    curves = sensor_curves(None, None, source, bands)
    letters = ", ".join(curves.own)
    if curves.qe is None:
        return letters
    return f"{letters}, with the mono curve as the QE"


def _describe_scenes(scenes: tuple[Scene, ...], progress: Progress) -> dict[str, Any]:
    """Decode every scene, report on each, and give the warnings that a run would."""
    rows = []
    problems = []
    peaks = {}
    with_white_by_rule = []
    for done, scene in enumerate(scenes, 1):
        row = _describe_header(scene)
        try:
            decoded = scene.decode()
            peaks[scene] = peak_of(scene, decoded.pixels)
            if decoded.by_rule:
                with_white_by_rule.append(scene)
            row["white"] = None if scene.header.is_camera_raw else decoded.white
            row["white_by_rule"] = decoded.by_rule
            row["peak"] = peaks[scene] / 255
        except InputError as error:
            problems.append(str(error))
        rows.append(row)
        progress("reading", done, len(scenes))

    warn_of_kinds(scenes)
    for scene in scenes:
        _warn_of_radiance_and_profile(scene)
    warn_of_levels(peaks, with_white_by_rule)
    try:
        channels = list(channels_of(scenes))
    except InputError as error:
        channels = []
        problems.append(str(error))
    return {"scenes": rows, "channels": channels, "problems": list(dict.fromkeys(problems))}


def _describe_header(scene: Scene) -> dict[str, Any]:
    header = scene.header
    return {
        "name": scene.name,
        "files": [str(file) for file in (*scene.files, *header.companions)],
        "size": format_shape((header.rows, header.columns)),
        "bands": header.bands,
        "wavelengths": list(header.wavelengths),
        "linear": header.linear,
        "applied": list(header.applied),
    }


def _warn_of_radiance_and_profile(scene: Scene) -> None:
    if scene.header.radiance:
        warn(
            f"{scene.name} holds radiance. Under an illuminant, divide its own light out with --scene-light."
        )
    if scene.header.profile:
        warn(f"{scene.name} has {scene.header.profile}. In linear light it is taken as sRGB.")
