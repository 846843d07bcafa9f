"""Reading a mosaic to demosaic: one of ours, a camera's, an image of one band, or a bare dump."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.images import camera_raw, envi
from cfa.formats.images.contents import Reading, Stored, UnreadableError, blaming, check_size
from cfa.formats.images.frame import Frame
from cfa.formats.images.levels import brightest, natural_white, warn_if_fewer_bits
from cfa.formats.images.reader import Source, name_of, read_stored
from cfa.formats.raw import read_notes
from cfa.patterns.tiles import Shape, format_shape

_DUMP_ADVICE = "For a dump with no header, give --size ROWSxCOLUMNS and --dtype"


@dataclass(frozen=True)
class FrameOptions:
    """What the user says of a frame. A level replaces the file's own."""

    white_level: float | None = None
    black_level: float | None = None
    size: Shape | None = None
    dtype: str | None = None
    variable: str | None = None


def read_frame(source: Source, options: FrameOptions) -> Frame:
    frame, name = _as_stored(source, options), name_of(source)
    if frame.values.ndim != 2:
        raise InputError(f"{name}: it has {frame.values.shape[2]} bands, and a raw mosaic has one.")
    if options.black_level is not None:
        frame = replace(frame, black=options.black_level)
    if options.white_level is not None:
        return replace(frame, white=options.white_level)
    if frame.white == 2**16 - 1:
        warn_if_fewer_bits(name, brightest(frame.values[:, :, None]) / 257)
    return frame


def _as_stored(source: Source, options: FrameOptions) -> Frame:
    if options.size or options.dtype:
        if not (options.size and options.dtype and isinstance(source, Path)):
            raise InputError("size and dtype describe a file with no header. Give both, or neither.")
        with blaming(source):
            values = _dump(source, options.size, options.dtype)
        return _bare(source, values, natural_white(values), options)
    if isinstance(source, Path):
        with blaming(source):
            is_envi = source.suffix.lower() in envi.DATA_SUFFIXES and envi.header_beside(source)
            try:
                if not is_envi and camera_raw.has_frame(source):
                    return camera_raw.read_frame(source)
            except UnreadableError as error:
                raise InputError(f"{error}. {_DUMP_ADVICE}") from None
    try:
        stored, contents = read_stored(source, Reading(variable=options.variable), is_frame=True)
    except UnreadableError as error:
        raise InputError(f"{error} {_DUMP_ADVICE}.") from None
    values = stored[:, :, 0] if stored.shape[2] == 1 else stored
    notes = read_notes(source) if isinstance(source, Path) else {}
    if "scale" in notes and options.white_level is None:
        return Frame(values * notes["scale"] + notes["offset"], 255)
    return (
        Frame(values, 255)
        if notes
        else replace(_bare(source, values, contents.white, options), notes=contents.notes)
    )


def _bare(source: Source, values: Stored, white: float | None, options: FrameOptions) -> Frame:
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


def _dump(path: Path, size: Shape, dtype: str) -> Stored:
    kind = _dtype(dtype)
    check_size(*size)
    if (found := path.stat().st_size) != (needed := size[0] * size[1] * kind.itemsize):
        raise InputError(
            f"it has {found} bytes, and {format_shape(size)} samples of {dtype} make {needed}. "
            "Packed bits and padded rows must be unpacked first"
        )
    values = np.fromfile(path, kind)
    if not np.isfinite(values).all():
        raise InputError(f"as {dtype} it has NaN or infinite values")
    # Dumps are often named width first, and the other order fits the same bytes.
    if 1.5 * _roughness(values.reshape(size[::-1])) < _roughness(values.reshape(size)):
        size = (size[1], size[0])
        warn(
            f"{path} is read as {size[0]} rows of {size[1]}, since only then do its rows line up. "
            "--size is ROWSxCOLUMNS."
        )
    values = values.reshape(size)
    if kind.kind != "f" and 4 * _roughness(values.byteswap()) < _roughness(values):
        warn(f"{path} is far smoother in the other byte order. If it comes out as noise, change --dtype.")
    return values


def _dtype(text: str) -> np.dtype[np.generic]:
    match = re.fullmatch(
        r"(u?int(?:8|16|32)|float(?:16|32|64))[_-]?(le|be)?|([<>]?[uif][1248])", text.lower()
    )
    if not match or text.endswith("f1"):
        raise InputError(
            f'"{text}" is not a dtype. Use uint8, uint16 or float32, with "be" added for big-endian'
        )
    return (
        np.dtype(match[3]) if match[3] else np.dtype(match[1]).newbyteorder(">" if match[2] == "be" else "<")
    )


def _roughness(values: Stored) -> float:
    """Return the least mean difference between rows a few apart, one of which is the tile's height."""
    rows = values[len(values) // 2 :][:64].astype(float)
    return min(
        (float(np.abs(rows[gap:] - rows[:-gap]).mean()) for gap in range(1, min(9, len(rows)))),
        default=np.inf,
    )
