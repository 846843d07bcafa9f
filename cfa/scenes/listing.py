"""Listing the files in and below a folder that look like images, by their names alone."""

import os
from collections.abc import Iterator
from pathlib import Path

from cfa.errors import InputError
from cfa.files import confine
from cfa.formats.images import envi
from cfa.formats.images.reader import SUFFIXES

# Images with no reader here. They are listed too, so that the user is told why they are left out.
_UNREADABLE_SUFFIXES = (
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
_SKIPPED_FOLDERS = ("__MACOSX", "@eaDir", "mlruns")


def image_files_by_folder(source: Path, root: Path | None) -> Iterator[list[Path]]:
    """Yield the image files of ``source``, and then of each folder below it, in order of their names.

    Links are followed, and a folder met twice is read once. With a ``root``, a link out of it is refused.
    """
    visited: set[Path] = set()
    for folder_name, subfolders, file_names in os.walk(source, onerror=_raise_input_error, followlinks=True):
        folder = confine(Path(folder_name), root)
        if folder.resolve() in visited:
            subfolders.clear()
            continue
        visited.add(folder.resolve())
        # The walk descends into whatever this list holds afterwards.
        subfolders[:] = sorted(
            name for name in subfolders if not name.startswith(".") and name not in _SKIPPED_FOLDERS
        )
        files = [folder / name for name in sorted(file_names) if not name.startswith(".")]
        yield [confine(file, root) for file in files if _is_image(file)]


def envi_header_of(file: Path) -> Path | None:
    """Return the ENVI header beside a file, if the file holds that header's samples."""
    if file.suffix.lower() in ("", *envi.DATA_SUFFIXES):
        return envi.header_beside(file)
    return None


def _is_image(file: Path) -> bool:
    """Whether to list a file. An ENVI cube is listed once, by its header."""
    return file.suffix.lower() in (*SUFFIXES, *_UNREADABLE_SUFFIXES) and not envi_header_of(file)


def _raise_input_error(error: OSError) -> None:
    raise InputError(f"{error.filename}: {error.strerror}.")
