"""HDF5: the datasets in every group, and the lists of numbers among the attributes."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cfa.formats.images.contents import Stored, library
from cfa.formats.images.variables import Variable


def hdf5_variables(path: Path, column_major: bool = False) -> list[Variable]:
    """A dataset whose values lie in another file is left out, since that could be any file."""
    h5py = library("h5py", "reading HDF5")
    variables = []

    def visit(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and node.shape and not (node.external or node.is_virtual):
            shape = node.shape[::-1] if column_major else node.shape
            variables.append(Variable(name, shape, node.dtype, partial(load, name)))
        for key, values in node.attrs.items():
            if isinstance(values, np.ndarray) and values.ndim == 1:
                variables.append(
                    Variable(f"{name}/{key}".lstrip("/"), values.shape, values.dtype, values.copy)
                )

    def load(name: str) -> Stored:
        with h5py.File(path, "r", locking=False) as file:
            return file[name][()].T if column_major else file[name][()]

    with h5py.File(path, "r", locking=False) as file:
        visit("", file)
        file.visititems(visit)
    return variables
