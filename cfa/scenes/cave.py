"""CAVE's 32 reflectance cubes, downloaded once and kept as means of 2×2 pixels.

F. Yasuma, T. Mitsunaga, D. Iso and S. K. Nayar, "Generalized Assorted Pixel Camera: Postcapture Control of
Resolution, Dynamic Range, and Spectrum", IEEE Transactions on Image Processing 19(9), 2010.
"""

import io
import os
import re
import zipfile
from collections import defaultdict
from pathlib import Path

import imagecodecs
import numpy as np
from filelock import FileLock
from numpy.typing import NDArray

from cfa.errors import InputError, warn
from cfa.files import write_whole
from cfa.scenes.cache import cache_folder
from cfa.scenes.download import Archive, download, is_intact

CREDIT = "the CAVE database of Columbia University, by F. Yasuma, T. Mitsunaga, D. Iso and S. K. Nayar (2010)"
ARCHIVE = Archive(
    url="https://www.cs.columbia.edu/CAVE/databases/multispectral/zip/complete_ms_data.zip",
    size=405_988_465,
    sha256="c22839ae5750e0f88451da40cc574b7c7de48f39fbfe0df44179f252afb91810",
)
# It names another address of the archive.
MIRROR_VARIABLE = "CFA_CAVE_URL"

_WAVELENGTHS = np.arange(400, 701, 10)
_BAND_FILE = re.compile(r"(?:.*/)?(?P<scene>[^/.][^/]*)_ms_\d\d\.png")
# Scenes with one of these words in their names show the same person, food or toys.
_SUBJECTS = {"face": "person", "fake": "food", "stuffed": "toys"}
# It lists the scenes, and is written after them.
_CONTENTS = ".contents"


def subject_of(scene_name: str) -> str | None:
    """Return what one of CAVE's scenes shares with others, if anything.

    >>> [subject_of(name) for name in ("face", "photo_and_face.npz", "real_and_fake_apples", "beads")]
    ['person', 'person', 'food', None]
    """
    words = Path(scene_name).stem.split("_")
    return next((subject for word, subject in _SUBJECTS.items() if word in words), None)


def fetch_cave(may_download: bool) -> Path:
    """Return the cache's folder of the cubes. If it lacks any, make them from the archive."""
    folder = cache_folder() / "cave"
    if _is_whole(folder):
        return folder
    placed_archive = cache_folder() / Path(ARCHIVE.url).name
    advice = f"Get {ARCHIVE.url} on any machine, and put it here as {placed_archive}."
    if not (may_download or placed_archive.exists()):
        raise InputError(f"cave: no such folder, and a request cannot start a download. {advice}")

    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(cache_folder() / ".cave.lock"):
        if _is_whole(folder):  # Another process has just made it.
            return folder
        if placed_archive.exists():
            if not is_intact(placed_archive, ARCHIVE):
                raise InputError(f"cave: {placed_archive} has the wrong checksum. {advice}")
            _unpack(placed_archive, folder)
        else:
            _download_and_unpack(placed_archive.with_suffix(".part"), folder, advice)
    return folder


def _is_whole(folder: Path) -> bool:
    contents = folder / _CONTENTS
    return contents.exists() and all((folder / name).exists() for name in contents.read_text("utf-8").split())


def _download_and_unpack(download_path: Path, folder: Path, advice: str) -> None:
    warn(
        f'there is no folder "cave", so {ARCHIVE.size / 1e6:.0f} MB are downloaded once, to {folder}. '
        f"The scenes are {CREDIT}."
    )
    source = ARCHIVE._replace(url=os.environ.get(MIRROR_VARIABLE, ARCHIVE.url))
    try:
        download(source, download_path)
    except InputError as error:
        raise InputError(f"cave: {error} {advice}") from None
    _unpack(download_path, folder)
    download_path.unlink()


def _unpack(archive_path: Path, folder: Path) -> None:
    """Write each scene of the archive as an NPZ file."""
    with zipfile.ZipFile(archive_path) as archive:
        band_files = defaultdict(list)
        for member in sorted(archive.namelist()):
            if match := _BAND_FILE.fullmatch(member):
                band_files[f"{match['scene']}.npz"].append(member)
        for name, members in band_files.items():
            reflectance = np.dstack([_halved(archive.read(member)) for member in members])
            content = io.BytesIO()
            np.savez(content, reflectance=reflectance, wavelengths=_WAVELENGTHS)
            write_whole(folder / name, content.getvalue())
    write_whole(folder / _CONTENTS, "\n".join(band_files).encode())


def _halved(png: bytes) -> NDArray[np.uint16]:
    """Return a band's means of 2×2 pixels, in 16 bits. One scene's are stored as 8-bit RGBA."""
    stored = imagecodecs.png_decode(png)
    grey = np.atleast_3d(stored)[:, :, 0] * (65535 / np.iinfo(stored.dtype).max)
    means = grey.reshape(len(grey) // 2, 2, -1, 2).mean(axis=(1, 3))
    halved: NDArray[np.uint16] = np.rint(means).astype(np.uint16)
    return halved
