"""Which axis of an array holds the bands."""

from cfa.formats.images.contents import Contents, Reading
from cfa.patterns.bands import VISIBLE
from cfa.patterns.tiles import RGB_NIR

AXIS_NAMES = ("first", "middle", "last")


def band_axis_of(contents: Contents, reading: Reading) -> tuple[int, tuple[str, ...]]:
    """Return the axis of a three-dimensional array, with a note if another could well be meant."""
    shape = contents.shape
    for stated in (contents.band_axis, reading.band_axis):
        if stated is not None:
            return stated, ()
    count = len(contents.wavelengths or reading.wavelengths or reading.band_order or ())
    matching = [axis for axis in (2, 0, 1) if shape[axis] == count]
    if len(matching) == 1:
        return matching[0], ()
    axis = matching[0] if matching else _likelier(*shape)
    others = [side for other, side in enumerate(shape) if other != axis]
    if shape[axis] <= len(RGB_NIR) or (2 * shape[axis] <= min(others) and max(others) <= 4 * min(others)):
        return axis, ()
    return axis, (
        f"its shape {'×'.join(map(str, shape))} is read as {shape[axis]} bands, "
        f"on the {AXIS_NAMES[axis]} axis. "
        f"If that is wrong, give --band-axis {'last' if axis == 0 else 'first'}.",
    )


def _likelier(first: int, middle: int, last: int) -> int:
    for is_usual in (lambda side: side <= len(RGB_NIR), lambda side: side == len(VISIBLE)):
        if is_usual(last) or is_usual(first):
            return 2 if is_usual(last) else 0
    if first == middle or middle == last:  # Pictures are often square.
        return 2 if first == middle else 0
    return 0 if 2 * first <= last else 2
