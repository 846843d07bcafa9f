"""Measuring a camera against its rival on every question of a review."""

from collections.abc import Sequence
from dataclasses import dataclass

from cfa.scores.checks import Check
from cfa.scores.figures import YIELD
from designer.reviewing import on_charts, on_scenes
from designer.reviewing.colour_figures import ColourFigures
from designer.reviewing.findings import Answer, Finding, SceneFinding
from designer.reviewing.manufacture import manufacture
from designer.reviewing.pair import Pair
from designer.reviewing.under_lamps import lamp_trials, lamps, signals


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


def assess(pair: Pair, samples: int) -> Assessment:
    """Measure a camera and its rival. ``samples`` of the process give each figure's spread."""
    colour = ColourFigures.of(pair.condition, pair.patterns)
    lead = SceneFinding.of("cpsnr", "overall", pair.scores)
    under_lamps, behind_lenses, with_crosstalk, smaller = pair.measure(
        lamp_trials(pair, colour), on_scenes.worse_lenses(pair), on_scenes.more_crosstalk(pair), pair.smaller
    )
    answers = [
        on_scenes.levels_of_light(pair, lead, colour.mean_snr10),
        lamps(pair, colour, under_lamps),
        signals(pair, colour),
        on_scenes.optics(lead, behind_lenses, with_crosstalk),
        on_charts.resolution(pair),
        on_charts.moire(pair),
        on_charts.highlights(pair),
        manufacture(pair, samples, colour),
        on_scenes.demosaicker(pair, smaller),
    ]
    return Assessment(lead, colour.checks, answers)
