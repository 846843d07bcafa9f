"""A demosaicker as it ships: its kernels are fixed, and only its white balance follows the light."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.demosaicking.balance import Balance, read_out_layout
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Pixels
from designer.scoring.demosaickers.base import Demosaicker, FittedDemosaicker, Strips


@dataclass(frozen=True, eq=False, repr=False)
class WhiteBalanced(Demosaicker):
    """Fixed kernels on a sensor that they were not fitted for.

    For each level of that sensor, ``uses`` has the index of the level of ``fitted`` whose kernels serve it,
    and the gains and colour matrix that go around those kernels. ``white_electrons`` has each level's light.
    """

    fitted: FittedDemosaicker
    uses: tuple[tuple[int, Balance], ...]
    white_electrons: tuple[float | None, ...]

    @classmethod
    def of(cls, fitted: FittedDemosaicker, pattern: Pattern, sensor: Sensor, calibrated: bool = True) -> Self:
        """Calibrate a demosaicker for another sensor, or for filters that came out otherwise in its layout.

        ``pattern`` and ``sensor`` are those that take the raw images now. If ``calibrated`` is false,
        it makes up only for the exposure, and not for any change of colour.
        """
        fitted_sensor = fitted.sensor
        uses = []
        for number, level in enumerate(sensor.levels):
            lamp = _nearest_lamp(fitted_sensor, sensor, level.light)
            nearest = fitted_sensor.nearest_level(level.binning, lamp, level.noise, level.electrons)
            if calibrated:
                balance = fitted.calibrated(nearest, sensor.raw_whites(pattern.tile, number))
            else:
                layout = read_out_layout(fitted.pattern, level.binning)
                gain = fitted_sensor.gain(pattern.tile, nearest) / sensor.gain(pattern.tile, number)
                balance = Balance(layout, np.full(layout.max() + 1, gain))
            uses.append((nearest, balance))
        white_electrons = tuple(sensor.white_electrons(pattern.tile, number) for number in range(len(uses)))
        return cls(pattern, sensor, fitted.linear, fitted, tuple(uses), white_electrons)

    def for_light(self, level: int, white_electrons: float | None) -> Self:
        by_level = list(self.white_electrons)
        by_level[level] = white_electrons
        return replace(self, white_electrons=tuple(by_level))

    def developed(self, raw: Pixels, level: int, threads: int = 1, well: float | None = None) -> Strips:
        nearest, balance = self.uses[level]
        fitted = self.fitted.for_light(nearest, self.white_electrons[level])
        return fitted.developed(raw, nearest, threads, well, balance)

    @property
    def is_known(self) -> bool:
        return self.fitted.is_known

    @property
    def cost(self) -> tuple[float, int]:
        return self.fitted.cost

    @property
    def reach(self) -> int:
        return self.fitted.reach

    @property
    def content(self) -> bytes:
        parts = [self.fitted.content]
        for level, balance in self.uses:
            matrix = np.empty(0) if balance.matrix is None else balance.matrix.ravel()
            parts.append(np.r_[level, balance.gains, matrix].tobytes())
        return b"".join(parts)


def serving(fitted: FittedDemosaicker, pattern: Pattern, sensor: Sensor, recalibrates: bool) -> Demosaicker:
    """Return a demosaicker itself if it was fitted for this pattern and sensor, or else with a white balance.

    A new lamp is always calibrated for. Any other change is, only if the camera ``recalibrates``.
    """
    bands = pattern.tile.shape[2]
    fitted_lamps = fitted.sensor.whites(bands)
    actual_lamps = sensor.whites(bands)
    has_same_lamps = fitted_lamps.shape == actual_lamps.shape and np.allclose(fitted_lamps, actual_lamps)
    has_same_filters = np.array_equal(fitted.pattern.tile, pattern.tile)
    if has_same_lamps and has_same_filters and _electronics(fitted.sensor) == _electronics(sensor):
        return fitted
    has_new_lamp = not all(np.isclose(fitted_lamps, lamp).all(axis=1).any() for lamp in actual_lamps)
    return WhiteBalanced.of(fitted, pattern, sensor, calibrated=recalibrates or has_new_lamp)


def _electronics(sensor: Sensor) -> dict[str, object]:
    """Return all of a sensor that a fit depends on, but for its light."""
    record = replace(sensor, over_exposure=None).record
    record.pop("illuminant", None)
    return record


def _nearest_lamp(fitted_sensor: Sensor, new_sensor: Sensor, lamp: int) -> int:
    """Return the index of the fitted sensor's lamp whose spectrum is nearest to the new sensor's ``lamp``."""
    if not (fitted_sensor.light and new_sensor.light):
        return 0
    distances = np.abs(fitted_sensor.light.photons - new_sensor.light.photons[lamp]).sum(axis=1)
    return int(distances.argmin())
