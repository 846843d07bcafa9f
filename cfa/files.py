"""Reading text as editors save it, and writing files that are either whole or absent."""

import codecs
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from cfa.errors import InputError

MAX_TEXT_BYTES = 16 * 2**20
# In bytes. A path may yet be joined to a folder's, which the system's own limit of 4,096 has room for.
LONGEST_NAME, _LONGEST_PATH = 255, 3000

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(data: bytes, source: str, any_code_page: bool = False) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and turn every line ending into a newline.

    With ``any_code_page`` all else is read as Windows-1252, for files in which that can garble only a name.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if not any_code_page or b"\0" in data:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{source}: line {line} is not UTF-8 or UTF-16 text. Save it as UTF-8."
            ) from None
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, any_code_page: bool = False) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_TEXT_BYTES // 2**20} MB for a text file.")
    return decode_text(data, str(path), any_code_page)


def write_whole(path: Path, data: bytes, durable: bool = False) -> None:
    with writing_whole(path, durable) as file:
        file.write(data)


@contextmanager
def writing_whole(path: Path, durable: bool = False) -> Iterator[BinaryIO]:
    """Write a file by renaming, so that a crash or a reader never meets half of it.

    A ``durable`` file has reached the disk, and so survives a power cut too.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def check_path(text: str) -> None:
    """Refuse what no file can be called. The system's own error for it would pass for a fault of ours."""
    try:
        parts = os.fsencode(text).split(b"/")
    except UnicodeEncodeError:
        parts = [b"\0"]
    if any(b"\0" in part for part in parts):
        raise InputError(f"{text!r:.60} has a character that no path can have.")
    if max(map(len, parts)) > LONGEST_NAME or sum(map(len, parts)) + len(parts) > _LONGEST_PATH:
        raise InputError(f"{text:.60}…: too long for a path.")


def confine(path: Path, root: Path | None) -> Path:
    """Return ``path``, unless a ``root`` is given and the path, links followed, leads out of it."""
    if root is not None and not path.resolve().is_relative_to(root.resolve()):
        raise InputError(f"{path}: outside the data root. Paths and links must stay inside it.")
    return path


def refuse_same_file(source: str | Path, out: str | Path) -> None:
    if Path(source).resolve() == Path(out).resolve():
        raise InputError(f"{out} is the input too, and would be lost. Choose another --out.")


def split_column(source: str | Path) -> tuple[Path, str | None]:
    """Read ``FILE:COLUMN``. A file whose own name has the colon comes first.

    >>> path, column = split_column("sensor.csv:mono")
    >>> path.name, column
    ('sensor.csv', 'mono')
    """
    parts = re.fullmatch(r"(.*?\.\w{1,16}):(.+)", str(source))
    return (Path(parts[1]), parts[2]) if parts and not Path(source).exists() else (Path(source), None)
