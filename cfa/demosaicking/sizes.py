"""How large a tile and its window may be, and how far the statistics must reach to serve them."""

import math

from cfa.camera.sensor import Sensor
from cfa.demosaicking.window import window_shape_of
from cfa.errors import InputError
from cfa.patterns.tiles import Shape, format_shape

MAX_TILE_SIDE = 24
MAX_MARGIN = 16
MAX_WINDOW_PIXELS = 48 * 48
# The most numbers that a search solves for in one tile.
MAX_TILE_VALUES = 2048
# The most pixels times bands in a tile that is scored.
MAX_TILE_SAMPLES = 6144


def check_solvable(shape: Shape, channels: int, margin: int, unknowns: float | None = None) -> None:
    """Raise ``InputError`` for a tile or margin whose matrices would take unreasonable time or memory.

    ``unknowns`` is how many numbers are solved for in each pixel, if that is not ``channels``.
    """
    name = f"a {format_shape(shape)} tile"
    if max(shape) > MAX_TILE_SIDE:
        raise InputError(f"{name} is too large: the limit is {MAX_TILE_SIDE} pixels a side.")

    window_shape = window_shape_of(shape, margin)
    if math.prod(window_shape) > MAX_WINDOW_PIXELS:
        raise InputError(
            f"{name} with margin {margin} makes a {format_shape(window_shape)} window: "
            f"the limit is {MAX_WINDOW_PIXELS} pixels. Use a smaller tile or margin."
        )

    tile_pixels = shape[0] * shape[1]
    if unknowns is None:
        unknowns = channels
    if tile_pixels * unknowns > MAX_TILE_VALUES:
        raise InputError(
            f"{name} with {unknowns:g} numbers to solve for in each pixel is too large: "
            f"the limit is {MAX_TILE_VALUES} transmittances."
        )
    if tile_pixels * channels > MAX_TILE_SAMPLES:
        raise InputError(
            f"{name} on {channels} bands is too large to score: the limit is {MAX_TILE_SAMPLES} "
            "pixels times bands. Use a smaller tile, or fewer --wavelengths."
        )


def radius_needed(shape: Shape, margin: int, sensor: Sensor) -> int:
    """Return the longest lag, in pixels, that this tile's window looks up in the statistics in any mode."""
    window_sides = []
    for binning in sensor.binning:
        # With binning, both the tile and the margin grow to whole cells.
        tile_side = max(math.lcm(side, binning) for side in shape)
        whole_margin = math.ceil(margin / binning) * binning
        window_sides.append(tile_side + 2 * whole_margin)
    optics = sensor.optics
    spread = optics.leak_radius + optics.blur_radius + optics.lens_radius
    return max(window_sides) - 1 + 2 * spread
