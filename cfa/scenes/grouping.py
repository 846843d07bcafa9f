"""Which of a folder's files make one scene: a single file, an RGB and NIR pair, or one file a band."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.images.contents import blaming, check_size
from cfa.formats.images.pictures import starts_in_colour
from cfa.formats.images.reader import Header, read_stored
from cfa.patterns.bands import in_nanometres
from cfa.patterns.tiles import RGB, RGB_NIR
from cfa.scenes.scene import Scene

PAIRED = re.compile(r"(.*)[_-](rgb|nir)", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*?)(\d+(?:[.,]\d+(?=[\s_]*[nuµ]m))?)([\s_]*[nuµ]m)?", re.IGNORECASE)

Headers = dict[Path, Header]


def scenes_among(headers: Headers, base: Path) -> list[Scene]:
    return _band_scene(headers, base) or _captures(headers, base) or _plain_scenes(headers, base)


def _captures(headers: Headers, base: Path) -> list[Scene]:
    """Return a scene for each of several series of grey files, as a drone's camera saves them."""
    series: dict[str, Headers] = defaultdict(dict)
    for file, header in headers.items():
        match = _NUMBERED.fullmatch(file.stem)
        series[match[1] if match and header.bands == 1 else ""][file] = header
    if "" in series or len(series) < 2 or len({len(each) for each in series.values()}) > 1:
        return []
    return [
        replace(scene, name=(scene.files[0].parent / prefix.rstrip("_- ")).relative_to(base).as_posix())
        for prefix, each in series.items()
        for scene in _band_scene(each, base)
    ]


def _band_scene(headers: Headers, base: Path) -> list[Scene]:
    """Return one scene if the folder is a numbered series of grey files, perhaps with a colour preview."""
    numbered = {file: match for file in headers if (match := _NUMBERED.fullmatch(file.stem))}
    numbers = {file: float(match[2].replace(",", ".")) for file, match in numbered.items()}
    bands: list[Path] = []
    # Beside files that are named by wavelength, any others can only be previews and masks.
    others = 0 if sum(bool(match[3]) for match in numbered.values()) >= 3 else len(headers) - len(numbered)
    for file in sorted(numbered, key=numbers.__getitem__):
        if others > 1 or len(numbered) < 3:
            return []
        if _is_grey(file, headers[file]):
            bands.append(file)
        else:
            others += 1
    if len(bands) < 3 or others > 1 or len({numbered[file][1] for file in bands}) > 1:
        return []
    folder, has_units = bands[0].parent, all(numbered[file][3] for file in bands)
    if not has_units and (folder == base or len(bands) <= len(RGB_NIR)):  # They could be photographs.
        series = f"{bands[0].name} to {bands[-1].name}"
        warn(f"{folder}: {len(bands)} numbered grey files, {series}, are read as the bands of one scene.")
    for other in headers.keys() - set(bands):
        warn(f"{other} is left out: the other files in its folder are the bands of one scene.")
    name = folder.resolve().name if folder == base else folder.relative_to(base).as_posix()
    wavelengths = in_nanometres([numbers[file] for file in bands]) if has_units else ()
    return [_stacked(name, bands, headers, len(bands), wavelengths)]


def _is_grey(file: Path, header: Header) -> bool:
    """A band may be saved as three equal channels, which only its pixels tell."""
    if header.bands != len(RGB) or header.is_camera_raw:
        return header.bands == 1
    if starts_in_colour(file):
        return False
    stored = read_stored(file)[0]
    return np.array_equal(stored[:, :, 0], stored[:, :, 1]) and np.array_equal(
        stored[:, :, 1], stored[:, :, 2]
    )


def _plain_scenes(headers: Headers, base: Path) -> list[Scene]:
    halves = {file: match for file in headers if (match := PAIRED.fullmatch(file.stem))}
    if not any(match[2].lower() == "nir" for match in halves.values()):
        halves = {}
    scenes = [
        Scene(file.relative_to(base).as_posix(), (file,), header)
        for file, header in headers.items()
        if file not in halves
    ]
    by_role: dict[tuple[str, str], Path] = {}
    for file, match in halves.items():
        if (twin := by_role.setdefault((match[1], match[2].lower()), file)) != file:
            raise InputError(f"{file}: {twin.name} has the same name, so the pair is ambiguous. Remove one.")
    for (stem, role), file in by_role.items():
        other = "nir" if role == "rgb" else "rgb"
        if (stem, other) not in by_role:
            raise InputError(f"{file}: its partner {stem}_{other}{file.suffix} is missing.")
        if role == "rgb":
            if headers[file].bands != len(RGB):
                raise InputError(f"{file}: it must have 3 bands, and has {headers[file].bands}.")
            name = (file.parent / stem).relative_to(base).as_posix()
            scenes.append(_stacked(name, [file, by_role[stem, other]], headers, len(RGB_NIR)))
    return scenes


def _stacked(
    name: str, files: list[Path], headers: Headers, bands: int, wavelengths: tuple[float, ...] = ()
) -> Scene:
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
        linear=first.linear and bands > len(files),
        wavelengths=wavelengths,
        labels=() if bands == len(files) else RGB_NIR,
    )
    return Scene(name, tuple(files), header)
