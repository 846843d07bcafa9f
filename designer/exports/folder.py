"""Writing a set of files into a folder: all of them, or none."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from cfa.errors import InputError


def check_free(out: Path, names: Iterable[Path], force: bool) -> None:
    for target in (out / name for name in names):
        blocked = next((parent for parent in target.parents if parent.is_file()), None)
        if blocked or target.is_dir():
            raise InputError(f"{blocked or target} is in the way. Choose another --out.")
        if target.exists() and not force:
            raise _exists(target)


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
        if not out.exists() and _moved_into_place(staged, out):
            return
        if not force:
            _claim([out / name for name, content in sorted(files.items()) if content is not None])
        for name, content in files.items():
            if content is None:
                (out / name).unlink(missing_ok=True)
            else:
                (out / name).parent.mkdir(parents=True, exist_ok=True)
                (staged / name).replace(out / name)


def _moved_into_place(staged: Path, out: Path) -> bool:
    """Rename a folder to ``out``. Return False if another export has made ``out`` in the meantime."""
    out.parent.mkdir(parents=True, exist_ok=True)
    try:
        staged.rename(out)
    except OSError:
        if not out.exists():
            raise
        return False
    return True


def _claim(targets: Sequence[Path]) -> None:
    """Create each file empty, unless it exists. Of two exports at once, only one can create the first."""
    claimed: list[Path] = []
    try:
        for target in targets:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.touch(exist_ok=False)
            claimed.append(target)
    except OSError as error:
        for empty_file in claimed:
            empty_file.unlink()
        if isinstance(error, FileExistsError):
            raise _exists(target) from None
        raise


def _exists(target: Path) -> InputError:
    return InputError(f"{target} exists. Choose another --out, or replace it with --force.")
