"""The table of formats, and reading any of them as rows × columns × bands.

:func:`read_header` describes a file, :func:`read_stored` decodes its values as they are stored, and
:func:`read_image` also scales them to 0–255. Each raises an InputError that begins with the file's name.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import UnidentifiedImageError

from cfa.errors import InputError
from cfa.formats.images import camera_raw, envi, tiff
from cfa.formats.images.axes import band_axis_of
from cfa.formats.images.containers import image_among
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
from cfa.formats.images.levels import natural_white, scale_to_255
from cfa.formats.images.matlab import matlab_variables
from cfa.formats.images.numpy_files import npz_variables, open_npy
from cfa.formats.images.pictures import open_netpbm, open_picture
from cfa.formats.images.variables import Variable
from cfa.formats.signatures import format_of
from cfa.patterns.bands import nominal_channels
from cfa.patterns.tiles import RGB_NIR, Pixels

# Formats that hold one image, by suffix.
_OPENERS: dict[str, Callable[[Path, Reading], Contents]] = {
    **dict.fromkeys((".png", ".jpg", ".jpeg", ".webp", ".bmp"), open_picture),
    **dict.fromkeys((".ppm", ".pgm", ".pnm"), open_netpbm),
    **dict.fromkeys(tiff.SUFFIXES, tiff.open_tiff),
    **dict.fromkeys(camera_raw.SUFFIXES, camera_raw.open_camera_raw),
    ".npy": open_npy,
    ".hdr": envi.open_envi,
    ".exr": open_exr,
}
# Formats that hold named arrays, among which the image must be found.
_CONTAINERS: dict[str, Callable[[Path], list[Variable]]] = {
    **dict.fromkeys((".h5", ".hdf5", ".he5"), hdf5_variables),
    ".mat": matlab_variables,
    ".npz": npz_variables,
}
SUFFIXES = (*_OPENERS, *_CONTAINERS)
# Files of these kinds often hold something other than an image.
GENERAL_SUFFIXES = tuple(_CONTAINERS)
FORMATS = "PNG, TIFF, JPEG, WebP, BMP, PPM, NPY, NPZ, MAT, HDF5, ENVI, OpenEXR and camera raw"
# These are trusted over a file's first bytes. A raw file may begin as a TIFF does, and a MAT or NPZ file has
# its own ways to tell what it is.
_TRUSTED_SUFFIXES = (*camera_raw.SUFFIXES, ".mat", ".npz", ".hdr")
# A band that is tagged as alpha is a mask if more than this share of it is fully on or off.
_LEAST_BINARY_SHARE = 0.8

# A file, or an array in its place.
ImageSource = Path | Stored


@dataclass(frozen=True)
class Header:
    """The size and the kind of a file's image.

    bands: the number of bands, not counting alpha.
    lossy: whether the file's compression loses detail.
    sixteen_bit: whether the values are 16-bit integers whose white is 65535.
    floating: whether the values are floats whose white level a flag can change.
    linear: whether the values are linear light, though they are a photograph's.
    wavelengths: the wavelength of each band in nm, if the file gives them.
    labels: the name of each band, if the file or its wavelengths give them.
    notes: what was guessed, for the user to read.
    companions: other files that hold the image's data.
    radiance: whether the values are light from the scene, with no illuminant to divide out.
    profile: the name of a colour space other than sRGB, which is not converted.
    applied: the tags that changed the meaning of the numbers.
    is_camera_raw: whether the image is binned from a camera's raw file.
    """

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
    """A decoded image, and how it was scaled.

    pixels: rows × columns × bands, on the scale 0–255.
    white: the stored value that became 255.
    by_rule: whether the file had no usable white level, so that a percentile of its values was taken.
    """

    pixels: Pixels
    white: float
    by_rule: bool


def name_of(source: ImageSource) -> str:
    """Return what a message calls a source: its path, or "the array"."""
    return str(source) if isinstance(source, Path) else "the array"


def read_header(source: ImageSource, reading: Reading = AS_IT_SAYS) -> Header:
    """Describe an image and check its size. It is decoded only if its last band may be alpha."""
    with blaming(name_of(source)):
        _, header = _open_with_bands_last(source, reading)
        return header


def read_stored(
    source: ImageSource, reading: Reading = AS_IT_SAYS, is_frame: bool = False
) -> tuple[Stored, Contents]:
    """Decode an image without scaling it. One with NaN, infinite or transparent pixels is refused.

    Parameters
    ----------
    is_frame
        Whether to look for a raw frame of rows × columns, in a file that holds several arrays.

    Returns
    -------
    The values as rows × columns × bands, without alpha, and the file's description. The description's
    ``white`` is the level that the file states, or else the one that the values' type implies.
    """
    with blaming(name_of(source)):
        contents, header = _open_with_bands_last(source, reading, is_frame)
        stored = contents.load()
        if stored.dtype.kind == "f" and not np.isfinite(stored).all():
            raise InputError("it has NaN or infinite values. Fill them or crop them away")
        white = contents.white or natural_white(stored)
        has_alpha = stored.shape[2] > header.bands
        if has_alpha and not (stored[:, :, header.bands :] == white).all():
            raise InputError("it has transparent pixels. Flatten it or crop them away")
        return stored[:, :, : header.bands], replace(contents, white=white)


def read_image(source: ImageSource, reading: Reading = AS_IT_SAYS) -> Decoded:
    """Decode an image, divide out any light that ``reading`` gives, and scale it so that white is 255."""
    stored, contents = read_stored(source, reading)
    if reading.light:
        with blaming(name_of(source)):
            wavelengths = contents.wavelengths or reading.wavelengths or ()
            stored = _divide_by_light(stored, wavelengths, reading.light, contents.radiance == "photons")

    if _takes_white_level(stored, contents, reading.white_level):
        white = reading.white_level
        is_white_stated = True
    else:
        white = contents.white
        is_white_stated = white not in (None, natural_white(stored))
    is_measured = contents.linear or bool(contents.wavelengths) or stored.shape[2] > len(RGB_NIR)
    with blaming(name_of(source)):
        pixels, white_by_rule = scale_to_255(
            stored,
            white,
            is_measured=is_measured,
            is_white_stated=is_white_stated,
            keeps_highlights=reading.keeps_highlights,
        )
    return Decoded(pixels, white=white_by_rule or white or 0, by_rule=white_by_rule is not None)


def _takes_white_level(stored: Stored, contents: Contents, white_level: float | None) -> bool:
    """Return whether the user's white level applies to this image."""
    if white_level is None or contents.fixed_white:
        return False
    # An 8-bit file ignores a deeper one's level, so that the two can be mixed.
    return stored.itemsize > 1 or white_level <= 255


