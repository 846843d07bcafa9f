"""The ways in which one sensor is used, each with its own demosaicker, and their average error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cfa.camera.exposure import EXPOSURES, Exposure
from cfa.patterns.tiles import Array, Pixels

_STRIP = 32
_LEAST_ERROR = 1e-10


class Step(NamedTuple):
    """An amount of light and a mode. Each is None where the sensor does not state it or has only one mode."""

    electrons: float | None = None
    binning: int | None = None

    @property
    def name(self) -> str:
        """What a metric's name ends in, such as ``100e_bin2``."""
        parts = [f"{self.electrons:.10g}e"] if self.electrons else []
        return "_".join(parts + [f"bin{self.binning}"] * bool(self.binning))

    @property
    def title(self) -> str:
        """The same for people.

        >>> Step(1000).title, Step(None, 1).title, Step(60, 2).title
        ('1,000 e⁻', 'full', '60 e⁻ binned 2×2')
        """
        parts = [f"{self.electrons:,.10g} e⁻"] if self.electrons else []
        mode = "full" if self.binning == 1 else f"binned {self.binning}×{self.binning}"
        return " ".join(parts + [mode] * bool(self.binning))

    @property
    def parts(self) -> list["Step"]:
        """The steps that it counts towards: itself, its light in any mode, and its mode in any light."""
        wider = (self, Step(self.electrons), Step(None, self.binning))
        return [step for step in dict.fromkeys(wider) if any(step)]


def steps_in(record: Mapping[str, Any]) -> list[Step]:
    """Return the steps of a sensor's record or a protocol, by mode and then dimmest first."""
    amounts, modes = (np.atleast_1d(record.get(key, [None])).tolist() for key in ("electrons", "binning"))
    return [Step(amount, mode if modes[1:] else None) for mode in modes for amount in amounts]


@dataclass(frozen=True)
class Level:
    """A light, how much of it, and how the pixels are read. Signals are on the scale 0–255.

    light: its number among the sensor's lights.
    noise: standard deviation of the read noise.
    shot: variance added for each unit of signal.
    electrons: what white gives, if the noise was stated that way.
    binning: the side of the square of pixels that is read as one value, their mean, with one read noise.
    has_modes: whether its sensor has other levels with another binning.
    """

    light: int = 0
    noise: float = 0.0
    shot: float = 0.0
    exposure: Exposure = EXPOSURES["equal"]
    electrons: float | None = None
    binning: int = 1
    has_modes: bool = False

    @property
    def step(self) -> str:
        """Names the amount of light and the mode. Levels of one step differ only in lamp or read noise."""
        return Step(self.electrons, self.binning if self.has_modes else None).name

    @property
    def value_noise(self) -> tuple[float, float]:
        """``noise`` and ``shot`` of one raw value, where those are of one pixel."""
        return self.noise / self.binning**2, self.shot / self.binning**2

    def read_out(self, signal: Pixels, normal: Pixels) -> Pixels:
        """Add this level's noise, by scaling the standard normal samples ``normal``."""
        raw, (noise, shot) = np.empty_like(signal), self.value_noise
        for top in range(0, len(signal), _STRIP):
            rows = slice(top, top + _STRIP)
            spread = np.sqrt(noise**2 + shot * np.maximum(signal[rows], 0)) if shot else np.float32(noise)
            raw[rows] = signal[rows] + spread * normal[rows]
        return raw


def shares(levels: Sequence[Level], errors: ArrayLike) -> Array:
    """Return each level's weight in the average error, which is also the average's derivative by its error.

    Errors are averaged as they are within a step, and in dB over the steps, where a plain mean would see only
    the dimmest light.

    >>> shares([Level(noise=1), Level(noise=4)], [2, 8]).tolist()
    [0.5, 0.5]
    >>> shares([Level(electrons=1000), Level(electrons=100)], [2, 8]).round(9).tolist()
    [1.0, 0.25]
    """
    steps = list(dict.fromkeys(level.step for level in levels))
    if len(steps) == 1:
        return np.full(len(levels), 1 / len(levels))
    step = np.array([steps.index(level.step) for level in levels])
    totals = np.maximum(np.bincount(step, np.asarray(errors, float)), _LEAST_ERROR)
    average = np.exp(np.log(totals / np.bincount(step)).mean())
    weights: Array = average / (len(steps) * totals[step])
    return weights
