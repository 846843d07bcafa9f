"""Reading image files with all their bits and bands. EXIF orientation is ignored."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import imagecodecs
import netpbmfile
import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image

from cfa.errors import InputError, first_line, warn
from cfa.patterns.pattern import Pixels

MAX_PIXELS = 120_000_000
MAX_SAMPLES = 500_000_000
MAX_CHANNELS = 64

TIFF_SUFFIXES = (".tif", ".tiff")
_NETPBM = (".ppm", ".pgm", ".pnm")
SUFFIXES = (".png", ".jpg", ".jpeg", ".webp", ".bmp", ".npy", *TIFF_SUFFIXES, *_NETPBM)

Stored = NDArray[Any]

# Its complaints about a damaged file would precede, and repeat, our own message.
logging.getLogger("tifffile").setLevel(logging.CRITICAL)


@dataclass(frozen=True)
class Header:
    """What a file holds. Alpha does not count as a band."""

    rows: int
    columns: int
    bands: int
    lossy: bool = False
    sixteen_bit: bool = False


def read_header(path: Path) -> Header:
    """Describe a file and check its size, without decoding it where the format allows."""
    with _blaming(path):
        suffix = path.suffix.lower()
        if suffix in TIFF_SUFFIXES:
            return _tiff_header(path)
        if suffix == ".npy":
            array = _bands_last(np.load(path, mmap_mode="r"))
            return _checked(array.shape, False, array.dtype.name == "uint16")
        if suffix in _NETPBM:
            with netpbmfile.NetpbmFile(path) as file:
                return _checked((file.height, file.width, file.depth), False, file.maxval == 65535)
        with _open(path) as image:
            bands = 1 if _is_grey(image) else 3
            return _checked((image.height, image.width, bands), _is_lossy(path, image), _is_deep_png(path))


def read_image(path: Path, white_level: float | None = None) -> Pixels:
    """Return a file's pixels, rows × columns × bands, on the scale 0–255."""
    stored, white = read_stored(path)
    with _blaming(path):
        if white_level is not None and (stored.dtype.itemsize > 1 or white_level <= 255):
            white = white_level
        return _scaled(stored, white)


def read_stored(path: Path) -> tuple[Stored, float | None]:
    """Return a file's values as stored, and the value that its format calls white."""
    header = read_header(path)
    with _blaming(path):
        stored, white = _decode(path)
        if stored.dtype.kind not in "buif":
            raise InputError(f"its values are {stored.dtype}, not real numbers")
        if stored.dtype.kind == "f" and not np.isfinite(stored).all():
            raise InputError("it has NaN or infinite values. Fill them or crop them away")
        white = white or _natural_white(stored)
        if stored.shape[2] > header.bands and not _is_opaque(stored[:, :, header.bands :], white):
            raise InputError("it has transparent pixels. Flatten it or crop them away")
        return stored[:, :, : header.bands], white


def brightest(pixels: Pixels) -> float:
    """Return the greatest value, but for a few hot pixels."""
    return float(np.percentile(pixels.max(axis=(1, 2)), 98, method="lower"))


def fewer_bits(peak: float) -> int | None:
    """Return the smaller depth that a 16-bit file looks like, from its ``peak`` on the scale 0–255."""
    return next((bits for bits in (10, 12, 14) if round(peak * 257) < 2**bits), None)


def warn_if_fewer_bits(what: str, peak: float) -> None:
    if bits := fewer_bits(peak):
        warn(
            f"the 16-bit values of {what} stay below {2**bits}, which looks like {bits}-bit data. "
            f"If it is, add --white-level {2**bits - 1}."
        )


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}.") from None
    except Image.DecompressionBombError:
        raise InputError(f"{path}: larger than the limit of {MAX_PIXELS // 10**6} megapixels.") from None
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except Exception as error:  # Each decoder has its own ways to say that a file is broken.
        raise InputError(f"{path}: truncated, damaged or not an image ({first_line(error)}).") from None


def _checked(shape: tuple[int, ...], lossy: bool, sixteen_bit: bool) -> Header:
    rows, columns, bands = shape
    if rows * columns > MAX_PIXELS or rows * columns * bands > MAX_SAMPLES:
        raise InputError(
            f"{columns}×{rows} pixels in {bands} bands is past the limit of {MAX_PIXELS // 10**6} megapixels "
            f"and {MAX_SAMPLES // 10**6} million samples. Crop it"
        )
    if bands > MAX_CHANNELS:
        raise InputError(f"it has {bands} bands, and the limit is {MAX_CHANNELS}")
    return Header(rows, columns, bands, lossy, sixteen_bit)


