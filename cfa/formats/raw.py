"""Writing raw mosaics without clipping, and writing demosaicked images."""

import io
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from PIL import Image, PngImagePlugin

from cfa.errors import InputError
from cfa.formats.images import TIFF_SUFFIXES, brightest, read_image, read_stored, warn_if_fewer_bits
from cfa.patterns.pattern import Pixels

_FORMAT = "cfa-raw/1"


def encode_raw(raw: Pixels, suffix: str, notes: Mapping[str, Any]) -> bytes:
    """Return a raw file. Bright filters sum past 255 and noise goes below 0, so nothing is clipped.

    TIFF and NPY hold the signal as float32. PNG spreads it over 16 bits and records the range.
    TIFF and PNG also keep ``notes`` on how the image was taken.
    """
    content = io.BytesIO()
    if suffix.lower() == ".npy":
        np.save(content, raw)
    elif suffix.lower() in TIFF_SUFFIXES:
        tifffile.imwrite(content, raw, description=json.dumps({_FORMAT: notes}), metadata=None)
    elif suffix.lower() == ".png":
        low, step = float(raw.min()), float(np.ptp(raw) or 1) / 65535
        text = PngImagePlugin.PngInfo()
        text.add_text(_FORMAT, json.dumps({"offset": low, "scale": step, **notes}))
        counts = np.rint((raw.astype(np.float64) - low) / step).astype(np.uint16)
        Image.fromarray(counts).save(content, "PNG", pnginfo=text)
    else:
        raise InputError(f'a raw file cannot be "{suffix}". Use .tiff, .npy or .png.')
    return content.getvalue()


def read_raw(path: Path, white_level: float | None = None) -> Pixels:
    """Return a raw file's signal. ``white_level`` is the stored value that stands for a signal of 255."""
    stored, _ = read_stored(path)
    if stored.shape[2] != 1:
        raise InputError(f"{path}: it has {stored.shape[2]} bands, and a raw mosaic has one.")
    values = stored[:, :, 0].astype(np.float32)
    if white_level is not None:
        return values * np.float32(255 / white_level)
    if stored.dtype.kind == "f":
        return values
    if "scale" in (notes := read_notes(path)):
        return (stored[:, :, 0] * notes["scale"] + notes["offset"]).astype(np.float32)
    pixels = read_image(path)
    if stored.dtype.name == "uint16":
        warn_if_fewer_bits(str(path), brightest(pixels))
    return pixels[:, :, 0]


def read_notes(path: Path) -> dict[str, Any]:
    """Return what :func:`encode_raw` noted in a file. A file from elsewhere has no notes."""
    with suppress(ValueError, KeyError, TypeError):
        if path.suffix.lower() in TIFF_SUFFIXES:
            with tifffile.TiffFile(path) as file:
                return dict(json.loads(file.pages.first.description)[_FORMAT])
        if path.suffix.lower() == ".png":
            with Image.open(path) as image:
                return dict(json.loads(image.info[_FORMAT]))
    return {}


def encode_image(image: Pixels, suffix: str, bits: int = 8) -> bytes:
    """Return an image file, clipped to 0–255 and then quantised. NPY holds float32 in [0, 1] instead."""
    unit = np.clip(image, 0, 255) / np.float32(255)
    content = io.BytesIO()
    if suffix.lower() == ".npy":
        np.save(content, unit)
        return content.getvalue()
    counts = np.rint(unit * (2**bits - 1)).astype(f"uint{bits}")
    colour = image.shape[2] == 3
    if suffix.lower() in TIFF_SUFFIXES:
        tifffile.imwrite(
            content, counts, photometric="rgb" if colour else "minisblack", planarconfig="contig"
        )
        return content.getvalue()
    if suffix.lower() == ".png" and colour:
        return bytes(imagecodecs.png_encode(counts))
    usable = ".png, .tiff or .npy" if colour else ".tiff or .npy"
    raise InputError(f'an image with {image.shape[2]} channels cannot be "{suffix}". Use {usable}.')
