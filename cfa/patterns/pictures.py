"""Pictures of tiles and images, as Pillow draws them: quick enough to make one for every candidate."""

import colorsys
import io
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from cfa.patterns.bands import covers_colour, rgb_shares
from cfa.patterns.tiles import RGB, Array, Channels, Pixels, in_cells_of

Bytes = NDArray[np.uint8]

_LINE_GREY = 60


class Tiled(Protocol):
    """All that a picture needs of a pattern. A pattern draws itself, so this module cannot import it."""

    @property
    def tile(self) -> Array: ...

    @property
    def channels(self) -> Channels: ...


def filter_colours(pattern: Tiled) -> Bytes:
    """Return a display colour for each pixel of a tile, as rows × columns × 3.

    R, G and B are shown as they are. Curves over the visible are shown by the red, green and blue that they
    pass, and any other bands by hues from blue to red. Both are scaled so that the largest value is 255.
    """
    channels = pattern.channels
    if set(RGB) <= set(channels):
        rgb_indices = [channels.index(channel) for channel in RGB]
        return to_bytes(255 * pattern.tile[:, :, rgb_indices])
    if covers_colour(channels):
        colours = pattern.tile @ rgb_shares(channels, np.ones(len(channels))).T
    else:
        colours = pattern.tile @ _band_colours(len(channels))
    return to_bytes(255 * colours / max(colours.max(), 1e-12))


def scene_colours(pixels: Pixels) -> Bytes:
    """Return an RGB picture of a scene, which is rows × columns × bands on the scale 0–255.

    One band is grey, and three or four begin with R, G and B. Any others get hues from blue to red.
    """
    bands = pixels.shape[2]
    if bands == 1:
        return to_bytes(pixels.repeat(3, axis=2))
    if bands in (3, 4):
        return to_bytes(pixels[:, :, :3])
    return to_bytes(pixels @ _band_colours(bands))


def to_bytes(values: Array | Pixels) -> Bytes:
    """Clip values to 0–255, and round them to 8 bits."""
    return np.rint(np.clip(values, 0, 255)).astype(np.uint8)


def tile_picture(pattern: Tiled, size: int = 256) -> Image.Image:
    """Draw the tile with its longer side about ``size`` pixels, and a dark line around each filter."""
    shape = pattern.tile.shape[:2]
    square_side = max(4, size // max(shape))
    line_width = max(1, square_side // 32)
    colours = filter_colours(pattern).reshape(-1, 3)
    colour_table = np.vstack([colours, np.full((1, 3), _LINE_GREY, np.uint8)])
    line_index = len(colours)

    # Each pixel of the picture gets an index into the colour table.
    indices = in_cells_of(np.arange(len(colours)).reshape(shape), square_side)
    indices = np.pad(indices, (0, line_width))  # Room for the lines at the bottom and right.
    height, width = indices.shape
    indices[np.arange(height) % square_side < line_width] = line_index
    indices[:, np.arange(width) % square_side < line_width] = line_index
    return Image.fromarray(colour_table.take(indices, axis=0))


def png_bytes(picture: Image.Image) -> bytes:
    """Encode a picture as a PNG file, with light compression for speed."""
    content = io.BytesIO()
    picture.save(content, "PNG", compress_level=3)
    return content.getvalue()


def zone_plate(size: int = 256) -> Pixels:
    """Return a grey image whose local frequency rises from 0 in the centre to Nyquist at the edges."""
    y, x = np.indices((size, size)) - size / 2
    return (127.5 * (1 + np.cos(np.pi * (x**2 + y**2) / size))).astype(np.float32)


def _band_colours(bands: int) -> Array:
    """Return bands × 3: hues from blue to red, scaled so that all the bands together make white."""
    hues = np.array([colorsys.hsv_to_rgb(hue, 1, 1) for hue in np.linspace(2 / 3, 0, bands)])
    return hues / np.maximum(hues.sum(axis=0), 1e-12)
