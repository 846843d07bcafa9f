"""Turning an ENVI cube of counts into reflectance, by the dark and white references beside it.

Specim's cameras save WHITEREF_NAME and DARKREF_NAME beside NAME. A white that was taken earlier has a dark of
its own, WHITEDARKREF_NAME, and may have another exposure time t:

    reflectance = (counts − dark) / (white − white's dark) · t_white / t_scene
"""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cfa.errors import InputError
from cfa.formats.images.contents import Contents, Stored
from cfa.formats.images.envi_header import EnviHeader
from cfa.formats.tags import Tag, named, sorted_out

# It is searched for in a file's stem, and finds "WHITEDARKREF_leaf", "darkReference" and "leaf_white_ref".
REFERENCE_NAME = re.compile(r"^(white|dark)+ref|(white|dark)[ _-]?ref(erence)?(?![a-z])", re.IGNORECASE)
# What is left of the stem of a reference or a mask, without the scene's name and any punctuation.
_SIDE_FILE_ROLE = re.compile(r"(white|dark)+(ref(erence)?)?|mask")
# ENVI has no key for the exposure time. These are the camera makers'.
_EXPOSURE_KEYS = ("tint", "integration time", "exposure time", "exposure", "shutter")


class _References(NamedTuple):
    """The headers of a scene's references. If there is only one dark, it serves the scene and the white."""

    white: Path
    scene_dark: Path | None
    white_dark: Path | None

    @property
    def paths(self) -> list[Path]:
        """Each of the headers, once."""
        return list(dict.fromkeys(path for path in self if path))


def with_references(path: Path, open_cube: Callable[[Path], Contents]) -> Contents:
    """Describe the cube at ``path`` with its references applied, and with a note on any that are not.

    ``open_cube`` describes a cube by its own header alone.
    """
    cube = open_cube(path)
    headers = sorted(file for file in path.parent.iterdir() if file.suffix.lower() == ".hdr")
    side_files = [header for header in headers if _is_side_file(header, path)]
    references = _find_references(path, headers)
    is_calibrated = cube.dtype.kind == "f" or bool(cube.white)
    if references is None or is_calibrated:
        unapplied = _tags_of_files(side_files)
        if not is_calibrated:
            unapplied |= _tags_of_exposure(EnviHeader.read(path))
        _, notes = sorted_out(unapplied, unapplied)
        return replace(cube, notes=cube.notes + notes)

    reference_cubes = {header: open_cube(header) for header in references.paths}
    exposure_ratio, tags = _compare_exposures(path, references)
    tags |= _tags_of_files(header for header in side_files if header not in reference_cubes)
    applied_tags, notes = sorted_out(tags, tags)

    def load_reflectance() -> Stored:
        """Return the reflectance, or 0 where the white is not above its dark."""
        band_axis = cube.band_axis or 0
        counts = np.moveaxis(cube.load(), band_axis, 2)
        lines: dict[Path | None, Stored] = {None: np.zeros(1, np.float32)}
        for header, reference in reference_cubes.items():
            lines[header] = _mean_line(reference, header, counts.shape)
        signal = counts - lines[references.scene_dark]
        white_signal = (lines[references.white] - lines[references.white_dark]) * exposure_ratio
        reflectance = np.zeros(counts.shape, np.float32)
        np.divide(signal, white_signal, out=reflectance, where=white_signal > 0)
        return np.moveaxis(reflectance, 2, band_axis)

    reference_names = [header.name for header in reference_cubes]
    data_paths = [reference.companions[0] for reference in reference_cubes.values()]
    return replace(
        cube,
        dtype=np.dtype(np.float32),
        load=load_reflectance,
        white=1,
        radiance="",
        applied=(*cube.applied, *reference_names, *applied_tags),
        notes=cube.notes + notes,
        companions=(*cube.companions, *reference_cubes, *data_paths),
    )


def _find_references(scene: Path, headers: list[Path]) -> _References | None:
    """Return a scene's references, or None if it has no white. Those of a whole folder have no NAME."""
    headers_by_name = {header.name.casefold(): header for header in headers}

    def find(prefix: str) -> Path | None:
        for_this_scene = headers_by_name.get(f"{prefix}_{scene.name}".casefold())
        return for_this_scene or headers_by_name.get(f"{prefix}.hdr")

    white = find("whiteref")
    if white is None:
        return None
    scene_dark = find("darkref")
    white_dark = find("whitedarkref")
    return _References(white, scene_dark or white_dark, white_dark or scene_dark)


def _is_side_file(header: Path, scene: Path) -> bool:
    """Return whether a header is named as a reference or a mask, of this scene or of its whole folder."""
    scene_name = scene.stem.casefold()
    name = header.stem.casefold()
    for role in (name, name.removeprefix(scene_name), name.removesuffix(scene_name)):
        if header != scene and _SIDE_FILE_ROLE.fullmatch(re.sub(r"[\W_]", "", role)):
            return True
    return False


def _tags_of_files(side_files: Iterable[Path]) -> dict[str, Tag]:
    tags = {}
    for header in side_files:
        is_mask = "mask" in header.stem.casefold()
        tags[header.name] = named("a mask" if is_mask else "a dark or white reference")
    return tags


def _tags_of_exposure(header: EnviHeader) -> dict[str, Tag]:
    meaning = "an exposure time, with no white reference to compare it with"
    return {key: named(meaning) for key in _EXPOSURE_KEYS if key in header.fields}


def _compare_exposures(scene: Path, references: _References) -> tuple[float, dict[str, Tag]]:
    """Return t_scene / t_white, and a tag for each way in which the references were exposed otherwise."""
    scene_header = EnviHeader.read(scene)
    white_header = EnviHeader.read(references.white)
    ratio = 1.0
    tags = {}
    key = _differing_key(scene_header, white_header, _EXPOSURE_KEYS)
    if key:
        scene_time = _positive_number(scene_header, key)
        white_time = _positive_number(white_header, key)
        if scene_time and white_time:
            ratio = scene_time / white_time
            tags[key] = Tag("the exposure time")
        else:
            tags[key] = named("an exposure time that cannot be compared with the white reference's")
    if _differing_key(scene_header, white_header, ["gain"]):
        tags["gain"] = named("the white reference has another")

    for dark, lit_header in ((references.scene_dark, scene_header), (references.white_dark, white_header)):
        key = _differing_key(EnviHeader.read(dark), lit_header, _EXPOSURE_KEYS) if dark else None
        if dark and key:
            tags[f"{key} of {dark.name}"] = named("this dark is subtracted from a longer or shorter exposure")
    return ratio, tags


def _differing_key(first: EnviHeader, second: EnviHeader, keys: Iterable[str]) -> str | None:
    """Return the first of the keys whose value is not the same in both headers, or None."""
    for key in keys:
        first_value = _positive_number(first, key) or first.fields.get(key)
        second_value = _positive_number(second, key) or second.fields.get(key)
        if first_value != second_value:
            return key
    return None


def _positive_number(header: EnviHeader, key: str) -> float | None:
    """Return a field's value, or None unless it is one number above 0."""
    try:
        number = float(header.fields.get(key, ""))
    except ValueError:
        return None
    return number if 0 < number < math.inf else None


def _mean_line(reference: Contents, path: Path, scene_shape: tuple[int, ...]) -> Stored:
    """Return samples × bands: a line scanner's reference, averaged over its lines."""
    values = np.moveaxis(reference.load(), reference.band_axis or 0, 2).astype(np.float32)
    if values.shape[1:] != scene_shape[1:]:
        raise InputError(f"its reference {path.name} has other samples or bands. Move that away, or mend it")
    return values.mean(axis=0)
