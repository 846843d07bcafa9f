"""Finding the scenes in and below a folder. What looks like one is never passed over in silence."""

import os
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from cfa.errors import CfaWarning, InputError
from cfa.files import confine
from cfa.formats.images import envi
from cfa.formats.images.contents import AS_IT_SAYS, Reading, UnreadableError
from cfa.formats.images.reader import FORMATS, GENERAL_SUFFIXES, SUFFIXES, Header, read_header
from cfa.patterns.tiles import RGB, RGB_NIR, Channels, default_channels, format_channels
from cfa.scenes.grouping import PAIRED, Headers, scenes_among
from cfa.scenes.scene import Scene

_UNREAD = (
    ".avif",
    ".fit",
    ".fits",
    ".gif",
    ".hdf",
    ".heic",
    ".heif",
    ".j2k",
    ".jp2",
    ".jxl",
    ".nc",
    ".pfm",
    ".psd",
    ".tga",
    ".x3f",
    *envi.DATA_SUFFIXES,
)
_CLUTTER = ("__MACOSX", "@eaDir", "mlruns")
_FOUR_BANDS = (
    "its four bands are taken as R, G, B and NIR. Say so, or give another order, with --band-order. "
    "A packed raw frame is not a scene."
)


class FilesWarning(CfaWarning):
    """One thing said once of many files. ``each`` says it of every one."""

    each: Sequence[str] = ()


def find_scenes(source: Path, root: Path | None = None, reading: Reading = AS_IT_SAYS) -> tuple[Scene, ...]:
    """Return the scenes in and below a folder, or in one file, in the order of their names.

    With a ``root``, a file or link that leads out of it is refused.
    """
    if not confine(source, root).exists():
        raise InputError(f"{source}: no such folder.")
    if source.is_dir():
        return _scenes_in(_image_files(source, root), source, source, root, reading)
    source = (envi.header_beside(source) if _may_be_envi_data(source) else None) or source
    return _scenes_in([[confine(source, root)]], source, source.parent, root, reading)


def find_image(path: Path, reading: Reading = AS_IT_SAYS) -> Scene:
    """Return the one scene in a file or a folder of bands. A ``NAME_rgb`` file brings its NIR partner."""
    if not path.exists():
        raise InputError(f"{path}: no such file.")
    if (half := PAIRED.fullmatch(path.stem)) and path.is_file():
        siblings = (file for file in path.parent.iterdir() if file.suffix.lower() in SUFFIXES)
        files = [file for file in siblings if (other := PAIRED.fullmatch(file.stem)) and other[1] == half[1]]
        scenes = _scenes_in([files], path, path.parent, None, reading)
    else:
        scenes = find_scenes(path, None, reading)
    if len(scenes) != 1:
        raise InputError(f"{path}: it holds {len(scenes)} scenes. Give one image.")
    return scenes[0]


def channels_of(scenes: Sequence[Scene]) -> Channels:
    """Name the bands that the scenes share, and refuse a scene that has others."""
    if grey := [scene for scene in scenes if scene.header.bands == 1]:
        raise InputError(f"{grey[0].files[0]}: a grey image, where colour is needed.")
    bands = {scene: scene.bands for scene in scenes}
    count = Counter(each.count for each in bands.values()).most_common(1)[0][0]
    usual = [scene for scene in scenes if bands[scene].count == count]
    model = next((scene for scene in usual if bands[scene].channels), usual[0])
    channels = bands[model].channels or default_channels(count)
    for scene, own in bands.items():
        if own.count != count or own.channels not in (None, channels):
            theirs = own.channels or default_channels(own.count)
            can_average = scene.header.wavelengths and model.header.wavelengths
            raise InputError(
                f"{scene.files[0]}: the scene {scene.name} has {own.count} bands, {format_channels(theirs)}, "
                f"and {model.name} has {count}, {format_channels(channels)}. "
                + (
                    "Average them onto common --wavelengths, or keep them apart."
                    if can_average
                    else "Keep them apart."
                )
            )
    return channels


