"""Whether numbers that carry no % sign are fractions or percentages."""

from enum import Enum

# A fraction may pass 1 a little, by noise or gain. A filter that peaks under 5% is of no use.
_LEAST_PEAK_IN_PERCENT = 5


class Scale(Enum):
    """What stands for a curve's full height: 1, 100, or any number."""

    FRACTION = "fraction"
    PERCENT = "percent"
    ARBITRARY = "arbitrary"


def scale_of(peak: float) -> Scale:
    """Return the scale of a curve whose largest value is ``peak``.

    >>> [scale_of(peak).value for peak in (0.9, 85, 4000)]
    ['fraction', 'percent', 'arbitrary']
    """
    if peak > 100:
        return Scale.ARBITRARY
    if peak >= _LEAST_PEAK_IN_PERCENT:
        return Scale.PERCENT
    return Scale.FRACTION
