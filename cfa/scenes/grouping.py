"""Which of a folder's files make one scene: a single file, an RGB and NIR pair, or one file a band."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.images.contents import blaming, check_size
from cfa.formats.images.pictures import starts_in_colour
from cfa.formats.images.reader import Header, read_stored
from cfa.patterns.bands import in_nanometres
from cfa.patterns.tiles import RGB, RGB_NIR
from cfa.scenes.scene import Scene

# A file's stem such as "field_rgb" or "field_nir".
HALF_OF_PAIR = re.compile(r"(?P<stem>.*)[_-](?P<role>rgb|nir)", re.IGNORECASE)
# A file's stem such as "toy_07" or "toy_450nm". Only a number with a unit may have decimals.
_NUMBERED = re.compile(
    r"(?P<prefix>.*?)(?P<number>\d+(?:[.,]\d+(?=[\s_]*[nuµ]m))?)(?P<unit>[\s_]*[nuµ]m)?", re.IGNORECASE
)
_FEWEST_BANDS = 3

Headers = dict[Path, Header]


class _NumberedFile(NamedTuple):
    """A file whose name ends in a number. With a unit, that number is a wavelength."""

    path: Path
    prefix: str
    number: float
    has_unit: bool


def scenes_among(headers: Headers, base: Path) -> list[Scene]:
    """Group the files of one folder into scenes, which are named by their paths from ``base``."""
    if scene := _one_series_of_bands(headers, base):
        return [scene]
    return _several_series_of_bands(headers, base) or _single_files_and_pairs(headers, base)


def _one_series_of_bands(headers: Headers, base: Path) -> Scene | None:
    """Return the scene, if the files are a numbered series of grey bands, perhaps with a colour preview."""
    bands = _band_files(headers)
    if not bands:
        return None
    files = [band.path for band in bands]
    folder = files[0].parent
    has_units = all(band.has_unit for band in bands)
    could_be_photographs = not has_units and (folder == base or len(files) <= len(RGB_NIR))
    if could_be_photographs:
        series = f"{files[0].name} to {files[-1].name}"
        warn(f"{folder}: {len(files)} numbered grey files, {series}, are read as the bands of one scene.")
    for unused_file in headers.keys() - set(files):
        warn(f"{unused_file} is left out: the other files in its folder are the bands of one scene.")
    name = folder.resolve().name if folder == base else folder.relative_to(base).as_posix()
    wavelengths = in_nanometres([band.number for band in bands]) if has_units else ()
    return _stacked(name, files, headers, len(files), wavelengths)


def _band_files(headers: Headers) -> list[_NumberedFile]:
    """Return the numbered grey files in order, if they share a prefix and at most one other file is there."""
    numbered = [file for file in map(_parse_numbered, headers) if file]
    if len(numbered) < _FEWEST_BANDS:
        return []
    # Beside files that are named by wavelength, any others can only be previews and masks.
    are_named_by_wavelength = sum(file.has_unit for file in numbered) >= _FEWEST_BANDS
    stray_count = 0 if are_named_by_wavelength else len(headers) - len(numbered)

    bands = []
    for file in sorted(numbered, key=lambda file: file.number):
        if stray_count > 1:  # Stop early, since telling a grey file may mean decoding it.
            return []
        if _is_grey(file.path, headers[file.path]):
            bands.append(file)
        else:
            stray_count += 1
    prefixes = {band.prefix for band in bands}
    if len(bands) < _FEWEST_BANDS or stray_count > 1 or len(prefixes) > 1:
        return []
    return bands


def _parse_numbered(path: Path) -> _NumberedFile | None:
    match = _NUMBERED.fullmatch(path.stem)
    if not match:
        return None
    return _NumberedFile(path, match["prefix"], float(match["number"].replace(",", ".")), bool(match["unit"]))


def _is_grey(file: Path, header: Header) -> bool:
    """Whether a file has one band, or three equal channels, which only its pixels tell."""
    if header.bands != len(RGB) or header.is_camera_raw:
        return header.bands == 1
    if starts_in_colour(file):
        return False
    stored, _ = read_stored(file)
    red, green, blue = (stored[:, :, channel] for channel in range(3))
    return np.array_equal(red, green) and np.array_equal(green, blue)


def _several_series_of_bands(headers: Headers, base: Path) -> list[Scene]:
    """Return a scene for each prefix, if the files are equal series of grey bands, as a drone's are."""
    series_by_prefix: dict[str, Headers] = defaultdict(dict)
    for file, header in headers.items():
        numbered = _parse_numbered(file)
        if not numbered or not numbered.prefix or header.bands != 1:
            return []
        series_by_prefix[numbered.prefix][file] = header
    lengths = {len(series) for series in series_by_prefix.values()}
    if len(series_by_prefix) < 2 or len(lengths) > 1:
        return []

    scenes = []
    for prefix, series in series_by_prefix.items():
        if scene := _one_series_of_bands(series, base):
            path = scene.files[0].parent / prefix.rstrip("_- ")
            scenes.append(replace(scene, name=path.relative_to(base).as_posix()))
    return scenes


