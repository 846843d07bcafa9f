"""Writing a set of files into a folder: all of them, or none."""

import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from cfa.errors import InputError


def check_free(out: Path, names: Iterable[Path], force: bool) -> None:
    for target in (out / name for name in names):
        blocked = next((parent for parent in target.parents if parent.is_file()), None)
        if blocked or target.is_dir():
            raise InputError(f"{blocked or target} is in the way. Choose another --out.")
        if target.exists() and not force:
            raise InputError(f"{target} exists. Choose another --out, or replace it with --force.")


def write_folder(out: Path, files: Mapping[Path, bytes | None], force: bool) -> None:
    """Write ``files`` below ``out``, and remove those given as None. Other files there are left alone."""
    check_free(out, files, force)
    # Staging on the same file system means that only renames are left once every byte is written.
    nearest = next(folder for folder in (out.absolute(), *out.absolute().parents) if folder.is_dir())
    with tempfile.TemporaryDirectory(prefix=".export-", dir=nearest) as temporary:
        staged = Path(temporary) / "files"
        for name, content in files.items():
            if content is not None:
                (staged / name).parent.mkdir(parents=True, exist_ok=True)
                (staged / name).write_bytes(content)
        if not out.exists():
            out.parent.mkdir(parents=True, exist_ok=True)
            staged.rename(out)
            return
        for name, content in files.items():
            if content is None:
                (out / name).unlink(missing_ok=True)
            else:
                (out / name).parent.mkdir(parents=True, exist_ok=True)
                (staged / name).replace(out / name)
