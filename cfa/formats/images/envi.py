"""ENVI: a text header beside a file of bare samples.

The ``spectral`` package refuses a header that leaves out its byte order, as real ones do, so it is read here.
"""

import glob
import gzip
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cfa.errors import InputError
from cfa.files import read_text
from cfa.formats.images.calibration import RadiometricCalibration
from cfa.formats.images.contents import Contents, Reading, Stored, UnreadableError
from cfa.formats.tags import Tag, named, sorted_out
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
_NANOMETRES = {
    "millimeters": 1e6,
    "mm": 1e6,
    "centimeters": 1e7,
    "cm": 1e7,
    "meters": 1e9,
    "m": 1e9,
    "angstroms": 0.1,
}

# From NV5's "ENVI Header Files".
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
    names = (stem + suffix for stem in (data.name, data.stem) for suffix in (".hdr", ".HDR"))
    return next((path for path in map(data.with_name, names) if path.is_file()), None)


def open_envi(path: Path, _: Reading) -> Contents:
    if re.match("(dark|white)ref", path.name, re.IGNORECASE):
        raise UnreadableError("its name is that of a dark or white reference. If it is a scene, rename it")
    found = _opened(path)
    dark, white = (_reference(path, kind) for kind in ("dark", "white"))
    if white is None or found.dtype.kind == "f" or found.white:
        return found
    references = {each: _opened(each) for each in (white, dark) if each}
    return replace(
        found,
        dtype=np.dtype(np.float32),
        load=lambda: _reflectance(found, references),
        white=1,
        applied=(*found.applied, *(each.name for each in references)),
        companions=(*found.companions, *references, *(each.companions[0] for each in references.values())),
    )


def _reference(scene: Path, kind: str) -> Path | None:
    """Specim's cameras save WHITEREF_NAME beside NAME. One for a whole folder may have no name."""
    headers = {each.name.casefold(): each for each in scene.parent.iterdir()}
    return headers.get(f"{kind}ref_{scene.name}".casefold()) or headers.get(f"{kind}ref.hdr")


def _reflectance(scene: Contents, references: dict[Path, Contents]) -> Stored:
    """Return (raw − dark) / (white − dark). A line scanner's references are averaged over their lines."""
    raw, levels = np.moveaxis(scene.load(), scene.band_axis or 0, 2), []
    for path, each in references.items():
        values = np.moveaxis(each.load(), each.band_axis or 0, 2).astype(np.float32)
        if values.shape[1:] != raw.shape[1:]:
            raise InputError(
                f"its reference {path.name} has other samples or bands. Move that away, or mend it"
            )
        levels.append(values.mean(axis=0))
    white, dark = (*levels, np.float32(0))[:2]
    reflectance = np.divide(raw - dark, white - dark, out=np.zeros(raw.shape, np.float32), where=white > dark)
    return np.moveaxis(reflectance, 2, scene.band_axis or 0)


def _opened(path: Path) -> Contents:
    with path.open("rb") as file:
        if b"ENVI" not in file.read(64).replace(b"\0", b""):
            raise UnreadableError(
                "it is not an ENVI header. If it is a Radiance picture, convert it to OpenEXR"
            )
    text = read_text(path, any_code_page=True)
    fields = {" ".join(key.lower().split()): (many or one).strip() for key, many, one in _FIELD.findall(text)}

    def whole(key: str, default: str = "") -> int:
        if not (value := fields.get(key, default)).isdecimal():
            raise InputError(f'its "{key}" is missing, or not a whole number')
        return int(value)

    def listed(key: str) -> list[str]:
        return [item.strip() for item in fields.get(key, "").split(",") if item.strip()]

    def numbers(key: str) -> list[float]:
        try:
            return [float(item) for item in listed(key)]
        except ValueError:
            raise InputError(f'its "{key}" must be numbers') from None

    if whole("data type") not in _TYPES:
        raise InputError(f"its data type {fields['data type']} is not one of real numbers")
    if (interleave := fields.get("interleave", "").lower()) not in _BAND_AXIS:
        raise InputError('its "interleave" must be bsq, bil or bip')
    dtype = np.dtype((">" if whole("byte order", "0") else "<") + _TYPES[whole("data type")])
    sides = [whole("lines"), whole("samples")]
    sides.insert(_BAND_AXIS[interleave], whole("bands"))
    data, offset = _data_beside(path), whole("header offset", "0")

    for key in ("major frame offsets", "minor frame offsets"):
        if any(numbers(key)):
            raise InputError(f'its "{key}" are not read. Save it again without them')
    is_reflectance = "data reflectance gain values" in fields
    calibration = RadiometricCalibration(
        numbers(f"data {'reflectance ' * is_reflectance}gain values") or (1,),
        numbers(f"data {'reflectance ' * is_reflectance}offset values") or (0,),
        numbers("data ignore value"),
    )
    axis, flags = _BAND_AXIS[interleave], numbers("bbl") or [1] * whole("bands")
    if len(flags) != sides[axis] or not any(flags):
        raise InputError(f'its "bbl" must have a 0 or a 1 for each of its {sides[axis]} bands, and some 1')
    good = np.flatnonzero(flags)
    if len(calibration.gains) == len(flags):  # A bad band's gain may be anything.
        calibration = replace(calibration, gains=np.where(flags, calibration.gains, 1).tolist())
    if not all(0 < scale < math.inf for scale in numbers("reflectance scale factor")):
        raise InputError('its "reflectance scale factor" must be a number above 0')

    def load() -> Stored:
        values = calibration.of(
            _samples(data, dtype, sides, offset, whole("file compression", "0")), axis, path
        )
        return values if all(flags) else values.take(good, axis)

    def of_good(each: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(each[band] for band in good.tolist()) if len(each) == len(flags) else tuple(each)

    applied, notes = sorted_out(TAGS, fields)
    if "byte order" not in fields and dtype.itemsize > 1:
        notes += ('little-endian is assumed. If it is not, add "byte order = 1" to the header.',)
    if not all(flags):
        notes += (f'{len(flags) - len(good)} of its bands are marked as bad in "bbl", and are left out.',)
    wavelengths = _wavelengths(
        listed("wavelength") or listed("wavelengths"), fields.get("wavelength units", "").lower()
    )
    return Contents(
        tuple(len(good) if n == axis else side for n, side in enumerate(sides)),
        calibration.dtype(dtype),
        load,
        axis,
        white=None if is_reflectance else next(iter(numbers("reflectance scale factor")), 0) or None,
        wavelengths=of_good(wavelengths or wavelengths_within(listed("band names"))),
        labels=of_good(listed("band names")),
        radiance="energy" if "solar irradiance" in fields and not is_reflectance else "",
        applied=applied,
        notes=notes,
        companions=(data,),
    )


def _samples(data: Path, dtype: np.dtype[Any], sides: list[int], offset: int, is_gzipped: int) -> Stored:
    needed = offset + math.prod(sides) * dtype.itemsize
    with gzip.open(data) if is_gzipped else data.open("rb") as file:
        content = file.read(needed)
    if len(content) < needed:
        raise InputError(f"it describes {needed} bytes, and {data.name} has only {len(content)}")
    return np.frombuffer(content, dtype, offset=offset).reshape(sides)


def _wavelengths(listed: list[str], unit: str) -> tuple[float, ...]:
    if unit in ("index", "ghz", "mhz"):
        return ()
    if unit == "wavenumber":
        return in_nanometres([1e7 / float(each) for each in listed])
    return in_nanometres(
        [float(each) * _NANOMETRES[unit] for each in listed] if unit in _NANOMETRES else listed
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
