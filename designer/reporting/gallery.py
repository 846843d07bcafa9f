"""Pictures that show cameras side by side: what each makes of a zone plate, and of the hardest crops.

Images here are rows × columns × channels on the scale 0–255, in the sensor's finest binning mode. A level is
one way to use the sensor, such as one amount of light, and is given as an index into ``sensor.levels``.
"""

import math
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

# The side in pixels of a crop, and of that crop when it is enlarged for the page.
_CROP_SIDE = 48
PICTURE_SIDE = 5 * _CROP_SIDE

_SCENES_SHOWN = 2
_NIR_CHANNEL = 3


@dataclass(frozen=True)
class Strip:
    """A titled row of pictures: the original first, and then each camera's reconstruction of it."""

    title: str
    pictures: list[Image.Image]


def comparison_strips(scores: Sequence[Score]) -> list[Strip]:
    """Return a strip of the zone plate, and then strips of the hardest crop of each of the hardest scenes.

    Hardness is the error summed over all the cameras, so that the choice favours none of them. In a large
    scene only the centre is searched. All are shown in the best light. If the sensor has a range of light,
    the hardest scene's crop is shown in the worst light too.

    Parameters
    ----------
    scores
        The cameras to show, all scored under one condition on the same test scenes.
    """
    strips = [_zone_plate_strip(scores)]
    mse_by_scene = np.sum([score.by_scene("measured_mse") for score in scores], axis=0)
    hardest_scenes = np.argsort(-mse_by_scene)[:_SCENES_SHOWN].tolist()
    for scene_index in hardest_scenes:
        is_hardest = scene_index == hardest_scenes[0]
        strips += _scene_strips(scores, scene_index, also_in_worst_light=is_hardest)
    return strips


def _scene_strips(scores: Sequence[Score], scene_index: int, also_in_worst_light: bool) -> list[Strip]:
    """Return the strips of one test scene's hardest crop."""
    context = scores[0].context
    condition = scores[0].case.condition
    sensor = condition.sensor
    scene_name = context.split.test[scene_index].name
    shot = shot_of_test_scene(scores[0], scene_index)
    border = math.ceil(context.spec.score.border / sensor.binning[0])

    def images_at(level: int) -> list[Pixels]:
        return [inside(image, border) for image in truth_and_estimates(shot, scores, level)]

    best_level = _best_level(sensor)
    worst_level = _worst_level(sensor)
    images = images_at(best_level)
    region = _hardest_region(truth=images[0], estimates=images[1:])
    crops = [image[region] for image in images]
    if best_level == worst_level:
        return _enlarged_strips(scene_name, condition, crops)

    strips = _enlarged_strips(f"{scene_name}, at {_level_title(sensor, best_level)}", condition, crops)
    if also_in_worst_light:
        dim_crops = [image[region] for image in images_at(worst_level)]
        dim_title = f"{scene_name}, at {_level_title(sensor, worst_level)}"
        strips += _enlarged_strips(dim_title, condition, dim_crops)
    return strips


def _hardest_region(truth: Pixels, estimates: Sequence[Pixels]) -> tuple[slice, slice]:
    """Return the rows and columns of the square crop in which the estimates together err most."""
    differences = (estimate - truth for estimate in estimates)
    squared_error = sum(np.einsum("yxc,yxc->yx", difference, difference) for difference in differences)
    error_around_pixel = ndimage.uniform_filter(squared_error, _CROP_SIDE, mode="constant")
    height, width = truth.shape[:2]
    row, column = np.unravel_index(error_around_pixel.argmax(), (height, width))
    return _span_around(int(row), height), _span_around(int(column), width)


