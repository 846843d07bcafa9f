"""The pictures by which a winner is set beside the baselines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageOps
from scipy import ndimage

from cfa.camera.level import Step
from cfa.camera.sensor import Sensor
from cfa.patterns.bands import covers_colour
from cfa.patterns.pictures import scene_colours, tile_picture, zone_plate
from cfa.patterns.tiles import RGB_NIR, Pixels
from cfa.scores.metrics import inside
from cfa.scores.perceptual import centre
from designer.judging.leaders import JudgedCondition
from designer.planning.conditions.condition import Condition
from designer.scoring.score import Score
from designer.scoring.shot import Shot

CROP = 48
ZOOM = 5
_CROPS = 2


@dataclass(frozen=True)
class Strip:
    """One input, then what each shown camera makes of it."""

    title: str
    pictures: list[Image.Image]


def strips(shown: Sequence[Score]) -> list[Strip]:
    """Return the zone plate, and the hardest region of each of the hardest test scenes, in the best light.

    Hardness is summed over all the shown patterns, so that the choice favours none of them. In a large
    scene only the centre is searched. The hardest region is shown in the worst light too.
    """
    found, context, binning = (
        [_zone_plates(shown)],
        shown[0].context,
        shown[0].case.condition.sensor.binning[0],
    )
    hardness = np.sum([[scores["measured_mse"] for scores in each.per_image] for each in shown], axis=0)
    best, *worst = _extremes(shown[0].case.condition.sensor).items()
    for index in np.argsort(-hardness)[:_CROPS].tolist():
        scene, shot = context.split.test[index], shot_of(shown[0], index)
        border = -(-context.spec.score.border // binning)
        truth, *estimates = (inside(image, border) for image in views(shot, shown))
        error = sum(np.einsum("yxc,yxc->yx", estimate - truth, estimate - truth) for estimate in estimates)
        peak = np.unravel_index(
            ndimage.uniform_filter(error, CROP, mode="constant").argmax(), truth.shape[:2]
        )
        starts = (
            max(0, min(at - CROP // 2, side - CROP)) for at, side in zip(peak, truth.shape, strict=False)
        )
        region = tuple(slice(start, start + CROP) for start in starts)
        found += _strips(scene.name + best[0], shot, [image[region] for image in (truth, *estimates)])
        for title, level in worst:
            dim = [inside(image, border)[region] for image in views(shot, shown, level)]
            found += _strips(scene.name + title, shot, dim)
        worst = []
    return found


def _extremes(sensor: Sensor) -> dict[str, int]:
    """Return by title the finest mode's best level under the first lamp, and its worst if that differs."""
    best, worst = (sensor.nearest_level(sensor.binning[0], 0, *at) for at in ((0, 1e12), (1e6, 1e-3)))
    titles = {
        n: f", at {Step(each.electrons).title or f'σ = {each.noise:g}'}"
        for n, each in enumerate(sensor.levels)
    }
    return {"": best} if best == worst else {titles[best]: best, titles[worst]: worst}


def _strips(title: str, shot: Shot, crops: Sequence[Pixels]) -> list[Strip]:
    """Return the crops enlarged: in colour and, if they have it, in the NIR."""
    views = {title: crops}
    if shot.condition.outputs == RGB_NIR:
        views = {f"{title}, visible": crops, f"{title}, NIR": [crop[:, :, [3, 3, 3]] for crop in crops]}
    size = (CROP * ZOOM,) * 2
    return [
        Strip(name, [picture(shot.condition, crop).resize(size, Image.Resampling.NEAREST) for crop in each])
        for name, each in views.items()
    ]


def run_pictures(section: JudgedCondition) -> dict[str, tuple[Image.Image, Image.Image]]:
    """Return the tile and the zone plate of each shortlisted run, by its id."""
    leaders = [leader for leader in section.leaders if leader.run in section.standing.shortlist]
    _, *plates = _zone_plates([leader.score for leader in leaders]).pictures
    return {
        # MLflow's grid crops a picture that is not square.
        each.run.run_id: (
            ImageOps.pad(tile_picture(each.pattern, plate.height), plate.size, color="white"),
            plate,
        )
        for each, plate in zip(leaders, plates, strict=True)
    }


def shot_of(score: Score, index: int) -> Shot:
    """Return the centre of one of a score's test scenes."""
    split = score.context.split
    pixels = centre(split.test[index].read()).copy()
    return Shot(pixels, split.channels, score.case.condition, score.context.spec.seed, index)


def _zone_plates(shown: Sequence[Score]) -> Strip:
    condition, context = shown[0].case.condition, shown[0].context
    plate, channels = zone_plate(CROP * ZOOM * condition.sensor.binning[0]), context.split.channels
    shot = Shot(np.dstack([plate] * len(channels)), channels, condition, context.spec.seed, 0)
    return Strip("Zone plate", [picture(condition, image) for image in views(shot, shown)])


def views(shot: Shot, shown: Sequence[Score], level: int | None = None) -> list[Pixels]:
    """Return the truth and each estimate in the finest mode, by default in the best light."""
    sensor = shot.condition.sensor
    level = next(iter(_extremes(sensor).values())) if level is None else level
    return [shot.truth_in(sensor.binning[0]), *(each.demosaicker.estimate(shot, level) for each in shown)]


def picture(condition: Condition, image: Pixels) -> Image.Image:
    """Return an estimate or its truth as a screen is to show it."""
    sensor = condition.sensor
    if sensor.light and sensor.target.channels == sensor.light.bands and covers_colour(sensor.light.bands):
        image = image @ sensor.light.to_srgb.T.astype(np.float32)
    return Image.fromarray(scene_colours(sensor.target.for_display(image, condition.linear)))
