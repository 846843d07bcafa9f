"""A camera's raw file: as the frame that it holds, or binned into a scene.

A scene's pixel is a weighted mean of 4×4 of the sensor's, each colour from its own samples alone. The weights
are centred on one point for all the colours: plain binning leaves red and blue half a pixel apart, and every
edge would then pass for colour detail.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from cfa.errors import InputError, warn
from cfa.formats.images import dng, libraw
from cfa.formats.images.contents import Contents, Reading, Stored, UnreadableError, check_size
from cfa.formats.images.dng_tags import raw_tags
from cfa.formats.images.frame import Frame, is_rgb
from cfa.patterns.tiles import RGB, Pixels, Shape

_MAKERS = "3fr arw cr2 cr3 crw dcr dng erf iiq kdc mef mos mrw nef nrw orf pef raf raw rw2 rwl sr2 srf srw"
SUFFIXES = tuple(f".{suffix}" for suffix in _MAKERS.split())
_TAGGED = (".dng", ".tif", ".tiff")
_LOSSY_JPEG = 34892
# The weights reach past their own pixel, so this many are dropped along each edge.
_RIM = 2


def read_frame(path: Path) -> Frame:
    return (dng.read_dng(path) if path.suffix.lower() in _TAGGED else None) or libraw.read_any(path)


def has_frame(path: Path) -> bool:
    """Whether it is a camera's raw file, or a TIFF that is tagged as one."""
    if path.suffix.lower() not in _TAGGED:
        return path.suffix.lower() in SUFFIXES
    with tifffile.TiffFile(path) as file:
        return raw_tags(file) is not None


def open_camera_raw(path: Path, reading: Reading) -> Contents:
    size, period, lossy, (applied, notes) = _described(path)
    check_size(*size)
    pitch = max(4, 2 * period if period <= 4 else period)
    rows, columns = (side // pitch - 2 * _RIM for side in size)
    if min(rows, columns) < 1:
        raise InputError(f"at {size[1]}×{size[0]} it is too small to bin")

    def load() -> Stored:
        frame = read_frame(path)
        frame = replace(frame, notes=tuple(note for note in frame.notes if note not in notes))
        if reading.white_level:
            frame = replace(frame, white=reading.white_level)
        if frame.values.ndim == 2 and not is_rgb(frame.layout):
            raise InputError(
                f"its filters are {'/'.join(frame.layout) or 'not stated'}, and a scene needs R, G and B"
            )
        for note in ("it records no white balance, so none is applied.",) * (
            frame.balance is None
        ) + frame.notes:
            warn(f"{path}: {note}")
        return _binned(frame, pitch, (rows, columns))

    return Contents(
        (rows, columns, 3),
        np.dtype(np.float32),
        load,
        2,
        "no",
        255,
        True,
        lossy=lossy,
        linear=True,
        applied=applied,
        notes=notes,
    )


def _described(path: Path) -> tuple[Shape, int, bool, tuple[tuple[str, ...], tuple[str, ...]]]:
    """Return the frame's size, its tile's longer side, whether it is lossy, and what becomes of its tags."""
    if path.suffix.lower() not in _TAGGED:
        return libraw.size_of(path), 6 if path.suffix.lower() == ".raf" else 2, False, ((), ())
    with tifffile.TiffFile(path) as file:
        if (tags := raw_tags(file)) is None:
            raise UnreadableError("it holds no raw image. If it is an ordinary TIFF, name it .tiff")
        if not tags.is_mosaic and tags.page.samplesperpixel == 1:
            raise UnreadableError("it is monochrome, and a scene needs R, G and B")
        size, period = (len(tags.crop[0]), len(tags.crop[1])), max([len(tags.layout), *map(len, tags.layout)])
        return size, period, tags.page.compression == _LOSSY_JPEG, dng.described(tags)


def _binned(frame: Frame, pitch: int, shape: Shape) -> Pixels:
    signal = frame.signal(balanced=True)
    if frame.layout:
        period = len(frame.layout), len(frame.layout[0])
        planes = [
            (frame.layout[y][x], signal[y :: period[0], x :: period[1]], (y, x))
            for y, x in np.ndindex(period)
        ]
    else:
        period, planes = (1, 1), [(colour, signal[:, :, n], (0, 0)) for n, colour in enumerate(RGB)]
    means: dict[str, list[Pixels]] = {colour: [] for colour in RGB}
    for colour, plane, offset in planes:
        # The scene's corners on the sensor, and then on this plane, where a sample's centre is at a half.
        corners = pitch * (_RIM + np.array([(0, 0), shape]))
        top, left, bottom, right = ((corners - offset - 0.5) / period + 0.5).ravel().tolist()
        picture = Image.fromarray(np.ascontiguousarray(plane))
        means[colour].append(
            np.asarray(picture.resize(shape[::-1], Image.Resampling.LANCZOS, (left, top, right, bottom)))
        )
    return np.clip(np.dstack([np.mean(means[colour], axis=0) for colour in RGB]), 0, 255)
