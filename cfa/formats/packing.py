"""How samples lie in a row of bytes: as plain numbers, or packed as MIPI CSI-2 or GenICam packs them.

A ``dtype`` here is the user's word for that, such as "uint16", "uint16be", "raw10" or "BayerRG12p".
"""

import math
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from cfa.errors import InputError
from cfa.formats.images.contents import Stored
from cfa.patterns.tiles import Shape


class Packing(NamedTuple):
    """Samples of so many ``bits``, stored in groups that each fill a whole number of bytes."""

    bits: int
    pixels_per_group: int

    @property
    def bytes_per_group(self) -> int:
        return self.bits * self.pixels_per_group // 8


_MIPI = {"raw10": Packing(10, 4), "raw12": Packing(12, 2), "raw14": Packing(14, 4)}
_GENICAM = {"10p": Packing(10, 4), "12p": Packing(12, 2)}
# For each dtype that can be guessed: the bytes in its group, and which of them hold the low bits.
_LOW_BYTES = {
    "uint16": (2, [0]),
    "uint16be": (2, [1]),
    "raw12": (3, [2]),
    "raw10": (5, [4]),
    "raw14": (7, [4, 5, 6]),
}


def packing_named(dtype: str) -> Packing | None:
    """Return the packing that a dtype names, or None for any other, such as "uint16".

    >>> packing_named("BayerRG12p")
    Packing(bits=12, pixels_per_group=2)
    """
    name = dtype.lower()
    if name in _MIPI:
        return _MIPI[name]
    return _GENICAM.get(re.sub("^(mono|bayer[rgb]{2})", "", name))


def bytes_per_row(columns: int, dtype: str) -> int:
    """Return the bytes that a row of samples takes, in whole groups and without padding."""
    packing = _packing_or_plain(dtype)
    groups = -(-columns // packing.pixels_per_group)  # Rounded up.
    return groups * packing.bytes_per_group


def least_bytes_per_row(columns: int, dtype: str) -> int:
    """Return the bytes that hold a row's samples. GenICam may leave out the rest of a row's last group."""
    if not _is_genicam(dtype):
        return bytes_per_row(columns, dtype)
    return math.ceil(columns * _packing_or_plain(dtype).bits / 8)


def is_bit_stream(byte_count: int, shape: Shape, dtype: str) -> bool:
    """Return whether so many bytes are a GenICam frame whose rows run together, even inside a byte."""
    pixels = math.prod(shape)
    sizes = (least_bytes_per_row(pixels, dtype), bytes_per_row(pixels, dtype))
    is_in_padded_rows = byte_count == shape[0] * least_bytes_per_row(shape[1], dtype)
    return _is_genicam(dtype) and byte_count in sizes and not is_in_padded_rows


def unpack_bit_stream(content: Stored, shape: Shape, dtype: str) -> Stored:
    """Return rows × columns of samples from a flat uint8 array in which the rows run together."""
    return unpack(content[None], dtype, math.prod(shape)).reshape(shape)


def unpack(rows: Stored, dtype: str, columns: int | None = None) -> Stored:
    """Return the samples in a uint8 array of rows × bytes: the first ``columns`` of each row, or else all."""
    packing = _packing_or_plain(dtype)
    if not columns:
        columns = rows.shape[1] // packing.bytes_per_group * packing.pixels_per_group
    needed_bytes = least_bytes_per_row(columns, dtype)
    if rows.shape[1] < needed_bytes or not columns:
        raise InputError(
            f"its rows have {rows.shape[1]} bytes, and {columns} samples of {dtype} make {needed_bytes}"
        )
    unpadded = np.ascontiguousarray(rows[:, :needed_bytes])
    if packing.pixels_per_group == 1:
        values = unpadded.view(_numpy_dtype(dtype))
        if not np.isfinite(values).all():
            raise InputError(f"as {dtype} it has NaN or infinite values")
        return values

    if missing_bytes := bytes_per_row(columns, dtype) - needed_bytes:
        unpadded = np.pad(unpadded, [(0, 0), (0, missing_bytes)])
    groups = unpadded.reshape(len(rows), -1, packing.bytes_per_group)
    samples = _unpack_mipi(groups, packing) if dtype.lower() in _MIPI else _unpack_genicam(groups, packing)
    return samples.reshape(len(rows), -1)[:, :columns]


def guess_packed_dtype(rows: Stored) -> str | None:
    """Return the dtype that a uint8 array of rows × bytes seems to hold, or None if it looks like pixels.

    A column of low bits is far rougher than its neighbours.
    """
    middle_rows = rows[len(rows) // 2 :][:128].astype(float)
    if len(middle_rows) < 8 or rows.shape[1] < 14:
        return None
    # Rows four apart lie under the same filters in most tiles.
    column_roughness = np.abs(middle_rows[4:] - middle_rows[:-4]).mean(axis=0)
    for dtype, (group_size, low_bytes) in _LOW_BYTES.items():
        roughness = np.array([np.median(column_roughness[byte::group_size]) for byte in range(group_size)])
        roughest_high_byte = np.delete(roughness, low_bytes).max()
        if roughness[low_bytes].min() > max(20, 3 * roughest_high_byte):
            return dtype
    return None


def _unpack_mipi(groups: Stored, packing: Packing) -> Stored:
    """Turn rows × groups × bytes into rows × groups × pixels.

    A group has each pixel's high byte, and then all their low bits, with the first pixel's lowest.
    """
    pixels = packing.pixels_per_group
    low_bit_count = packing.bits - 8
    low_bits = _bit_fields(groups[:, :, pixels:], low_bit_count, pixels, np.uint32)
    return groups[:, :, :pixels].astype(np.uint16) << low_bit_count | low_bits


def _unpack_genicam(groups: Stored, packing: Packing) -> Stored:
    """Turn rows × groups × bytes into rows × groups × pixels. The bits run together, the lowest first."""
    return _bit_fields(groups, packing.bits, packing.pixels_per_group, np.uint64)


def _bit_fields(groups: Stored, bits: int, count: int, word_type: DTypeLike) -> Stored:
    """Read each group's bytes as one little-endian word, and cut it into ``count`` fields, lowest first."""
    words = sum(groups[:, :, byte, None].astype(word_type) << 8 * byte for byte in range(groups.shape[2]))
    shifts = bits * np.arange(count, dtype=word_type)
    fields: Stored = (words >> shifts) & (2**bits - 1)
    return fields.astype(np.uint16)


def _is_genicam(dtype: str) -> bool:
    return packing_named(dtype) is not None and dtype.lower() not in _MIPI


def _packing_or_plain(dtype: str) -> Packing:
    return packing_named(dtype) or Packing(bits=8 * _numpy_dtype(dtype).itemsize, pixels_per_group=1)


def _numpy_dtype(text: str) -> np.dtype[np.generic]:
    """Parse a name such as "uint16" or "uint16be", or one of NumPy's codes such as ">u2"."""
    match = re.fullmatch(
        r"(u?int(?:8|16|32)|float(?:16|32|64))[_-]?(le|be)?|([<>]?[uif][1248])", text.lower()
    )
    if not match or text.endswith("f1"):
        raise InputError(
            f'"{text}" is not a dtype. Use uint8, uint16, float32, raw10, raw12, raw14, 10p or 12p, '
            "or uint16be for big-endian"
        )
    name, byte_order, numpy_code = match.groups()
    if numpy_code:
        return np.dtype(numpy_code)
    return np.dtype(name).newbyteorder(">" if byte_order == "be" else "<")
