"""Reading any camera's own raw format, through rawpy and LibRaw."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cfa.formats.images.contents import Stored, UnreadableError, check_size, import_decoder
from cfa.formats.images.frame import (
    Frame,
    colour_correction_matrix,
    demosaicked_frame,
    is_rgb,
    normalise_white_balance,
)
from cfa.patterns.tiles import RGB, Array, Shape


def size_of(path: Path) -> Shape:
    """Return the rows and columns of a raw file's visible area, without decoding it."""
    with _open_raw(path) as raw:
        return raw.sizes.height, raw.sizes.width


def read_any(path: Path) -> Frame:
    """Decode the visible area of any raw file that LibRaw knows.

    A frame of R, G and B also gets a white balance and a colour-correction matrix.
    """
    with _open_raw(path) as raw:
        raw.unpack()
        frame = _frame_with_levels(raw)
        if frame.layout and not is_rgb(frame.layout):
            return frame
        balance, notes = _white_balance(raw, frame)
        frame = replace(frame, balance=balance, to_srgb=_to_srgb(raw), notes=notes)
        return frame.with_true_white()


def read_whole_mosaic(path: Path) -> Stored:
    """Return the whole mosaic, with its masked margins."""
    with _open_raw(path) as raw:
        raw.unpack()
        return np.array(raw.raw_image)


def _frame_with_levels(raw: Any) -> Frame:
    """Return the values of an unpacked rawpy file, with their layout and their black and white levels."""
    values = raw.raw_image_visible.copy()
    blacks = np.array(raw.black_level_per_channel, float)
    if raw.raw_pattern is None:  # The camera has demosaicked it already.
        above_black = values[:, :, :3] - blacks[:3].astype(np.float32)
        return demosaicked_frame(above_black, raw.white_level - blacks[:3])

    # raw_pattern begins at the masked margin, so only its shape is used.
    tile_rows, tile_columns = raw.raw_pattern.shape
    channel_tile = raw.raw_colors_visible[:tile_rows, :tile_columns]
    letters = raw.color_desc.decode()
    layout = []
    for channels in channel_tile:
        layout.append("".join(letters[channel] for channel in channels))

    # white_level is often only the bit depth's maximum.
    camera_whites = raw.camera_white_level_per_channel or ()
    plausible_whites = [white for white in camera_whites if white > 2 * blacks.max()]
    white = min([raw.white_level, *plausible_whites])
    return Frame(values, white, blacks[channel_tile], tuple(layout))


def _white_balance(raw: Any, frame: Frame) -> tuple[Array | None, tuple[str, ...]]:
    """Return the gains as shot, or else daylight's or the grey world's, with a note that says which."""
    as_shot = normalise_white_balance(np.array(raw.camera_whitebalance[:3]))
    if as_shot is not None:
        return as_shot, ()

    daylight_gains = np.array(raw.daylight_whitebalance[:3])
    if np.ptp(daylight_gains):  # Equal gains are only a placeholder.
        daylight = normalise_white_balance(daylight_gains)
        if daylight is not None:
            return daylight, ("it records no white balance, so daylight's is applied.",)

    grey_world = normalise_white_balance(1 / np.maximum(_mean_colour(frame), 1e-6))
    return grey_world, ("it records no white balance, so its mean colour is taken as grey.",)


def _to_srgb(raw: Any) -> Array | None:
    """Return the file's colour-correction matrix, or else derive one from the camera's response to XYZ."""
    stated_matrix = raw.color_matrix[:, :3].astype(float)
    if stated_matrix.any():
        return stated_matrix
    return colour_correction_matrix(raw.rgb_xyz_matrix[:3].astype(float))


def _mean_colour(frame: Frame) -> Array:
    """Return the mean signal of R, G and B, before white balance."""
    signal = frame.signal()
    if not frame.layout:
        return signal.mean(axis=(0, 1), dtype=float)
    letters = np.array([list(row) for row in frame.layout])
    tile_rows, tile_columns = letters.shape
    filter_means = np.array(
        [signal[row::tile_rows, column::tile_columns].mean() for row, column in np.ndindex(letters.shape)]
    )
    return np.array([filter_means[letters.ravel() == colour].mean() for colour in RGB])


@contextmanager
def _open_raw(path: Path) -> Iterator[Any]:
    """Open a file as a ``rawpy.RawPy``, and check its size. Nothing is decoded yet."""
    rawpy = import_decoder("rawpy", "reading camera raw")
    with path.open("rb"), rawpy.RawPy() as raw:  # Python's open names a missing or forbidden file better.
        try:
            raw.open_file(str(path))
        except rawpy.LibRawError:
            raise UnreadableError(
                "LibRaw does not know it as a camera's raw file. Convert it to DNG"
            ) from None
        check_size(raw.sizes.raw_height, raw.sizes.raw_width)
        yield raw
