"""Whether to accept a part as it was made, in words."""

from designer.judging.compliance import listed
from designer.reporting.recommendation import Reviewed, misses_in_words
from designer.reviewing.as_made import MadePart, MeasuredCurve
from designer.reviewing.assessment import Assessment
from designer.scoring.comparison import gap_in_words

_DECIMALS = 3
_MOST_DECIMALS = 9


def acceptance_of(part: MadePart, cameras: Reviewed, assessment: Assessment) -> list[str]:
    """Return the verdict on a part, a sentence on each of its curves, and its lead over the rival."""
    sentences = [_verdict(part, cameras.name, assessment)]
    if not part.is_matched_by_name:
        pairs = [f'"{curve.column}" is {curve.name}' for curve in part.curves]
        sentences.append(
            f"The headings do not name every filter, so the nearest curves were matched: {listed(pairs)}."
        )
    sentences += [_curve_in_words(curve) for curve in part.curves]
    sentences.append(
        f"With the export's kernels, and its own gains and matrix, this part is "
        f"{gap_in_words(assessment.lead.margin.db)} {cameras.rival}."
    )
    return sentences


def _verdict(part: MadePart, name: str, assessment: Assessment) -> str:
    outside = [curve.name for curve in part.curves if not curve.passes]
    if not outside:
        of_curves = "every curve lies within its limits"
    elif len(outside) == 1:
        of_curves = f"{outside[0]} lies outside its limits"
    else:
        of_curves = f"{listed(outside)} lie outside their limits"

    if any(check.is_missed for check in assessment.checks):
        joint = "and" if outside else "but"
        misses = misses_in_words(assessment.answers)
        return f"Reject this part of {name}: {of_curves}, {joint} the part misses {misses}."
    if not assessment.checks:
        verb = "Reject" if outside else "Accept"
        return f"{verb} this part of {name}: {of_curves}. The camera has no requirement to check."
    if outside:
        return f"Reject this part of {name}: {of_curves}, though the part meets every requirement."
    return f"Accept this part of {name}: {of_curves}, and the part meets every requirement."


def _curve_in_words(curve: MeasuredCurve) -> str:
    if curve.passes:
        return f"{curve.name} lies within its limits."
    decimals = _DECIMALS
    while curve.lower <= round(curve.measured, decimals) <= curve.upper and decimals < _MOST_DECIMALS:
        decimals += 1
    where = f"{curve.worst_nm:g} nm"
    if len(curve.outside_nm) > 1:
        where = f"{len(curve.outside_nm)} wavelengths, and most at {where}"
    return (
        f"{curve.name} lies outside its limits at {where}: it passes {curve.measured:.{decimals}f}, "
        f"and the order allows {curve.lower:.3f} to {curve.upper:.3f}."
    )
