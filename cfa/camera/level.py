"""The ways in which one sensor is used, each with its own demosaicker, and their average error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cfa.camera.exposure import EXPOSURES, Exposure
from cfa.patterns.tiles import Array, Pixels

_STRIP = 32
_LEAST_ERROR = 1e-10


@dataclass(frozen=True)
class Level:
    """A light, how much of it, and how the pixels are read. Signals are on the scale 0–255.

    light: its number among the sensor's lights.
    noise: standard deviation of the read noise.
    shot: variance added for each unit of signal.
    electrons: what white gives, if the noise was stated that way.
    """

    light: int = 0
    noise: float = 0.0
    shot: float = 0.0
    exposure: Exposure = EXPOSURES["equal"]
    electrons: float | None = None

    @property
    def step(self) -> str:
        """Names the amount of light. Levels of one step differ only in their lamp or their read noise."""
        return f"{self.electrons:.10g}e" if self.electrons else ""

    def read_out(self, signal: Pixels, normal: Pixels) -> Pixels:
        """Add this level's noise, by scaling the standard normal samples ``normal``."""
        raw = np.empty_like(signal)
        for top in range(0, len(signal), _STRIP):
            rows = slice(top, top + _STRIP)
            spread = (
                np.sqrt(self.noise**2 + self.shot * np.maximum(signal[rows], 0))
                if self.shot
                else np.float32(self.noise)
            )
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
