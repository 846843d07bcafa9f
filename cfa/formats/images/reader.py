"""The table of formats, and reading any of them as rows × columns × bands."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import UnidentifiedImageError

from cfa.errors import InputError
from cfa.formats.images import camera_raw, envi, tiff
from cfa.formats.images.axes import band_axis_of
from cfa.formats.images.contents import (
    AS_IT_SAYS,
    Contents,
    Reading,
    Stored,
    UnreadableError,
    blaming,
    check_size,
)
from cfa.formats.images.exr import open_exr
from cfa.formats.images.hdf5 import hdf5_variables
from cfa.formats.images.levels import natural_white, scaled
from cfa.formats.images.matlab import matlab_variables
from cfa.formats.images.numpy_files import npz_variables, open_npy
from cfa.formats.images.pictures import open_netpbm, open_picture
from cfa.formats.images.variables import Variable, image_among
from cfa.formats.signatures import format_of
from cfa.patterns.bands import nominal_channels
from cfa.patterns.tiles import RGB_NIR, Pixels

_OPENERS: dict[str, Callable[[Path, Reading], Contents]] = {
    **dict.fromkeys((".png", ".jpg", ".jpeg", ".webp", ".bmp"), open_picture),
    **dict.fromkeys((".ppm", ".pgm", ".pnm"), open_netpbm),
    **dict.fromkeys(tiff.SUFFIXES, tiff.open_tiff),
    **dict.fromkeys(camera_raw.SUFFIXES, camera_raw.open_camera_raw),
    ".npy": open_npy,
    ".hdr": envi.open_envi,
    ".exr": open_exr,
}
_CONTAINERS: dict[str, Callable[[Path], list[Variable]]] = {
    **dict.fromkeys((".h5", ".hdf5", ".he5"), hdf5_variables),
    ".mat": matlab_variables,
    ".npz": npz_variables,
}
SUFFIXES = (*_OPENERS, *_CONTAINERS)
# Files of these kinds often hold something other than an image.
GENERAL_SUFFIXES = tuple(_CONTAINERS)
FORMATS = "PNG, TIFF, JPEG, WebP, BMP, PPM, NPY, NPZ, MAT, HDF5, ENVI, OpenEXR and camera raw"

# A file, or an array in its place.
ImageSource = Path | Stored


@dataclass(frozen=True)
class Header:
    """What a file holds. Alpha does not count as a band. The other fields are those of :class:`Contents`."""

    rows: int
    columns: int
    bands: int
    lossy: bool = False
    sixteen_bit: bool = False
    floating: bool = False
    linear: bool = False
    wavelengths: tuple[float, ...] = ()
    labels: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    companions: tuple[Path, ...] = ()
    radiance: bool = False
    profile: str = ""
    applied: tuple[str, ...] = ()
    is_camera_raw: bool = False


class Decoded(NamedTuple):
    """Pixels on the scale 0–255. ``white`` is the stored value that became 255."""

    pixels: Pixels
    white: float
    by_rule: bool


def name_of(source: ImageSource) -> str:
    return str(source) if isinstance(source, Path) else "the array"


def read_header(source: ImageSource, reading: Reading = AS_IT_SAYS) -> Header:
    """Describe a file and check its size. Only one whose last band may be alpha is decoded for that."""
    with blaming(name_of(source)):
        return _opened(source, reading)[1]


def read_stored(
    source: ImageSource, reading: Reading = AS_IT_SAYS, is_frame: bool = False
) -> tuple[Stored, Contents]:
    """Return a file's values as stored, and its contents with the value that its format calls white."""
    with blaming(name_of(source)):
        contents, header = _opened(source, reading, is_frame)
        stored = contents.load()
        if stored.dtype.kind == "f" and not np.isfinite(stored).all():
            raise InputError("it has NaN or infinite values. Fill them or crop them away")
        white = contents.white or natural_white(stored)
        if stored.shape[2] > header.bands and not (stored[:, :, header.bands :] == white).all():
            raise InputError("it has transparent pixels. Flatten it or crop them away")
        return stored[:, :, : header.bands], replace(contents, white=white)


def read_image(source: ImageSource, reading: Reading = AS_IT_SAYS) -> Decoded:
    stored, contents = read_stored(source, reading)
    level = reading.white_level
    if reading.light:
        with blaming(name_of(source)):
            stored = _without_light(stored, contents, reading)
    # An 8-bit file ignores a deeper one's level, so that the two can be mixed.
    is_stated = level is not None and not contents.fixed_white and (stored.itemsize > 1 or level <= 255)
    white = level if is_stated else contents.white
    is_stated = is_stated or contents.white not in (None, natural_white(stored))
    is_measured = contents.linear or bool(contents.wavelengths) or stored.shape[2] > len(RGB_NIR)
    with blaming(name_of(source)):
        pixels, by_rule = scaled(stored, white, is_measured, is_stated, reading.keeps_highlights)
    return Decoded(pixels, by_rule or white or 0, by_rule is not None)


