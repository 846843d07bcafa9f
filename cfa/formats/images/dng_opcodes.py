"""A DNG's opcodes: the corrections that its camera left to the reader, such as lens shading and dead pixels.

List 1 is for the stored values, list 2 for the active area from black at 0 to white at 1, and list 3 for the
demosaicked image. Of list 3, only gains can be applied to a mosaic.
"""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cfa.formats.images.contents import Stored
from cfa.patterns.tiles import Array, Indices, Pixels, repeat

_IN_ORDER = (
    "WarpRectilinear WarpFisheye FixVignetteRadial FixBadPixelsConstant FixBadPixelsList TrimBounds MapTable "
    "MapPolynomial GainMap DeltaPerRow DeltaPerColumn ScalePerRow ScalePerColumn WarpRectilinear2"
)
NAMES = dict(enumerate(_IN_ORDER.split(), 1))
_APPLIED = {
    1: ("FixBadPixelsConstant", "FixBadPixelsList"),
    2: (
        "FixVignetteRadial",
        "MapTable",
        "MapPolynomial",
        "GainMap",
        "DeltaPerRow",
        "DeltaPerColumn",
        "ScalePerRow",
        "ScalePerColumn",
    ),
    3: ("FixVignetteRadial", "GainMap"),
}
_REGION = struct.Struct(">8I")
_FARTHEST_NEIGHBOUR = 8


@dataclass(frozen=True)
class Opcode:
    stage: int
    name: str
    data: bytes

    @property
    def is_applied(self) -> bool:
        return self.name in _APPLIED[self.stage]


def opcodes_in(stage: int, content: bytes) -> Iterator[Opcode]:
    place = 4
    for _ in range(int.from_bytes(content[:4])):
        number, _, _, size = struct.unpack_from(">4I", content, place)
        yield Opcode(stage, NAMES.get(number, f"opcode {number}"), content[place + 16 : place + 16 + size])
        place += 16 + size


def mend(stored: Stored, opcode: Opcode, colours: Indices) -> None:
    """Replace each bad pixel by the mean of the nearest good ones of its colour. ``colours`` is the tile."""
    bad = _bad_pixels(stored, opcode)
    rows, columns = np.nonzero(bad)
    for reach in range(2, _FARTHEST_NEIGHBOUR + 1):
        total, count = np.zeros((2, len(rows)))
        for down, across in np.ndindex(2 * reach + 1, 2 * reach + 1):
            y, x = (
                (rows + down - reach).clip(0, len(bad) - 1),
                (columns + across - reach).clip(0, bad.shape[1] - 1),
            )
            ours, theirs = (
                colours[a % len(colours), b % colours.shape[1]] for a, b in ((rows, columns), (y, x))
            )
            is_good = (ours == theirs) & ~bad[y, x]
            total, count = total + stored[y, x] * is_good, count + is_good
        stored[rows[count > 0], columns[count > 0]] = total[count > 0] / count[count > 0]
        rows, columns = rows[count == 0], columns[count == 0]


def _bad_pixels(stored: Stored, opcode: Opcode) -> NDArray[np.bool_]:
    numbers = np.frombuffer(opcode.data, ">u4").astype(int)
    if opcode.name == "FixBadPixelsConstant":
        is_marked: NDArray[np.bool_] = stored == numbers[0]
        return is_marked
    bad, end = np.zeros(stored.shape, bool), 3 + 2 * numbers[1]
    boxes = [(y, x, y + 1, x + 1) for y, x in numbers[3:end].reshape(-1, 2)]
    for top, left, bottom, right in (*boxes, *numbers[end:].reshape(-1, 4)):
        bad[top:bottom, left:right] = True
    return bad


def correct(signal: Pixels, opcode: Opcode, planes: Indices | None) -> None:
    """Apply an opcode to a signal on the scale 0–255: a mosaic with these ``planes``, or an image."""
    if opcode.name == "FixVignetteRadial":
        signal *= _vignette(opcode.data, *signal.shape[:2]).reshape(
            *signal.shape[:2], *[1] * (signal.ndim - 2)
        )
        return
    top, left, bottom, right, first, count, down, across = _REGION.unpack_from(opcode.data)
    is_empty = bottom <= top or right <= left  # That stands for the whole image.
    box = np.s_[::down, ::across] if is_empty else np.s_[top:bottom:down, left:right:across]
    rows, columns = np.arange(len(signal))[box[0]], np.arange(signal.shape[1])[box[1]]
    for plane in range(first, min(first + count, 1 if planes is not None and opcode.stage == 2 else 3)):
        part = signal[box] if planes is not None else signal[(*box, plane)]
        changed = _change(
            opcode, plane - first, (rows + 0.5) / len(signal), (columns + 0.5) / signal.shape[1]
        )(part)
        is_own = (
            repeat(planes, (len(signal), signal.shape[1]))[box] == plane
            if planes is not None and opcode.stage == 3
            else True
        )
        np.copyto(part, changed, casting="same_kind", where=is_own)


def _change(opcode: Opcode, plane: int, rows: Array, columns: Array) -> Callable[[Pixels], Stored]:
    """``rows`` and ``columns`` are the pixels' places, as shares of the image's sides."""
    data = opcode.data[_REGION.size :]
    if opcode.name == "GainMap":
        return lambda part: part * _gain_map(data, plane, rows, columns)
    if opcode.name == "MapPolynomial":
        return lambda part: 255 * np.polynomial.polynomial.polyval(part / 255, np.frombuffer(data[4:], ">f8"))
    if opcode.name == "MapTable":
        table = np.frombuffer(data[4:], ">u2") / 257
        return lambda part: table.take(np.rint(part * 257).astype(int), mode="clip")
    steps = np.frombuffer(data[4:], ">f4").astype(np.float32)
    steps = steps[: len(rows), None] if opcode.name.endswith("Row") else steps[: len(columns)]
    return (
        (lambda part: part + 255 * steps) if opcode.name.startswith("Delta") else (lambda part: part * steps)
    )


def _gain_map(data: bytes, plane: int, rows: Array, columns: Array) -> Pixels:
    high, wide, down, across, top, left, planes = struct.unpack_from(">2I4dI", data)
    gains = np.frombuffer(data, ">f4", high * wide * planes, 44).reshape(high, wide, planes)[
        :, :, min(plane, planes - 1)
    ]
    by_row, by_column = (
        np.array(
            [np.interp(places, origin + step * np.arange(count), point) for point in np.eye(count)],
            np.float32,
        )
        for places, origin, step, count in ((rows, top, down, high), (columns, left, across, wide))
    )
    return by_row.T @ gains.astype(np.float32) @ by_column


def _vignette(data: bytes, rows: int, columns: int) -> Pixels:
    *terms, across, down = struct.unpack(">7d", data)
    y, x = (
        (np.arange(side, dtype=np.float32) - at * (side - 1)) ** 2
        for side, at in ((rows, down), (columns, across))
    )
    radius = (y[:, None] + x) / (y.max() + x.max())
    return np.asarray(np.polynomial.polynomial.polyval(radius, np.array([1, *terms], np.float32)))
