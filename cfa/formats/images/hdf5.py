"""HDF5: the datasets in every group, and the lists of numbers among the attributes."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cfa.formats.images.calibration import RadiometricCalibration
from cfa.formats.images.contents import Stored, library
from cfa.formats.images.variables import Variable
from cfa.formats.tags import Tag, named, sorted_out

# HDF5 gives attributes no meaning. These are the CF conventions', NetCDF's and NEON's.
TAGS = {
    "scale_factor": Tag("a factor"),
    "add_offset": Tag("added after the factor"),
    "Scale_Factor": Tag("the value that is white"),
    "reflectance_scale_factor": Tag("the value that is white"),
    "_FillValue": Tag("missing values"),
    "missing_value": Tag("missing values"),
    "Data_Ignore_Value": Tag("missing values"),
    "valid_range": Tag("the values that are not missing"),
    "valid_min": Tag("the least value that is not missing"),
    "valid_max": Tag("the greatest value that is not missing"),
    "_Unsigned": Tag("signed integers stand for unsigned ones"),
    "flag_values": named("the values are flags, and not light"),
    "gain": named("a factor with no agreed meaning"),
    "offset": named("an offset with no agreed meaning"),
}


def hdf5_variables(path: Path, column_major: bool = False) -> list[Variable]:
    """A dataset whose values lie in another file is left out, since that could be any file."""
    h5py = library("h5py", "reading HDF5")
    variables = []

    def visit(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and not (node.external or node.is_virtual):
            is_octaves = "OCTAVE_NEW_FORMAT" in node.parent.attrs
            own = name.removesuffix("/value").replace("/value/", "/") if is_octaves else name
            if is_octaves and node.dtype.names == ("base", "limit", "increment"):
                variables.append(Variable.holding(own, _octave_range(*node[()].tolist())))
            elif node.shape:
                variables.append(described(own, name, node, column_major or is_octaves))
        for key, values in node.attrs.items():
            if isinstance(values, np.ndarray) and values.ndim == 1:
                variables.append(Variable.holding(f"{name}/{key}".lstrip("/"), values))

    def described(own: str, name: str, node: Any, is_turned: bool) -> Variable:
        shape, dtype = node.shape[::-1] if is_turned else node.shape, node.dtype
        if dtype.kind not in "uif":
            return Variable(
                own, shape, dtype, partial(load, name, is_turned, dtype, RadiometricCalibration())
            )
        is_unsigned = "true" in str(node.attrs.get("_Unsigned")).lower() and dtype.kind == "i"
        stored = np.dtype(dtype.str.replace("i", "u")) if is_unsigned else dtype
        calibration = _calibration(node.attrs, 2 ** (8 * dtype.itemsize) if is_unsigned else None)
        is_radiance = re.search(r"W.*sr", str(node.attrs.get("units", "")))
        return Variable(
            own,
            shape,
            calibration.dtype(stored),
            partial(load, name, is_turned, stored, calibration),
            *sorted_out(TAGS, node.attrs),
            radiance="energy" if is_radiance else "",
        )

    def load(name: str, is_turned: bool, dtype: np.dtype[Any], calibration: RadiometricCalibration) -> Stored:
        with h5py.File(path, "r", locking=False) as file:
            stored = file[name][()].view(dtype)
        count = max(len(calibration.gains), len(calibration.offsets))
        axis = next((axis for axis in (-1, 0, 1)[: stored.ndim] if stored.shape[axis] == count), 0)
        return calibration.of(stored, axis, path).T if is_turned else calibration.of(stored, axis, path)

    with h5py.File(path, "r", locking=False) as file:
        visit("", file)
        file.visititems(visit)
    return variables


def _calibration(attributes: Mapping[str, Any], modulus: int | None) -> RadiometricCalibration:
    """With a ``modulus``, the attributes that are stored values wrap round as the data do."""

    def numbers(*keys: str) -> list[float]:
        return [
            value
            for key in keys
            if key in attributes
            for value in np.ravel(attributes[key]).astype(float).tolist()
        ]

    def stored(*keys: str) -> list[float]:
        return [value % modulus if modulus else value for value in numbers(*keys)]

    # NEON's factor divides, though its name is all but the conventions'.
    divisors = [
        each if each < 1 else 1 / each for each in numbers("Scale_Factor", "reflectance_scale_factor")
    ]
    low, high = (
        stored("valid_range") or (*stored("valid_min"), -np.inf)[:1] + (*stored("valid_max"), np.inf)[:1]
    )
    return RadiometricCalibration(
        numbers("scale_factor") or divisors or (1,),
        numbers("add_offset") or (0,),
        stored("_FillValue", "missing_value", "Data_Ignore_Value"),
        (low, high),
    )


def _octave_range(first: float, last: float, step: float) -> Stored:
    return first + step * np.arange(min(int((last - first) / step + 1e-9) + 1, 100_000) if step else 0)
