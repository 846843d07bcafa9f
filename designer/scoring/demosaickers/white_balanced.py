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

    For each level of that sensor, ``uses`` has the nearest level of ``fitted``, and the balance for it.
    """

    fitted: FittedDemosaicker
    uses: tuple[tuple[int, Balance], ...]

    @classmethod
    def of(cls, fitted: FittedDemosaicker, pattern: Pattern, sensor: Sensor, calibrated: bool = True) -> Self:
        """Serve another sensor, or filters that came out otherwise in the same layout.

        Unless it is ``calibrated``, it makes up only for the exposure.
        """
        own = fitted.sensor
        uses = []
        for number, level in enumerate(sensor.levels):
            lamp = _nearest_lamp(own, sensor, level.light)
            nearest = own.nearest_level(level.binning, lamp, level.noise, level.electrons)
            layout = read_out_layout(fitted.pattern, level.binning)
            meant = own.raw_whites(fitted.pattern.tile, nearest)
            actual = sensor.raw_whites(pattern.tile, number)
            if not calibrated:
                gain = own.gain(pattern.tile, nearest) / sensor.gain(pattern.tile, number)
                balance = Balance(layout, np.full(layout.max() + 1, gain))
            elif own.light and not own.target.is_spectra:
                balance = Balance.of_colours(layout, meant, actual, fitted.filters[nearest], own.light.bands)
            else:
                balance = Balance.of_whites(layout, meant, actual)
            uses.append((nearest, balance))
        return cls(pattern, sensor, fitted.linear, fitted, tuple(uses))

    def developed(self, raw: Pixels, level: int, threads: int = 1, well: float | None = None) -> Strips:
        nearest, balance = self.uses[level]
        return self.fitted.developed(raw, nearest, threads, well, balance)

    @property
    def is_known(self) -> bool:
        return self.fitted.is_known

    @property
    def cost(self) -> tuple[float, int]:
        return self.fitted.cost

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
    known, met = fitted.sensor.whites(bands), sensor.whites(bands)
    has_same_lamps = known.shape == met.shape and np.allclose(known, met)
    has_same_filters = np.array_equal(fitted.pattern.tile, pattern.tile)
    if has_same_lamps and has_same_filters and _electronics(fitted.sensor) == _electronics(sensor):
        return fitted
    has_new_lamp = not all(np.isclose(known, lamp).all(axis=1).any() for lamp in met)
    return WhiteBalanced.of(fitted, pattern, sensor, calibrated=recalibrates or has_new_lamp)


def _electronics(sensor: Sensor) -> dict[str, object]:
    """Return all of a sensor that a fit depends on, but for its light."""
    record = replace(sensor, over_exposure=None).record
    record.pop("illuminant", None)
    return record


def _nearest_lamp(own: Sensor, other: Sensor, lamp: int) -> int:
    """Return which of its own lights is most like one of another sensor's."""
    if not (own.light and other.light):
        return 0
    distances = np.abs(own.light.photons - other.light.photons[lamp]).sum(axis=1)
    return int(distances.argmin())
