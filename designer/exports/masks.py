"""GDSII masks: one layer for each distinct filter, over the whole sensor."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from cfa.errors import InputError, import_extra
from cfa.patterns.pattern import Pattern
from cfa.patterns.recipe import letter_of
from cfa.patterns.tiles import Indices, Shape, parse_shape

# GDSII counts an array's repeats in 16 bits, and coordinates in 32 bits of nanometres.
_MAX_PIXELS_A_SIDE = 32767
_MAX_SIDE_UM = 2e6
_LEAST_PITCH_UM = 0.01
_LONGEST_LABEL = 500


@dataclass(frozen=True)
class Die:
    """The sensor that masks are drawn for: rows and columns of pixels, each ``pitch`` µm square."""

    pitch: float
    size: Shape

    @classmethod
    def of(cls, pitch: float | None, sensor_size: str | None) -> Self | None:
        """Return the die of ``--pitch`` and ``--sensor-size``, such as "3000x4000", or None for neither.

        It raises ``InputError`` if only one is given, if GDSII cannot hold the die, or if gdstk is missing.
        """
        if pitch is None and sensor_size is None:
            return None
        if pitch is None or sensor_size is None:
            raise InputError("GDSII masks need both --pitch, in µm, and --sensor-size, as rows x columns.")
        size = parse_shape(sensor_size)
        if max(size) > _MAX_PIXELS_A_SIDE:
            raise InputError(
                f"a sensor can be at most {_MAX_PIXELS_A_SIDE} pixels a side, not {sensor_size}."
            )
        largest_pitch = _MAX_SIDE_UM / max(size)
        if not (_LEAST_PITCH_UM <= pitch <= largest_pitch and _is_whole_nanometres(pitch)):
            raise InputError(
                "the pitch must be whole nanometres, "
                f"from {_LEAST_PITCH_UM} to {largest_pitch:.0f} µm, not {pitch:g}."
            )
        import_extra("gdstk", "Writing GDSII masks", "gds")
        return cls(pitch, size)

    def masks(self, pattern: Pattern) -> bytes:
        """Return the GDSII file of a pattern over the whole sensor.

        Layer n is filter n, counted from 1. The origin is the bottom left, and row 0 is at the top.
        """
        import gdstk

        library = gdstk.Library("CFA", unit=1e-6, precision=1e-9)
        sensor = library.new_cell("SENSOR")
        dyes, layout = pattern.distinct()
        pixel_cells = []
        for layer in range(1, len(dyes) + 1):
            cell = library.new_cell(f"FILTER_{layer}")
            cell.add(gdstk.rectangle((0, 0), (self.pitch, self.pitch), layer=layer))
            pixel_cells.append(cell)
        self._add_pixels(sensor, pixel_cells, layout)
        self._add_labels(sensor, pattern, layout)

        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "masks.gds"
            library.write_gds(path)
            return path.read_bytes()

    def _add_pixels(self, sensor: Any, pixel_cells: list[Any], layout: Indices) -> None:
        """Add one array for each pixel of the tile, so that a sensor need not be a whole number of tiles."""
        import gdstk

        sensor_rows, sensor_columns = self.size
        tile_rows, tile_columns = layout.shape
        spacing = (tile_columns * self.pitch, tile_rows * self.pitch)
        for (row, column), dye in np.ndenumerate(layout):
            rows = range(row, sensor_rows, tile_rows)
            columns = range(column, sensor_columns, tile_columns)
            if not rows or not columns:  # The sensor is smaller than the tile.
                continue
            bottom_left = (column * self.pitch, (sensor_rows - 1 - rows[-1]) * self.pitch)
            array = gdstk.Reference(
                pixel_cells[dye], bottom_left, columns=len(columns), rows=len(rows), spacing=spacing
            )
            sensor.add(array)

    def _add_labels(self, sensor: Any, pattern: Pattern, layout: Indices) -> None:
        """Name each filter's recipe on its layer, in the middle of its first pixel."""
        import gdstk

        for dye, recipe in enumerate(pattern.recipes):
            row, column = np.argwhere(layout == dye)[0]
            middle = ((column + 0.5) * self.pitch, (self.size[0] - row - 0.5) * self.pitch)
            text = f"{letter_of(dye)}: {recipe.name}"
            sensor.add(gdstk.Label(text[:_LONGEST_LABEL], middle, layer=dye + 1))


def _is_whole_nanometres(micrometres: float) -> bool:
    nanometres = 1000 * micrometres
    return abs(nanometres - round(nanometres)) <= 1e-6
