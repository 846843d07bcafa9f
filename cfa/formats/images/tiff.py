"""Reading TIFF: the largest image in the file, whose bands may be samples, planes or pages."""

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
from cfa.formats.images.profiles import describe_icc_profile
from cfa.formats.tags import Tag, named, sorted_out
from cfa.patterns.bands import in_nanometres, wavelengths_within

SUFFIXES = (".tif", ".tiff")

# Its complaints about a damaged file would precede, and repeat, our own message.
logging.getLogger("tifffile").setLevel(logging.CRITICAL)

_GDAL_ITEM = re.compile(r"<Item ([^>]*)>([^<]*)</Item>")
_XML_ATTRIBUTE = re.compile(r'(\w+)="([^"]*)"')
_OME_CHANNEL_NAME = re.compile(r'<Channel [^>]*\bName="([^"]*)"')
# GDAL's metadata: the text of each item, by its name in lower case and then by its band.
_GdalItems = dict[str, dict[int, str]]
# The band under which an item of the whole file is kept.
_ALL_BANDS = -1
# JPEG 2000 names its wavelet this many bytes after its coding-style marker. Only one wavelet is lossless.
_JPEG2000_STYLE_MARKER = b"\xff\x52"
_JPEG2000_WAVELET_OFFSET = 13
_JPEG2000_LOSSLESS_WAVELET = 1

# From TIFF 6.0, and GDAL's description of its GeoTIFF driver.
# A ``Tag`` is applied to the numbers; a ``named`` one is only warned of.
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
    """Describe the largest image in a TIFF file. One that is tagged as raw is opened as a camera's file."""
    with tifffile.TiffFile(path) as file:
        layers = _image_layers(file)
        page = layers[0].keyframe
        if raw_tags(file):
            return open_camera_raw(path, reading)
        _check_readable(page)
        if page.photometric != PHOTOMETRIC.PALETTE:
            return _describe_layers(path, file, layers)
        return Contents(
            shape=(*layers[0].shape, 3),
            dtype=np.dtype("u1"),
            load=partial(_decode_with_palette, path),
            band_axis=2,
            alpha="no",
            white=255,
            fixed_white=True,
        )


def _image_layers(file: tifffile.TiffFile) -> list[Any]:
    """Return tifffile's series that make the image: the largest or, if that is grey, all of its shape."""
    largest = max(file.series, key=lambda series: math.prod(series.shape))
    if largest.ndim != 2:
        return [largest]
    return [series for series in file.series if series.shape == largest.shape]


def _check_readable(page: Any) -> None:
    """Raise an InputError if a page's compression or colour space is not read."""
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise InputError(
            f"it is a TIFF with compression {page.compression:d}, which is not read. Save it as ZIP or LZW"
        )
    space = PHOTOMETRIC(page.photometric).name
    codec = COMPRESSION(page.compression).name
    is_decoded_to_rgb = space == "YCBCR" and "JPEG" in codec
    if space not in ("RGB", "MINISBLACK", "PALETTE") and not is_decoded_to_rgb:
        raise InputError(f"its colour space is {space}. Convert it to RGB or plain bands")


def _describe_layers(path: Path, file: tifffile.TiffFile, layers: list[Any]) -> Contents:
    """Describe an image of RGB or plain bands. Several layers are stacked along a new first axis."""
    series = layers[0]
    page = series.keyframe
    # tifffile has a letter for each axis: Y for rows, X for columns, and Q for one with no known meaning.
    shape = series.shape
    axes = series.axes
    if len(layers) > 1:
        shape = (len(layers), *shape)
        axes = "Q" + axes
    band_axis = next((axis for axis, letter in enumerate(axes) if letter not in "YX"), None)
    # tifffile saves an array of any shape as pages, and that says nothing of which axis is which.
    is_plain_array = file.is_shaped and axes == "QYX" and len(layers) == 1

    gdal_items = _read_gdal_items(page)
    labels = _band_labels(file, gdal_items)
    wavelengths = in_nanometres(_texts_by_band(gdal_items, "wavelength")) or wavelengths_within(labels)
    bands = 1 if band_axis is None else shape[band_axis]
    calibration = _read_calibration(gdal_items, page, bands)
    white = None
    if series.dtype.kind == "u" and series.dtype.itemsize <= 2 and not calibration.rescales:
        white = 2**page.bitspersample - 1

    applied, notes = sorted_out(TAGS, _tag_names(file, page, gdal_items))
    codec = COMPRESSION(page.compression).name
    if codec.startswith("JPEGXL"):
        notes += ("JPEG XL may be lossy, which would flatter every pattern.",)
    icc_profile = None
    if page.photometric != PHOTOMETRIC.MINISBLACK:
        icc_profile = page.tags.valueof("InterColorProfile")
    return Contents(
        shape=shape,
        dtype=calibration.calibrated_dtype(series.dtype),
        load=lambda: calibration.apply(_decode_layers(path), band_axis or 0, path),
        band_axis=None if is_plain_array else band_axis,
        alpha="tagged" if any(page.extrasamples) else "unknown",
        white=white,
        wavelengths=wavelengths,
        labels=labels,
        lossy=_is_lossy(file, page, codec),
        profile=describe_icc_profile(icc_profile) if icc_profile else "",
        applied=applied,
        notes=notes,
    )


