"""Scaling stored values to 0–255: choosing the white level, and noticing one that looks too high."""

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.images.contents import Stored
from cfa.patterns.tiles import Pixels

WHITE_RULE = "each such scene's 99.9th percentile is white, and values outside are clipped"

# Resampling and noise make measured values overshoot by about this share of white.
_OVERSHOOT = 0.05
# Measured data is refused if more than this share of its values lie further below zero than that.
_MOST_NEGATIVE_SHARE = 0.05


def natural_white(stored: Stored) -> float | None:
    """Return the white level that an array's type implies, or None if it implies none.

    That is 1 for floats and booleans, and the greatest value of unsigned 8-bit or 16-bit integers. Other
    integers have the white 255, if none is greater.
    """
    if stored.dtype.kind in "fb":
        return 1
    if stored.dtype.kind == "u" and stored.itemsize <= 2:
        return np.iinfo(stored.dtype).max
    return 255 if stored.max() <= 255 else None


def scale_to_255(
    stored: Stored,
    white: float | None,
    *,
    is_measured: bool,
    is_white_stated: bool,
    keeps_highlights: bool = False,
) -> tuple[Pixels, float | None]:
    """Scale an image so that white is 255, and refuse or clip the values that lie out of range.

    Parameters
    ----------
    stored
        The values as the file holds them.
    white
        The stored value that is white, if any is known.
    is_measured
        Whether it is a cube or a linear image. Only such data may lack a white level, or stray past it.
    is_white_stated
        Whether the user or the file stated ``white``. Otherwise it is only implied by the values' type.
    keeps_highlights
        Whether values above white stay as they are.

    Returns
    -------
    The pixels as float32, and the white level that :data:`WHITE_RULE` chose, or None if it was not needed.
    """
    lowest = float(stored.min())
    highest = float(stored.max())
    may_overshoot = stored.dtype.kind == "f" or (is_measured and stored.dtype.kind == "i")
    overshoot = _OVERSHOOT if may_overshoot else 0

    # Values above white count as highlights if that white is stated, or most of the image is within it.
    has_highlights = keeps_highlights and (is_white_stated or _is_mostly_within(stored, white))
    may_choose_white = is_measured and not is_white_stated and not has_highlights
    white_by_rule = None
    if may_choose_white and (white is None or highest > white * (1 + overshoot)):
        white_by_rule = max(float(np.quantile(stored, 0.999, method="higher")), 1)
        white = white_by_rule
    if white is None:
        raise InputError(f"its {stored.dtype} values reach {highest:g}. Say what is white with --white-level")

    floor = -overshoot * white
    is_too_low = lowest < floor
    is_too_high = highest > white * (1 + overshoot) and not has_highlights
    out_of_range = f"its values run from {lowest:g} to {highest:g}, outside [0, {white:g}]."
    if is_too_low and (not is_measured or np.mean(stored < floor) > _MOST_NEGATIVE_SHARE):
        raise InputError(f"{out_of_range} Clip the negative ones")
    if is_too_high and not is_measured:
        raise InputError(f"{out_of_range} Say what is white with --white-level")
    if is_too_high and white_by_rule is None:
        warn(f"values up to {highest:g} are clipped at the white level, {white:g}.")

    if white == 255 and stored.dtype == np.uint8:
        return stored.astype(np.float32), None
    pixels = np.empty(stored.shape, np.float32)
    np.multiply(stored, 255 / white, out=pixels, dtype=np.float64, casting="same_kind")
    if is_too_low or is_too_high or white_by_rule:
        ceiling = None if keeps_highlights else 255
        np.clip(pixels, 0, ceiling, out=pixels)
    return pixels, white_by_rule


def _is_mostly_within(stored: Stored, white: float | None) -> bool:
    return white is not None and bool(np.median(stored) <= white)


def brightest(pixels: Pixels) -> float:
    """Return the greatest value of rows × columns × channels, ignoring a few hot pixels.

    It is the 98th percentile of the rows' maxima.
    """
    row_maxima = pixels.max(axis=(1, 2))
    return float(np.percentile(row_maxima, 98, method="lower"))


def fewer_bits(peak: float) -> int | None:
    """Return the bit depth, 10, 12 or 14, that a 16-bit file's data would fit in, or None if it needs more.

    ``peak`` is the file's brightest value on the scale 0–255.
    """
    stored_peak = round(peak * 257)  # 65535 = 255 · 257.
    for bits in (10, 12, 14):
        if stored_peak < 2**bits:
            return bits
    return None


def warn_if_fewer_bits(what: str, peak: float) -> None:
    """Warn if 16-bit data is so dark that it looks like data of fewer bits.

    ``what`` names the file or files in the warning, and ``peak`` is their brightest value on the scale 0–255.
    """
    bits = fewer_bits(peak)
    if bits:
        warn(
            f"the 16-bit values of {what} stay below {2**bits}, which looks like {bits}-bit data. "
            f"If it is, add --white-level {2**bits - 1}."
        )