def _span_around(middle: int, image_side: int) -> slice:
    """Return a crop's span along one axis, moved inwards where it would leave the image."""
    start = max(0, min(middle - _CROP_SIDE // 2, image_side - _CROP_SIDE))
    return slice(start, start + _CROP_SIDE)


def _best_level(sensor: Sensor) -> int:
    """Return the level with the most light and least noise, in the finest mode and under the first lamp."""
    return sensor.nearest_level(sensor.binning[0], 0, noise=0, electrons=1e12)


def _worst_level(sensor: Sensor) -> int:
    """Return the level with the least light and most noise, in the finest mode and under the first lamp."""
    return sensor.nearest_level(sensor.binning[0], 0, noise=1e6, electrons=1e-3)


def _level_title(sensor: Sensor, level_index: int) -> str:
    level = sensor.levels[level_index]
    return Step(level.electrons).title or f"σ = {level.noise:g}"


def _enlarged_strips(title: str, condition: Condition, crops: Sequence[Pixels]) -> list[Strip]:
    """Return one strip of the crops in colour, and a second of their NIR channel if they have one."""

    def enlarged(crop: Pixels) -> Image.Image:
        return display_picture(condition, crop).resize((PICTURE_SIDE, PICTURE_SIDE), Image.Resampling.NEAREST)

    in_colour = [enlarged(crop) for crop in crops]
    if condition.outputs != RGB_NIR:
        return [Strip(title, in_colour)]
    nir_as_grey = [enlarged(crop[:, :, [_NIR_CHANNEL] * 3]) for crop in crops]
    return [Strip(f"{title}, visible", in_colour), Strip(f"{title}, NIR", nir_as_grey)]


def run_pictures(section: JudgedCondition) -> dict[str, tuple[Image.Image, Image.Image]]:
    """Return, by run id, a picture of each compared run's tile and of its reconstructed zone plate."""
    leaders = [leader for leader in section.measured if leader.run in section.standing.compared]
    _original, *plates = _zone_plate_strip([leader.score for leader in leaders]).pictures
    pictures = {}
    for leader, plate in zip(leaders, plates, strict=True):
        tile = tile_picture(leader.pattern, plate.height)
        # MLflow's grid crops a picture that is not square.
        square_tile = ImageOps.pad(tile, plate.size, color="white")
        pictures[leader.run.run_id] = (square_tile, plate)
    return pictures


def shot_of_test_scene(score: Score, scene_index: int) -> Shot:
    """Read the centre of one of a score's test scenes, ready to be captured under the score's condition."""
    split = score.context.split
    pixels = centre(split.test[scene_index].read()).copy()
    return Shot(pixels, split.channels, score.case.condition, score.context.spec.seed, scene_index)


def _zone_plate_strip(scores: Sequence[Score]) -> Strip:
    """Return a grey zone plate and each camera's reconstruction, where aliasing shows as false colour."""
    condition = scores[0].case.condition
    context = scores[0].context
    channels = context.split.channels
    plate = zone_plate(PICTURE_SIDE * condition.sensor.binning[0])
    grey_scene = np.dstack([plate] * len(channels))
    shot = Shot(grey_scene, channels, condition, context.spec.seed, 0)
    images = truth_and_estimates(shot, scores)
    return Strip("Zone plate", [display_picture(condition, image) for image in images])


def truth_and_estimates(shot: Shot, scores: Sequence[Score], level: int | None = None) -> list[Pixels]:
    """Return a shot's true image, and then each camera's estimate of it, by default in the best light."""
    sensor = shot.condition.sensor
    if level is None:
        level = _best_level(sensor)
    truth = shot.truth_in(sensor.binning[0])
    estimates = [score.demosaicker.estimate(shot, level) for score in scores]
    return [truth, *estimates]


def display_picture(condition: Condition, image: Pixels) -> Image.Image:
    """Convert a true or estimated image, in the channels of the condition's target, to 8-bit sRGB."""
    sensor = condition.sensor
    light = sensor.light
    if light and sensor.target.channels == light.bands and covers_colour(light.bands):
        # The image holds spectra, which are shown in the colours that they have under the light.
        image = image @ light.to_srgb.T.astype(np.float32)
    displayable = sensor.target.for_display(image, condition.linear)
    return Image.fromarray(scene_colours(displayable))
