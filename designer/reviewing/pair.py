"""A camera and its rival, each with fixed kernels, and treated alike in every trial."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.errors import inform
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Array, Pixels
from cfa.scores.charts import patches
from cfa.scores.flat_fields import FlatFields
from designer.planning.conditions.condition import Condition
from designer.scoring.camera import Camera
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.white_balanced import WhiteBalanced
from designer.scoring.fit import FitSetup, fit
from designer.scoring.score import Case, Score, score
from designer.scoring.shot import Shot

# A trial puts both cameras under one changed condition. By its title: our case or score, and the rival's.
Trials = Mapping[str, Sequence[Case]]
TrialScores = Mapping[str, Sequence[Score]]

# The pixels to each side that any demosaicker is taken to read.
_LEAST_REACH = 24


@dataclass(frozen=True)
class Pair:
    """Our camera and its rival, ready to be measured alike.

    scores: ours and the rival's, under the review's condition.
    kind: the kind of demosaicker that both use.
    smaller: trials of both with cheaper kernels of that kind.
    """

    scores: Sequence[Score]
    kind: str
    smaller: Trials

    @classmethod
    def of(
        cls, ours: Camera, rival: Pattern, setup: FitSetup, condition: Condition, context: ScoringContext
    ) -> Self:
        """Fit the demosaickers that the two cameras lack, and score both.

        Parameters
        ----------
        ours
            The camera under review. If it has a demosaicker of the chosen kind, that is kept.
        rival
            The rival's pattern, whose demosaicker is always fitted.
        setup
            The kind of demosaicker, and the condition and scenes on which to fit.
        condition, context
            The condition and scenes on which to score.
        """
        kind = setup.choice.name
        our_request = setup.request(ours.pattern)
        rivals_request = setup.choice.kind.enlarged_to_fit(setup.request(rival))
        if rivals_request.settings != our_request.settings:
            inform(f"{rival.name} gets a wider kernel than ours, which would not show it every channel.")
        is_ours_fitted = kind in ours.demosaickers
        requests = [rivals_request] if is_ours_fitted else [our_request, rivals_request]
        our_smaller = setup.choice.kind.smaller(our_request)
        rivals_smaller = setup.choice.kind.smaller(rivals_request)
        titles = [title for title in our_smaller if title in rivals_smaller]
        for title in titles:
            requests += [our_smaller[title], rivals_smaller[title]]

        # All are fitted at once, so that the workers share them out.
        cameras = fit(requests, setup.context, kind)
        if is_ours_fitted:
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
        """Return both on another sensor, with the same kernels but new gains and a new colour matrix."""
        condition = replace(self.condition, sensor=sensor)
        return [Case(camera, condition, recalibrates=True) for camera in self.cameras]

    def measure(self, *groups: Trials) -> list[TrialScores]:
        """Score every group of trials at once, so that each scene is read once."""
        cases: list[Case] = []
        for trials in groups:
            for ours_and_rivals in trials.values():
                cases += ours_and_rivals
        context = replace(self.context.aside, progress=self.context.progress)
        scores = iter(score(cases, context, self.kind))

        # The scores come in the order of the cases: two for each trial.
        scores_by_group: list[TrialScores] = []
        for trials in groups:
            scores_by_group.append({title: [next(scores), next(scores)] for title in trials})
        return scores_by_group

    def photographs(self, chart: Pixels, sensor: Sensor) -> list[Pixels]:
        """Return the truth, our picture and the rival's of a chart, without noise, at a sensor's best level.

        That level has the sensor's first lamp and binning mode, its most light and its least noise.
        The chart is rows × columns × the patterns' channels, on the scale 0–255. No gamma is removed from it,
        and the pictures are not encoded for a screen: :meth:`for_display` does that.
        """
        shot = self._shot(chart, sensor)
        estimates = [self._estimate(camera, shot) for camera in self.cameras]
        return [shot.truth_in(sensor.binning[0]), *estimates]

    def flat_photographs(self, colours: Array, sensor: Sensor) -> list[Pixels]:
        """Return the truth, our :meth:`flat_photograph` and the rival's."""
        estimates = [self.flat_photograph(camera, colours, sensor) for camera in self.cameras]
        return [patches(self.true_colours(colours, sensor)), *estimates]

    def true_colours(self, colours: Array, sensor: Sensor) -> Array:
        """Return what a perfect camera makes of flat colours, as rows × columns × the target's channels."""
        shot = self._shot(colours.astype(np.float32), _for_flat_fields(sensor, binning=1))
        return shot.truth.astype(float)

    def flat_photograph(self, camera: Camera, colours: Array, sensor: Sensor) -> Pixels:
        """Return a chart in which each patch is what one camera makes of a whole frame of that colour.

        ``colours`` is rows × columns × the patterns' channels. All else is as in :meth:`photographs`.
        """
        binning = sensor.binning[0]
        fields = FlatFields(camera.pattern.shape, self._reach(camera))
        shot = self._shot(fields.chart(colours, binning), _for_flat_fields(sensor, binning))
        return fields.without_edges(self._estimate(camera, shot))

    def _reach(self, camera: Camera) -> int:
        """Return the most pixels to each side that a camera reads, to demosaic or to mend a highlight."""
        demosaicker = camera.demosaickers[self.kind]
        reach = demosaicker.reach if demosaicker.is_known else 0
        return max(_LEAST_REACH, reach + 2 * max(camera.pattern.shape))

    def _shot(self, chart: Pixels, sensor: Sensor) -> Shot:
        light = sensor.light
        if light:  # The chart is in the light's bands already.
            light = replace(light.only(0), to_spectra=np.eye(len(light.bands)))
        sensor = replace(sensor, light=light, binning=sensor.binning[:1])
        sensor = replace(sensor, electrons=sensor.electrons[-1:], noise=(min(sensor.noise),))
        condition = replace(self.condition, sensor=sensor, linear=False)
        return Shot(chart, condition.channels, condition, seed=0, index=0, is_clean=True)

    def _estimate(self, camera: Camera, shot: Shot) -> Pixels:
        demosaicker = WhiteBalanced.of(camera.demosaickers[self.kind], camera.pattern, shot.condition.sensor)
        return demosaicker.estimate(shot)

    def for_display(self, picture: Pixels) -> Pixels:
        """Encode one of the :meth:`photographs` for a screen."""
        return self.condition.sensor.target.for_display(picture, self.condition.linear)


def _for_flat_fields(sensor: Sensor, binning: int) -> Sensor:
    """Return a sensor without its lens, which leaves a flat field as it is, but mixes a chart's patches."""
    return replace(sensor, blur=0.0, f_number=None, axial_colour=0.0, lateral_colour=0.0, binning=(binning,))
