"""What the firmware holds for each level under each lamp."""

from collections.abc import Sequence

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.demosaicking.adaptive.blending import ONE_ELECTRON, Setting, grey_shares, stops_of
from cfa.demosaicking.adaptive.pipeline import Kernels
from cfa.demosaicking.adaptive.stages import Stages
from cfa.demosaicking.balance import by_filter
from cfa.patterns.tiles import Indices
from designer.scoring.demosaickers.base import FittedDemosaicker
from designer.scoring.demosaickers.white_balanced import WhiteBalanced

# A grey is rounded to whole numbers on this scale, far finer than its shares.
_GREY_SCALE = 2**20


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
