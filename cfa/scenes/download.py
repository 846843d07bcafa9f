"""Downloading one large file, so that it can be resumed. Pooch, which fetches Kodak's, starts afresh."""

import hashlib
from pathlib import Path
from typing import NamedTuple

from cfa.errors import InputError, inform

_TIMEOUT_SECONDS = 20
_BYTES_AT_ONCE = 2**16
_PROGRESS_LINES = 20
_PARTIAL_CONTENT = 206


class Archive(NamedTuple):
    """A published file: its address, its size in bytes, and its checksum."""

    url: str
    size: int
    sha256: str


def is_intact(path: Path, archive: Archive) -> bool:
    """Return whether a file has the archive's checksum."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == archive.sha256


def download(archive: Archive, path: Path) -> None:
    """Download an archive to ``path``, or the rest of it if that has its beginning.

    Raises
    ------
    InputError
        If the download fails, and then what has come is kept. Or if its checksum is wrong.
    """
    if _size_of(path) < archive.size:
        try:
            _append_rest(archive, path)
        except OSError as error:  # Those of requests are among them.
            way_on = " The same command goes on from there." if _size_of(path) else ""
            share = _size_of(path) / archive.size
            raise InputError(
                f"the download stopped at {share:.0%} ({type(error).__name__}).{way_on}"
            ) from None
    if not is_intact(path, archive):
        path.unlink()
        raise InputError("the download has the wrong checksum, and is deleted.")


def _size_of(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _append_rest(archive: Archive, path: Path) -> None:
    import requests

    headers = {"Range": f"bytes={_size_of(path)}-", "Accept-Encoding": "identity"}
    with requests.get(archive.url, headers=headers, stream=True, timeout=_TIMEOUT_SECONDS) as response:
        response.raise_for_status()
        is_the_rest = response.status_code == _PARTIAL_CONTENT  # Some servers always send the whole.
        with path.open("ab" if is_the_rest else "wb") as file:
            lines_due = _PROGRESS_LINES * file.tell() // archive.size
            for chunk in response.iter_content(_BYTES_AT_ONCE):
                file.write(chunk)
                if file.tell() > archive.size:  # It is some other file, as its checksum will show.
                    return
                lines_before = lines_due
                lines_due = _PROGRESS_LINES * file.tell() // archive.size
                if lines_due > lines_before:
                    inform(f"downloaded: {file.tell() / 1e6:.0f} of {archive.size / 1e6:.0f} MB")