def _scenes_in(
    folders: Iterable[list[Path]], source: Path, base: Path, root: Path | None, reading: Reading
) -> tuple[Scene, ...]:
    scenes: list[Scene] = []
    left_out: dict[str, list[Path]] = defaultdict(list)
    doubtful: list[tuple[Path, InputError]] = []
    for files in folders:
        headers: Headers = {}
        for file in files:
            try:
                headers[file] = read_header(file, reading)
            except UnreadableError as error:
                left_out[str(error).removeprefix(f"{file}: ")].append(file)
            except InputError as error:
                if file.suffix.lower() not in GENERAL_SUFFIXES:
                    raise
                doubtful.append((file, error))
        for file in _previews(headers):
            left_out["it is the preview of a cube or a raw file beside it."].append(file)
            del headers[file]
        scenes += [replace(scene, reading=reading) for scene in scenes_among(headers, base)]
    scenes = _without_side_files(scenes, doubtful, left_out, reading)
    if any(scene.header.bands > 1 for scene in scenes):
        left_out["it is grey, where colour is needed."] += [s.files[0] for s in scenes if s.header.bands == 1]
        scenes = [scene for scene in scenes if scene.header.bands > 1]
    if not scenes:
        reasons = (f"{files[0]}: {reason}" for reason, files in left_out.items())
        raise InputError(next(reasons, f"{source}: no images in this folder. It can hold {FORMATS}."))

    guessed: dict[str, list[Path]] = defaultdict(list)
    for scene in scenes:
        for companion in scene.header.companions:
            confine(companion, root)
        is_unnamed = scene.header.bands == len(RGB_NIR) and not scene.bands.channels
        for note in scene.header.notes + (_FOUR_BANDS,) * is_unnamed:
            guessed[note].append(scene.files[0])
    used = {companion for scene in scenes for companion in scene.header.companions}
    for reason, files in left_out.items():
        if unused := [file for file in files if file not in used]:
            _warn_of(unused, f"left out, since {reason}")
    for note, files in guessed.items():
        _warn_of(files, note)
    return tuple(sorted(scenes, key=lambda scene: scene.name))


def _without_side_files(
    scenes: list[Scene],
    doubtful: list[tuple[Path, InputError]],
    left_out: dict[str, list[Path]],
    reading: Reading,
) -> list[Scene]:
    """Among more images of other formats, a MAT, NPZ or HDF5 file that does not fit is only left out."""
    others = [scene for scene in scenes if scene.files[0].suffix.lower() not in GENERAL_SUFFIXES]
    if len(others) <= len(scenes) - len(others) + len(doubtful):
        if doubtful:
            raise doubtful[0][1]
        return scenes
    for file, refusal in doubtful:
        left_out[str(refusal).removeprefix(f"{file}: ")].append(file)
    usual = {scene.header.bands for scene in others}
    odd = [
        s
        for s in scenes
        if s.header.bands not in usual and not (s.header.wavelengths and reading.wavelengths)
    ]
    left_out["its bands are not those of the other scenes."] += [scene.files[0] for scene in odd]
    return [scene for scene in scenes if scene not in odd]


def _previews(headers: Headers) -> list[Path]:
    """Return the photographs that are named after a cube or a raw file beside them."""
    originals = {f.stem.casefold() for f, h in headers.items() if _is_original(h)}

    def is_named_after_one(file: Path) -> bool:
        stem = file.stem.casefold()
        return bool(originals & {stem, re.sub(r"[\W_]*(s?rgb|preview|thumb\w*)$", "", stem)})

    return [
        f for f, h in headers.items() if h.bands <= len(RGB) and not _is_original(h) and is_named_after_one(f)
    ]


def _is_original(header: Header) -> bool:
    return header.is_camera_raw or (header.linear and header.floating) or header.bands > len(RGB_NIR)


def _may_be_envi_data(file: Path) -> bool:
    return file.suffix.lower() in ("", *envi.DATA_SUFFIXES)


def _image_files(source: Path, root: Path | None) -> Iterator[list[Path]]:
    """Yield each folder's image files. Links are followed, and a folder met twice is read once."""

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: {error.strerror}.")

    visited: set[Path] = set()
    for name, subfolders, names in os.walk(source, onerror=refuse, followlinks=True):
        folder = confine(Path(name), root)
        if folder.resolve() in visited:
            subfolders.clear()
            continue
        visited.add(folder.resolve())
        subfolders[:] = sorted(sub for sub in subfolders if not sub.startswith(".") and sub not in _CLUTTER)
        files = [folder / file for file in sorted(names) if not file.startswith(".")]
        yield [
            confine(file, root)
            for file in files
            if file.suffix.lower() in (*SUFFIXES, *_UNREAD)
            and not (_may_be_envi_data(file) and envi.header_beside(file))
        ]


def _warn_of(files: Sequence[Path], text: str) -> None:
    warning = FilesWarning(f"{files[0]}{f' and {len(files) - 1} more' if files[1:] else ''}: {text}")
    warning.each = [f"{file}: {text}" for file in files]
    warnings.warn(warning, stacklevel=2)
