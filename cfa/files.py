"""Reading text as editors save it, writing files that are either whole or absent, and checking paths."""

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
LONGEST_NAME = 255
_LONGEST_PATH = 3000

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(data: bytes, source: str, any_code_page: bool = False) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and turn every line ending into a newline.

    Parameters
    ----------
    data
        A file's content.
    source
        The file's name, for the error's message.
    any_code_page
        Whether to read any other text as Windows-1252, and not refuse it. That suits files in which a
        wrong guess can garble only a name.
    """
    try:
        text = data.decode(_detect_encoding(data))
    except UnicodeDecodeError as error:
        is_binary = b"\0" in data
        if is_binary or not any_code_page:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{source}: line {line} is not UTF-8 or UTF-16 text. Save it as UTF-8."
            ) from None
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _detect_encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows by the zero byte in its first character.
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_text(path: Path, any_code_page: bool = False) -> str:
    """Read a Unicode text file of up to ``MAX_TEXT_BYTES``, or raise an InputError that names it.

    With ``any_code_page``, text that is not Unicode is read as Windows-1252.
    """
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_TEXT_BYTES // 2**20} MB for a text file.")
    return decode_text(data, str(path), any_code_page)


def write_whole(path: Path, data: bytes, durable: bool = False) -> None:
    """Write bytes to a file atomically. A ``durable`` file is also flushed to the disk."""
    with writing_whole(path, durable) as file:
        file.write(data)


@contextmanager
def writing_whole(path: Path, durable: bool = False) -> Iterator[BinaryIO]:
    """Open a file for an atomic write, so that a crash or a reader never meets half of it.

    The content goes to a temporary file, which is renamed to ``path`` if the block ends without an error.
    A ``durable`` file has reached the disk by then, and so survives a power cut too.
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
    """Raise an InputError for a path that is too long, or has a character that no path can have.

    The system's own error for such a path would pass for a fault of ours.
    """
    bad_character = InputError(f"{text!r:.60} has a character that no path can have.")
    try:
        encoded = os.fsencode(text)
    except UnicodeEncodeError:
        raise bad_character from None
    if b"\0" in encoded:
        raise bad_character
    longest_name = max(len(name) for name in encoded.split(b"/"))
    if longest_name > LONGEST_NAME or len(encoded) >= _LONGEST_PATH:
        raise InputError(f"{text:.60}…: too long for a path.")


def confine(path: Path, root: Path | None) -> Path:
    """Return ``path``, or raise an InputError if it leads out of ``root`` once its links are followed.

    Without a ``root``, every path is allowed.
    """
    if root is not None and not path.resolve().is_relative_to(root.resolve()):
        raise InputError(f"{path}: outside the data root. Paths and links must stay inside it.")
    return path


def refuse_same_file(source: str | Path, out: str | Path) -> None:
    """Raise an InputError if writing ``out`` would overwrite the input, ``source``."""
    if Path(source).resolve() == Path(out).resolve():
        raise InputError(f"{out} is the input too, and would be lost. Choose another --out.")


def split_column(source: str | Path) -> tuple[Path, str | None]:
    """Split ``FILE:COLUMN`` into the path and the column's name, which is None if there is none.

    If a file has the whole text as its name, colon included, nothing is split off.

    >>> path, column = split_column("sensor.csv:mono")
    >>> path.name, column
    ('sensor.csv', 'mono')
    """
    match = re.fullmatch(r"(?P<file>.*?\.\w{1,16}):(?P<column>.+)", str(source))
    if match and not Path(source).exists():
        return Path(match["file"]), match["column"]
    return Path(source), None