def _tag_names(file: tifffile.TiffFile, page: Any, gdal_items: _GdalItems) -> list[str]:
    """Return what to look up in :data:`TAGS`: the page's tags, GDAL's items, and "mask" for such a page."""
    names = [tag.name for tag in page.tags]
    names += [name.upper() for name in gdal_items]
    if any(later_page.aspage().is_mask for later_page in file.pages[1:3]):
        names.append("mask")
    return names


def _decode_layers(path: Path) -> Stored:
    with tifffile.TiffFile(path) as file:
        arrays = [layer.asarray() for layer in _image_layers(file)]
    return np.stack(arrays) if len(arrays) > 1 else arrays[0]


def _decode_with_palette(path: Path) -> Stored:
    """Return a palette image as 8-bit RGB."""
    with tifffile.TiffFile(path) as file:
        series = _image_layers(file)[0]
        palette = series.keyframe.colormap.T
        # Writers widen 8-bit colours to the palette's 16 bits by 256, by 257, or not at all.
        if palette.max() > 255:
            palette = palette >> 8
        return palette.astype(np.uint8)[series.asarray()]


def _read_gdal_items(page: Any) -> _GdalItems:
    items: _GdalItems = {}
    for attribute_text, text in _GDAL_ITEM.findall(page.tags.valueof("GDAL_METADATA", "")):
        attributes = dict(_XML_ATTRIBUTE.findall(attribute_text))
        name = attributes.get("name", "").lower()
        sample = attributes.get("sample", "")
        band = int(sample) if sample.isdecimal() else _ALL_BANDS
        items.setdefault(name, {})[band] = text.strip()
    return items


def _texts_by_band(gdal_items: _GdalItems, name: str) -> list[str]:
    """Return the texts of GDAL's items of this name, in the order of their bands."""
    texts = gdal_items.get(name, {})
    return [texts[band] for band in sorted(texts)]


def _numbers_by_band(gdal_items: _GdalItems, name: str, default: float, bands: int) -> list[float]:
    """Return a GDAL item's number for each band, or a single number if all the bands have the same."""
    texts = gdal_items.get(name)
    if not texts:
        return [default]
    for_all_bands = texts.get(_ALL_BANDS, default)
    numbers = [float(texts.get(band, for_all_bands)) for band in range(bands)]
    return numbers if len(set(numbers)) > 1 else numbers[:1]


def _read_calibration(gdal_items: _GdalItems, page: Any, bands: int) -> RadiometricCalibration:
    no_data = page.tags.valueof("GDAL_NODATA")
    return RadiometricCalibration(
        gains=_numbers_by_band(gdal_items, "scale", 1.0, bands),
        offsets=_numbers_by_band(gdal_items, "offset", 0.0, bands),
        missing=[float(no_data)] if no_data else (),
    )


def _band_labels(file: tifffile.TiffFile, gdal_items: _GdalItems) -> tuple[str, ...]:
    """Return the bands' names from GDAL's metadata, or else from OME's, or else from ImageJ's."""
    labels = _texts_by_band(gdal_items, "description")
    if not labels:
        labels = _OME_CHANNEL_NAME.findall(file.ome_metadata or "")
    if not labels:
        imagej_metadata = file.imagej_metadata or {}
        labels = [str(label) for label in np.atleast_1d(imagej_metadata.get("Labels", []))]
    return tuple(labels)


def _is_lossy(file: tifffile.TiffFile, page: Any, codec: str) -> bool:
    """Return whether a page's compression is known to lose detail. ``codec`` is tifffile's name for it."""
    if not codec.startswith(("WEBP", "JPEG2000", "JPEG_2000", "APERIO")):
        return "JPEG" in codec and not codec.startswith("JPEGXL")

    # WebP and JPEG 2000 can be lossy or lossless, which the start of their data tells.
    file.filehandle.seek(page.dataoffsets[0])
    first_bytes = file.filehandle.read(1024)
    if codec.startswith("WEBP"):
        return b"VP8L" not in first_bytes
    if codec.endswith("LOSSY"):
        return True
    wavelet = first_bytes[first_bytes.find(_JPEG2000_STYLE_MARKER) + _JPEG2000_WAVELET_OFFSET]
    return wavelet != _JPEG2000_LOSSLESS_WAVELET
