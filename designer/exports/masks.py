"""GDSII masks: one layer for each distinct filter, over the whole sensor."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from cfa.errors import InputError, import_extra
from cfa.patterns.pattern import Pattern
from cfa.patterns.recipe import letter_of
from cfa.patterns.tiles import Shape, parse_shape

# GDSII counts an array's repeats in 16 bits, and coordinates in 32 bits of nanometres.
_MAX_PIXELS_A_SIDE = 32767
_MAX_SIDE_UM = 2e6
_LONGEST_LABEL = 500


@dataclass(frozen=True)
class Die:
    """A sensor of ``size`` pixels, each ``pitch`` µm square."""

    pitch: float
    size: Shape

    @classmethod
    def of(cls, pitch: float | None, sensor_size: str | None) -> Self | None:
        if pitch is None and sensor_size is None:
            return None
        if pitch is None or sensor_size is None:
            raise InputError("GDSII masks need both --pitch, in µm, and --sensor-size, as rows x columns.")
        size = parse_shape(sensor_size)
        if max(size) > _MAX_PIXELS_A_SIDE:
            raise InputError(
                f"a sensor can be at most {_MAX_PIXELS_A_SIDE} pixels a side, not {sensor_size}."
            )
        if not 0.01 <= pitch <= _MAX_SIDE_UM / max(size) or abs(1000 * pitch - round(1000 * pitch)) > 1e-6:
            raise InputError(
                f"the pitch must be whole nanometres, "
                f"from 0.01 to {_MAX_SIDE_UM / max(size):.0f} µm, not {pitch:g}."
            )
        import_extra("gdstk", "Writing GDSII masks", "gds")
        return cls(pitch, size)

    def masks(self, pattern: Pattern) -> bytes:
        """Return the library. Layer n is filter n; the origin is the bottom left, and row 0 is at the top."""
        import gdstk

        library = gdstk.Library("CFA", unit=1e-6, precision=1e-9)
        sensor = library.new_cell("SENSOR")
        dyes, layout = pattern.distinct()
        cells = [library.new_cell(f"FILTER_{layer}") for layer in range(1, len(dyes) + 1)]
        for layer, cell in enumerate(cells, 1):
            cell.add(gdstk.rectangle((0, 0), (self.pitch, self.pitch), layer=layer))
        # One array for each pixel of the tile, so a sensor need not be a whole number of tiles.
        height, width = pattern.shape
        for (row, column), dye in np.ndenumerate(layout):
            rows, columns = range(row, self.size[0], height), range(column, self.size[1], width)
            if rows and columns:
                corner = (column * self.pitch, (self.size[0] - 1 - rows[-1]) * self.pitch)
                spacing = (width * self.pitch, height * self.pitch)
                sensor.add(
                    gdstk.Reference(cells[dye], corner, columns=len(columns), rows=len(rows), spacing=spacing)
                )
        for index, recipe in enumerate(pattern.recipes):
            row, column = np.argwhere(layout == index)[0]
            middle = ((column + 0.5) * self.pitch, (self.size[0] - row - 0.5) * self.pitch)
            sensor.add(
                gdstk.Label(f"{letter_of(index)}: {recipe.name}"[:_LONGEST_LABEL], middle, layer=index + 1)
            )
        with tempfile.TemporaryDirectory() as folder:
            library.write_gds(Path(folder) / "masks.gds")
            return (Path(folder) / "masks.gds").read_bytes()
