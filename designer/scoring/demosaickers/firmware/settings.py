"""What the firmware holds for each level under each lamp, and what it is told of a frame."""

from collections.abc import Sequence

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.demosaicking.adaptive.blending import ONE_ELECTRON, Setting, grey_shares, stops_of
from cfa.demosaicking.adaptive.pipeline import Kernels
from cfa.demosaicking.adaptive.stages import Counts, Stages
from cfa.demosaicking.balance import by_filter, read_out_layout
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Indices
from cfa.scores.colour import GREY
from designer.scoring.demosaickers.base import FittedDemosaicker
from designer.scoring.demosaickers.white_balanced import WhiteBalanced

# A grey is rounded to whole numbers on this scale, far finer than its shares.
_GREY_SCALE = 2**20
_LARGEST_DIGITAL_GAIN = 63


def sensor_levels(sensor: Sensor) -> Indices:
    """Return the firmware's levels × lamps: the number of the sensor's level that each pair stands for.

    The sensor lists its levels by mode, then lamp, then amount of light or noise. The firmware chooses the
    lamp apart, so its levels are by mode and then amount.
    """
    lamps = len(sensor.light.names) if sensor.light else 1
    by_mode_lamp_amount = np.arange(len(sensor.levels)).reshape(len(sensor.binning), lamps, -1)
    return by_mode_lamp_amount.swapaxes(1, 2).reshape(-1, lamps)


def settings_of(
    demosaicker: FittedDemosaicker, kernels: Sequence[Kernels], bits: int, sensor: Sensor
) -> list[list[Setting]]:
    """Return the setting for each of the firmware's levels, under each of the ``sensor``'s lamps."""
    calibrated = WhiteBalanced.of(demosaicker, demosaicker.pattern, sensor)
    by_sensor_level = []
    for level, (fitted_level, balance) in enumerate(calibrated.uses):
        own_kernels = kernels[fitted_level]
        stages = Stages.of(bits, own_kernels.gains, own_kernels.outputs, balance)
        whites = sensor.raw_whites(demosaicker.pattern.tile, level).sum(axis=2)
        grey = np.rint(_GREY_SCALE * by_filter(balance.layout, whites)).astype(np.int64)
        electrons = calibrated.white_electrons[level] or 0
        stops = stops_of(round(electrons * ONE_ELECTRON))
        by_sensor_level.append(Setting(own_kernels, stages, grey_shares(grey), stops))

    settings = []
    for levels_by_lamp in sensor_levels(sensor):
        settings.append([by_sensor_level[level] for level in levels_by_lamp])
    return settings


def frame_flags(pattern: Pattern, sensor: Sensor, counts: Counts, exposure_factor: float = 1) -> list[str]:
    """Return the flags that tell the C program what a driver would know of a simulated frame.

    ``sensor`` has the frame's one level, and its signals were then multiplied by ``exposure_factor``.
    """
    (level,) = sensor.levels
    counts_per_signal = exposure_factor * (2**counts.bits - 1) / counts.peak
    layout = read_out_layout(pattern, level.binning)
    whites = counts_per_signal * by_filter(layout, sensor.raw_whites(pattern.tile).sum(axis=2))
    flags = []
    if sensor.electrons:
        _, signal_per_electron = level.value_noise
        flags += ["--electrons-per-count", f"{1 / (signal_per_electron * counts_per_signal):.5f}"]
    gain = min((2**counts.bits - 1) / max(whites.max(), 1), _LARGEST_DIGITAL_GAIN)
    grey = ",".join(f"{GREY * white:.1f}" for white in whites)
    return [*flags, "--gain", f"{gain:.3f}", "--grey", grey]
