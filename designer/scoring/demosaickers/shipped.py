"""A demosaicker as it ships: its kernels are fixed, and only its white balance follows the light."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cfa.camera.sensor import Sensor
from cfa.demosaicking.balance import Balance, read_out_layout
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import Pixels
from designer.scoring.demosaickers.base import Demosaicker, Fitted, Strips


@dataclass(frozen=True, eq=False, repr=False)
class Shipped(Demosaicker):
    """``uses`` has, for each level of the sensor, the nearest of ``fitted`` and the balance for it."""

    fitted: Fitted
    uses: tuple[tuple[int, Balance], ...]

    @classmethod
    def of(cls, fitted: Fitted, pattern: Pattern, sensor: Sensor, calibrated: bool = True) -> Self:
        """Serve another sensor, or filters that came out otherwise in the same layout.

        Unless it is ``calibrated``, it makes up only for the exposure.
        """
        own, uses = fitted.sensor, []
        for number, level in enumerate(sensor.levels):
            lamp = None
            if own.light and sensor.light:
                distances = np.abs(own.light.photons - sensor.light.photons[level.light]).sum(axis=1)
                lamp = own.light.names[distances.argmin()]
            nearest = own.nearest_level(level.binning, lamp, level.noise, level.electrons)
            layout = read_out_layout(fitted.pattern, level.binning)
            meant, actual = (
                own.raw_whites(fitted.pattern.tile, nearest),
                sensor.raw_whites(pattern.tile, number),
            )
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
    def cost(self) -> tuple[float, int]:
        return self.fitted.cost

    @property
    def content(self) -> bytes:
        numbers = (
            np.r_[n, each.gains, [] if each.matrix is None else each.matrix.ravel()] for n, each in self.uses
        )
        return self.fitted.content + b"".join(each.tobytes() for each in numbers)
