"""Finding the scenes in a folder: single files, RGB and NIR pairs, or one file a band."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from cfa.errors import InputError, warn
from cfa.files import confine
from cfa.formats.images import MAX_CHANNELS, SUFFIXES, Header, read_header
from cfa.patterns.bands import band_names
from cfa.patterns.pattern import RGB, RGB_NIR, Channels, default_channels
from cfa.scenes.scene import Scene

_UNREAD = (".arw", ".avif", ".cr2", ".cr3", ".dng", ".exr", ".gif", ".heic", ".jp2", ".jxl", ".nef", ".raf")
_CLUTTER = ("__MACOSX", "@eaDir", "mlruns")
_PAIRED = re.compile(r"(.*)[_-](rgb|nir)", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*?)(\d+)(\s*nm)?", re.IGNORECASE)

Headers = dict[Path, Header]


def find_scenes(source: Path, root: Path | None = None) -> tuple[Scene, ...]:
    """Return the scenes in and below a folder, or in one file, in the order of their names.

    With a ``root``, a file or link that leads out of it is refused.
    """
    if not confine(source, root).exists():
        raise InputError(f"{source}: no such folder.")
    base = source if source.is_dir() else source.parent
    scenes: list[Scene] = []
    for files in _image_files(source, root) if source.is_dir() else [[source]]:
        headers = {file: read_header(file) for file in files}
        scenes += _band_scene(headers, base) or _plain_scenes(headers, base)
    if not scenes:
        raise InputError(f"{source}: no images in this folder. It can hold {', '.join(SUFFIXES)}.")
    return tuple(sorted(scenes, key=lambda scene: scene.name))


def find_image(path: Path, white_level: float | None = None) -> Scene:
    """Return the one scene in a file or a folder of bands. A ``NAME_rgb`` file brings its NIR partner."""
    if not path.exists():
        raise InputError(f"{path}: no such file.")
    files = [path]
    if (half := _PAIRED.fullmatch(path.stem)) and path.is_file():
        siblings = (file for file in path.parent.iterdir() if file.suffix.lower() in SUFFIXES)
        files = [file for file in siblings if (other := _PAIRED.fullmatch(file.stem)) and other[1] == half[1]]
    scenes = (
        find_scenes(path) if path.is_dir() else _plain_scenes({f: read_header(f) for f in files}, path.parent)
    )
    if len(scenes) != 1:
        raise InputError(f"{path}: it holds {len(scenes)} scenes. Give one image.")
    return replace(scenes[0], white_level=white_level)


def channels_of(scenes: Sequence[Scene], wavelengths: Sequence[float] | None = None) -> Channels:
    """Name the bands that the scenes share, and refuse a scene that has others."""
    counts = Counter(scene.header.bands for scene in scenes if scene.header.bands > 1)
    bands = counts.most_common(1)[0][0] if counts else 3
    for scene in scenes:
        if scene.header.bands == 1:
            raise InputError(f"{scene.files[0]}: a grey image, where colour is needed. Remove it.")
        if scene.header.bands != bands:
            raise InputError(
                f"{scene.files[0]}: it has {scene.header.bands} bands, and the other scenes have {bands}."
            )
    wavelengths = wavelengths or _wavelengths_in_names(scenes[0])
    if wavelengths:
        if len(wavelengths) != bands:
            raise InputError(f"wavelengths: {len(wavelengths)} are given, and the scenes have {bands} bands.")
        return band_names(wavelengths)
    return default_channels(bands)


def _image_files(source: Path, root: Path | None) -> Iterator[list[Path]]:
    """Yield each folder's image files. Links are followed, and a folder met twice is read once."""

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: {error.strerror}.")

    visited: set[Path] = set()
    unread: list[Path] = []
    for name, subfolders, names in os.walk(source, onerror=refuse, followlinks=True):
        folder = confine(Path(name), root)
        if folder.resolve() in visited:
            subfolders.clear()
            continue
        visited.add(folder.resolve())
        subfolders[:] = sorted(sub for sub in subfolders if not sub.startswith(".") and sub not in _CLUTTER)
        files = [folder / file for file in sorted(names) if not file.startswith(".")]
        unread += [file for file in files if file.suffix.lower() in _UNREAD]
        yield [confine(file, root) for file in files if file.suffix.lower() in SUFFIXES]
    if unread:
        warn(
            f"{len(unread)} files such as {unread[0]} are in formats that are not read. Convert them to TIFF."
        )


def _band_scene(headers: Headers, base: Path) -> list[Scene]:
    """Return one scene if the folder is a numbered series of grey files, perhaps with a colour preview."""
    numbered = {file: match for file in headers if (match := _NUMBERED.fullmatch(file.stem))}
    bands = sorted((file for file in numbered if headers[file].bands == 1), key=lambda f: int(numbered[f][2]))
    if len(bands) < 3 or len(headers) - len(bands) > 1 or len({numbered[file][1] for file in bands}) > 1:
        return []
    folder = bands[0].parent
    if len(bands) > MAX_CHANNELS:
        raise InputError(
            f"{folder}: {len(bands)} grey files make more bands than the limit of {MAX_CHANNELS}."
        )
    could_be_photographs = not numbered[bands[0]][3] and (folder == base or len(bands) <= len(RGB_NIR))
    if could_be_photographs:
        warn(f"{folder}: its {len(bands)} numbered grey files are read as the bands of one scene.")
    for other in headers.keys() - set(bands):
        warn(f"{other} is left out: the other files in its folder are the bands of one scene.")
    name = folder.resolve().name if folder == base else folder.relative_to(base).as_posix()
    return [_stacked(name, bands, headers, len(bands))]


def _plain_scenes(headers: Headers, base: Path) -> list[Scene]:
    halves = {file: match for file in headers if (match := _PAIRED.fullmatch(file.stem))}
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


def _stacked(name: str, files: list[Path], headers: Headers, bands: int) -> Scene:
    first = headers[files[0]]
    for file in files:
        if (headers[file].rows, headers[file].columns) != (first.rows, first.columns):
            raise InputError(
                f"{file}: it is {headers[file].columns}×{headers[file].rows}, and {files[0].name} is "
                f"{first.columns}×{first.rows}. The files of one scene must have one size."
            )
    return Scene(name, tuple(files), replace(first, bands=bands, lossy=any(headers[f].lossy for f in files)))


def _wavelengths_in_names(scene: Scene) -> list[float]:
    """Return the numbers of band files such as ``leaf_450nm.png``, if they are marked as wavelengths."""
    matches = [_NUMBERED.fullmatch(file.stem) for file in scene.files]
    numbers = [float(match[2]) for match in matches if match and match[3]]
    return numbers if len(numbers) == scene.header.bands else []
