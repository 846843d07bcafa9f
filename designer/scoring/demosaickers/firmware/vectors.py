"""The firmware's test vectors: raw frames, with the pictures that Python makes of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfa.demosaicking.adaptive.blending import ONE_ELECTRON, FrameLight, Setting, adapted
from cfa.demosaicking.adaptive.edges import Integers
from cfa.demosaicking.adaptive.pipeline import Kernels
from cfa.demosaicking.adaptive.stages import PLACES, Stages
from cfa.formats.raw import encode_netpbm
from cfa.patterns.pictures import zone_plate
from cfa.patterns.tiles import repeat

_NAMES = ("zone-plate", "noise", "extremes", "real-frame")
# A vector's raw frame, its colour picture, and its picture in the NIR.
_ENDINGS = (".pgm", ".ppm", "-nir.pgm")
# Every file that the vectors can have.
FILES = [f"vectors/{name}{ending}" for name in _NAMES for ending in _ENDINGS]

_UNIT_GAIN = 2**PLACES


class Vector(NamedTuple):
    """A raw frame, the flags to run the C program with, and the picture that it must give."""

    flags: str
    raw: Integers
    picture: Integers


def vectors_for(settings: Sequence[Sequence[Setting]], modes: int, default_level: int) -> dict[str, Vector]:
    """Return the vectors by name. Between them they meet every stage.

    ``settings`` is the firmware's levels × lamps, in so many ``modes`` of binning.
    """
    default = settings[default_level][0]
    largest_count = default.stages.white

    def at_setting(frame: NDArray[Any], level: int, lamp: int, black: int) -> Vector:
        kernels, stages, *_ = settings[level][lamp]
        flags = f" --level {level} --lamp {lamp} --black {black}"
        return _vector(flags, frame, kernels, stages.with_range(black, largest_count))

    rng = np.random.default_rng(0)
    noise = rng.integers(largest_count + 1, size=(27, 71))
    extremes = largest_count * rng.integers(2, size=(25, 33))
    last_lamp = len(settings[0]) - 1
    vectors = [
        _vector("", _grey_zone_plate(default, side=96), default.kernels, default.stages),
        at_setting(noise, level=0, lamp=last_lamp, black=largest_count // 16),
        at_setting(extremes, len(settings) - 1, last_lamp, black=0),
        _real_frame(settings[: len(settings) // modes]),
    ]
    return dict(zip(_NAMES, vectors, strict=True))


def _vector(flags: str, frame: NDArray[Any], kernels: Kernels, stages: Stages) -> Vector:
    raw = np.rint(frame).astype(np.uint16)
    return Vector(flags, raw, np.concatenate([strip for _, strip in kernels.strips(raw, stages)]))


def _grey_zone_plate(setting: Setting, side: int) -> NDArray[Any]:
    """Each filter reads a grey divided by its white-balance gain."""
    whites = _UNIT_GAIN / np.maximum(setting.stages.gains, _UNIT_GAIN)[setting.kernels.highlights.layout]
    return zone_plate(side) / 255 * setting.stages.white * repeat(whites, (side, side))


def _real_frame(of_first_mode: Sequence[Sequence[Setting]]) -> Vector:
    """A frame with black levels and hot pixels, in light that lies between the levels and the lamps."""
    dimmest = of_first_mode[0][0]
    largest_count = dimmest.stages.white
    layout = dimmest.kernels.highlights.layout
    blacks = largest_count // 16 + layout % 4
    frame = _grey_zone_plate(dimmest, side=48) / 16 + repeat(blacks, (48, 48))
    frame[5::11, 3::13] = largest_count
    flags = (
        f" --level 0 --black {_listed(largest_count // 16 + np.arange(len(dimmest.grey)) % 4)} --mend-defects"
    )
    stages = replace(dimmest.stages.with_blacks(blacks, largest_count), defects=True)
    if not dimmest.kernels.is_flat:
        return _vector(flags, frame, dimmest.kernels, stages)

    grey = dimmest.grey + of_first_mode[0][-1].grey + 1
    flags += f" --gain 8 --grey {_listed(grey)}"
    electrons_per_count = 0
    if dimmest.stops:
        middle_stops = (dimmest.stops + of_first_mode[-1][0].stops) / 2 / 256
        electrons_per_count = int(np.clip(2**middle_stops * 8 / largest_count, 1, 2**31))
        flags += f" --electrons-per-count {electrons_per_count / ONE_ELECTRON:.7f}"
    light = FrameLight(electrons_per_count, 8 * _UNIT_GAIN, grey.tolist())
    return _vector(flags, frame, *adapted(of_first_mode, 0, 0, stages, light))


def _listed(numbers: Integers) -> str:
    return ",".join(map(str, numbers.tolist()))


def vector_files(vectors: dict[str, Vector], bits: int) -> dict[str, bytes]:
    """Return the vectors' raw frames and pictures, by their paths in the firmware's folder."""
    # Above 255, Netpbm has two bytes for each sample.
    maximum = max(2**bits - 1, 256)
    files = {}
    for name, vector in vectors.items():
        # A picture of fewer than three channels repeats its last. Only one of four has any NIR.
        colour_channels = np.minimum(range(3), vector.picture.shape[2] - 1)
        images = (vector.raw, vector.picture[:, :, colour_channels], vector.picture[:, :, 3:])
        for ending, image in zip(_ENDINGS, images, strict=True):
            if image.size:
                files[f"vectors/{name}{ending}"] = encode_netpbm(image, maximum)
    return files
