"""TIFF: the largest image in the file, as samples, planes or pages."""

import logging
import math
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from cfa.errors import InputError
from cfa.formats.images.calibration import RadiometricCalibration
from cfa.formats.images.camera_raw import open_camera_raw
from cfa.formats.images.contents import Contents, Reading, Stored
from cfa.formats.images.dng_tags import raw_tags
from cfa.formats.images.profiles import icc_name
from cfa.formats.tags import Tag, named, sorted_out
from cfa.patterns.bands import in_nanometres, wavelengths_within

SUFFIXES = (".tif", ".tiff")

# Its complaints about a damaged file would precede, and repeat, our own message.
logging.getLogger("tifffile").setLevel(logging.CRITICAL)

_GDAL_ITEM = re.compile(r"<Item ([^>]*)>([^<]*)</Item>")
_JPEG2000_STYLE, _JPEG2000_WAVELET = b"\xff\x52", 13

# From TIFF 6.0, and GDAL's description of its GeoTIFF driver.
TAGS = {
    "SCALE": Tag("a factor on each band"),
    "OFFSET": Tag("added to each band"),
    "GDAL_NODATA": Tag("missing values"),
    "NODATA_VALUES": named("a colour that marks missing pixels"),
    "ColorMap": Tag("a palette"),
    "TransferFunction": named("a transfer curve"),
    "GrayResponseCurve": named("optical densities"),
    "PrimaryChromaticities": named("primaries"),
    "mask": named("a page that marks missing pixels"),
}


def open_tiff(path: Path, reading: Reading) -> Contents:
    with tifffile.TiffFile(path) as file:
        layers = _layers(file)
        first, page = layers[0], layers[0].keyframe
        if raw_tags(file):
            return open_camera_raw(path, reading)
        if page.compression not in tifffile.TIFF.DECOMPRESSORS:
            raise InputError(
                f"it is a TIFF with compression {page.compression:d}, which is not read. "
                "Save it as ZIP or LZW"
            )
        space, codec = PHOTOMETRIC(page.photometric).name, COMPRESSION(page.compression).name
        if space not in ("RGB", "MINISBLACK", "PALETTE") and not (space == "YCBCR" and "JPEG" in codec):
            raise InputError(f"its colour space is {space}. Convert it to RGB or plain bands")
        if space == "PALETTE":
            shape = (*first.shape, 3)
            return Contents(shape, np.dtype("u1"), partial(_coloured, path), 2, "no", 255, True)

        shape = (len(layers), *first.shape) if len(layers) > 1 else first.shape
        axes = "Q" * (len(layers) > 1) + first.axes
        # tifffile saves an array of any shape as pages, and that says nothing of which axis is which.
        is_plain_array = file.is_shaped and axes == "QYX" and len(layers) == 1
        band_axis = next((n for n, axis in enumerate(axes) if axis not in "YX"), None)
        labels, wavelengths = _described_bands(file, page)
        is_counts = first.dtype.kind == "u" and first.dtype.itemsize <= 2
        items = _gdal_items(page)
        calibration = _calibration(items, page, 1 if band_axis is None else shape[band_axis])
        present = [*(tag.name for tag in page.tags), *map(str.upper, items)]
        applied, notes = sorted_out(
            TAGS, present + ["mask"] * any(each.aspage().is_mask for each in file.pages[1:3])
        )
        icc = page.tags.valueof("InterColorProfile") if space != "MINISBLACK" else None
        return Contents(
            shape,
            calibration.dtype(first.dtype),
            lambda: calibration.of(_stacked(path), band_axis or 0, path),
            None if is_plain_array else band_axis,
            "tagged" if any(page.extrasamples) else "unknown",
            2**page.bitspersample - 1 if is_counts and not calibration.rescales else None,
            wavelengths=wavelengths,
            labels=labels,
            lossy=_is_lossy(file, page, codec),
            profile=icc_name(icc) if icc else "",
            applied=applied,
            notes=notes
            + ("JPEG XL may be lossy, which would flatter every pattern.",) * codec.startswith("JPEGXL"),
        )


def _layers(file: tifffile.TiffFile) -> list[Any]:
    """Return the series that make the image: the largest, with its like if it is grey."""
    largest = max(file.series, key=lambda series: math.prod(series.shape))
    return [part for part in file.series if part.shape == largest.shape] if largest.ndim == 2 else [largest]


def _stacked(path: Path) -> Stored:
    with tifffile.TiffFile(path) as file:
        arrays = [layer.asarray() for layer in _layers(file)]
    return np.stack(arrays) if len(arrays) > 1 else arrays[0]


def _coloured(path: Path) -> Stored:
    with tifffile.TiffFile(path) as file:
        series = _layers(file)[0]
        table = series.keyframe.colormap.T
        # Writers widen 8-bit colours to the table's 16 bits by 256, by 257, or not at all.
        return (table >> 8 if table.max() > 255 else table).astype(np.uint8)[series.asarray()]


def _gdal_items(page: Any) -> dict[str, dict[int, str]]:
    """Return GDAL's items by name and band. Those of the whole file have the band -1."""
    found: dict[str, dict[int, str]] = {}
    for attributes, text in _GDAL_ITEM.findall(page.tags.valueof("GDAL_METADATA", "")):
        said = dict(re.findall(r'(\w+)="([^"]*)"', attributes))
        band = int(said["sample"]) if said.get("sample", "").isdecimal() else -1
        found.setdefault(said.get("name", "").lower(), {})[band] = text.strip()
    return found


def _calibration(items: dict[str, dict[int, str]], page: Any, bands: int) -> RadiometricCalibration:
    gains, offsets = (
        [float(own.get(band, own.get(-1, default))) for band in range(bands)] if own else [default]
        for own, default in ((items.get("scale"), 1.0), (items.get("offset"), 0.0))
    )
    missing = page.tags.valueof("GDAL_NODATA")
    gains, offsets = (each if len(set(each)) > 1 else each[:1] for each in (gains, offsets))
    return RadiometricCalibration(gains, offsets, [float(missing)] if missing else ())


def _described_bands(file: tifffile.TiffFile, page: Any) -> tuple[tuple[str, ...], tuple[float, ...]]:
    """Return the bands' labels and wavelengths, as GDAL, OME or ImageJ notes them."""
    items = _gdal_items(page)
    labels, centres = (
        [text for _, text in sorted(items.get(key, {}).items())] for key in ("description", "wavelength")
    )
    labels = labels or re.findall(r'<Channel [^>]*\bName="([^"]*)"', file.ome_metadata or "")
    labels = labels or [str(label) for label in np.atleast_1d((file.imagej_metadata or {}).get("Labels", []))]
    return tuple(labels), in_nanometres(centres) or wavelengths_within(labels)


def _is_lossy(file: tifffile.TiffFile, page: Any, codec: str) -> bool:
    """WebP and JPEG 2000 can be either, which the start of their data tells."""
    if not codec.startswith(("WEBP", "JPEG2000", "JPEG_2000", "APERIO")):
        return "JPEG" in codec and not codec.startswith("JPEGXL")
    file.filehandle.seek(page.dataoffsets[0])
    start = file.filehandle.read(1024)
    if codec.startswith("WEBP"):
        return b"VP8L" not in start
    return codec.endswith("LOSSY") or start[start.find(_JPEG2000_STYLE) + _JPEG2000_WAVELET] != 1
