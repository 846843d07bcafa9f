"""NPY and NPZ. Neither is ever unpickled."""

import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from cfa.formats.images.contents import Contents, Reading, Stored
from cfa.formats.images.variables import Variable


def open_npy(path: Path, _: Reading) -> Contents:
    with path.open("rb") as file:
        return Contents(*_header(file), partial(np.load, path))


def npz_variables(path: Path) -> list[Variable]:
    variables = []
    with zipfile.ZipFile(path) as archive:
        for name in (name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(f"{name}.npy") as member:
                variables.append(Variable(name, *_header(member), partial(_member, path, name)))
    return variables


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    is_first = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _member(path: Path, name: str) -> Stored:
    with np.load(path) as archive:
        return archive[name]
