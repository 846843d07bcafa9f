"""Parsing an ENVI header: lines of ``key = value``, where a list stands in braces and may span lines."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from cfa.errors import InputError
from cfa.files import read_text
from cfa.formats.images.contents import UnreadableError
from cfa.patterns.bands import in_nanometres

# Its groups are the key, a value in braces, and a plain value.
_FIELD = re.compile(r"^[ \t]*([^;=\n]+?)[ \t]*=[ \t]*(?:\{([^}]*)\}|(.*))", re.MULTILINE)
_DTYPE_BY_CODE = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_BAND_AXIS_BY_INTERLEAVE = {"bsq": 0, "bil": 1, "bip": 2}
_NANOMETRES_PER_UNIT = {
    "millimeters": 1e6,
    "mm": 1e6,
    "centimeters": 1e7,
    "cm": 1e7,
    "meters": 1e9,
    "m": 1e9,
    "angstroms": 0.1,
}


@dataclass(frozen=True)
class SampleLayout:
    """How the samples lie in the data file: their type, and their array's shape and axis of bands."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    band_axis: int

    @property
    def bands(self) -> int:
        return self.shape[self.band_axis]


@dataclass(frozen=True)
class EnviHeader:
    """A header's fields, as text. The keys are in lower case, with single spaces."""

    fields: dict[str, str]

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a ``.hdr`` file, or raise an UnreadableError if it is not ENVI's."""
        with path.open("rb") as file:
            start = file.read(64).replace(b"\0", b"")  # UTF-16 has a zero byte beside each letter.
        if b"ENVI" not in start:
            raise UnreadableError(
                "it is not an ENVI header. If it is a Radiance picture, convert it to OpenEXR"
            )
        fields = {}
        for written_key, braced_value, plain_value in _FIELD.findall(read_text(path, any_code_page=True)):
            key = " ".join(written_key.lower().split())
            fields[key] = (braced_value or plain_value).strip()
        return cls(fields)

    def integer(self, key: str, default: str = "") -> int:
        """Return a field as a whole number. Without a ``default``, the field is required."""
        text = self.fields.get(key, default)
        if not text.isdecimal():
            raise InputError(f'its "{key}" is missing, or not a whole number')
        return int(text)

    def strings(self, key: str) -> list[str]:
        """Return a field's comma-separated items. A missing field has none."""
        items = self.fields.get(key, "").split(",")
        return [item.strip() for item in items if item.strip()]

    def numbers(self, key: str) -> list[float]:
        """Return a field's comma-separated numbers. A missing field has none."""
        try:
            return [float(item) for item in self.strings(key)]
        except ValueError:
            raise InputError(f'its "{key}" must be numbers') from None

    def sample_layout(self) -> SampleLayout:
        """Return how the samples lie in the data file. They are little-endian unless the header says not."""
        type_code = self.integer("data type")
        if type_code not in _DTYPE_BY_CODE:
            raise InputError(f"its data type {self.fields['data type']} is not one of real numbers")
        interleave = self.fields.get("interleave", "").lower()
        if interleave not in _BAND_AXIS_BY_INTERLEAVE:
            raise InputError('its "interleave" must be bsq, bil or bip')

        byte_order = ">" if self.integer("byte order", "0") else "<"
        band_axis = _BAND_AXIS_BY_INTERLEAVE[interleave]
        shape = [self.integer("lines"), self.integer("samples")]
        shape.insert(band_axis, self.integer("bands"))
        return SampleLayout(np.dtype(byte_order + _DTYPE_BY_CODE[type_code]), tuple(shape), band_axis)

    def wavelengths(self) -> tuple[float, ...]:
        """Return each band's wavelength in nm, or nothing if the header lists no wavelengths of light."""
        listed = self.strings("wavelength") or self.strings("wavelengths")
        unit = self.fields.get("wavelength units", "").lower()
        if unit in ("index", "ghz", "mhz"):
            return ()
        if unit == "wavenumber":  # In cycles per centimetre.
            return in_nanometres([1e7 / float(text) for text in listed])
        if unit in _NANOMETRES_PER_UNIT:
            return in_nanometres([float(text) * _NANOMETRES_PER_UNIT[unit] for text in listed])
        return in_nanometres(listed)  # Nanometres and micrometres are told apart by their size.
