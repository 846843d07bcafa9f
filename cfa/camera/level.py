"""The ways in which one sensor is used, and how their errors are averaged.

A *mode* is one binning of the pixels. A *step* is an amount of light in one mode. A *level* is a step under
one lamp and with one read noise. Each level has its own demosaicker.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cfa.camera.exposure import EXPOSURES, Exposure
from cfa.patterns.tiles import Array, Pixels

_STRIP_ROWS = 32
_LEAST_ERROR = 1e-10


class Step(NamedTuple):
    """An amount of light and a binning mode, at which scores are reported.

    Attributes
    ----------
    electrons
        What white gives. None where the sensor does not state it.
    binning
        The side of the square of pixels that is read as one value. None where the sensor has only one mode.
    """

    electrons: float | None = None
    binning: int | None = None

    @property
    def name(self) -> str:
        """The step as the ending of a metric's name, such as ``100e_bin2``."""
        words = []
        if self.electrons:
            words.append(f"{self.electrons:.10g}e")
        if self.binning:
            words.append(f"bin{self.binning}")
        return "_".join(words)

    @property
    def title(self) -> str:
        """The step as a heading for people.

        >>> Step(1000).title, Step(None, 1).title, Step(60, 2).title
        ('1,000 e⁻', 'full', '60 e⁻ binned 2×2')
        """
        words = []
        if self.electrons:
            words.append(f"{self.electrons:,.10g} e⁻")
        if self.binning == 1:
            words.append("full")
        elif self.binning:
            words.append(f"binned {self.binning}×{self.binning}")
        return " ".join(words)

    @property
    def parts(self) -> list["Step"]:
        """The averages that this step counts towards: itself, its light in any mode, its mode in any light.

        >>> [part.name for part in Step(60, 2).parts]
        ['60e_bin2', '60e', 'bin2']
        """
        in_any_mode = Step(self.electrons, None)
        in_any_light = Step(None, self.binning)
        distinct = dict.fromkeys((self, in_any_mode, in_any_light))
        return [step for step in distinct if step.electrons or step.binning]


def steps_in(record: Mapping[str, Any]) -> list[Step]:
    """Return the steps of a sensor's record or a protocol, by mode and then dimmest first."""
    amounts = np.atleast_1d(record.get("electrons", [None])).tolist()
    modes = np.atleast_1d(record.get("binning", [None])).tolist()
    if len(modes) == 1:  # A step does not name the only mode.
        modes = [None]
    return [Step(amount, mode) for mode in modes for amount in amounts]


@dataclass(frozen=True)
class Level:
    """One way to use a sensor: a light, how much of it, and how the pixels are read.

    Signals are on the scale 0–255.

    Attributes
    ----------
    light
        The lamp's index among the sensor's lights.
    noise
        The standard deviation of the read noise.
    shot
        The variance added for each unit of signal.
    exposure
        The rule that sets the gain on every signal.
    electrons
        What white gives, if the noise was stated that way.
    binning
        The side of the square of pixels that is read as one value, their mean, with one read noise.
    has_modes
        Whether the sensor has other levels with another binning.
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
        """The name of this level's amount of light and mode. Levels that share it differ in lamp or noise."""
        return Step(self.electrons, self.binning if self.has_modes else None).name

    @property
    def value_noise(self) -> tuple[float, float]:
        """The read noise and the shot factor of one raw value, which is the mean of its binned pixels."""
        pixels = self.binning**2
        return self.noise / pixels, self.shot / pixels

    def read_out(self, signal: Pixels, normal: Pixels) -> Pixels:
        """Return a raw image with read and shot noise: signal + √(noise² + shot · signal) · normal.

        ``normal`` has one standard normal sample for each value of ``signal``.
        """
        noise, shot = self.value_noise
        raw = np.empty_like(signal)
        for top in range(0, len(signal), _STRIP_ROWS):
            rows = slice(top, top + _STRIP_ROWS)
            deviation = np.sqrt(noise**2 + shot * np.maximum(signal[rows], 0)) if shot else np.float32(noise)
            raw[rows] = signal[rows] + deviation * normal[rows]
        return raw


def shares(levels: Sequence[Level], errors: ArrayLike) -> Array:
    """Return each level's weight in the average error, given each level's squared error.

    Errors are averaged as they are within a step, and in dB over the steps, where a plain mean would see only
    the dimmest light. With S steps, and T_s the sum of the n_s errors of step s:

        average = (Π_s T_s / n_s) ^ (1/S)        weight of a level of step s = average / (S · T_s)

    The weighted errors add up to the average, and each weight is also its derivative by that error.

    >>> shares([Level(noise=1), Level(noise=4)], [2, 8]).tolist()
    [0.5, 0.5]
    >>> shares([Level(electrons=1000), Level(electrons=100)], [2, 8]).round(9).tolist()
    [1.0, 0.25]
    """
    steps = list(dict.fromkeys(level.step for level in levels))
    if len(steps) == 1:
        return np.full(len(levels), 1 / len(levels))
    step_of_level = np.array([steps.index(level.step) for level in levels])
    step_totals = np.maximum(np.bincount(step_of_level, np.asarray(errors, float)), _LEAST_ERROR)
    step_means = step_totals / np.bincount(step_of_level)
    average = np.exp(np.log(step_means).mean())
    weights: Array = average / (len(steps) * step_totals[step_of_level])
    return weights
