"""Reading ordinary pictures: PNG, JPEG, WebP and BMP through Pillow, and PPM and PGM."""

import io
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
from cfa.formats.images.netpbm_header import read_netpbm_header
from cfa.formats.images.profiles import ColourSpace, colour_space_of, png_colour_chunks, png_pixel_data

_PNG_SIGNATURE = b"\x89PNG"
# The offsets of the header's fields, in bytes from the start of a PNG file.
_PNG_WIDTH = 16
_PNG_DEPTH = 24
_PNG_COLOUR_TYPE = 25
_PNG_INTERLACE = 28
# PNG's colour types: grey without and with alpha, and RGB.
_PNG_GREY_TYPES = (0, 4)
_PNG_RGB_TYPE = 2
# The fields from depth to interlace: 8 bits, RGB, the standard compression and filters, and no interlacing.
_PLAIN_RGB_FIELDS = bytes([8, _PNG_RGB_TYPE, 0, 0, 0])


def open_picture(path: Path, _: Reading) -> Contents:
    """Describe a PNG, JPEG, WebP or BMP file, as rows × columns × channels: grey or RGB, and any alpha."""
    with path.open("rb") as file:
        first_bytes = file.read(2**16)
    is_png = first_bytes.startswith(_PNG_SIGNATURE)
    with _open_with_pillow(path) as image:
        # Pillow opens 16-bit grey with alpha as RGBA, so a PNG's own header is asked.
        is_grey = first_bytes[_PNG_COLOUR_TYPE] in _PNG_GREY_TYPES if is_png else image.mode in ("1", "L")
        mode = "L" if is_grey else "RGB"  # Pillow's modes have a letter for each channel.
        if image.has_transparency_data:
            mode += "A"
        shape = (image.height, image.width, len(mode))
        is_lossy_webp = image.format == "WEBP" and b"VP8L" not in first_bytes
        is_lossy = image.format in ("JPEG", "MPO") or is_lossy_webp
        chunks = png_colour_chunks(first_bytes) if is_png else {}
        space = ColourSpace() if is_grey else colour_space_of(image.info, chunks)

    is_16_bit = is_png and first_bytes[_PNG_DEPTH] == 16
    if is_16_bit:
        load = partial(_decode_16_bit_png, path)
    elif is_png and first_bytes[_PNG_COLOUR_TYPE] == _PNG_RGB_TYPE and mode == "RGB":
        load = partial(_decode_rgb_png, path)
    else:
        load = partial(_decode_with_pillow, path, mode)
    return Contents(
        shape=shape,
        dtype=np.dtype("u2" if is_16_bit else "u1"),
        load=load,
        band_axis=2,
        alpha="yes" if "A" in mode else "no",
        lossy=is_lossy,
        linear=space.is_linear,
        profile=space.unlike_srgb,
        applied=() if space.unlike_srgb else tuple(chunks),
    )


def open_netpbm(path: Path, _: Reading) -> Contents:
    """Describe a PPM or PGM file, as rows × columns × channels. Its stated maximum is white."""
    with _open_with_netpbmfile(path, most_bytes=16) as file:
        shape = (file.height, file.width, file.depth)
        return Contents(
            shape=shape,
            dtype=file.dtype,
            load=lambda: _decode_netpbm(path).reshape(shape),
            band_axis=2,
            white=file.maxval,
        )


def starts_in_colour(path: Path) -> bool:
    """Return whether a file is an 8-bit RGB PNG whose red and green differ in its first rows.

    Only those rows are read. So True proves that the picture has colour, and False proves nothing.
    PNG's filters treat each channel alike, so grey pixels give three equal bytes whatever the filter.
    """
    with path.open("rb") as file:
        first_bytes = file.read(2**17)
    if not first_bytes.startswith(_PNG_SIGNATURE):
        return False
    if first_bytes[_PNG_DEPTH : _PNG_INTERLACE + 1] != _PLAIN_RGB_FIELDS:
        return False
    try:
        filtered = zlib.decompressobj().decompress(png_pixel_data(first_bytes), 2**20)
    except zlib.error:
        return False

    width = int.from_bytes(first_bytes[_PNG_WIDTH : _PNG_WIDTH + 4])
    row_size = 1 + 3 * width  # A row's first byte names its filter.
    whole_rows = len(filtered) // row_size
    rows = np.frombuffer(filtered, np.uint8, whole_rows * row_size).reshape(-1, row_size)
    red = rows[:, 1::3]
    green = rows[:, 2::3]
    return bool((red != green).any())


def _decode_netpbm(path: Path) -> Stored:
    with _open_with_netpbmfile(path) as file:
        return file.asarray(copy=False)


def _open_with_netpbmfile(path: Path, most_bytes: int | None = None) -> netpbmfile.NetpbmFile:
    """Open a Netpbm file without its header's comments, and with at most so many bytes of its samples."""
    header = read_netpbm_header(path)
    if not header.text:
        return netpbmfile.NetpbmFile(path)  # It is another of Netpbm's formats, or it is damaged.
    with path.open("rb") as file:
        file.seek(len(header.text))
        samples = file.read(most_bytes)
    return netpbmfile.NetpbmFile(io.BytesIO(header.without_comments + samples))


def _decode_rgb_png(path: Path) -> Stored:
    # This takes half of Pillow's time.
    return np.asarray(imagecodecs.spng_decode(path.read_bytes()))


def _decode_16_bit_png(path: Path) -> Stored:
    # Pillow would drop the low byte.
    return np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))


def _decode_with_pillow(path: Path, mode: str) -> Stored:
    with _open_with_pillow(path) as image:
        converted = image if image.mode == mode else image.convert(mode)
        return np.atleast_3d(np.asarray(converted))


def _open_with_pillow(path: Path) -> Image.Image:
    """Open a picture without decoding it. One that is too large, or is CMYK, is refused."""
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