def _divide_by_light(
    radiance: Stored,
    wavelengths: tuple[float, ...],
    light: tuple[tuple[float, ...], tuple[float, ...]],
    is_in_photons: bool,
) -> Stored:
    """Turn a cube of radiance into reflectance. The light's peak over the cube's bands counts as 1."""
    bands = np.array(wavelengths)
    if len(bands) != radiance.shape[2]:
        raise InputError("scene_light needs cubes, each in one file and with its wavelengths")
    light_wavelengths, light_power = light
    power = np.interp(bands, light_wavelengths, light_power, left=0, right=0)
    if is_in_photons:  # The number of photons in a joule grows with their wavelength.
        power = power * bands
    if not power.all():
        raise InputError(
            f"scene_light has no power at {bands[power.argmin()]:g} nm, so it cannot be divided out"
        )
    reflectance: Stored = radiance * (power.max() / power).astype(np.float32)
    return reflectance


def _open_with_bands_last(
    source: ImageSource, reading: Reading, is_frame: bool = False
) -> tuple[Contents, Header]:
    """Open and check an image. The contents' ``load`` gives rows × columns × bands, with any alpha."""
    as_stored = _as_one_image(_open_by_format(source, reading, is_frame))
    notes: tuple[str, ...] = ()
    shape: tuple[int, ...]
    if len(as_stored.shape) == 2:
        shape = (*as_stored.shape, 1)
        band_axis = 2
    else:
        shape = as_stored.shape
        band_axis, notes = band_axis_of(as_stored, reading)
    rows, columns = (side for axis, side in enumerate(shape) if axis != band_axis)
    bands = shape[band_axis]
    check_size(rows, columns, bands)

    contents = replace(as_stored, load=lambda: np.moveaxis(np.atleast_3d(as_stored.load()), band_axis, 2))
    if _ends_in_alpha(contents, bands, reading):
        bands -= 1
    if contents.wavelengths and len(contents.wavelengths) != bands:
        raise InputError(f"it has {bands} bands and {len(contents.wavelengths)} wavelengths")
    header = Header(
        rows=rows,
        columns=columns,
        bands=bands,
        lossy=contents.lossy,
        sixteen_bit=contents.dtype.name == "uint16" and contents.white in (None, 2**16 - 1),
        floating=contents.dtype.kind == "f" and not contents.fixed_white,
        linear=contents.linear,
        wavelengths=contents.wavelengths,
        labels=nominal_channels(contents.wavelengths) or contents.labels[:bands],
        notes=contents.notes + notes,
        companions=contents.companions,
        radiance=bool(contents.radiance) and not reading.light,
        profile=contents.profile,
        applied=contents.applied,
        is_camera_raw=contents.linear and contents.fixed_white,
    )
    return contents, header