def _single_files_and_pairs(headers: Headers, base: Path) -> list[Scene]:
    """Return a scene for each RGB and NIR pair, and for each other file."""
    halves = _halves_of_pairs(headers)
    paired_files = set(halves.values())
    scenes = [
        Scene(file.relative_to(base).as_posix(), (file,), header)
        for file, header in headers.items()
        if file not in paired_files
    ]
    for (stem, role), file in halves.items():
        partner_role = "nir" if role == "rgb" else "rgb"
        if (stem, partner_role) not in halves:
            raise InputError(f"{file}: its partner {stem}_{partner_role}{file.suffix} is missing.")
        if role == "rgb":
            if headers[file].bands != len(RGB):
                raise InputError(f"{file}: it must have 3 bands, and has {headers[file].bands}.")
            name = (file.parent / stem).relative_to(base).as_posix()
            scenes.append(_stacked(name, [file, halves[stem, "nir"]], headers, len(RGB_NIR)))
    return scenes


def _halves_of_pairs(headers: Headers) -> dict[tuple[str, str], Path]:
    """Return the files of pairs by their stem and role, "rgb" or "nir". With no NIR file there are none."""
    named_as_halves = []
    for file in headers:
        if match := HALF_OF_PAIR.fullmatch(file.stem):
            named_as_halves.append((match["stem"], match["role"].lower(), file))
    if not any(role == "nir" for _, role, _ in named_as_halves):
        return {}

    halves: dict[tuple[str, str], Path] = {}
    for stem, role, file in named_as_halves:
        if (stem, role) in halves:
            namesake = halves[stem, role]
            raise InputError(
                f"{file}: {namesake.name} has the same name, so the pair is ambiguous. Remove one."
            )
        halves[stem, role] = file
    return halves


def _stacked(
    name: str, files: list[Path], headers: Headers, bands: int, wavelengths: tuple[float, ...] = ()
) -> Scene:
    """Return one scene of ``bands`` bands from files of one size: a file for each band, or a pair."""
    is_pair = bands > len(files)
    first = headers[files[0]]
    for file in files:
        if (headers[file].rows, headers[file].columns) != (first.rows, first.columns):
            raise InputError(
                f"{file}: it is {headers[file].columns}×{headers[file].rows}, and {files[0].name} is "
                f"{first.columns}×{first.rows}. The files of one scene must have one size."
            )
    with blaming(files[0]):
        check_size(first.rows, first.columns, bands)
    header = replace(
        first,
        bands=bands,
        lossy=any(headers[file].lossy for file in files),
        sixteen_bit=any(headers[file].sixteen_bit for file in files),
        linear=first.linear and is_pair,
        wavelengths=wavelengths,
        labels=RGB_NIR if is_pair else (),
    )
    return Scene(name, tuple(files), header)
