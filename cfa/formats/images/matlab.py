"""MATLAB's ``.mat``: versions 5 to 7 through SciPy, and 7.3, which is HDF5 with its axes reversed."""

from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import matlab

from cfa.formats.images.contents import Stored, UnreadableError
from cfa.formats.images.hdf5 import hdf5_variables
from cfa.formats.images.variables import Variable

_NUMERIC = ("double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)))


def matlab_variables(path: Path) -> list[Variable]:
    """Before 7.3 a struct's sizes cannot be known without decoding it, so it is not looked into."""
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"\x89HDF":  # Python programs often save plain HDF5 under this suffix.
        return hdf5_variables(path)
    if start.startswith(b"# "):
        raise UnreadableError("it is Octave's text format. Save it with -v7")
    if matlab.matfile_version(path)[0] == 2:
        return hdf5_variables(path, column_major=True)
    return [
        Variable(name, shape, np.dtype(kind), partial(_load, path, name))
        if kind in _NUMERIC
        else Variable(f"the {kind} {name}", shape, np.dtype(object), partial(_load, path, name))
        for name, shape, kind in matlab.whosmat(path)
    ]


def _load(path: Path, name: str) -> Stored:
    """MATLAB packs whole doubles as smaller integers, and ``mat_dtype`` undoes that."""
    return matlab.loadmat(path, variable_names=[name], mat_dtype=True)[name]
