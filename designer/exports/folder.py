"""Writing a set of files into a folder: all of them, or none."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from cfa.errors import InputError


def check_free(out: Path, names: Iterable[Path], force: bool) -> None:
    """Raise ``InputError`` unless files of these names can be written below ``out``.

    With ``force``, existing files may be replaced. A folder in a file's place, or a file in a folder's, is
    always refused.
    """
    for name in names:
        target = out / name
        for parent in target.parents:
            if parent.is_file():
                raise _in_the_way_error(parent)
        if target.is_dir():
            raise _in_the_way_error(target)
        if target.exists() and not force:
            raise _exists_error(target)


def write_folder(out: Path, files: Mapping[Path, bytes | None], force: bool) -> None:
    """Write a set of files into a folder. Other files there are left alone.

    Parameters
    ----------
    out
        The folder, which is made if need be.
    files
        Each file's content, by its path below ``out``. A file whose content is None is removed.
    force
        Whether existing files may be replaced or removed. Otherwise they raise ``InputError``.
    """
    check_free(out, files, force)
    contents = {name: content for name, content in files.items() if content is not None}
    # Staging on the same file system means that only renames are left once every byte is written.
    with tempfile.TemporaryDirectory(prefix=".export-", dir=_nearest_existing_folder(out)) as temporary:
        staged = Path(temporary) / "files"
        for name, content in contents.items():
            (staged / name).parent.mkdir(parents=True, exist_ok=True)
            (staged / name).write_bytes(content)
        if not out.exists() and _moved_into_place(staged, out):
            return

        # The folder exists, so the files go in one by one.
        if not force:
            _claim([out / name for name in sorted(contents)])
        for name in files:
            target = out / name
            if name in contents:
                target.parent.mkdir(parents=True, exist_ok=True)
                (staged / name).replace(target)
            else:
                target.unlink(missing_ok=True)


def _nearest_existing_folder(path: Path) -> Path:
    absolute = path.absolute()
    return next(folder for folder in (absolute, *absolute.parents) if folder.is_dir())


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
    """Create all these files empty, or none if one exists.

    Of two exports that run at once, only one can create the first file, so their files never mix.
    """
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
            raise _exists_error(target) from None
        raise


def _exists_error(target: Path) -> InputError:
    return InputError(f"{target} exists. Choose another --out, or replace it with --force.")


def _in_the_way_error(path: Path) -> InputError:
    return InputError(f"{path} is in the way. Choose another --out.")
