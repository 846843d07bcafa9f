"""Noticing scenes that are darker than their files suggest. Noise is stated against white, so it matters."""

from collections.abc import Mapping

import numpy as np

from cfa.camera.gamma import remove_gamma
from cfa.errors import warn
from cfa.formats.images.levels import WHITE_RULE, brightest, fewer_bits, warn_if_fewer_bits
from cfa.formats.images.reader import read_header
from cfa.patterns.tiles import Pixels
from cfa.scenes.scene import Scene

_DARK = 255 / 8


def peak_of(scene: Scene, pixels: Pixels) -> float:
    """The two files of a pair may differ in depth, so the darker 16-bit one speaks for it."""
    if 1 < len(scene.files) < scene.header.bands and scene.header.sixteen_bit:
        parts = zip(scene.files, (pixels[:, :, :3], pixels[:, :, 3:]), strict=True)
        return min(brightest(part) for file, part in parts if read_header(file).sixteen_bit)
    peak = brightest(pixels)
    return float(remove_gamma(np.array([peak], np.float32))[0]) if scene.header.linear else peak


def warn_of_levels(peaks: Mapping[Scene, float], by_rule: list[Scene]) -> None:
    """A few dark scenes among bright ones are ordinary."""
    if by_rule:
        warn(f"{_some(by_rule)} no natural white, so {WHITE_RULE}. To state it, give --white-level.")
    open_to_doubt = [scene for scene in peaks if scene.reading.white_level is None]
    deep = [scene for scene in open_to_doubt if scene.header.sixteen_bit]
    if (dark := [scene for scene in deep if fewer_bits(peaks[scene])]) and 2 * len(dark) >= len(deep):
        warn_if_fewer_bits(
            f"{len(dark)} of the scenes, such as {dark[0].name},", max(map(peaks.__getitem__, dark))
        )
    floats = [scene for scene in open_to_doubt if scene.header.floating]
    if (dark := [scene for scene in floats if 0 < peaks[scene] < _DARK]) and 2 * len(dark) >= len(floats):
        peak = max(map(peaks.__getitem__, dark)) / 255
        warn(
            f"{_some(dark)} a peak of only {peak:.2g}, where 1 is white, which flatters every CPSNR. "
            "If that peak is white, give it as --white-level."
        )


def _some(scenes: list[Scene]) -> str:
    return f"{scenes[0].name} and {len(scenes) - 1} more have" if scenes[1:] else f"{scenes[0].name} has"
