"""Writing raw mosaics without clipping, and writing demosaicked images."""

import io
import json
import math
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image, PngImagePlugin

from cfa.errors import InputError
from cfa.formats.images import tiff
from cfa.formats.images.netpbm_header import read_netpbm_header
from cfa.patterns.tiles import Pixels

# The key under which a file holds our notes.
_FORMAT = "cfa-raw/1"
# A PGM whose maxval is below this has samples of one byte.
_LEAST_MAXVAL = 256


def encode_raw(
    raw: Pixels, suffix: str, notes: Mapping[str, Any], bits: int = 12, peak: float = 255
) -> bytes:
    """Return the bytes of a raw mosaic's file.

    Bright filters sum past 255 and noise goes below 0, so nothing is clipped, except in PGM.

    Parameters
    ----------
    raw
        Rows × columns, on the scale 0–255.
    suffix
        The format. TIFF and NPY hold the signal as float32. PNG spreads it over 16 bits and records
        the range. PGM holds counts, and clips as a sensor does.
    notes
        How the image was taken, as JSON values. Every format but NPY keeps them, for :func:`read_notes`.
    bits, peak
        For PGM only: the depth of its counts, and the signal that gives the largest count.
    """
    file_type = suffix.lower()
    if file_type == ".npy":
        return _encode_npy(raw)
    if file_type in tiff.SUFFIXES:
        content = io.BytesIO()
        tifffile.imwrite(content, raw, description=json.dumps({_FORMAT: notes}), metadata=None)
        return content.getvalue()
    if file_type == ".png":
        return _encode_raw_png(raw, notes)
    if file_type == ".pgm":
        return _encode_raw_pgm(raw, notes, bits, peak)
    raise InputError(f'a raw file cannot be "{suffix}". Use .tiff, .npy, .png or .pgm.')


def _encode_npy(values: Pixels) -> bytes:
    content = io.BytesIO()
    np.save(content, values)
    return content.getvalue()


def _encode_raw_png(raw: Pixels, notes: Mapping[str, Any]) -> bytes:
    """Store counts from which the signal is ``offset + scale · count``."""
    offset = float(raw.min())
    scale = float(np.ptp(raw) or 1) / 65535
    counts = np.rint((raw.astype(np.float64) - offset) / scale).astype(np.uint16)
    metadata = PngImagePlugin.PngInfo()
    metadata.add_text(_FORMAT, json.dumps({"offset": offset, "scale": scale, **notes}))
    content = io.BytesIO()
    Image.fromarray(counts).save(content, "PNG", pnginfo=metadata)
    return content.getvalue()


def _encode_raw_pgm(raw: Pixels, notes: Mapping[str, Any], bits: int, peak: float) -> bytes:
    largest_count = 2**bits - 1
    counts = np.clip(np.rint(raw * (largest_count / peak)), 0, largest_count)
    comment = json.dumps({_FORMAT: {"offset": 0, "scale": peak / largest_count, **notes}})
    return encode_netpbm(counts, max(largest_count, _LEAST_MAXVAL), comment)


def encode_netpbm(counts: NDArray[Any], largest: int, comment: str = "") -> bytes:
    """Return a binary PGM of 16-bit samples, or a PPM if ``counts`` is rows × columns × 3.

    The header gives ``largest`` as the largest possible count, and holds the one line of ``comment``.
    """
    rows, columns = counts.shape[:2]
    is_colour = counts.shape[2:] == (3,)
    header = "P6\n" if is_colour else "P5\n"
    if comment:
        header += f"# {comment}\n"
    header += f"{columns} {rows}\n{largest}\n"
    return header.encode() + counts.astype(">u2").tobytes()


def pgm_white_level(scale: float, maxval: float) -> float:
    """Return the count for a signal of 255 in a PGM that :func:`encode_raw` wrote.

    An editor that saves the file at another depth stretches the counts to its new ``maxval``, and leaves
    the recorded ``scale`` as it was. The first depth is known from that scale: at that depth, the largest
    count is a signal of at least 255 with at most six decimals.

    >>> round(pgm_white_level(255 / 4095, maxval=4095)), round(pgm_white_level(510 / 4095, maxval=1000))
    (4095, 500)
    """
    white_as_written = 255 / scale
    for bits in range(8, 17):
        largest_count = 2**bits - 1
        peak = scale * largest_count
        rounded_peak = round(peak, 6)
        if rounded_peak >= 255 and math.isclose(peak, rounded_peak, rel_tol=1e-14):
            stretch = maxval / max(largest_count, _LEAST_MAXVAL)
            return white_as_written * stretch
    return white_as_written


def read_notes(path: Path) -> dict[str, Any]:
    """Return the JSON that :func:`encode_raw` noted in a file. A file from elsewhere gives an empty dict."""
    suffix = path.suffix.lower()
    with suppress(ValueError, KeyError, TypeError):
        if suffix in tiff.SUFFIXES:
            with tifffile.TiffFile(path) as file:
                return dict(json.loads(file.pages.first.description)[_FORMAT])
        if suffix == ".png":
            with Image.open(path) as image:
                return dict(json.loads(image.info[_FORMAT]))
        if suffix == ".pgm":
            for comment in read_netpbm_header(path).comments:
                if f'"{_FORMAT}"'.encode() in comment:
                    return dict(json.loads(comment)[_FORMAT])
    return {}


def as_unit(image: Pixels) -> Pixels:
    """Clip an image to 0–255 and scale it to [0, 1], in place."""
    np.clip(image, 0, 255, out=image)
    return np.divide(image, 255, out=image)


def encode_image(unit: Pixels, suffix: str, bits: int = 8) -> bytes:
    """Return the bytes of an image's file.

    Parameters
    ----------
    unit
        Rows × columns × channels, in [0, 1].
    suffix
        The format: NPY, which holds float32, TIFF, or for three channels PNG.
    bits
        The depth of a TIFF or a PNG, 8 or 16.
    """
    file_type = suffix.lower()
    if file_type == ".npy":
        return _encode_npy(unit)
    counts = np.empty(unit.shape, f"uint{bits}")
    for row, values in enumerate(unit):  # A row at a time, to save memory.
        counts[row] = np.rint(values * (2**bits - 1))
    channels = unit.shape[2]
    is_colour = channels == 3
    if file_type in tiff.SUFFIXES:
        content = io.BytesIO()
        photometric = "rgb" if is_colour else "minisblack"
        planar_config = "contig" if channels > 1 else None
        tifffile.imwrite(content, counts, photometric=photometric, planarconfig=planar_config)
        return content.getvalue()
    if file_type == ".png" and is_colour:
        return bytes(imagecodecs.png_encode(counts))
    usable = ".png, .tiff or .npy" if is_colour else ".tiff or .npy"
    raise InputError(f'an image with {channels} channels cannot be "{suffix}". Use {usable}.')
