"""The pictures by which a winner is set beside the baselines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageOps
from scipy import ndimage

from cfa.patterns.bands import covers_colour
from cfa.patterns.pictures import scene_colours, tile_picture, zone_plate
from cfa.patterns.tiles import RGB_NIR, Pixels
from cfa.scores.metrics import inside
from cfa.scores.perceptual import centre
from designer.judging.sections import Section
from designer.scoring.score import Score
from designer.scoring.shot import Shot

CROP = 40
ZOOM = 4
_CROPS = 2


@dataclass(frozen=True)
class Strip:
    """One input, then what each shown camera makes of it."""

    title: str
    pictures: list[Image.Image]


def strips(shown: Sequence[Score]) -> list[Strip]:
    """Return the zone plate, and the hardest region of each of the hardest test scenes.

    Hardness is summed over all the shown patterns, so that the choice favours none of them. In a large
    scene only the centre is searched.
    """
    found, bench, binning = [_zone_plates(shown)], shown[0].bench, shown[0].case.condition.sensor.binning[0]
    hardness = np.sum([[scores["measured_mse"] for scores in each.per_image] for each in shown], axis=0)
    for index in np.argsort(-hardness)[:_CROPS].tolist():
        scene, shot = bench.split.test[index], shot_of(shown[0], index)
        truth, *estimates = (
            inside(image, -(-bench.spec.score.border // binning)) for image in views(shot, shown)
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


def run_pictures(section: Section) -> dict[str, tuple[Image.Image, Image.Image]]:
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
    split = score.bench.split
    pixels = centre(split.test[index].read()).copy()
    return Shot(pixels, split.channels, score.case.condition, score.bench.spec.seed, index)


def _zone_plates(shown: Sequence[Score]) -> Strip:
    condition, bench = shown[0].case.condition, shown[0].bench
    plate, channels = zone_plate(CROP * ZOOM * condition.sensor.binning[0]), bench.split.channels
    shot = Shot(np.dstack([plate] * len(channels)), channels, condition, bench.spec.seed, 0)
    return Strip("Zone plate", [_picture(shot, image) for image in views(shot, shown)])


def views(shot: Shot, shown: Sequence[Score]) -> list[Pixels]:
    """Return the truth and each estimate, in the finest mode and the brightest light."""
    sensor, _ = shot.condition.sensor.in_mode(shot.condition.sensor.binning[0])
    level = list(sensor.steps.values())[-1][0]
    return [shot.truth_in(sensor.binning[0]), *(each.demosaicker.estimate(shot, level) for each in shown)]


def _picture(shot: Shot, image: Pixels) -> Image.Image:
    sensor = shot.condition.sensor
    if sensor.light and sensor.target.channels == sensor.light.bands and covers_colour(sensor.light.bands):
        image = image @ sensor.light.to_srgb.T.astype(np.float32)
    return Image.fromarray(scene_colours(shot.for_display(image)))
