"""A camera and its rival, each fitted once, and then treated alike in every trial."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Pixels
from designer.planning.conditions import Condition
from designer.scoring.bench import Bench
from designer.scoring.demosaickers.base import Fitted
from designer.scoring.demosaickers.shipped import Shipped
from designer.scoring.score import Case, Score, score
from designer.scoring.shot import Shot

Trials = Mapping[str, Sequence[Case]]
Results = Mapping[str, Sequence[Score]]


@dataclass(frozen=True)
class Pair:
    """``scores`` are ours and the rival's under their own condition, with the demosaicker ``kind``."""

    scores: Sequence[Score]
    kind: str

    @property
    def condition(self) -> Condition:
        return self.scores[0].case.condition

    @property
    def bench(self) -> Bench:
        return self.scores[0].bench

    @property
    def patterns(self) -> list[Pattern]:
        return [each.case.camera.pattern for each in self.scores]

    @property
    def fitted(self) -> list[Fitted]:
        return [each.fitted for each in self.scores]

    def behind(self, sensor: Sensor) -> list[Case]:
        """Return both as they ship, on a sensor that they were not made for."""
        condition = replace(self.condition, sensor=sensor)
        return [each.as_shipped(condition) for each in self.scores]

    def refitted(self, condition: Condition) -> list[Case]:
        return [Case(each.case.camera, condition) for each in self.scores]

    def measure(self, *trials: Trials) -> list[Results]:
        """Score all the cases at once, so that each scene is read once."""
        cases = [case for each in trials for both in each.values() for case in both]
        scores = iter(score(cases, self.bench, self.kind, beside_linear=False))
        return [{title: [next(scores) for _ in both] for title, both in each.items()} for each in trials]

    def photographs(self, chart: Pixels, sensor: Sensor) -> list[Pixels]:
        """Return the truth and both pictures of a chart, without noise, at a sensor's best level.

        The chart has the patterns' channels, and all are in the sensor's own terms: see :meth:`for_display`.
        """
        light = sensor.light and replace(sensor.light.only(0), to_spectra=np.eye(len(sensor.light.bands)))
        sensor = replace(sensor, light=light, binning=sensor.binning[:1])
        sensor = replace(sensor, electrons=sensor.electrons[-1:], noise=(min(sensor.noise),))
        condition = replace(self.condition, sensor=sensor, linear=False)
        shot = Shot(chart, condition.channels, condition, 0, 0, is_clean=True)
        estimates = (Shipped.of(each, each.pattern, sensor).estimate(shot) for each in self.fitted)
        return [shot.truth_in(sensor.binning[0]), *estimates]

    def for_display(self, picture: Pixels) -> Pixels:
        return self.condition.sensor.target.for_display(picture, self.condition.linear)
