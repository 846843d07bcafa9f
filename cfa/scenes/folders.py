"""Finding the scenes in and below a folder. An image that is left out is always named in a warning."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from cfa.errors import CfaWarning, InputError
from cfa.files import confine
from cfa.formats.images.contents import AS_IT_SAYS, Reading, UnreadableError
from cfa.formats.images.reader import FORMATS, GENERAL_SUFFIXES, SUFFIXES, Header, read_header
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.tiles import RGB, RGB_NIR, Channels, default_channels, format_channels
from cfa.scenes.grouping import HALF_OF_PAIR, Headers, scenes_among
from cfa.scenes.listing import envi_header_of, image_files_by_folder
from cfa.scenes.scene import Scene

_FOUR_BANDS = (
    "its four bands are taken as R, G, B and NIR. Say so, or give another order, with --band-order. "
    "A packed raw frame is not a scene."
)
# The stem of a file such as "white.npy" or "leaf_dark_ref.mat".
_REFERENCE_STEM = re.compile(r"white|dark|(.*[\W_])?(white|dark)+[\W_]?ref(erence)?([\W_].*)?", re.IGNORECASE)
_READ_AS_SCENE = (
    "its name is that of a dark or white reference, but it is read as a scene, and applied to no other. "
    "If it is a reference, move it away."
)


# The files that each message is about. A message goes on from a file's name.
_FilesByMessage = defaultdict[str, list[Path]]


class FilesWarning(CfaWarning):
    """One warning about many files. Its text names only the first, and ``each`` has a line for every file."""

    each: Sequence[str] = ()


def find_scenes(source: Path, root: Path | None = None, reading: Reading = AS_IT_SAYS) -> tuple[Scene, ...]:
    """Return the scenes in and below a folder, or in one file, in the order of their names.

    Parameters
    ----------
    source
        The folder or the file.
    root
        If it is given, a file or link that leads out of this folder is refused.
    reading
        The user's flags that settle what the files leave open, such as their white level.
    """
    if not confine(source, root).exists():
        raise InputError(f"{source}: no such folder.")
    if source.is_dir():
        return _scenes_in(image_files_by_folder(source, root), source, source, root, reading)
    file = envi_header_of(source) or source
    return _scenes_in([[confine(file, root)]], file, file.parent, root, reading)


def find_image(path: Path, reading: Reading = AS_IT_SAYS) -> Scene:
    """Return the one scene in a file or a folder of bands. A ``NAME_rgb`` file brings its NIR partner."""
    if not path.exists():
        raise InputError(f"{path}: no such file.")
    half = HALF_OF_PAIR.fullmatch(path.stem)
    if half and path.is_file():
        pair = _files_of_pair(path.parent, half["stem"])
        scenes = _scenes_in([pair], path, path.parent, None, reading)
    else:
        scenes = find_scenes(path, None, reading)
    if len(scenes) != 1:
        raise InputError(f"{path}: it holds {len(scenes)} scenes. Give one image.")
    return scenes[0]


def channels_of(scenes: Sequence[Scene]) -> Channels:
    """Return the names of the channels that the scenes share. A scene that has others is refused.

    A scene without wavelengths takes those of the others, with a warning.
    """
    for scene in scenes:
        if scene.header.bands == 1:
            raise InputError(f"{scene.files[0]}: a grey image, where colour is needed.")
    bands_by_scene = {scene: scene.bands for scene in scenes}
    usual_count, _ = Counter(bands.count for bands in bands_by_scene.values()).most_common(1)[0]
    usual_scenes = [scene for scene in scenes if bands_by_scene[scene].count == usual_count]
    reference = next((scene for scene in usual_scenes if bands_by_scene[scene].channels), usual_scenes[0])
    channels = bands_by_scene[reference].channels or default_channels(usual_count)

    for scene, bands in bands_by_scene.items():
        if bands.count == usual_count and bands.channels in (None, channels):
            continue
        odd_channels = bands.channels or default_channels(bands.count)
        advice = "Keep them apart."
        if scene.header.wavelengths and reference.header.wavelengths:
            advice = "Average them onto common --wavelengths, or keep them apart."
        raise InputError(
            f"{scene.files[0]}: the scene {scene.name} has {bands.count} bands, "
            f"{format_channels(odd_channels)}, and {reference.name} has {usual_count}, "
            f"{format_channels(channels)}. {advice}"
        )

    unnamed_files = [scene.files[0] for scene, bands in bands_by_scene.items() if bands.channels is None]
    if unnamed_files and wavelengths_of(channels):
        _warn_of(
            list(dict.fromkeys(unnamed_files)),
            f"it has no wavelengths, so its {usual_count} bands are taken as {format_channels(channels)}, "
            f"like those of {reference.name}. If that is wrong, save its wavelengths with it.",
        )
    return channels


def _files_of_pair(folder: Path, stem: str) -> list[Path]:
    files = []
    for file in folder.iterdir():
        half = HALF_OF_PAIR.fullmatch(file.stem)
        if half and half["stem"] == stem and file.suffix.lower() in SUFFIXES:
            files.append(file)
    return files


def _scenes_in(
    folders: Iterable[list[Path]], source: Path, base: Path, root: Path | None, reading: Reading
) -> tuple[Scene, ...]:
    """Make scenes of each folder's files, and warn of what is left out or guessed.

    ``source`` is what the user gave, for errors. Scenes are named by their paths from ``base``.
    """
    scenes: list[Scene] = []
    left_out: _FilesByMessage = defaultdict(list)
    refusals: list[tuple[Path, InputError]] = []
    for files in folders:
        headers = _read_headers(files, reading, left_out, refusals)
        for file in _previews(headers):
            left_out["it is the preview of a cube or a raw file beside it."].append(file)
            del headers[file]
        scenes += [replace(scene, reading=reading) for scene in scenes_among(headers, base)]
    scenes = _without_side_files(scenes, refusals, left_out, reading)
    scenes = _without_grey_scenes(scenes, left_out)
    if not scenes:
        if left_out:
            reason, files = next(iter(left_out.items()))
            raise InputError(f"{files[0]}: {reason}")
        raise InputError(f"{source}: no images in this folder. It can hold {FORMATS}.")

    companions: set[Path] = set()
    guesses: _FilesByMessage = defaultdict(list)
    for scene in scenes:
        companions.update(confine(companion, root) for companion in scene.header.companions)
        for guess in _guesses_about(scene):
            guesses[guess].append(scene.files[0])
    for reason, files in left_out.items():
        unused = [file for file in files if file not in companions]
        if unused:
            _warn_of(unused, f"left out, since {reason}")
    for guess, files in guesses.items():
        _warn_of(files, guess)
    return tuple(sorted(scenes, key=lambda scene: scene.name))


def _read_headers(
    files: list[Path], reading: Reading, left_out: _FilesByMessage, refusals: list[tuple[Path, InputError]]
) -> Headers:
    """Return the headers of the files that can be read, and add the others to ``left_out`` or ``refusals``.

    A MAT, NPZ or HDF5 file need not be an image at all. So its error waits in ``refusals``, to be judged
    when the other files are known.
    """
    headers: Headers = {}
    for file in files:
        try:
            headers[file] = read_header(file, reading)
        except UnreadableError as error:
            left_out[_reason_in(error, file)].append(file)
        except InputError as error:
            if file.suffix.lower() not in GENERAL_SUFFIXES:
                raise
            refusals.append((file, error))
    return headers


def _reason_in(error: InputError, file: Path) -> str:
    return str(error).removeprefix(f"{file}: ")


def _previews(headers: Headers) -> list[Path]:
    """Return the photographs that are named after a cube or a raw file beside them."""
    original_stems = {file.stem.casefold() for file, header in headers.items() if _is_original(header)}
    previews = []
    for file, header in headers.items():
        if header.bands > len(RGB) or _is_original(header):
            continue
        stem = file.stem.casefold()
        stem_without_ending = re.sub(r"[\W_]*(s?rgb|preview|thumb\w*)$", "", stem)
        if stem in original_stems or stem_without_ending in original_stems:
            previews.append(file)
    return previews


def _is_original(header: Header) -> bool:
    """Whether a file is of a kind that comes with a preview: a raw file, linear floats, or a cube."""
    return header.is_camera_raw or (header.linear and header.floating) or header.bands > len(RGB_NIR)


def _without_side_files(
    scenes: list[Scene], refusals: list[tuple[Path, InputError]], left_out: _FilesByMessage, reading: Reading
) -> list[Scene]:
    """Move the MAT, NPZ and HDF5 files that do not fit to ``left_out``, if most images are in other formats.

    Otherwise such files are the scenes themselves, and the first of the ``refusals`` is raised.
    """
    images = [scene for scene in scenes if scene.files[0].suffix.lower() not in GENERAL_SUFFIXES]
    data_file_count = len(scenes) - len(images) + len(refusals)
    if len(images) <= data_file_count:
        if refusals:
            _, first_error = refusals[0]
            raise first_error
        return scenes

    for file, error in refusals:
        left_out[_reason_in(error, file)].append(file)
    usual_band_counts = {scene.header.bands for scene in images}
    kept = []
    odd_files = left_out["its bands are not those of the other scenes."]
    for scene in scenes:
        will_be_averaged = scene.header.wavelengths and reading.wavelengths
        if scene.header.bands in usual_band_counts or will_be_averaged:
            kept.append(scene)
        else:
            odd_files.append(scene.files[0])
    return kept


def _without_grey_scenes(scenes: list[Scene], left_out: _FilesByMessage) -> list[Scene]:
    """Move grey scenes to ``left_out``, unless all are grey."""
    in_colour = [scene for scene in scenes if scene.header.bands > 1]
    if not in_colour:
        return scenes
    grey_files = [scene.files[0] for scene in scenes if scene.header.bands == 1]
    left_out["it is grey, where colour is needed."] += grey_files
    return in_colour


def _guesses_about(scene: Scene) -> tuple[str, ...]:
    guesses = scene.header.notes
    has_four_unnamed_bands = scene.header.bands == len(RGB_NIR) and not scene.bands.channels
    if has_four_unnamed_bands:
        guesses += (_FOUR_BANDS,)
    is_cube = scene.header.bands > len(RGB_NIR)
    if is_cube and _REFERENCE_STEM.fullmatch(scene.files[0].stem):
        guesses += (_READ_AS_SCENE,)
    return guesses


def _warn_of(files: Sequence[Path], text: str) -> None:
    subject = str(files[0])
    if len(files) > 1:
        subject += f" and {len(files) - 1} more"
    warning = FilesWarning(f"{subject}: {text}")
    warning.each = [f"{file}: {text}" for file in files]
    warnings.warn(warning, stacklevel=2)
