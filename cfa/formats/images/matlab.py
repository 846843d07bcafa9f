"""Reading MATLAB's ``.mat``: versions 5 to 7 through SciPy, and 7.3, which is HDF5 with reversed axes."""

from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import matlab

from cfa.formats.images.contents import Stored, UnreadableError
from cfa.formats.images.hdf5 import hdf5_variables
from cfa.formats.images.iset import as_iset_scene
from cfa.formats.images.variables import Variable

_SIGNED_CLASSES = ("int8", "int16", "int32", "int64")
_UNSIGNED_CLASSES = ("uint8", "uint16", "uint32", "uint64")
_NUMERIC_CLASSES = ("double", "single", *_SIGNED_CLASSES, *_UNSIGNED_CLASSES)
# SciPy's major version number for a file of MATLAB 7.3.
_HDF5_VERSION = 2


def matlab_variables(path: Path) -> list[Variable]:
    """List the arrays in a ``.mat`` file. An ISETCam scene among them is given as one cube.

    A struct's fields are listed one by one, with names such as ``scene/data/photons``.
    """
    return as_iset_scene(_list_variables(path))


def _list_variables(path: Path) -> list[Variable]:
    with path.open("rb") as file:
        signature = file.read(4)
    if signature == b"\x89HDF":  # Python programs often save plain HDF5 under this suffix.
        return hdf5_variables(path)
    if signature.startswith(b"# "):
        raise UnreadableError("it is Octave's text format. Save it with -v7")
    major_version, _ = matlab.matfile_version(path)
    if major_version == _HDF5_VERSION:
        return hdf5_variables(path, column_major=True)

    variables = []
    for name, shape, matlab_class in matlab.whosmat(path):
        load = partial(_load_array, path, name)
        if matlab_class == "struct":  # Before 7.3, its fields' sizes cannot be known without decoding it.
            struct = matlab.loadmat(path, variable_names=[name], simplify_cells=True)[name]
            variables += _arrays_within(name, struct)
        elif matlab_class in _NUMERIC_CLASSES:
            variables.append(Variable(name, shape, np.dtype(matlab_class), load))
        elif matlab_class == "logical":
            variables.append(Variable(name, shape, np.dtype(bool), load))
        else:  # It cannot be the image, and is listed so that an error can say what the file holds.
            variables.append(Variable(f"the {matlab_class} {name}", shape, np.dtype(object), load))
    return variables


def _arrays_within(name: str, value: object) -> list[Variable]:
    """Return every array, number and text in a decoded struct, however deeply it is nested."""
    if isinstance(value, np.ndarray | int | float | str):
        return [Variable.from_array(name, np.asarray(value))]
    variables = []
    if isinstance(value, dict):
        for field, field_value in value.items():
            variables += _arrays_within(f"{name}/{field}", field_value)
    return variables


def _load_array(path: Path, name: str) -> Stored:
    # MATLAB packs whole doubles as smaller integers, and mat_dtype undoes that.
    return matlab.loadmat(path, variable_names=[name], mat_dtype=True)[name]
