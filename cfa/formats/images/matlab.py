"""MATLAB's ``.mat``: versions 5 to 7 through SciPy, and 7.3, which is HDF5 with its axes reversed."""

from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import matlab

from cfa.formats.images.contents import Stored, UnreadableError
from cfa.formats.images.hdf5 import hdf5_variables
from cfa.formats.images.iset import as_iset_scene
from cfa.formats.images.variables import Variable

_NUMERIC = ("double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)))


def matlab_variables(path: Path) -> list[Variable]:
    """A struct's fields are named as in ``scene/data/photons``."""
    return as_iset_scene(_variables(path))


def _variables(path: Path) -> list[Variable]:
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"\x89HDF":  # Python programs often save plain HDF5 under this suffix.
        return hdf5_variables(path)
    if start.startswith(b"# "):
        raise UnreadableError("it is Octave's text format. Save it with -v7")
    if matlab.matfile_version(path)[0] == 2:
        return hdf5_variables(path, column_major=True)
    variables = []
    for name, shape, kind in matlab.whosmat(path):
        if kind == "struct":  # Before 7.3, its fields' sizes cannot be known without decoding it.
            variables += _fields(name, matlab.loadmat(path, variable_names=[name], simplify_cells=True)[name])
        elif kind in _NUMERIC:
            variables.append(Variable(name, shape, np.dtype(kind), partial(_load, path, name)))
        else:
            variables.append(
                Variable(f"the {kind} {name}", shape, np.dtype(object), partial(_load, path, name))
            )
    return variables


def _fields(name: str, value: object) -> list[Variable]:
    if isinstance(value, dict):
        return [variable for key, each in value.items() for variable in _fields(f"{name}/{key}", each)]
    return [Variable.holding(name, value)] if isinstance(value, np.ndarray) else []


def _load(path: Path, name: str) -> Stored:
    """MATLAB packs whole doubles as smaller integers, and ``mat_dtype`` undoes that."""
    return matlab.loadmat(path, variable_names=[name], mat_dtype=True)[name]
