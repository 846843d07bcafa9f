"""PNG, JPEG, WebP and BMP through Pillow, and PPM and PGM."""

import warnings
import zlib
from functools import partial
from pathlib import Path

import imagecodecs
import netpbmfile
import numpy as np
from PIL import Image

from cfa.errors import InputError
from cfa.formats.images.contents import MAX_PIXELS, Contents, Reading, Stored
from cfa.formats.images.profiles import ColourSpace, png_chunks, png_pixel_data, space_of

_PNG_WIDTH, _PNG_DEPTH, _PNG_COLOUR_TYPE, _PNG_INTERLACE = 16, 24, 25, 28


def open_picture(path: Path, _: Reading) -> Contents:
    with path.open("rb") as file:
        start = file.read(2**16)
    is_png = start.startswith(b"\x89PNG")
    with _open(path) as image:
        # Pillow opens 16-bit grey with alpha as RGBA, so a PNG's own header is asked.
        is_grey = start[_PNG_COLOUR_TYPE] in (0, 4) if is_png else image.mode in ("1", "L")
        mode = ("L" if is_grey else "RGB") + "A" * image.has_transparency_data
        shape = (image.height, image.width, len(mode))
        lossy = image.format in ("JPEG", "MPO") or (image.format == "WEBP" and b"VP8L" not in start)
        chunks = png_chunks(start) if is_png else {}
        space = ColourSpace() if is_grey else space_of(image.info, chunks)
    is_deep = is_png and start[_PNG_DEPTH] == 16
    load = partial(_deep_png, path) if is_deep else partial(_converted, path, mode)
    if is_png and not is_deep and start[_PNG_COLOUR_TYPE] == 2 and mode == "RGB":
        load = partial(_plain_png, path)
    return Contents(
        shape,
        np.dtype("u2" if is_deep else "u1"),
        load,
        2,
        "yes" if "A" in mode else "no",
        lossy=lossy,
        linear=space.linear,
        profile=space.other,
        applied=() if space.other else tuple(chunks),
    )


def open_netpbm(path: Path, _: Reading) -> Contents:
    with netpbmfile.NetpbmFile(path) as file:
        shape, dtype, white = (file.height, file.width, file.depth), file.dtype, file.maxval
    return Contents(shape, dtype, lambda: netpbmfile.imread(path).reshape(shape), 2, white=white)


def starts_in_colour(path: Path) -> bool:
    """Return whether this is an 8-bit RGB PNG with colour in its first rows. Only those are read.

    PNG's filters treat each channel alike, so grey pixels give three equal bytes whatever the filter.
    """
    with path.open("rb") as file:
        start = file.read(2**17)
    if not start.startswith(b"\x89PNG") or start[_PNG_DEPTH : _PNG_INTERLACE + 1] != bytes([8, 2, 0, 0, 0]):
        return False
    try:
        filtered = zlib.decompressobj().decompress(png_pixel_data(start), 2**20)
    except zlib.error:
        return False
    line = 1 + 3 * int.from_bytes(start[_PNG_WIDTH : _PNG_WIDTH + 4])
    rows = np.frombuffer(filtered, np.uint8, len(filtered) // line * line).reshape(-1, line)
    return bool((rows[:, 1::3] != rows[:, 2::3]).any())


def _plain_png(path: Path) -> Stored:
    """This takes half of Pillow's time."""
    return np.asarray(imagecodecs.spng_decode(path.read_bytes()))


def _deep_png(path: Path) -> Stored:
    """Pillow would drop the low byte."""
    return np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))


def _converted(path: Path, mode: str) -> Stored:
    with _open(path) as image:
        return np.atleast_3d(np.asarray(image if image.mode == mode else image.convert(mode)))


def _open(path: Path) -> Image.Image:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(path, formats=["PNG", "JPEG", "WEBP", "BMP"])
    except Image.DecompressionBombError:
        raise InputError(f"larger than the limit of {MAX_PIXELS // 10**6} megapixels") from None
    if image.mode == "CMYK":
        image.close()
        raise InputError("it is CMYK. Convert it to RGB")
    return image
