"""Reading HDF5: the datasets in every group, and the attributes."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cfa.formats.images.calibration import RadiometricCalibration
from cfa.formats.images.contents import Stored, import_decoder
from cfa.formats.images.variables import Variable
from cfa.formats.tags import Tag, named, sorted_out

_LONGEST_OCTAVE_RANGE = 100_000

# HDF5 gives attributes no meaning. These are the CF conventions', NetCDF's and NEON's.
# A ``Tag`` is applied to the numbers; a ``named`` one is only warned of.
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
    """List a file's datasets, and its attributes that are not tables. No dataset is decoded yet.

    A dataset whose values lie in another file is left out, since that could be any file.

    Parameters
    ----------
    column_major
        Whether the datasets are stored with their axes reversed, as MATLAB stores them.
    """
    h5py = import_decoder("h5py", "reading HDF5")
    variables = []

    def visit(location: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and not (node.external or node.is_virtual):
            variables.append(_dataset_variable(path, location, node, column_major))
        for key, value in node.attrs.items():
            is_datasets_tag = isinstance(node, h5py.Dataset) and key in TAGS
            if np.ndim(value) <= 1 and not is_datasets_tag:
                variables.append(Variable.from_array(f"{location}/{key}".lstrip("/"), np.asarray(value)))

    with h5py.File(path, "r", locking=False) as file:
        visit("", file)
        file.visititems(visit)
    return variables


def _dataset_variable(path: Path, location: str, dataset: Any, column_major: bool) -> Variable:
    """Describe the h5py dataset at ``location`` in the file."""
    name = location
    if "OCTAVE_NEW_FORMAT" in dataset.parent.attrs:
        # Octave makes a group of each variable, and keeps the numbers in a member called "value".
        name = location.removesuffix("/value").replace("/value/", "/")
        column_major = True
        if dataset.dtype.names == ("base", "limit", "increment"):
            return Variable.from_array(name, _octave_range(*dataset[()].tolist()))
    if not dataset.shape:  # Of a single number or text, only the name is used.
        return Variable.from_array(name, np.array(None))

    shape = dataset.shape[::-1] if column_major else dataset.shape
    dtype = dataset.dtype
    load = partial(_load_dataset, path, location, column_major)
    if dtype.kind not in "uif":
        return Variable(name, shape, dtype, partial(load, dtype, RadiometricCalibration()))

    modulus = None
    if dtype.kind == "i" and "true" in str(dataset.attrs.get("_Unsigned")).lower():
        dtype = np.dtype(dtype.str.replace("i", "u"))
        modulus = 2 ** (8 * dtype.itemsize)
    calibration = _read_calibration(dataset.attrs, modulus)
    applied, notes = sorted_out(TAGS, dataset.attrs)
    is_watts_per_steradian = re.search(r"W.*sr", str(dataset.attrs.get("units", "")))
    return Variable(
        name,
        shape,
        calibration.calibrated_dtype(dtype),
        load=partial(load, dtype, calibration),
        applied=applied,
        notes=notes,
        radiance="energy" if is_watts_per_steradian else "",
    )


def _load_dataset(
    path: Path, location: str, column_major: bool, dtype: np.dtype[Any], calibration: RadiometricCalibration
) -> Stored:
    h5py = import_decoder("h5py", "reading HDF5")
    with h5py.File(path, "r", locking=False) as file:
        stored = file[location][()].view(dtype)
    band_count = max(len(calibration.gains), len(calibration.offsets))
    values = calibration.apply(stored, _axis_of_length(stored.shape, band_count), path)
    return values.T if column_major else values


def _axis_of_length(shape: tuple[int, ...], length: int) -> int:
    """Return an axis of this length, trying the last, the first and the second. If none has it, return 0."""
    for axis in (-1, 0, 1)[: len(shape)]:
        if shape[axis] == length:
            return axis
    return 0


def _read_calibration(attributes: Mapping[str, Any], modulus: int | None) -> RadiometricCalibration:
    """Return the gains, offsets and missing values that a dataset's attributes state.

    ``modulus`` is 2 to the number of bits, if signed integers stand for unsigned ones. The attributes that
    are stored values then wrap round as the data do.
    """

    def numbers(*keys: str) -> list[float]:
        values = []
        for key in keys:
            if key in attributes:
                values += np.ravel(attributes[key]).astype(float).tolist()
        return values

    def stored_values(*keys: str) -> list[float]:
        return [value % modulus if modulus else value for value in numbers(*keys)]

    # NEON's Scale_Factor divides, though the CF conventions' scale_factor multiplies.
    white_scales = numbers("Scale_Factor", "reflectance_scale_factor")
    gains_from_white = [scale if scale < 1 else 1 / scale for scale in white_scales]

    valid_range = stored_values("valid_range")
    if valid_range:
        least, greatest = valid_range
    else:
        least = next(iter(stored_values("valid_min")), -np.inf)
        greatest = next(iter(stored_values("valid_max")), np.inf)
    return RadiometricCalibration(
        gains=numbers("scale_factor") or gains_from_white or (1,),
        offsets=numbers("add_offset") or (0,),
        missing=stored_values("_FillValue", "missing_value", "Data_Ignore_Value"),
        valid=(least, greatest),
    )


def _octave_range(first: float, last: float, step: float) -> Stored:
    """Expand Octave's ``first:step:last``, which it saves as just those three numbers."""
    count = int((last - first) / step + 1e-9) + 1 if step else 0
    return first + step * np.arange(min(count, _LONGEST_OCTAVE_RANGE))
