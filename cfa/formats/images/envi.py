"""Reading ENVI cubes: a text header beside a file of bare samples.

The ``spectral`` package refuses a header that leaves out its byte order, as real ones do, so it is read here.
"""

import glob
import gzip
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from cfa.errors import InputError
from cfa.formats.images.calibration import RadiometricCalibration
from cfa.formats.images.contents import Contents, Reading, Stored, UnreadableError
from cfa.formats.images.envi_header import EnviHeader, SampleLayout
from cfa.formats.images.envi_references import REFERENCE_NAME, with_references
from cfa.formats.tags import Tag, named, sorted_out
from cfa.patterns.bands import wavelengths_within

DATA_SUFFIXES = (".raw", ".img", ".dat", ".bil", ".bip", ".bsq", ".bin", ".cube")

_NOT_DATA_SUFFIXES = (
    ".hdr",
    ".png",
    ".jpg",
    ".jpeg",
    ".bmp",
    ".tif",
    ".tiff",
    ".txt",
    ".xml",
    ".log",
    ".sta",
    ".json",
)
_Item = TypeVar("_Item")

# From NV5's "ENVI Header Files".
# A ``Tag`` is applied to the numbers; a ``named`` one is only warned of.
TAGS = {
    "bbl": Tag("bad bands, which are left out"),
    "data gain values": Tag("a factor on each band"),
    "data offset values": Tag("added to each band"),
    "data reflectance gain values": Tag("a factor that gives reflectance"),
    "data reflectance offset values": Tag("added, to give reflectance"),
    "data ignore value": Tag("missing values"),
    "reflectance scale factor": Tag("the value that is white"),
    "wavelength units": Tag("the unit of the wavelengths"),
    "file compression": Tag("gzip"),
    "solar irradiance": named("the light on a scene of radiance; see --scene-light"),
    "class lookup": named("the values are classes, and not light"),
    "spectra names": named("it is a library of spectra, and not an image"),
}


def header_beside(data: Path) -> Path | None:
    """Return the header of a data file, such as ``cube.raw.hdr`` or ``cube.hdr``, or None if it has none."""
    for stem in (data.name, data.stem):
        for suffix in (".hdr", ".HDR"):
            header_path = data.with_name(stem + suffix)
            if header_path.is_file():
                return header_path
    return None


def open_envi(path: Path, _: Reading) -> Contents:
    """Describe the cube whose header is at ``path``.

    A cube of raw counts is converted to reflectance, if a white reference lies beside it.
    """
    if REFERENCE_NAME.search(path.stem):
        raise UnreadableError("its name is that of a dark or white reference. If it is a scene, rename it")
    return with_references(path, _open_cube)


def _open_cube(path: Path) -> Contents:
    """Describe a cube by its header alone, with its gains applied and its bad bands left out."""
    header = EnviHeader.read(path)
    layout = header.sample_layout()
    data_path = _data_beside(path)
    offset = header.integer("header offset", "0")
    for key in ("major frame offsets", "minor frame offsets"):
        if any(header.numbers(key)):
            raise InputError(f'its "{key}" are not read. Save it again without them')

    has_reflectance_gains = "data reflectance gain values" in header.fields
    calibration = _read_calibration(header, has_reflectance_gains)
    is_band_good = _read_good_band_flags(header, layout.bands)
    good_bands = np.flatnonzero(is_band_good)
    bad_band_count = layout.bands - len(good_bands)
    if len(calibration.gains) == layout.bands:  # A bad band's gain may be anything.
        calibration = replace(calibration, gains=np.where(is_band_good, calibration.gains, 1).tolist())
    reflectance_scale = _read_reflectance_scale(header)

    def load() -> Stored:
        is_gzipped = bool(header.integer("file compression", "0"))
        values = calibration.apply(
            _read_samples(data_path, layout, offset, is_gzipped), layout.band_axis, path
        )
        if bad_band_count:
            return values.take(good_bands, layout.band_axis)
        return values

    applied, notes = sorted_out(TAGS, header.fields)
    if "byte order" not in header.fields and layout.dtype.itemsize > 1:
        notes += ('little-endian is assumed. If it is not, add "byte order = 1" to the header.',)
    if bad_band_count:
        notes += (f'{bad_band_count} of its bands are marked as bad in "bbl", and are left out.',)

    shape = list(layout.shape)
    shape[layout.band_axis] = len(good_bands)
    band_names = header.strings("band names")
    wavelengths = header.wavelengths() or wavelengths_within(band_names)
    is_radiance = _says_radiance(header) and not has_reflectance_gains
    return Contents(
        shape=tuple(shape),
        dtype=calibration.calibrated_dtype(layout.dtype),
        load=load,
        band_axis=layout.band_axis,
        white=None if has_reflectance_gains else reflectance_scale,
        wavelengths=_keep_good_bands(wavelengths, is_band_good),
        labels=_keep_good_bands(band_names, is_band_good),
        radiance="energy" if is_radiance else "",
        applied=applied,
        notes=notes,
        companions=(data_path,),
    )


