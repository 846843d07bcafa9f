"""Reading a mosaic to demosaic: one of ours, a camera's, an image of one band, or a bare dump."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.dumps import packed, packing_of, read_dump, unpacked
from cfa.formats.images import camera_raw, envi
from cfa.formats.images.contents import Reading, Stored, UnreadableError, blaming
from cfa.formats.images.frame import Frame
from cfa.formats.images.levels import brightest, natural_white, warn_if_fewer_bits
from cfa.formats.images.reader import ImageSource, name_of, read_stored
from cfa.formats.raw import read_notes, read_pgm
from cfa.patterns.tiles import Shape

_DUMP_ADVICE = "For a dump with no header, give --size ROWSxCOLUMNS and --dtype"


@dataclass(frozen=True)
class FrameOptions:
    """What the user says of a frame. A level replaces the file's own."""

    white_level: float | None = None
    black_level: float | None = None
    size: Shape | None = None
    dtype: str | None = None
    variable: str | None = None
    stride: int | None = None


def read_frame(source: ImageSource, options: FrameOptions) -> Frame:
    frame, name = _as_stored(source, options), name_of(source)
    if frame.values.ndim != 2:
        raise InputError(f"{name}: it has {frame.values.shape[2]} bands, and a raw mosaic has one.")
    if options.black_level is not None:
        frame = replace(frame, black=options.black_level)
    if frame.values.dtype == np.uint8 and not options.dtype:
        packing = packing_of(frame.values)
        if (options.white_level or 0) > 255:
            raise InputError(
                f"{name} holds bytes, which cannot reach the white level {options.white_level:g}. "
                f"If they are packed samples, give --dtype, such as {packing or 'raw10 or uint16'}."
            )
        if packing:
            warn(
                f"{name} is read as 8-bit pixels, but its bytes look packed. "
                f"If they are, give --dtype {packing}."
            )
        elif options.white_level is None and (
            not isinstance(source, Path) or source.suffix.lower() == ".npy"
        ):
            warn(
                f"{name} is read as 8-bit pixels, but bare bytes may be packed, or compressed as a "
                "Raspberry Pi 5's are. Say which with --dtype, or capture an unpacked format."
            )
    if options.white_level is not None:
        return replace(frame, white=options.white_level)
    if frame.white == 2**16 - 1:
        warn_if_fewer_bits(name, brightest(frame.values[:, :, None]) / 257)
    return frame


def _as_stored(source: ImageSource, options: FrameOptions) -> Frame:
    if options.size or options.dtype or options.stride is not None:
        with blaming(name_of(source)):
            values = _dump(source, options)
        packing = packed(str(options.dtype))
        return _bare(source, values, 2 ** packing[0] - 1 if packing else natural_white(values), options)
    if isinstance(source, Path):
        with blaming(source):
            is_envi = source.suffix.lower() in envi.DATA_SUFFIXES and envi.header_beside(source)
            try:
                if not is_envi and camera_raw.has_frame(source):
                    return camera_raw.read_frame(source)
            except UnreadableError as error:
                raise InputError(f"{error}. {_DUMP_ADVICE}") from None
    notes = read_notes(source) if isinstance(source, Path) else {}
    if notes and isinstance(source, Path) and source.suffix.lower() == ".pgm":
        with blaming(source):
            return Frame(read_pgm(source), 255 / notes["scale"])
    try:
        stored, contents = read_stored(source, Reading(variable=options.variable), is_frame=True)
    except UnreadableError as error:
        raise InputError(f"{error} {_DUMP_ADVICE}.") from None
    values = stored[:, :, 0] if stored.shape[2] == 1 else stored
    if "scale" in notes and options.white_level is None:
        return Frame(values * notes["scale"] + notes["offset"], 255)
    return (
        Frame(values, 255)
        if notes
        else replace(_bare(source, values, contents.white, options), notes=contents.notes)
    )


def _dump(source: ImageSource, options: FrameOptions) -> Stored:
    """An array of bytes, as picamera2 gives it, has a row of the frame in each of its own."""
    is_array = not isinstance(source, Path) or source.suffix.lower() == ".npy"
    if not options.dtype or not (options.size or is_array):
        raise InputError("a dump needs both size and dtype. Give both, or neither")
    if options.stride is not None and options.stride < 1:
        raise InputError("stride must be a number of bytes above 0")
    if not is_array:
        assert isinstance(source, Path) and options.size
        return read_dump(source, options.size, options.dtype, options.stride)
    rows = np.load(source) if isinstance(source, Path) else source
    if rows.ndim == 1 and options.size and rows.size % options.size[0] == 0:
        rows = rows.reshape(options.size[0], -1)
    if rows.dtype != np.uint8 or rows.ndim != 2 or (options.size and options.size[0] != len(rows)):
        raise InputError(
            f"dtype unpacks rows of bytes, one for each of the frame's, "
            f"and it is {rows.dtype} of shape {rows.shape}"
        )
    return unpacked(rows, options.dtype, options.size[1] if options.size else None)


def _bare(source: ImageSource, values: Stored, white: float | None, options: FrameOptions) -> Frame:
    """Return a frame that says nothing of its levels. Floats are on the scale 0–255, as ours are."""
    if options.white_level is not None:
        return Frame(values, options.white_level)
    peak = float(values.max())
    if values.dtype.kind == "f" and 0 < peak <= 1.5:
        warn(
            f"{name_of(source)} reaches only {peak:.2g}, so 1 is taken as white. "
            "Say so with --white-level 1, or give --white-level 255."
        )
        return Frame(values, 1)
    if white is None:
        raise InputError(
            f"{name_of(source)}: its {values.dtype} values reach {peak:g}. "
            "Say what is white with --white-level."
        )
    return Frame(values, 255 if values.dtype.kind == "f" else white)
