"""The pictures by which a winner is set beside the baselines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image
from scipy import ndimage

from cfa.camera.target import SPECTRA
from cfa.patterns.bands import covers_colour
from cfa.patterns.pictures import scene_colours, zone_plate
from cfa.patterns.tiles import RGB_NIR, Pixels
from cfa.scenes.split import Split
from cfa.scores.metrics import inside
from cfa.scores.perceptual import centre
from cfa.scores.tolerance import Made
from designer.planning.conditions import Condition
from designer.planning.models import Models
from designer.planning.plan import SweepPlan
from designer.reporting.leaderboard import Standing
from designer.reporting.ranking import Run
from designer.scoring.on_pixels import Camera, Scores, Shot

CROP = 40
ZOOM = 4
_SHOWN = 6
_CROPS = 2


@dataclass(frozen=True)
class Leader:
    """A row of the leaderboard, with what it takes to draw it."""

    run: Run
    camera: Camera
    per_image: Sequence[Scores]
    history: Sequence[float]
    made: Made | None = None

    def with_metrics(self, more: Mapping[str, float]) -> "Leader":
        return replace(self, run=replace(self.run, metrics={**self.run.metrics, **more}))


@dataclass(frozen=True)
class Section:
    """One condition's part of the report. ``finalists`` has each with LMMSE, then each with its network."""

    condition: Condition
    standing: Standing
    models: Models
    leaders: Sequence[Leader]
    finalists: Sequence[Leader] = ()
    finalists_split: Split | None = None

    def is_winner(self, leader: Leader) -> bool:
        return self.standing.winner is not None and leader.run.run_id == self.standing.winner.run_id

    @property
    def shown(self) -> list[Leader]:
        """The winner, the baselines that it is compared with, and the next best baselines."""
        compared = [margin.baseline for margin in self.standing.margins]
        baselines = [leader for leader in self.leaders if leader.run.role == "baseline"]
        chosen = sorted(baselines, key=lambda leader: leader.run.name not in compared)[: _SHOWN - 1]
        in_rank_order = [leader for leader in baselines if any(leader is other for other in chosen)]
        return [*filter(self.is_winner, self.leaders), *in_rank_order]


@dataclass(frozen=True)
class Strip:
    """One input, then what each shown camera makes of it."""

    title: str
    pictures: list[Image.Image]


def strips(shown: Sequence[Leader], condition: Condition, plan: SweepPlan) -> list[Strip]:
    """Return the zone plate, and the hardest region of each of the hardest test scenes.

    Hardness is summed over all the shown patterns, so that the choice favours none of them. In a large
    scene only the centre is searched.
    """
    found = [zone_plates(shown, condition, plan)]
    hardness = np.sum([[score["measured_mse"] for score in leader.per_image] for leader in shown], axis=0)
    for index in np.argsort(-hardness)[:_CROPS].tolist():
        scene = plan.split.test[index]
        shot = Shot(centre(scene.read()).copy(), plan.split.channels, condition, plan.spec.seed, index)
        truth, *estimates = (
            inside(image, -(-plan.spec.score.border // condition.sensor.binning[0]))
            for image in views(shot, shown)
        )
        error = sum(np.einsum("yxc,yxc->yx", estimate - truth, estimate - truth) for estimate in estimates)
        peak = np.unravel_index(
            ndimage.uniform_filter(error, CROP, mode="constant").argmax(), truth.shape[:2]
        )
        top, left = (
            max(0, min(at - CROP // 2, side - CROP)) for at, side in zip(peak, truth.shape, strict=False)
        )
        found += _strips(
            scene.name, shot, [image[top : top + CROP, left : left + CROP] for image in (truth, *estimates)]
        )
    return found


def _strips(title: str, shot: Shot, crops: Sequence[Pixels]) -> list[Strip]:
    """Return the crops enlarged: in colour and, if they have it, in the NIR."""
    views = {title: crops}
    if shot.condition.outputs == RGB_NIR:
        views = {f"{title}, visible": crops, f"{title}, NIR": [crop[:, :, [3, 3, 3]] for crop in crops]}
    size = (CROP * ZOOM,) * 2
    return [
        Strip(name, [_picture(shot, crop).resize(size, Image.Resampling.NEAREST) for crop in each])
        for name, each in views.items()
    ]


def zone_plates(shown: Sequence[Leader], condition: Condition, plan: SweepPlan) -> Strip:
    channels = plan.split.channels
    plate = zone_plate(CROP * ZOOM * condition.sensor.binning[0])
    shot = Shot(np.dstack([plate] * len(channels)), channels, condition, plan.spec.seed, 0)
    return Strip("Zone plate", [_picture(shot, image) for image in views(shot, shown)])


def views(shot: Shot, shown: Sequence[Leader]) -> list[Pixels]:
    """Return the truth and each estimate, in the finest mode and the brightest light."""
    sensor, _ = shot.condition.sensor.in_mode(shot.condition.sensor.binning[0])
    level = list(sensor.steps.values())[-1][0]
    return [shot.truth_in(sensor.binning[0]), *(shot.estimate(leader.camera, level) for leader in shown)]


def _picture(shot: Shot, image: Pixels) -> Image.Image:
    sensor = shot.condition.sensor
    if sensor.light and sensor.target.name == SPECTRA and covers_colour(sensor.light.bands):
        image = image @ sensor.light.to_srgb.T.astype(np.float32)
    return Image.fromarray(scene_colours(shot.for_display(image)))