def _as_one_image(contents: Contents) -> Contents:
    """Check that an array is real and has two or three axes. A batch of one image loses its first axis."""
    if contents.dtype.kind not in "buif":
        raise InputError(f"its values are {contents.dtype}, not real numbers")
    shape = contents.shape
    if len(shape) in (2, 3):
        return contents
    if len(shape) == 4 and shape[0] == 1 and contents.band_axis is None:
        return replace(contents, shape=shape[1:], load=lambda: contents.load()[0])
    error_type = UnreadableError if len(shape) < 2 else InputError
    raise error_type(f"its shape {shape} is not rows × columns × bands")


def _open_by_format(source: ImageSource, reading: Reading, is_frame: bool) -> Contents:
    """Describe a source through the module for its format."""
    if not isinstance(source, Path):
        return Contents(source.shape, source.dtype, load=lambda: source)
    if source.suffix.lower() in ("", *envi.DATA_SUFFIXES):
        envi_header = envi.header_beside(source)
        if envi_header:
            return envi.open_envi(envi_header, reading)

    suffix = _true_suffix(source)
    if suffix in _CONTAINERS:
        variables = _CONTAINERS[suffix](source)
        return image_among(variables, reading, source, is_frame)
    if suffix in _OPENERS:
        return _OPENERS[suffix](source, reading)
    try:
        return open_picture(source, reading)
    except UnidentifiedImageError:
        raise UnreadableError(f"its format is not read. These are: {FORMATS}") from None


def _true_suffix(path: Path) -> str:
    """Return the suffix of the format that a file's first bytes show, or else the suffix that it has."""
    suffix = path.suffix.lower()
    if suffix in _TRUSTED_SUFFIXES:
        return suffix
    recognised = format_of(path)
    if recognised is None:
        return suffix
    format_name, suffix_or_advice = recognised
    if not suffix_or_advice.startswith("."):
        raise UnreadableError(f"it is in the {format_name} format, which is not read. {suffix_or_advice}")
    return suffix_or_advice


def _ends_in_alpha(contents: Contents, bands: int, reading: Reading) -> bool:
    """Return whether the last of two or four bands is an alpha mask, and not an image such as NIR.

    Where the format leaves doubt, the values decide. An untagged band is a mask only if it is wholly opaque.
    A band that is tagged as alpha is one if it is constant, or mostly on or off.
    """
    if bands not in (2, len(RGB_NIR)) or contents.alpha == "no" or contents.wavelengths:
        return False
    if contents.alpha == "yes":
        return True
    stored = contents.load()
    last_band = stored[:, :, -1]
    white = contents.white or natural_white(stored)
    if contents.alpha == "unknown":
        is_opaque = bool((last_band == white).all())
        return is_opaque and "NIR" not in (reading.band_order or ())
    if last_band.min() == last_band.max():
        return True
    is_on_or_off = (last_band == 0) | (last_band == white)
    return bool(is_on_or_off.mean() > _LEAST_BINARY_SHARE)
