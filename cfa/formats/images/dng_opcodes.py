"""Applying a DNG's opcodes: corrections that its camera left to the reader, as for shading or dead pixels.

They are defined in Adobe's Digital Negative Specification, and come in three lists, called stages here.
List 1 is for the stored values, list 2 for the active area from black at 0 to white at 1, and list 3 for the
demosaicked image. Of list 3, only gains can be applied to a mosaic. All their numbers are big-endian.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cfa.formats.images.contents import Stored
from cfa.patterns.tiles import Array, Indices, Pixels, repeat

_NAMES_BY_ID = {
    1: "WarpRectilinear",
    2: "WarpFisheye",
    3: "FixVignetteRadial",
    4: "FixBadPixelsConstant",
    5: "FixBadPixelsList",
    6: "TrimBounds",
    7: "MapTable",
    8: "MapPolynomial",
    9: "GainMap",
    10: "DeltaPerRow",
    11: "DeltaPerColumn",
    12: "ScalePerRow",
    13: "ScalePerColumn",
    14: "WarpRectilinear2",
}
_APPLIED_BY_STAGE = {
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
# An opcode's id, its DNG version, its flags, and the size of its data in bytes.
_OPCODE_HEADER = struct.Struct(">4I")
# Where an opcode acts: top, left, bottom, right, first plane, number of planes, row step and column step.
_REGION = struct.Struct(">8I")
# A gain map's rows and columns, their spacings, their origins, and its number of planes.
_GAIN_MAP_HEADER = struct.Struct(">2I4dI")
# A list of opcodes or of numbers begins with its length, in this many bytes.
_COUNT_SIZE = 4
# How many pixels away a bad pixel's replacement may be sought.
_FARTHEST_NEIGHBOUR = 8


@dataclass(frozen=True)
class Opcode:
    """One correction. ``stage`` is the number of its list, and ``data`` its parameters, still as bytes."""

    stage: int
    name: str
    data: bytes

    @property
    def is_supported(self) -> bool:
        """Whether this module can apply the opcode at its stage."""
        return self.name in _APPLIED_BY_STAGE[self.stage]


def parse_opcodes(stage: int, content: bytes) -> Iterator[Opcode]:
    """Yield the opcodes in the bytes of the tag OpcodeList1, 2 or 3. ``stage`` is that number."""
    count = int.from_bytes(content[:_COUNT_SIZE])
    position = _COUNT_SIZE
    for _ in range(count):
        opcode_id, _version, _flags, size = _OPCODE_HEADER.unpack_from(content, position)
        position += _OPCODE_HEADER.size
        name = _NAMES_BY_ID.get(opcode_id, f"opcode {opcode_id}")
        yield Opcode(stage, name, content[position : position + size])
        position += size


def fix_bad_pixels(stored: Stored, opcode: Opcode, plane_tile: Indices) -> None:
    """Replace each bad pixel, in place, by the mean of the nearest good pixels of its colour.

    Parameters
    ----------
    stored
        Rows × columns: the mosaic as stored.
    opcode
        A FixBadPixelsConstant or a FixBadPixelsList, which says which pixels are bad.
    plane_tile
        The number of each filter's colour plane in one tile, from the top left of ``stored``.
    """
    is_bad = _find_bad_pixels(stored, opcode)
    rows, columns = np.nonzero(is_bad)
    # Pixels that have no good neighbour yet are tried again, in a wider square.
    for reach in range(2, _FARTHEST_NEIGHBOUR + 1):
        planes = _planes_at(plane_tile, rows, columns)
        total = np.zeros(len(rows))
        count = np.zeros(len(rows))
        for down, across in np.ndindex(2 * reach + 1, 2 * reach + 1):
            near_rows = (rows + down - reach).clip(0, is_bad.shape[0] - 1)
            near_columns = (columns + across - reach).clip(0, is_bad.shape[1] - 1)
            is_same_colour = _planes_at(plane_tile, near_rows, near_columns) == planes
            is_usable = is_same_colour & ~is_bad[near_rows, near_columns]
            total = total + stored[near_rows, near_columns] * is_usable
            count = count + is_usable
        is_fixed = count > 0
        stored[rows[is_fixed], columns[is_fixed]] = total[is_fixed] / count[is_fixed]
        rows = rows[~is_fixed]
        columns = columns[~is_fixed]


def _planes_at(plane_tile: Indices, rows: Indices, columns: Indices) -> Indices:
    return plane_tile[rows % plane_tile.shape[0], columns % plane_tile.shape[1]]


def _find_bad_pixels(stored: Stored, opcode: Opcode) -> NDArray[np.bool_]:
    numbers = np.frombuffer(opcode.data, ">u4").astype(int)
    if opcode.name == "FixBadPixelsConstant":
        has_bad_value: NDArray[np.bool_] = stored == numbers[0]
        return has_bad_value

    # A list holds the Bayer phase, the number of points, the number of rectangles, and then both of those.
    point_count = numbers[1]
    end_of_points = 3 + 2 * point_count
    points = numbers[3:end_of_points].reshape(-1, 2)
    rectangles = numbers[end_of_points:].reshape(-1, 4)
    is_bad = np.zeros(stored.shape, bool)
    for row, column in points:
        is_bad[row : row + 1, column : column + 1] = True  # Slices ignore a point outside the image.
    for top, left, bottom, right in rectangles:
        is_bad[top:bottom, left:right] = True
    return is_bad


def apply_opcode(signal: Pixels, opcode: Opcode, plane_tile: Indices | None) -> None:
    """Apply an opcode of list 2 or 3 to a signal, in place.

    Parameters
    ----------
    signal
        The active area on the scale 0–255: rows × columns for a mosaic, or rows × columns × planes.
    plane_tile
        For a mosaic, the number of each filter's colour plane in one tile. None for any other image.
    """
    height, width = signal.shape[:2]
    if opcode.name == "FixVignetteRadial":
        gains = _vignette_gains(opcode.data, height, width)
        signal *= gains if signal.ndim == 2 else gains[:, :, None]
        return

    top, left, bottom, right, first_plane, plane_count, down, across = _REGION.unpack_from(opcode.data)
    is_whole_image = bottom <= top or right <= left  # An empty region stands for the whole image.
    region = np.s_[::down, ::across] if is_whole_image else np.s_[top:bottom:down, left:right:across]
    row_positions = (np.arange(height)[region[0]] + 0.5) / height
    column_positions = (np.arange(width)[region[1]] + 0.5) / width

    # To list 2 a mosaic is a single plane. List 3 addresses the three planes that demosaicking would give.
    is_mosaic = plane_tile is not None
    planes_in_image = 1 if is_mosaic and opcode.stage == 2 else 3
    for plane in range(first_plane, min(first_plane + plane_count, planes_in_image)):
        values = signal[region] if is_mosaic else signal[(*region, plane)]
        corrected = _corrected(values, opcode, plane - first_plane, row_positions, column_positions)
        is_in_plane: NDArray[np.bool_] | bool = True
        if plane_tile is not None and opcode.stage == 3:
            is_in_plane = repeat(plane_tile, (height, width))[region] == plane
        np.copyto(values, corrected, casting="same_kind", where=is_in_plane)


def _corrected(
    values: Pixels, opcode: Opcode, plane: int, row_positions: Array, column_positions: Array
) -> Stored:
    """Return one plane of an opcode's region after the correction, on the scale 0–255.

    ``plane`` counts from the region's first. The positions are those of the pixels' centres, as fractions
    of the image's height and width.
    """
    parameters = opcode.data[_REGION.size :]
    if opcode.name == "GainMap":
        return values * _interpolate_gain_map(parameters, plane, row_positions, column_positions)

    entries = parameters[_COUNT_SIZE:]
    if opcode.name == "MapPolynomial":
        coefficients = np.frombuffer(entries, ">f8")
        return 255 * np.polynomial.polynomial.polyval(values / 255, coefficients)
    if opcode.name == "MapTable":
        # The table maps 16-bit values, and 65535 = 255 · 257.
        table = np.frombuffer(entries, ">u2") / 257
        return table.take(np.rint(values * 257).astype(int), mode="clip")

    # The rest are DeltaPerRow, DeltaPerColumn, ScalePerRow and ScalePerColumn.
    per_line = np.frombuffer(entries, ">f4").astype(np.float32)
    if opcode.name.endswith("Row"):
        per_line = per_line[: len(row_positions), None]
    else:
        per_line = per_line[: len(column_positions)]
    if opcode.name.startswith("Delta"):
        return values + 255 * per_line
    return values * per_line


def _interpolate_gain_map(data: bytes, plane: int, row_positions: Array, column_positions: Array) -> Pixels:
    """Return the gain at each pixel, rows × columns, by bilinear interpolation in a GainMap's coarse grid."""
    rows, columns, row_spacing, column_spacing, top, left, planes = _GAIN_MAP_HEADER.unpack_from(data)
    all_gains = np.frombuffer(data, ">f4", rows * columns * planes, _GAIN_MAP_HEADER.size)
    gains = all_gains.reshape(rows, columns, planes)[:, :, min(plane, planes - 1)]
    row_weights = _interpolation_weights(row_positions, top + row_spacing * np.arange(rows))
    column_weights = _interpolation_weights(column_positions, left + column_spacing * np.arange(columns))
    return row_weights.T @ gains.astype(np.float32) @ column_weights


def _interpolation_weights(positions: Array, grid: Array) -> Pixels:
    """Return grid points × positions: each point's weight in the linear interpolation at each position."""
    weights = [np.interp(positions, grid, impulse) for impulse in np.eye(len(grid))]
    return np.array(weights, np.float32)


def _vignette_gains(data: bytes, rows: int, columns: int) -> Pixels:
    """Return FixVignetteRadial's gain at each pixel, rows × columns.

        gain = 1 + k₀r² + k₁r⁴ + k₂r⁶ + k₃r⁸ + k₄r¹⁰

    r is the distance from the optical centre, scaled so that it is 1 at the farthest corner.
    """
    *coefficients, centre_x, centre_y = struct.unpack(">7d", data)
    y_squared = (np.arange(rows, dtype=np.float32) - centre_y * (rows - 1)) ** 2
    x_squared = (np.arange(columns, dtype=np.float32) - centre_x * (columns - 1)) ** 2
    r_squared = (y_squared[:, None] + x_squared) / (y_squared.max() + x_squared.max())
    polynomial = np.array([1, *coefficients], np.float32)
    return np.asarray(np.polynomial.polynomial.polyval(r_squared, polynomial))
