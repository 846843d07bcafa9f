"""Noticing scenes that are darker than their files suggest. Noise is stated against white, so it matters."""

from collections.abc import Mapping

import numpy as np

from cfa.camera.gamma import remove_gamma
from cfa.errors import warn
from cfa.formats.images.levels import WHITE_RULE, brightest, fewer_bits, warn_if_fewer_bits
from cfa.formats.images.reader import read_header
from cfa.patterns.tiles import Pixels
from cfa.scenes.scene import Scene

# Three stops below white.
_DARK_PEAK = 255 / 8


def peak_of(scene: Scene, pixels: Pixels) -> float:
    """Return the brightest value in a scene's decoded ``pixels``, on the scale 0–255.

    A linear scene's is given in linear light, as it was stored. The two files of an RGB and NIR pair may
    differ in depth, so a pair's is that of its darker 16-bit file.
    """
    is_pair = 1 < len(scene.files) < scene.header.bands
    if is_pair and scene.header.sixteen_bit:
        rgb_and_nir = zip(scene.files, (pixels[:, :, :3], pixels[:, :, 3:]), strict=True)
        return min(brightest(bands) for file, bands in rgb_and_nir if read_header(file).sixteen_bit)
    peak = brightest(pixels)
    if scene.header.linear:
        return float(remove_gamma(np.array([peak], np.float32))[0])
    return peak


def warn_of_levels(peaks: Mapping[Scene, float], by_rule: list[Scene]) -> None:
    """Warn if the scenes' white level was guessed, or looks too high for their values.

    A few dark scenes among bright ones are ordinary, so at least half must be dark.

    Parameters
    ----------
    peaks
        Each scene's brightest value, from :func:`peak_of`.
    by_rule
        The scenes whose format has no white level, so that a percentile was taken as white.
    """
    if by_rule:
        warn(
            f"{_subject_and_verb(by_rule)} no natural white, so {WHITE_RULE}. "
            "To state it, give --white-level."
        )
    unstated = {scene: peak for scene, peak in peaks.items() if scene.reading.white_level is None}
    _warn_of_unused_bits({scene: peak for scene, peak in unstated.items() if scene.header.sixteen_bit})
    _warn_of_dark_floats({scene: peak for scene, peak in unstated.items() if scene.header.floating})


def _warn_of_unused_bits(peaks: Mapping[Scene, float]) -> None:
    dark = [scene for scene, peak in peaks.items() if fewer_bits(peak)]
    if dark and 2 * len(dark) >= len(peaks):
        highest_peak = max(peaks[scene] for scene in dark)
        warn_if_fewer_bits(f"{len(dark)} of the scenes, such as {dark[0].name},", highest_peak)


def _warn_of_dark_floats(peaks: Mapping[Scene, float]) -> None:
    dark = [scene for scene, peak in peaks.items() if 0 < peak < _DARK_PEAK]
    if dark and 2 * len(dark) >= len(peaks):
        highest_peak = max(peaks[scene] for scene in dark) / 255
        warn(
            f"{_subject_and_verb(dark)} a peak of only {highest_peak:.2g}, where 1 is white, "
            "which flatters every CPSNR. If that peak is white, give it as --white-level."
        )


def _subject_and_verb(scenes: list[Scene]) -> str:
    if len(scenes) == 1:
        return f"{scenes[0].name} has"
    return f"{scenes[0].name} and {len(scenes) - 1} more have"
