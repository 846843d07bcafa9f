"""Measuring a camera against its rival on every question of a review."""

from collections.abc import Sequence
from dataclasses import dataclass

from cfa.scores.checks import Check
from cfa.scores.figures import YIELD
from designer.reviewing import on_charts, on_scenes
from designer.reviewing.colour_figures import ColourFigures
from designer.reviewing.findings import Answer, Finding, LimitFinding, SceneFinding
from designer.reviewing.manufacture import manufacture
from designer.reviewing.on_signals import signals
from designer.reviewing.pair import Pair
from designer.reviewing.under_lamps import lamp_trials, lamps

_OF_ONE_PART = (
    "Left out, since this is one part as it was made. As in the order's yield, "
    "its limit bayer is what 95% of Bayer's parts reach."
)


@dataclass(frozen=True)
class Assessment:
    """All that a review measures.

    lead: our CPSNR against the rival's, over all the levels of light.
    checks: our result for every limit.
    answers: the findings on each question, such as lamps, optics and manufacture.
    """

    lead: SceneFinding
    checks: Sequence[Check]
    answers: Sequence[Answer]

    @property
    def yields(self) -> Finding | None:
        """Our yield and the rival's, if they were measured."""
        findings = (finding for answer in self.answers for finding in answer.findings)
        return next((finding for finding in findings if finding.figure.name == YIELD), None)


def assess(pair: Pair, samples: int, is_one_part: bool = False) -> Assessment:
    """Measure a camera and its rival. ``samples`` of the process give each figure's spread.

    With ``is_one_part``, our filters are one part's measured curves, to which no process applies.
    """
    colour = ColourFigures.of(pair.condition, pair.patterns)
    lead = SceneFinding.of("cpsnr", "overall", pair.scores)
    under_lamps, behind_lenses, with_crosstalk, smaller = pair.measure(
        lamp_trials(pair, colour), on_scenes.worse_lenses(pair), on_scenes.more_crosstalk(pair), pair.smaller
    )
    if is_one_part:
        of_manufacture = Answer("Manufacture", notes=[_OF_ONE_PART])
    else:
        of_manufacture = manufacture(pair, samples, colour)
    answers = [
        on_scenes.levels_of_light(pair, lead, colour.mean_snr10),
        lamps(pair, colour, under_lamps),
        signals(pair, colour),
        on_scenes.optics(lead, behind_lenses, with_crosstalk),
        on_charts.resolution(pair),
        on_charts.moire(pair),
        on_charts.highlights(pair),
        of_manufacture,
        on_scenes.demosaicker(pair, smaller),
    ]
    yield_checks = [finding.check for finding in of_manufacture.findings if isinstance(finding, LimitFinding)]
    return Assessment(lead, [*colour.checks, *yield_checks], answers)
