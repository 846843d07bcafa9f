"""Reading a mosaic to demosaic: one of ours, a camera's, an image of one band, or a bare dump."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.dumps import read_dump
from cfa.formats.images import camera_raw, envi
from cfa.formats.images.contents import Reading, Stored, UnreadableError, blaming
from cfa.formats.images.frame import Frame
from cfa.formats.images.levels import brightest, natural_white, warn_if_fewer_bits
from cfa.formats.images.reader import ImageSource, name_of, read_stored
from cfa.formats.packing import guess_packed_dtype, is_bit_stream, packing_named, unpack, unpack_bit_stream
from cfa.formats.raw import pgm_white_level, read_notes
from cfa.patterns.tiles import Shape

_DUMP_ADVICE = "For a dump with no header, give --size ROWSxCOLUMNS and --dtype"


@dataclass(frozen=True)
class FrameOptions:
    """What the user says of a raw frame.

    Attributes
    ----------
    white_level
        In stored values. It replaces the file's own.
    size, dtype, stride
        For a dump: its rows and columns, how its samples are stored, and the bytes from row to row.
    variable
        Which array to read, in a file that holds several.
    """

    white_level: float | None = None
    size: Shape | None = None
    dtype: str | None = None
    variable: str | None = None
    stride: int | None = None


def read_frame(source: ImageSource, options: FrameOptions) -> Frame:
    """Read a mosaic of rows × columns from a file or an array, with its black and white levels."""
    frame = _read_any_format(source, options)
    name = name_of(source)
    if frame.values.ndim != 2:
        raise InputError(f"{name}: it has {frame.values.shape[2]} bands, and a raw mosaic has one.")
    if frame.values.dtype == np.uint8 and not options.dtype:
        _check_bytes_are_pixels(frame.values, source, options.white_level)
    if options.white_level is not None:
        return replace(frame, white=options.white_level)
    if frame.white == 2**16 - 1:
        peak_on_8_bit_scale = brightest(frame.values[:, :, None]) / 257
        warn_if_fewer_bits(name, peak_on_8_bit_scale)
    return frame


def _check_bytes_are_pixels(values: Stored, source: ImageSource, white_level: float | None) -> None:
    """Refuse or warn where 8-bit values may really be the bytes of deeper, packed samples."""
    name = name_of(source)
    likely_dtype = guess_packed_dtype(values)
    if white_level is not None and white_level > 255:
        raise InputError(
            f"{name} holds bytes, which cannot reach the white level {white_level:g}. "
            f"If they are packed samples, give --dtype, such as {likely_dtype or 'raw10 or uint16'}."
        )
    if likely_dtype:
        warn(
            f"{name} is read as 8-bit pixels, but its bytes look packed. "
            f"If they are, give --dtype {likely_dtype}."
        )
    elif white_level is None and _is_array(source):
        warn(
            f"{name} is read as 8-bit pixels, but bare bytes may be packed, or compressed as a "
            "Raspberry Pi 5's are. Say which with --dtype, or capture an unpacked format."
        )


def _is_array(source: ImageSource) -> bool:
    """Whether it is a NumPy array, in memory or in an NPY file."""
    return not isinstance(source, Path) or source.suffix.lower() == ".npy"


def _read_any_format(source: ImageSource, options: FrameOptions) -> Frame:
    if options.size or options.dtype or options.stride is not None:
        return _read_dump_frame(source, options)
    if not isinstance(source, Path):
        return _read_image_frame(source, options, notes={})
    camera_frame = _read_camera_frame(source)
    if camera_frame is not None:
        return camera_frame
    return _read_image_frame(source, options, read_notes(source))


def _read_camera_frame(path: Path) -> Frame | None:
    """Return the frame in a camera's raw file, or None if the file is of another kind."""
    with blaming(path):
        is_envi = path.suffix.lower() in envi.DATA_SUFFIXES and envi.header_beside(path)
        try:
            if not is_envi and camera_raw.has_frame(path):
                return camera_raw.read_frame(path)
        except UnreadableError as error:
            raise InputError(f"{error}. {_DUMP_ADVICE}") from None
    return None


def _read_image_frame(source: ImageSource, options: FrameOptions, notes: Mapping[str, Any]) -> Frame:
    """Read an ordinary image or array. ``notes`` is the JSON in one of our own raw files, or else empty."""
    try:
        stored, contents = read_stored(source, Reading(variable=options.variable), is_frame=True)
    except UnreadableError as error:
        raise InputError(f"{error} {_DUMP_ADVICE}.") from None
    values = stored[:, :, 0] if stored.shape[2] == 1 else stored
    is_pgm = isinstance(source, Path) and source.suffix.lower() == ".pgm"
    if notes and is_pgm and contents.white:
        with blaming(name_of(source)):
            return Frame(values, white=pgm_white_level(notes["scale"], contents.white))
    if "scale" in notes and options.white_level is None:
        return Frame(values * notes["scale"] + notes["offset"], white=255)
    if notes:
        return Frame(values, white=255)
    white = _choose_white_level(source, values, contents.white, options)
    return Frame(values, white, notes=contents.notes)


def _read_dump_frame(source: ImageSource, options: FrameOptions) -> Frame:
    with blaming(name_of(source)):
        values = _read_dump_samples(source, options)
    packing = packing_named(str(options.dtype))
    format_white = 2**packing.bits - 1 if packing else natural_white(values)
    return Frame(values, _choose_white_level(source, values, format_white, options))


def _read_dump_samples(source: ImageSource, options: FrameOptions) -> Stored:
    if not options.dtype or not (options.size or _is_array(source)):
        raise InputError("a dump needs both size and dtype. Give both, or neither")
    if options.stride is not None and options.stride < 1:
        raise InputError("stride must be a number of bytes above 0")
    if not isinstance(source, Path):
        return _unpack_array(source, options.dtype, options.size)
    if options.size and not _is_array(source):
        return read_dump(source, options.size, options.dtype, options.stride)
    return _unpack_array(np.load(source), options.dtype, options.size)


def _unpack_array(array: Stored, dtype: str, size: Shape | None) -> Stored:
    """Unpack an array of bytes that has one row for each row of the frame, as picamera2 gives it."""
    if size and array.dtype == np.uint8 and is_bit_stream(array.size, size, dtype):
        return unpack_bit_stream(array.ravel(), size, dtype)
    rows, columns = size or (None, None)
    if array.ndim == 1 and rows is not None and array.size % rows == 0:
        array = array.reshape(rows, -1)
    if array.dtype != np.uint8 or array.ndim != 2 or (rows is not None and rows != len(array)):
        raise InputError(
            f"dtype unpacks rows of bytes, one for each of the frame's, "
            f"and it is {array.dtype} of shape {array.shape}"
        )
    return unpack(array, dtype, columns)


def _choose_white_level(
    source: ImageSource, values: Stored, format_white: float | None, options: FrameOptions
) -> float:
    """Return the white level of a frame that states none: the user's, or else that of its format.

    Floats are taken to be on the scale 0–255, as ours are, unless they hardly pass 1.
    """
    if options.white_level is not None:
        return options.white_level
    peak = float(values.max())
    is_float = values.dtype.kind == "f"
    if is_float and 0 < peak <= 1.5:
        warn(
            f"{name_of(source)} reaches only {peak:.2g}, so 1 is taken as white. "
            "Say so with --white-level 1, or give --white-level 255."
        )
        return 1
    if format_white is None:
        raise InputError(
            f"{name_of(source)}: its {values.dtype} values reach {peak:g}. "
            "Say what is white with --white-level."
        )
    return 255 if is_float else format_white