def _without_light(stored: Stored, contents: Contents, reading: Reading) -> Stored:
    """Divide radiance by the light, whose peak over the bands counts as 1."""
    assert reading.light is not None
    bands = np.array(contents.wavelengths or reading.wavelengths or ())
    if len(bands) != stored.shape[2]:
        raise InputError("scene_light needs cubes, each in one file and with its wavelengths")
    power = np.interp(bands, *reading.light, left=0, right=0) * (
        bands if contents.radiance == "photons" else 1
    )
    if not power.all():
        raise InputError(
            f"scene_light has no power at {bands[power.argmin()]:g} nm, so it cannot be divided out"
        )
    reflectance: Stored = stored * (power.max() / power).astype(np.float32)
    return reflectance


def _opened(source: ImageSource, reading: Reading, is_frame: bool = False) -> tuple[Contents, Header]:
    """Return the contents with their bands last."""
    found = _contents(source, reading, is_frame)
    if found.dtype.kind not in "buif":
        raise InputError(f"its values are {found.dtype}, not real numbers")
    if len(found.shape) == 4 and found.shape[0] == 1 and found.band_axis is None:  # A batch of one.
        batch = found
        found = replace(batch, shape=batch.shape[1:], load=lambda: batch.load()[0])
    if len(found.shape) not in (2, 3):
        raise (UnreadableError if len(found.shape) < 2 else InputError)(
            f"its shape {found.shape} is not rows × columns × bands"
        )
    shape = (*found.shape, 1)[:3]
    axis, notes = band_axis_of(found, reading) if len(found.shape) == 3 else (2, ())
    rows, columns = (side for other, side in enumerate(shape) if other != axis)
    check_size(rows, columns, shape[axis])
    contents = replace(found, load=lambda: np.moveaxis(np.atleast_3d(found.load()), axis, 2))
    bands = shape[axis] - _ends_in_alpha(contents, shape[axis], reading)
    if contents.wavelengths and len(contents.wavelengths) != bands:
        raise InputError(f"it has {bands} bands and {len(contents.wavelengths)} wavelengths")
    return contents, Header(
        rows,
        columns,
        bands,
        contents.lossy,
        contents.dtype.name == "uint16" and contents.white in (None, 2**16 - 1),
        contents.dtype.kind == "f" and not contents.fixed_white,
        contents.linear,
        contents.wavelengths,
        nominal_channels(contents.wavelengths) or contents.labels[:bands],
        contents.notes + notes,
        contents.companions,
        bool(contents.radiance) and not reading.light,
        contents.profile,
        contents.applied,
        contents.linear and contents.fixed_white,
    )


def _contents(source: ImageSource, reading: Reading, is_frame: bool) -> Contents:
    if not isinstance(source, Path):
        return Contents(source.shape, source.dtype, lambda: source)
    suffix = source.suffix.lower()
    if suffix in ("", *envi.DATA_SUFFIXES) and (header := envi.header_beside(source)):
        return envi.open_envi(header, reading)
    # A raw file may begin as a TIFF does, and a MAT or NPZ file has its own ways to tell what it is.
    if suffix not in (*camera_raw.SUFFIXES, ".mat", ".npz", ".hdr") and (found := format_of(source)):
        if not found[1].startswith("."):
            raise UnreadableError(f"it is in the {found[0]} format, which is not read. {found[1]}")
        suffix = found[1]
    if suffix in _CONTAINERS:
        return image_among(_CONTAINERS[suffix](source), reading, is_frame)
    try:
        return _OPENERS.get(suffix, open_picture)(source, reading)
    except UnidentifiedImageError:
        if suffix in _OPENERS:
            raise
        raise UnreadableError(f"its format is not read. These are: {FORMATS}") from None


def _ends_in_alpha(contents: Contents, bands: int, reading: Reading) -> bool:
    """Tell a mask from a NIR band: a mask is opaque or, if it is tagged as alpha, mostly on or off."""
    if bands not in (2, len(RGB_NIR)) or contents.alpha == "no" or contents.wavelengths:
        return False
    if contents.alpha == "yes":
        return True
    stored = contents.load()
    last, white = stored[:, :, -1], contents.white or natural_white(stored)
    if contents.alpha == "unknown":
        return bool((last == white).all()) and "NIR" not in (reading.band_order or ())
    return bool(last.min() == last.max() or ((last == 0) | (last == white)).mean() > 0.8)