def _says_radiance(header: EnviHeader) -> bool:
    """Return whether a header gives the light on its scene, or describes its values as radiance."""
    if "solar irradiance" in header.fields:
        return True
    text = " ".join(header.fields.get(key, "") for key in ("description", "data units", "z plot titles"))
    if "reflectance" in text.lower():
        return False
    return "radiance" in text.lower() or bool(re.search(r"W\b.*\bsr\b", text))


def _read_calibration(header: EnviHeader, has_reflectance_gains: bool) -> RadiometricCalibration:
    prefix = "data reflectance" if has_reflectance_gains else "data"
    return RadiometricCalibration(
        gains=header.numbers(f"{prefix} gain values") or (1,),
        offsets=header.numbers(f"{prefix} offset values") or (0,),
        missing=header.numbers("data ignore value"),
    )


def _read_good_band_flags(header: EnviHeader, bands: int) -> list[bool]:
    """Return whether each band is good, from the bad-band list "bbl", in which 0 marks a bad one."""
    flags = header.numbers("bbl") or [1] * bands
    if len(flags) != bands or not any(flags):
        raise InputError(f'its "bbl" must have a 0 or a 1 for each of its {bands} bands, and some 1')
    return [bool(flag) for flag in flags]


def _read_reflectance_scale(header: EnviHeader) -> float | None:
    """Return the stored value that is a reflectance of 1, or None if the header does not say."""
    scales = header.numbers("reflectance scale factor")
    if not all(0 < scale < math.inf for scale in scales):
        raise InputError('its "reflectance scale factor" must be a number above 0')
    return scales[0] if scales else None


def _keep_good_bands(items: Sequence[_Item], is_band_good: list[bool]) -> tuple[_Item, ...]:
    """Return the items of the good bands. A list without one item for each band is returned whole."""
    if len(items) != len(is_band_good):
        return tuple(items)
    return tuple(item for item, is_good in zip(items, is_band_good, strict=True) if is_good)


def _read_samples(data_path: Path, layout: SampleLayout, offset: int, is_gzipped: bool) -> Stored:
    """Read the array that begins ``offset`` bytes into the data file."""
    needed_bytes = offset + math.prod(layout.shape) * layout.dtype.itemsize
    with gzip.open(data_path) if is_gzipped else data_path.open("rb") as file:
        content = file.read(needed_bytes)
    if len(content) < needed_bytes:
        raise InputError(f"it describes {needed_bytes} bytes, and {data_path.name} has only {len(content)}")
    return np.frombuffer(content, layout.dtype, offset=offset).reshape(layout.shape)


def _data_beside(header_path: Path) -> Path:
    """Return a header's data file: one with a usual suffix, or else the only other one with its stem."""
    stem = header_path.stem
    usual_suffixes = ("", *DATA_SUFFIXES, *map(str.upper, DATA_SUFFIXES))
    candidates = [header_path.with_name(stem + suffix) for suffix in usual_suffixes]
    same_stem = header_path.parent.glob(f"{glob.escape(stem)}.*")
    possible_data = [path for path in same_stem if path.suffix.lower() not in _NOT_DATA_SUFFIXES]
    if len(possible_data) == 1:
        candidates += possible_data
    for path in candidates:
        if path.is_file():
            return path
    raise UnreadableError(f"its data file, such as {stem}.raw or {stem}.img, is missing")