def _decode(path: Path) -> tuple[Stored, float | None]:
    suffix = path.suffix.lower()
    if suffix in TIFF_SUFFIXES:
        return _decode_tiff(path)
    if suffix == ".npy":
        return _bands_last(np.load(path)), None
    if suffix in _NETPBM:
        with netpbmfile.NetpbmFile(path) as file:
            return file.asarray().reshape(file.height, file.width, file.depth), file.maxval
    if _is_deep_png(path):  # Pillow would drop the low byte.
        return np.atleast_3d(imagecodecs.png_decode(path.read_bytes())), None
    with _open(path) as image:
        mode = ("L" if _is_grey(image) else "RGB") + ("A" if image.has_transparency_data else "")
        return np.atleast_3d(np.asarray(image.convert(mode))), None


def _open(path: Path) -> Image.Image:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        image = Image.open(path, formats=["PNG", "JPEG", "WEBP", "BMP"])
    if image.mode == "CMYK":
        image.close()
        raise InputError("it is CMYK. Convert it to RGB")
    return image


def _is_grey(image: Image.Image) -> bool:
    return image.mode in ("1", "L", "LA", "I", "I;16")


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(2**16)


def _is_deep_png(path: Path) -> bool:
    start = _first_bytes(path)
    return start.startswith(b"\x89PNG") and start[24] == 16


def _is_lossy(path: Path, image: Image.Image) -> bool:
    return image.format in ("JPEG", "MPO") or (image.format == "WEBP" and b"VP8L" not in _first_bytes(path))


def _bands_last(array: Stored, axes: str = "") -> Stored:
    """Arrange as rows × columns × bands. Where no axis is marked, the shorter outer one holds the bands."""
    if array.ndim == 2:
        return array[:, :, None]
    if array.ndim != 3:
        raise InputError(f"its shape {array.shape} is not rows × columns × bands")
    first = axes.startswith("S") if "S" in axes else array.shape[0] < array.shape[2]
    return np.moveaxis(array, 0, 2) if first else array


def _tiff_layers(file: tifffile.TiffFile) -> list[Any]:
    """Return the series that make the image: every full-size grey page, or else the first series."""
    first = file.series[0]
    return [part for part in file.series if part.shape == first.shape] if first.ndim == 2 else [first]


def _tiff_header(path: Path) -> Header:
    with tifffile.TiffFile(path) as file:
        layers, page = _tiff_layers(file), file.pages.first
        shape = _bands_last(np.broadcast_to(0, layers[0].shape), layers[0].axes).shape
        space, lossy = page.photometric.name, page.compression.name in ("JPEG", "OJPEG")
        if space not in ("RGB", "MINISBLACK", "PALETTE") and not (space == "YCBCR" and lossy):
            raise InputError(f"its colour space is {space}. Convert it to RGB or plain bands")
        bands = 3 if space == "PALETTE" else shape[2] * len(layers)
        sixteen_bit = page.bitspersample == 16 and page.dtype.kind == "u"
        header = _checked((*shape[:2], bands), lossy, sixteen_bit)
        tagged_alpha = bands in (2, 4) and any(page.extrasamples)
    if tagged_alpha and _ends_in_alpha(path):
        return _checked((*shape[:2], bands - 1), lossy, sixteen_bit)
    return header


def _ends_in_alpha(path: Path) -> bool:
    """Tell a mask from a NIR band that is tagged as alpha: a mask is flat, or mostly on or off."""
    stored, white = _decode_tiff(path)
    last = stored[:, :, -1]
    on_or_off = (last == 0) | (last == (white or _natural_white(stored)))
    return bool(last.min() == last.max() or on_or_off.mean() > 0.8)


def _decode_tiff(path: Path) -> tuple[Stored, float | None]:
    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        stored = np.dstack([_bands_last(layer.asarray(), layer.axes) for layer in _tiff_layers(file)])
        if page.photometric.name == "PALETTE":
            # Writers widen 8-bit colours to the table's 16 bits by 256 or by 257.
            return (page.colormap.T >> 8)[stored[:, :, 0]], 255
        return (
            stored,
            2**page.bitspersample - 1 if stored.dtype.kind == "u" and stored.itemsize <= 2 else None,
        )


def _natural_white(stored: Stored) -> float | None:
    if stored.dtype.kind in "fb":
        return 1
    if stored.dtype.kind == "u" and stored.itemsize <= 2:
        return np.iinfo(stored.dtype).max
    return 255 if stored.max() <= 255 else None


def _is_opaque(alpha: Stored, white: float | None) -> bool:
    return bool((alpha == white).all())


def _scaled(stored: Stored, white: float | None) -> Pixels:
    low, high = float(stored.min()), float(stored.max())
    if white is None:
        raise InputError(f"its {stored.dtype} values reach {high:g}. Say what is white with --white-level")
    # Resampling makes float images overshoot a little.
    slack = 0.05 * white if stored.dtype.kind == "f" else 0
    if low < -slack or high > white + slack:
        raise InputError(
            f"its values run from {low:g} to {high:g}, outside [0, {white:g}]. "
            + ("Clip the negative ones" if low < -slack else "Say what is white with --white-level")
        )
    pixels = np.empty(stored.shape, np.float32)
    return np.multiply(stored, 255 / white, out=pixels, dtype=np.float64, casting="same_kind")
