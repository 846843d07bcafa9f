"""Pictures of tiles and images, as Pillow draws them: quick enough to make one for every candidate."""

import colorsys
import io
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from cfa.patterns.bands import covers_colour, rgb_shares
from cfa.patterns.tiles import RGB, Array, Channels, Pixels

Bytes = NDArray[np.uint8]


class Tiled(Protocol):
    """All that a picture needs of a pattern. A pattern draws itself, so this module cannot import it."""

    @property
    def tile(self) -> Array: ...

    @property
    def channels(self) -> Channels: ...


def filter_colours(pattern: Tiled) -> Bytes:
    """Return a display colour for each filter: R, G and B as they are, other bands from blue to red."""
    if set(RGB) <= set(pattern.channels):
        return to_bytes(255 * pattern.tile[:, :, [pattern.channels.index(channel) for channel in RGB]])
    if covers_colour(pattern.channels):
        colours = pattern.tile @ rgb_shares(pattern.channels, np.ones(len(pattern.channels))).T
    else:
        colours = pattern.tile @ _band_colours(len(pattern.channels))
    return to_bytes(255 * colours / max(colours.max(), 1e-12))


def scene_colours(pixels: Pixels) -> Bytes:
    """Return a picture of a scene. Three or four bands begin with R, G and B."""
    bands = pixels.shape[2]
    if bands == 1:
        return to_bytes(pixels.repeat(3, axis=2))
    return to_bytes(pixels[:, :, :3] if bands in (3, 4) else pixels @ _band_colours(bands))


def to_bytes(values: Array | Pixels) -> Bytes:
    return np.rint(np.clip(values, 0, 255)).astype(np.uint8)


def tile_picture(pattern: Tiled, size: int = 256) -> Image.Image:
    """Draw the tile with its longer side about ``size`` pixels, and a dark line around each filter."""
    cell = max(4, size // max(pattern.tile.shape[:2]))
    line = max(1, cell // 32)
    colours = filter_colours(pattern).reshape(-1, 3)
    index = np.arange(len(colours)).reshape(pattern.tile.shape[:2]).repeat(cell, axis=0).repeat(cell, axis=1)
    index = np.pad(index, (0, line))
    index[np.arange(len(index)) % cell < line] = len(colours)
    index[:, np.arange(index.shape[1]) % cell < line] = len(colours)
    table = np.vstack([colours, np.full((1, 3), 60, np.uint8)])
    return Image.fromarray(table.take(index, axis=0))


def png_bytes(picture: Image.Image) -> bytes:
    content = io.BytesIO()
    picture.save(content, "PNG", compress_level=3)
    return content.getvalue()


def zone_plate(size: int = 256) -> Pixels:
    """Return a grey image whose local frequency rises from 0 in the centre to Nyquist at the edges."""
    y, x = np.indices((size, size)) - size / 2
    return (127.5 * (1 + np.cos(np.pi * (x**2 + y**2) / size))).astype(np.float32)


def _band_colours(bands: int) -> Array:
    hues = np.array([colorsys.hsv_to_rgb(hue, 1, 1) for hue in np.linspace(2 / 3, 0, bands)])
    return hues / np.maximum(hues.sum(axis=0), 1e-12)
