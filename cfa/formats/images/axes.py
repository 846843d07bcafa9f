"""Deciding which axis of a three-dimensional array holds the bands."""

from cfa.formats.images.contents import Contents, Reading
from cfa.patterns.bands import VISIBLE
from cfa.patterns.tiles import RGB_NIR

AXIS_NAMES = ("first", "middle", "last")
_FIRST, _MIDDLE, _LAST = range(3)


def band_axis_of(contents: Contents, reading: Reading) -> tuple[int, tuple[str, ...]]:
    """Return the axis that holds the bands, and a note for the user if that is a doubtful guess.

    The file's own statement comes first, then the user's flag, then the axis that is as long as the list of
    wavelengths or band names. The last resort is a guess from the shape.
    """
    if contents.band_axis is not None:
        return contents.band_axis, ()
    if reading.band_axis is not None:
        return reading.band_axis, ()

    shape = contents.shape
    band_count = len(contents.wavelengths or reading.wavelengths or reading.band_order or ())
    matching_axes = [axis for axis in (_LAST, _FIRST, _MIDDLE) if shape[axis] == band_count]
    if len(matching_axes) == 1:
        return matching_axes[0], ()

    axis = matching_axes[0] if matching_axes else _guess_from_shape(*shape)
    if _is_clearly_band_axis(shape, axis):
        return axis, ()
    alternative = "last" if axis == _FIRST else "first"
    note = (
        f"its shape {'×'.join(map(str, shape))} is read as {shape[axis]} bands, "
        f"on the {AXIS_NAMES[axis]} axis. If that is wrong, give --band-axis {alternative}."
    )
    return axis, (note,)


def _guess_from_shape(first: int, middle: int, last: int) -> int:
    """Return the likelier of the first axis and the last, given the three axes' lengths."""
    # A colour image has at most four bands.
    if last <= len(RGB_NIR):
        return _LAST
    if first <= len(RGB_NIR):
        return _FIRST
    # Many cubes have the usual grid of visible wavelengths.
    if last == len(VISIBLE):
        return _LAST
    if first == len(VISIBLE):
        return _FIRST
    # Pictures are often square.
    if first == middle:
        return _LAST
    if middle == last:
        return _FIRST
    return _FIRST if 2 * first <= last else _LAST


def _is_clearly_band_axis(shape: tuple[int, ...], band_axis: int) -> bool:
    """Return whether the axis is very short, or much shorter than two sides that are like a picture's."""
    bands = shape[band_axis]
    if bands <= len(RGB_NIR):
        return True
    short_side, long_side = sorted(side for axis, side in enumerate(shape) if axis != band_axis)
    return 2 * bands <= short_side and long_side <= 4 * short_side
