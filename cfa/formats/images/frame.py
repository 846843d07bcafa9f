"""One raw exposure, with the black and white levels, filter layout and colour data from its file."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cfa.errors import InputError
from cfa.formats.images.contents import Stored
from cfa.patterns.srgb import SRGB_TO_XYZ
from cfa.patterns.tiles import RGB, Array, Pixels, Shape, repeat

# A frame's peak is taken for the sensor's clipping level only if it is this far from black to white,
_LEAST_CLIPPING_LEVEL = 0.6
# and is reached by this many pixels in each of two colours,
FEWEST_CLIPPED_PIXELS = 8
# whose white-balance gains differ by this factor.
_LEAST_GAIN_RATIO = 1.05


@dataclass(frozen=True)
class Frame:
    """One raw exposure, and what is needed to turn its values into a signal.

    values: rows × columns, or rows × columns × RGB from a camera that has demosaicked already.
    white: the white level, on the scale of ``values``.
    black: the black level on that scale, as one number or as a tile that repeats over the frame.
    layout: the filter tile as rows of letters, such as ("RG", "GB"), from the top left of the cropped signal.
    balance: the white balance, as the gains of R, G and B that make grey equal. The least of them is 1.
    to_srgb: the 3 × 3 colour-correction matrix, from the balanced colours to linear sRGB.
    notes: what was guessed or left out, for the user to read.
    correct_and_crop: a function that is applied to the signal before its white balance.
    crop_origin: the row and column of ``values`` at which that function's crop begins.
    """

    values: Stored
    white: float
    black: Array | float = 0.0
    layout: tuple[str, ...] = ()
    balance: Array | None = None
    to_srgb: Array | None = None
    notes: tuple[str, ...] = ()
    correct_and_crop: Callable[[Pixels], Pixels] | None = None
    crop_origin: Shape = (0, 0)

    def with_true_white(self) -> "Frame":
        """Return the frame with its white level lowered to where the sensor is seen to clip, if it is.

        Blown highlights would otherwise turn pink. The sign of clipping is a high value that many pixels
        reach and none passes, in two colours of unequal gain.
        """
        peak = float(self.values.max())
        black = float(np.max(self.black))
        if self.balance is None or not self.layout:
            return self
        full_range = self.white - black
        is_just_below_white = _LEAST_CLIPPING_LEVEL * full_range < peak - black < full_range
        if not is_just_below_white:
            return self

        tile_rows = len(self.layout)
        tile_columns = len(self.layout[0])
        clipped_gains = []
        for row, column in np.ndindex(tile_rows, tile_columns):
            samples = self.values[row::tile_rows, column::tile_columns]
            if np.count_nonzero(samples == peak) >= FEWEST_CLIPPED_PIXELS:
                colour = self.layout[row][column]
                clipped_gains.append(self.balance[RGB.index(colour)])
        if not clipped_gains or max(clipped_gains) < _LEAST_GAIN_RATIO * min(clipped_gains):
            return self
        note = f"it clips at {peak:g}, below its white level of {self.white:g}, so that is taken as white."
        return replace(self, white=peak, notes=(*self.notes, note))

    def signal(self, balanced: bool = False) -> Pixels:
        """Return the values scaled from black at 0 to white at 255, corrected and cropped.

        With ``balanced``, the frame's white balance is applied, if it has one, and then a clip at white.
        """
        signal = self._scaled_to_255()
        if self.correct_and_crop:
            signal = self.correct_and_crop(signal)
        if balanced:
            return self.white_balanced(signal)
        return signal

    def white_balanced(self, signal: Pixels) -> Pixels:
        """Apply the frame's white balance to its signal, if it has one, and then clip at white, in place."""
        if self.balance is None:
            return signal
        if self.layout:
            channel_tile = [list(map(RGB.index, letters)) for letters in self.layout]
            gain_tile = self.balance[channel_tile].astype(np.float32)
            signal *= repeat(gain_tile, (signal.shape[0], signal.shape[1]))
        else:
            signal *= self.balance
        return np.minimum(signal, 255, out=signal)

    def _scaled_to_255(self) -> Pixels:
        black = np.atleast_2d(self.black)
        full_range = self.white - float(black.max())
        if full_range <= 0:
            raise InputError(
                f"its white level, {self.white:g}, is not above its black level, {black.max():g}"
            )
        signal = self.values.astype(np.float32)
        if black.size > 1:
            signal -= repeat(black.astype(np.float32), (signal.shape[0], signal.shape[1]))
        else:
            signal -= black
        signal *= np.float32(255 / full_range)
        return signal


def demosaicked_frame(above_black: Stored, full_ranges: Array) -> Frame:
    """Return a frame of rows × columns × planes, whose planes are scaled to share one white level.

    ``above_black`` is the values less their black, and ``full_ranges`` is each plane's white less its black.
    """
    if full_ranges.min() <= 0:
        raise InputError("its white level is not above its black level")
    white = float(full_ranges.max())
    return Frame(above_black * (white / full_ranges).astype(np.float32), white)


def is_rgb(layout: tuple[str, ...]) -> bool:
    """Return whether a layout has the filters R, G and B, and no others."""
    return set("".join(layout)) == set(RGB)


def normalise_white_balance(gains: Array) -> Array | None:
    """Return the gains scaled so that the least is 1, or None unless all are finite and positive."""
    if np.isfinite(gains).all() and gains.min() > 0:
        return gains / gains.min()
    return None


def colour_correction_matrix(xyz_to_camera: Array) -> Array | None:
    """Return the 3 × 3 matrix from a camera's white-balanced RGB to linear sRGB, which keeps grey as it is.

    ``xyz_to_camera`` is 3 × 3: the camera's response to CIE XYZ. If it is singular, the result is None.
    """
    srgb_to_camera = xyz_to_camera @ SRGB_TO_XYZ  # That matrix is from IEC 61966-2-1.
    if np.linalg.matrix_rank(srgb_to_camera) < len(RGB):
        return None
    response_to_white = srgb_to_camera.sum(axis=1, keepdims=True)
    return np.linalg.inv(srgb_to_camera / response_to_white)
