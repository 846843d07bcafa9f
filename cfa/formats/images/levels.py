"""From stored values to the scale 0–255: what is white, and what looks too dark to be."""

import numpy as np

from cfa.errors import InputError, warn
from cfa.formats.images.contents import Stored
from cfa.patterns.tiles import Pixels

WHITE_RULE = "each such scene's 99.9th percentile is white, and values outside are clipped"

# Resampling and noise make measured values overshoot by about this share of white.
_SLACK = 0.05
_MOST_NEGATIVE = 0.05


def natural_white(stored: Stored) -> float | None:
    if stored.dtype.kind in "fb":
        return 1
    if stored.dtype.kind == "u" and stored.itemsize <= 2:
        return np.iinfo(stored.dtype).max
    return 255 if stored.max() <= 255 else None


def scaled(
    stored: Stored, white: float | None, is_measured: bool, is_stated: bool, keeps_highlights: bool = False
) -> tuple[Pixels, float | None]:
    """Return the pixels, and the white that the rule chose, if it was needed.

    Only ``is_measured`` data, a cube's or a linear image's, may lack a white, or stray past it.
    """
    low, high, by_rule = float(stored.min()), float(stored.max()), None
    slack = _SLACK if stored.dtype.kind == "f" or (is_measured and stored.dtype.kind == "i") else 0
    # With highlights, an image that is mostly within its format's white has that white.
    has_highlights = keeps_highlights and (is_stated or (white is not None and np.median(stored) <= white))
    if is_measured and not (is_stated or has_highlights) and (white is None or high > white * (1 + slack)):
        white = by_rule = max(float(np.quantile(stored, 0.999, method="higher")), 1)
    if white is None:
        raise InputError(f"its {stored.dtype} values reach {high:g}. Say what is white with --white-level")
    too_low, too_high = low < -slack * white, high > white * (1 + slack) and not has_highlights
    if too_low and (not is_measured or np.mean(stored < -slack * white) > _MOST_NEGATIVE):
        raise InputError(
            f"its values run from {low:g} to {high:g}, outside [0, {white:g}]. Clip the negative ones"
        )
    if too_high and not is_measured:
        raise InputError(
            f"its values run from {low:g} to {high:g}, outside [0, {white:g}]. "
            "Say what is white with --white-level"
        )
    if too_high and by_rule is None:
        warn(f"values up to {high:g} are clipped at the white level, {white:g}.")
    if white == 255 and stored.dtype == np.uint8:
        return stored.astype(np.float32), None
    pixels = np.empty(stored.shape, np.float32)
    np.multiply(stored, 255 / white, out=pixels, dtype=np.float64, casting="same_kind")
    most = None if keeps_highlights else 255
    return np.clip(pixels, 0, most, out=pixels) if too_low or too_high or by_rule else pixels, by_rule


def brightest(pixels: Pixels) -> float:
    """Return the greatest value, but for a few hot pixels."""
    return float(np.percentile(pixels.max(axis=(1, 2)), 98, method="lower"))


def fewer_bits(peak: float) -> int | None:
    """Return the smaller depth that a 16-bit file looks like, from its ``peak`` on the scale 0–255."""
    return next((bits for bits in (10, 12, 14) if round(peak * 257) < 2**bits), None)


def warn_if_fewer_bits(what: str, peak: float) -> None:
    if bits := fewer_bits(peak):
        warn(
            f"the 16-bit values of {what} stay below {2**bits}, which looks like {bits}-bit data. "
            f"If it is, add --white-level {2**bits - 1}."
        )
