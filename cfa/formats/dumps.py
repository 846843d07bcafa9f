"""A sensor's dump: bare samples, or those that MIPI CSI-2 or GenICam packs, in rows that may be padded."""

import re
from pathlib import Path

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.images.contents import Stored, check_size
from cfa.patterns.tiles import Shape, format_shape

# Bits, and pixels in a group. A group has each pixel's high byte, then all their low bits, the first lowest.
_MIPI = {"raw10": (10, 4), "raw12": (12, 2), "raw14": (14, 4)}
# GenICam's run the samples' bits together, the lowest first.
_GENICAM = {"10p": (10, 4), "12p": (12, 2)}
# What has a byte of low bits at the end of each group of so many bytes, or for uint16 at its start.
_LOW_BYTES = {
    "uint16": (2, [0]),
    "uint16be": (2, [1]),
    "raw12": (3, [2]),
    "raw10": (5, [4]),
    "raw14": (7, [4, 5, 6]),
}


def read_dump(path: Path, size: Shape, dtype: str, stride: int | None) -> Stored:
    """``stride`` is the bytes from one row's start to the next."""
    check_size(*size)
    found = path.stat().st_size

    def fits(shape: Shape) -> bool:
        row = _row_bytes(shape[1], dtype)
        step = stride or row
        return step >= row and found in (shape[0] * step, (shape[0] - 1) * step + row)

    orders = [shape for shape in dict.fromkeys((size, (size[1], size[0]))) if fits(shape)]
    if not orders:
        row = _row_bytes(size[1], dtype)
        is_padded = found % size[0] == 0 and found // size[0] > row
        frames, rest = divmod(found, size[0] * max(stride or 0, row))
        if frames > 1 and not rest:
            hint = f"So it holds {frames} frames. Split it into a file for each, or check --size and --dtype"
        elif is_padded:
            hint = f"If its rows are padded, give --stride {found // size[0]}"
        else:
            hint = "Check --size, --dtype and --stride"
        raise InputError(
            f"it has {found} bytes, and {format_shape(size)} samples of {dtype} "
            f"make {size[0] * max(stride or 0, row)}. {hint}"
        )
    content = np.fromfile(path, np.uint8)
    steps = {shape: stride or _row_bytes(shape[1], dtype) for shape in orders}
    read = {
        shape: unpacked(
            np.pad(content, (0, shape[0] * step - found)).reshape(shape[0], step), dtype, shape[1]
        )
        for shape, step in steps.items()
    }
    # Dumps are often named width first, and the other order may fit the same bytes.
    best = min(orders, key=lambda shape: _roughness(read[shape]) * (1 if shape == size else 1.5))
    if best != size:
        warn(
            f"{path} is read as {best[0]} rows of {best[1]}, since only then do its rows line up. "
            "--size is ROWSxCOLUMNS."
        )
    values = read[best]
    if values.dtype.kind != "f" and 4 * _roughness(values.byteswap()) < _roughness(values):
        warn(f"{path} is far smoother in the other byte order. If it comes out as noise, change --dtype.")
    return values


def unpacked(rows: Stored, dtype: str, columns: int | None = None) -> Stored:
    """Return the samples in rows of bytes: the first ``columns`` of each, or as many as there are."""
    bits, pixels = packed(dtype) or (8 * _dtype(dtype).itemsize, 1)
    group = bits * pixels // 8
    columns = columns or rows.shape[1] // group * pixels
    if rows.shape[1] < (needed := _row_bytes(columns, dtype)) or not columns:
        raise InputError(
            f"its rows have {rows.shape[1]} bytes, and {columns} samples of {dtype} make {needed}"
        )
    used = np.ascontiguousarray(rows[:, :needed])
    if pixels == 1:
        if not np.isfinite(values := used.view(_dtype(dtype))).all():
            raise InputError(f"as {dtype} it has NaN or infinite values")
        return values
    groups, low = used.reshape(len(rows), -1, group), bits - 8
    if dtype.lower() not in _MIPI:
        run = sum(groups[:, :, n, None].astype(np.uint64) << 8 * n for n in range(group))
        samples = (run >> (bits * np.arange(pixels, dtype=np.uint64))) & (2**bits - 1)
        return samples.astype(np.uint16).reshape(len(rows), -1)[:, :columns]
    tail = sum(groups[:, :, n, None].astype(np.uint32) << 8 * (n - pixels) for n in range(pixels, group))
    ends = (tail >> (low * np.arange(pixels, dtype=np.uint32))) & (2**low - 1)
    return (groups[:, :, :pixels].astype(np.uint16) << low | ends.astype(np.uint16)).reshape(len(rows), -1)[
        :, :columns
    ]


def packed(dtype: str) -> tuple[int, int] | None:
    """Return a packing's bits, and the pixels in its group. A GenICam name, such as BayerRG12p, is one."""
    return _MIPI.get(dtype.lower()) or _GENICAM.get(re.sub("^(mono|bayer[rgb]{2})", "", dtype.lower()))


def packing_of(rows: Stored) -> str | None:
    """Return the dtype that bytes look like: a column of low bits is far rougher than its neighbours."""
    middle = rows[len(rows) // 2 :][:128].astype(float)
    if len(middle) < 8 or rows.shape[1] < 14:
        return None
    rough = np.abs(middle[4:] - middle[:-4]).mean(axis=0)
    for name, (group, low) in _LOW_BYTES.items():
        by_place = np.array([np.median(rough[place::group]) for place in range(group)])
        if by_place[low].min() > max(20, 3 * np.delete(by_place, low).max()):
            return name
    return None


def _row_bytes(columns: int, dtype: str) -> int:
    bits, pixels = packed(dtype) or (8 * _dtype(dtype).itemsize, 1)
    return -(-columns // pixels) * bits * pixels // 8


def _dtype(text: str) -> np.dtype[np.generic]:
    match = re.fullmatch(
        r"(u?int(?:8|16|32)|float(?:16|32|64))[_-]?(le|be)?|([<>]?[uif][1248])", text.lower()
    )
    if not match or text.endswith("f1"):
        raise InputError(
            f'"{text}" is not a dtype. Use uint8, uint16, float32, raw10, raw12, raw14, 10p or 12p, '
            "or uint16be for big-endian"
        )
    return (
        np.dtype(match[3]) if match[3] else np.dtype(match[1]).newbyteorder(">" if match[2] == "be" else "<")
    )


def _roughness(values: Stored) -> float:
    """Return the least mean difference between rows a few apart, one of which is the tile's height."""
    rows = values[len(values) // 2 :][:64].astype(float)
    return min(
        (float(np.abs(rows[gap:] - rows[:-gap]).mean()) for gap in range(1, min(9, len(rows)))),
        default=np.inf,
    )
