"""Reading a camera's raw file: as the mosaic that it holds, or binned into an RGB scene.

A scene's pixel is a weighted mean of 4×4 of the sensor's, each colour from its own samples alone. The weights
are centred on one point for all the colours: plain binning leaves red and blue half a pixel apart, and every
edge would then pass for colour detail.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from PIL import Image

from cfa.errors import InputError, warn
from cfa.formats.images import dng, libraw
from cfa.formats.images.contents import Contents, Reading, Stored, UnreadableError, check_size
from cfa.formats.images.dng_tags import raw_tags
from cfa.formats.images.frame import Frame, is_rgb
from cfa.patterns.tiles import RGB, Pixels, Shape

_EXTENSIONS = (
    "3fr arw cr2 cr3 crw dcr dng erf iiq kdc mef mos mrw nef nrw orf pef raf raw rw2 rwl sr2 srf srw"
)
SUFFIXES = tuple(f".{extension}" for extension in _EXTENSIONS.split())
# These are read by their TIFF tags. The makers' own formats go to LibRaw.
_TIFF_BASED_SUFFIXES = (".dng", ".tif", ".tiff")
_LOSSY_JPEG = 34892
_BAYER_PERIOD = 2
_X_TRANS_PERIOD = 6
# The weights reach past their own pixel, so this many of the scene's pixels are dropped along each edge.
_DROPPED_BORDER = 2


class _RawSummary(NamedTuple):
    """What is known of a raw file before it is decoded.

    size: the frame's rows and columns.
    period: the longer side of its filter tile, in pixels.
    applied: the tags and opcodes that reading will apply.
    notes: a note for the user that names those that are not applied.
    """

    size: Shape
    period: int
    is_lossy: bool = False
    applied: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


class _ColourPlane(NamedTuple):
    """Samples of one colour on a regular grid. ``offset`` and ``period`` are in sensor rows and columns."""

    colour: str
    samples: Pixels
    offset: tuple[int, int]
    period: Shape


def read_frame(path: Path) -> Frame:
    """Decode a raw file: a DNG or a CFA TIFF by its tags, and any other through LibRaw."""
    if path.suffix.lower() in _TIFF_BASED_SUFFIXES:
        frame = dng.read_dng(path)
        if frame is not None:
            return frame
    return libraw.read_any(path)


def has_frame(path: Path) -> bool:
    """Return whether a file is a camera's raw file, or a TIFF that is tagged as one."""
    suffix = path.suffix.lower()
    if suffix not in _TIFF_BASED_SUFFIXES:
        return suffix in SUFFIXES
    with tifffile.TiffFile(path) as file:
        return raw_tags(file) is not None


def open_camera_raw(path: Path, reading: Reading) -> Contents:
    """Describe a raw file as a scene: linear, white-balanced RGB, binned to a lower resolution."""
    summary = _summarise(path)
    sensor_rows, sensor_columns = summary.size
    check_size(sensor_rows, sensor_columns)
    bin_size = _bin_size(summary.period)
    rows = sensor_rows // bin_size - 2 * _DROPPED_BORDER
    columns = sensor_columns // bin_size - 2 * _DROPPED_BORDER
    if min(rows, columns) < 1:
        raise InputError(f"at {sensor_columns}×{sensor_rows} it is too small to bin")

    def load() -> Stored:
        frame = read_frame(path)
        if reading.white_level:
            frame = replace(frame, white=reading.white_level)
        if frame.values.ndim == 2 and not is_rgb(frame.layout):
            filters = "/".join(frame.layout) or "not stated"
            raise InputError(f"its filters are {filters}, and a scene needs R, G and B")
        if frame.balance is None:
            warn(f"{path}: it records no white balance, so none is applied.")
        for note in frame.notes:
            if note not in summary.notes:  # Those were reported when the file was opened.
                warn(f"{path}: {note}")
        return _bin_to_rgb(frame, bin_size, (rows, columns))

    return Contents(
        shape=(rows, columns, 3),
        dtype=np.dtype(np.float32),
        load=load,
        band_axis=2,
        alpha="no",
        white=255,
        fixed_white=True,
        lossy=summary.is_lossy,
        linear=True,
        applied=summary.applied,
        notes=summary.notes,
    )


def _summarise(path: Path) -> _RawSummary:
    suffix = path.suffix.lower()
    if suffix not in _TIFF_BASED_SUFFIXES:
        period = _X_TRANS_PERIOD if suffix == ".raf" else _BAYER_PERIOD
        return _RawSummary(libraw.size_of(path), period)

    with tifffile.TiffFile(path) as file:
        tags = raw_tags(file)
        if tags is None:
            raise UnreadableError("it holds no raw image. If it is an ordinary TIFF, name it .tiff")
        if not tags.is_mosaic and tags.page.samplesperpixel == 1:
            raise UnreadableError("it is monochrome, and a scene needs R, G and B")
        rows, columns = tags.crop
        period = max([len(tags.layout), *map(len, tags.layout)])
        is_lossy = tags.page.compression == _LOSSY_JPEG
        applied, notes = dng.sort_tags_and_opcodes(tags)
        return _RawSummary((len(rows), len(columns)), period, is_lossy, applied, notes)


def _bin_size(period: int) -> int:
    """Return the side of a scene's pixel in sensor pixels: two small tiles or a large one, and at least 4."""
    if period > 4:
        return period
    return max(4, 2 * period)


def _bin_to_rgb(frame: Frame, bin_size: int, shape: Shape) -> Pixels:
    """Return the scene, ``shape`` × RGB on the scale 0–255. A colour is the mean of its resampled planes."""
    planes_by_colour: dict[str, list[Pixels]] = {colour: [] for colour in RGB}
    for plane in _colour_planes(frame):
        planes_by_colour[plane.colour].append(_resample(plane, bin_size, shape))
    channels = [np.mean(planes_by_colour[colour], axis=0) for colour in RGB]
    return np.clip(np.dstack(channels), 0, 255)


def _colour_planes(frame: Frame) -> Iterator[_ColourPlane]:
    """Yield a plane for each pixel of the filter tile, or for each channel of a demosaicked frame."""
    signal = frame.signal(balanced=True)
    if not frame.layout:
        for channel, colour in enumerate(RGB):
            yield _ColourPlane(colour, signal[:, :, channel], offset=(0, 0), period=(1, 1))
        return
    tile_rows = len(frame.layout)
    tile_columns = len(frame.layout[0])
    for row, column in np.ndindex(tile_rows, tile_columns):
        samples = signal[row::tile_rows, column::tile_columns]
        yield _ColourPlane(frame.layout[row][column], samples, (row, column), (tile_rows, tile_columns))


def _resample(plane: _ColourPlane, bin_size: int, shape: Shape) -> Pixels:
    """Resample a plane by Lanczos weights, on to the grid of scene pixels that all the planes share."""
    corners_on_sensor = bin_size * (_DROPPED_BORDER + np.array([(0, 0), shape]))
    # In both systems of coordinates, a sample's centre is at a half.
    corners_on_plane = (corners_on_sensor - plane.offset - 0.5) / plane.period + 0.5
    top, left, bottom, right = corners_on_plane.ravel().tolist()
    rows, columns = shape
    picture = Image.fromarray(np.ascontiguousarray(plane.samples))
    return np.asarray(picture.resize((columns, rows), Image.Resampling.LANCZOS, (left, top, right, bottom)))
