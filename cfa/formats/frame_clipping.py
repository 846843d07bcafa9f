"""Finding where a camera's frame clips. A sensor seldom clips at exactly its white level."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfa.formats.images.contents import Stored
from cfa.formats.images.frame import FEWEST_CLIPPED_PIXELS, Frame
from cfa.patterns.tiles import Shape

# Both are shares of the range from black to white. A value that is so near white has clipped,
NEAR_WHITE = 1 / 256
# and one filter may clip so much sooner than another.
_MOST_SPREAD = 1 / 10
# More pixels are at a ceiling than in this share of the range below it. A scene's own peak is rarer.
_BAND_BELOW = 1 / 128
# While a clipped pixel stays at its ceiling, another pixel of the tile takes at least so many values.
_FEWEST_VALUES_BESIDE = 4


class ClippedFrame(NamedTuple):
    """A frame, and whether it clips. If it does, each value that clipped is exactly at its white level."""

    frame: Frame
    clips: bool


def find_clipping(frame: Frame, tile: Shape, may_lower_white: bool) -> ClippedFrame:
    """Find whether a frame clips at its white level, and set the values that clipped to that level.

    It clips if its peak, or the ceiling of one pixel of the tile, is within 1/256 of the range of white.
    A frame that passes white by over a tenth of the range does not: its bright values are real.

    Parameters
    ----------
    frame
        A mosaic, with its black and white levels.
    tile
        The rows and columns with which its filters repeat.
    may_lower_white
        Whether a filter that clips sooner than the others lowers the white level. The frame then notes that.
    """
    full_range = frame.white - float(np.max(frame.black))
    peak = float(frame.values.max())
    tolerance = NEAR_WHITE * full_range
    spread = _MOST_SPREAD * full_range
    if not frame.white - tolerance <= peak <= frame.white + spread:
        return ClippedFrame(frame, clips=False)

    ceilings = _ceilings(frame, tile, full_range)
    if not any(abs(value - frame.white) <= tolerance for value in (peak, *ceilings)):
        return ClippedFrame(frame, clips=False)

    lowest = min(ceilings, default=frame.white)
    if may_lower_white and lowest < frame.white - tolerance:
        note = (
            f"one of its filters clips at {lowest:g}, below its white level of {frame.white:g}, "
            "so that is taken as white."
        )
        frame = replace(frame, white=lowest, notes=(*frame.notes, note))

    values = frame.values.astype(np.float32)
    values[values >= frame.white - tolerance] = frame.white
    return ClippedFrame(replace(frame, values=values), clips=True)


def _ceilings(frame: Frame, tile: Shape, full_range: float) -> list[float]:
    """Return the values near white that a pixel of the tile reaches often and never passes."""
    least = frame.white - _MOST_SPREAD * full_range
    planes = _planes(frame.values, tile)
    is_from_a_camera = frame.balance is not None
    ceilings = []
    for plane in planes:
        if plane.size == 0 or plane.max() < least:
            continue
        peak = float(plane.max())
        is_at_peak = plane == peak
        at_peak = np.count_nonzero(is_at_peak)
        just_below = np.count_nonzero(plane >= peak - _BAND_BELOW * full_range) - at_peak
        if at_peak < FEWEST_CLIPPED_PIXELS or at_peak <= just_below:
            continue
        # A flat colour without noise has such a value too, but there the other filters are flat as well.
        if is_from_a_camera or any(_varies(other[is_at_peak]) for other in planes):
            ceilings.append(peak)
    return ceilings


def _planes(values: Stored, tile: Shape) -> list[Stored]:
    """Return one image for each pixel of the tile, from the frame's whole tiles."""
    rows, columns = tile
    height = values.shape[0] // rows * rows
    width = values.shape[1] // columns * columns
    return [values[row:height:rows, column:width:columns] for row, column in np.ndindex(tile)]


def _varies(values: Stored) -> bool:
    return len(np.unique(values)) >= _FEWEST_VALUES_BESIDE
