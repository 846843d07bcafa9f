"""A camera and its rival, each with fixed kernels, and treated alike in every trial."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Pixels
from designer.planning.conditions.condition import Condition
from designer.scoring.camera import Camera
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.white_balanced import WhiteBalanced
from designer.scoring.fit import FitSetup, fit
from designer.scoring.score import Case, Score, score
from designer.scoring.shot import Shot

# By a trial's title: ours and the rival's.
Trials = Mapping[str, Sequence[Case]]
TrialScores = Mapping[str, Sequence[Score]]


@dataclass(frozen=True)
class Pair:
    """``scores`` are ours and the rival's under the review's condition, with the demosaicker ``kind``.

    ``smaller`` has both again with cheaper kernels of that kind.
    """

    scores: Sequence[Score]
    kind: str
    smaller: Trials

    @classmethod
    def of(
        cls, ours: Camera, rival: Pattern, setup: FitSetup, condition: Condition, context: ScoringContext
    ) -> Self:
        """Fit the kernels that they lack as ``setup`` says, and score both under ``condition``."""
        kind = setup.choice.name
        our_request, rivals_request = setup.request(ours.pattern), setup.request(rival)
        requests = [rivals_request] if kind in ours.demosaickers else [our_request, rivals_request]
        our_smaller = setup.choice.kind.smaller(our_request)
        rivals_smaller = setup.choice.kind.smaller(rivals_request)
        titles = [title for title in our_smaller if title in rivals_smaller]
        for title in titles:
            requests += [our_smaller[title], rivals_smaller[title]]

        # All are fitted at once, so that the workers share them out.
        cameras = fit(requests, setup.context, kind)
        if kind in ours.demosaickers:
            cameras.insert(0, ours)
        cases = [Case(camera, condition, recalibrates=True) for camera in cameras]
        full_size, *smaller = (cases[first : first + 2] for first in range(0, len(cases), 2))
        return cls(score(full_size, context, kind), kind, dict(zip(titles, smaller, strict=True)))

    @property
    def condition(self) -> Condition:
        return self.scores[0].case.condition

    @property
    def context(self) -> ScoringContext:
        return self.scores[0].context

    @property
    def cameras(self) -> list[Camera]:
        return [scored.case.camera for scored in self.scores]

    @property
    def patterns(self) -> list[Pattern]:
        return [camera.pattern for camera in self.cameras]

    def behind(self, sensor: Sensor) -> list[Case]:
        """Return both as they ship, on a sensor that they were not made for."""
        condition = replace(self.condition, sensor=sensor)
        return [Case(camera, condition, recalibrates=True) for camera in self.cameras]

    def measure(self, *groups: Trials) -> list[TrialScores]:
        """Score every group of trials at once, so that each scene is read once."""
        cases = [case for trials in groups for both in trials.values() for case in both]
        scores = iter(score(cases, replace(self.context.aside, progress=self.context.progress), self.kind))
        return [{title: [next(scores), next(scores)] for title in trials} for trials in groups]

    def photographs(self, chart: Pixels, sensor: Sensor) -> list[Pixels]:
        """Return the truth and both pictures of a chart, without noise, at a sensor's best level.

        The chart has the patterns' channels, and all are in the sensor's own terms: see :meth:`for_display`.
        """
        light = sensor.light and replace(sensor.light.only(0), to_spectra=np.eye(len(sensor.light.bands)))
        sensor = replace(sensor, light=light, binning=sensor.binning[:1])
        sensor = replace(sensor, electrons=sensor.electrons[-1:], noise=(min(sensor.noise),))
        condition = replace(self.condition, sensor=sensor, linear=False)
        shot = Shot(chart, condition.channels, condition, 0, 0, is_clean=True)
        pictures = [shot.truth_in(sensor.binning[0])]
        for camera in self.cameras:
            demosaicker = WhiteBalanced.of(camera.demosaickers[self.kind], camera.pattern, sensor)
            pictures.append(demosaicker.estimate(shot))
        return pictures

    def for_display(self, picture: Pixels) -> Pixels:
        return self.condition.sensor.target.for_display(picture, self.condition.linear)
