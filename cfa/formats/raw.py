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
from numpy.typing import NDArray
from PIL import Image, PngImagePlugin

from cfa.errors import InputError
from cfa.formats.images import tiff
from cfa.patterns.tiles import Pixels

_FORMAT = "cfa-raw/1"


def encode_raw(
    raw: Pixels, suffix: str, notes: Mapping[str, Any], bits: int = 12, peak: float = 255
) -> bytes:
    """Return a raw file. Bright filters sum past 255 and noise goes below 0, so nothing is clipped.

    TIFF and NPY hold the signal as float32. PNG spreads it over 16 bits and records the range.
    Only PGM clips, as a sensor does: it has counts of so many ``bits``, from 0 to the signal ``peak``.
    All but NPY also keep ``notes`` on how the image was taken.
    """
    content = io.BytesIO()
    if suffix.lower() == ".npy":
        np.save(content, raw)
    elif suffix.lower() in tiff.SUFFIXES:
        tifffile.imwrite(content, raw, description=json.dumps({_FORMAT: notes}), metadata=None)
    elif suffix.lower() == ".png":
        low, step = float(raw.min()), float(np.ptp(raw) or 1) / 65535
        text = PngImagePlugin.PngInfo()
        text.add_text(_FORMAT, json.dumps({"offset": low, "scale": step, **notes}))
        counts = np.rint((raw.astype(np.float64) - low) / step).astype(np.uint16)
        Image.fromarray(counts).save(content, "PNG", pnginfo=text)
    elif suffix.lower() == ".pgm":
        most = 2**bits - 1
        comment = json.dumps({_FORMAT: {"offset": 0, "scale": peak / most, **notes}})
        return encode_netpbm(np.clip(np.rint(raw * (most / peak)), 0, most), max(most, 256), comment)
    else:
        raise InputError(f'a raw file cannot be "{suffix}". Use .tiff, .npy, .png or .pgm.')
    return content.getvalue()


def encode_netpbm(counts: NDArray[Any], largest: int, comment: str = "") -> bytes:
    """Return a binary PGM, or for three channels a PPM, of 16-bit samples."""
    kind, (rows, columns) = 6 if counts.shape[2:] == (3,) else 5, counts.shape[:2]
    header = f"P{kind}\n" + f"# {comment}\n" * bool(comment) + f"{columns} {rows}\n{largest}\n"
    return header.encode() + counts.astype(">u2").tobytes()


def read_pgm(path: Path) -> NDArray[np.uint16]:
    """Return the counts of a PGM that :func:`encode_raw` wrote. Pillow would stretch them to 16 bits."""
    _, _, size, _, samples = path.read_bytes().split(b"\n", 4)
    return np.frombuffer(samples, ">u2").reshape([int(side) for side in size.split()][::-1]).astype(np.uint16)


def read_notes(path: Path) -> dict[str, Any]:
    """Return what :func:`encode_raw` noted in a file. A file from elsewhere has no notes."""
    with suppress(ValueError, KeyError, TypeError):
        if path.suffix.lower() in tiff.SUFFIXES:
            with tifffile.TiffFile(path) as file:
                return dict(json.loads(file.pages.first.description)[_FORMAT])
        if path.suffix.lower() == ".png":
            with Image.open(path) as image:
                return dict(json.loads(image.info[_FORMAT]))
        if path.suffix.lower() == ".pgm":
            with path.open("rb") as lines:
                return dict(json.loads(lines.readline(3) and lines.readline(2**22)[1:])[_FORMAT])
    return {}


def as_unit(image: Pixels) -> Pixels:
    """Clip an image and bring it to [0, 1], in place."""
    return np.divide(np.clip(image, 0, 255, out=image), 255, out=image)


def encode_image(unit: Pixels, suffix: str, bits: int = 8) -> bytes:
    """Return the file of an image in [0, 1]. NPY holds it as float32, and the others quantise it."""
    content = io.BytesIO()
    if suffix.lower() == ".npy":
        np.save(content, unit)
        return content.getvalue()
    counts = np.empty(unit.shape, f"uint{bits}")
    for row, values in enumerate(unit):
        counts[row] = np.rint(values * (2**bits - 1))
    colour = unit.shape[2] == 3
    if suffix.lower() in tiff.SUFFIXES:
        planes = "contig" if unit.shape[2] > 1 else None
        tifffile.imwrite(content, counts, photometric="rgb" if colour else "minisblack", planarconfig=planes)
        return content.getvalue()
    if suffix.lower() == ".png" and colour:
        return bytes(imagecodecs.png_encode(counts))
    usable = ".png, .tiff or .npy" if colour else ".tiff or .npy"
    raise InputError(f'an image with {unit.shape[2]} channels cannot be "{suffix}". Use {usable}.')
