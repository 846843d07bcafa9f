"""ENVI: a text header beside a file of bare samples.

The ``spectral`` package refuses a header that leaves out its byte order, as real ones do, so it is read here.
"""

import glob
import math
import re
from pathlib import Path

import numpy as np

from cfa.errors import InputError, warn
from cfa.files import read_text
from cfa.formats.images.contents import Contents, Reading, Stored, UnreadableError
from cfa.patterns.bands import in_nanometres, wavelengths_within

DATA_SUFFIXES = (".raw", ".img", ".dat", ".bil", ".bip", ".bsq", ".bin", ".cube")

_NOT_DATA = (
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
_FIELD = re.compile(r"^[ \t]*([^;=\n]+?)[ \t]*=[ \t]*(?:\{([^}]*)\}|(.*))", re.MULTILINE)
_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_BAND_AXIS = {"bsq": 0, "bil": 1, "bip": 2}


def header_beside(data: Path) -> Path | None:
    names = (stem + suffix for stem in (data.name, data.stem) for suffix in (".hdr", ".HDR"))
    return next((path for path in map(data.with_name, names) if path.is_file()), None)


def open_envi(path: Path, _: Reading) -> Contents:
    with path.open("rb") as file:
        if b"ENVI" not in file.read(64).replace(b"\0", b""):
            raise UnreadableError(
                "it is not an ENVI header. If it is a Radiance picture, convert it to OpenEXR"
            )
    if re.match("(dark|white)ref", path.name, re.IGNORECASE):
        raise UnreadableError("its name is that of a dark or white reference. If it is a scene, rename it")
    text = read_text(path, any_code_page=True)
    fields = {" ".join(key.lower().split()): (many or one).strip() for key, many, one in _FIELD.findall(text)}

    def whole(key: str, default: str = "") -> int:
        if not (value := fields.get(key, default)).isdecimal():
            raise InputError(f'its "{key}" is missing, or not a whole number')
        return int(value)

    def listed(key: str) -> list[str]:
        return [item.strip() for item in fields.get(key, "").split(",") if item.strip()]

    if whole("data type") not in _TYPES:
        raise InputError(f"its data type {fields['data type']} is not one of real numbers")
    if (interleave := fields.get("interleave", "").lower()) not in _BAND_AXIS:
        raise InputError('its "interleave" must be bsq, bil or bip')
    dtype = np.dtype((">" if whole("byte order", "0") else "<") + _TYPES[whole("data type")])
    sides = [whole("lines"), whole("samples")]
    sides.insert(_BAND_AXIS[interleave], whole("bands"))
    data, offset = _data_beside(path), whole("header offset", "0")

    def load() -> Stored:
        if (size := data.stat().st_size) < (needed := offset + math.prod(sides) * dtype.itemsize):
            raise InputError(f"it describes {needed} bytes, and {data.name} has only {size}")
        values = np.fromfile(data, dtype, math.prod(sides), offset=offset).reshape(sides)
        if (fill := float(fields.get("data ignore value") or 0)) and (missing := values == fill).any():
            warn(f"{path}: {missing.mean():.1%} of its values are marked as missing, and are read as black.")
            values[missing] = 0
        return values

    is_guessed = "byte order" not in fields and dtype.itemsize > 1
    return Contents(
        tuple(sides),
        dtype,
        load,
        _BAND_AXIS[interleave],
        white=float(fields.get("reflectance scale factor") or 0) or None,
        wavelengths=in_nanometres(listed("wavelength")) or wavelengths_within(listed("band names")),
        labels=tuple(listed("band names")),
        notes=('little-endian is assumed. If it is not, add "byte order = 1" to the header.',) * is_guessed,
        companions=(data,),
    )


def _data_beside(header: Path) -> Path:
    suffixes = ("", *DATA_SUFFIXES, *map(str.upper, DATA_SUFFIXES))
    usual = [header.with_name(header.stem + suffix) for suffix in suffixes]
    others = [
        path
        for path in header.parent.glob(f"{glob.escape(header.stem)}.*")
        if path.suffix.lower() not in _NOT_DATA
    ]
    for path in usual + others * (len(others) == 1):
        if path.is_file():
            return path
    raise UnreadableError(f"its data file, such as {header.stem}.raw or {header.stem}.img, is missing")
