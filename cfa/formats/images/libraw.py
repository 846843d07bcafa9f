"""Any camera's own raw format, through rawpy and LibRaw."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cfa.formats.images.contents import Stored, UnreadableError, check_size, library
from cfa.formats.images.frame import Frame, balance_of, is_rgb, to_srgb_of
from cfa.patterns.tiles import RGB, Array, Shape

_GREY_WORLD = "it records no white balance, so its mean colour is taken as grey."


def size_of(path: Path) -> Shape:
    with _opened(path) as raw:
        return raw.sizes.height, raw.sizes.width


def read_any(path: Path) -> Frame:
    with _opened(path) as raw:
        raw.unpack()
        values, blacks = raw.raw_image_visible.copy(), np.array(raw.black_level_per_channel, float)
        if raw.raw_pattern is None:
            frame = Frame(values[:, :, :3] - blacks[:3].astype(np.float32), raw.white_level - blacks.max())
        else:
            # color_desc lists the colours that these index. raw_pattern begins at the masked margin instead.
            tile = raw.raw_colors_visible[: len(raw.raw_pattern), : raw.raw_pattern.shape[1]]
            layout = tuple("".join(raw.color_desc.decode()[index] for index in row) for row in tile)
            # white_level is often only the bit depth's maximum.
            whites = [white for white in raw.camera_white_level_per_channel or () if white > 2 * blacks.max()]
            frame = Frame(values, min([raw.white_level, *whites]), blacks[tile], layout)
        if frame.layout and not is_rgb(frame.layout):
            return frame
        as_shot, daylight = (
            np.array(gains[:3]) for gains in (raw.camera_whitebalance, raw.daylight_whitebalance)
        )
        balance = balance_of(as_shot)
        notes: tuple[str, ...] = ()
        if balance is None and np.ptp(daylight):
            balance, notes = balance_of(daylight), ("it records no white balance, so daylight's is applied.",)
        if balance is None:
            balance, notes = balance_of(1 / np.maximum(_mean_colour(frame), 1e-6)), (_GREY_WORLD,)
        own = raw.color_matrix[:, :3].astype(float)
        to_srgb = own if own.any() else to_srgb_of(raw.rgb_xyz_matrix[:3].astype(float))
        return replace(frame, balance=balance, to_srgb=to_srgb, notes=notes).with_true_white()


def read_stored(path: Path) -> Stored:
    """Return the whole mosaic, with its masked margins."""
    with _opened(path) as raw:
        raw.unpack()
        return np.array(raw.raw_image)


def _mean_colour(frame: Frame) -> Array:
    signal = frame.signal()
    if not frame.layout:
        return signal.mean(axis=(0, 1), dtype=float)
    tile = np.array([list(row) for row in frame.layout])
    means = np.array([signal[y :: len(tile), x :: tile.shape[1]].mean() for y, x in np.ndindex(tile.shape)])
    return np.array([means[tile.ravel() == colour].mean() for colour in RGB])


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    rawpy = library("rawpy", "reading camera raw")
    with path.open("rb"), rawpy.RawPy() as raw:  # Python's open names a missing or forbidden file better.
        try:
            raw.open_file(str(path))
        except rawpy.LibRawError:
            raise UnreadableError(
                "LibRaw does not know it as a camera's raw file. Convert it to DNG"
            ) from None
        check_size(raw.sizes.raw_height, raw.sizes.raw_width)
        yield raw
