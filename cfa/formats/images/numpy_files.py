"""Reading NumPy's NPY and NPZ files. Neither is ever unpickled."""

import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from cfa.formats.images.contents import Contents, Reading, Stored
from cfa.formats.images.variables import Variable


def open_npy(path: Path, _: Reading) -> Contents:
    """Describe an NPY file's array from its header."""
    with path.open("rb") as file:
        shape, dtype = _read_shape_and_dtype(file)
    return Contents(shape, dtype, load=partial(np.load, path))


def npz_variables(path: Path) -> list[Variable]:
    """List the arrays in an NPZ archive from their headers."""
    variables = []
    with zipfile.ZipFile(path) as archive:
        for member_name in archive.namelist():
            if not member_name.endswith(".npy"):
                continue
            with archive.open(member_name) as member:
                shape, dtype = _read_shape_and_dtype(member)
            name = member_name.removesuffix(".npy")
            variables.append(Variable(name, shape, dtype, load=partial(_load_member, path, name)))
    return variables


def _read_shape_and_dtype(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    version = np.lib.format.read_magic(file)
    if version == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    return shape, dtype


def _load_member(path: Path, name: str) -> Stored:
    with np.load(path) as archive:
        return archive[name]
