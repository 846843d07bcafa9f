"""The requirements as manufactured parts meet them: the yield, and the constraints that centre a design.

A *part* is one manufactured copy of a tile. The *yield* is the share of parts that meet every limit together.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cfa.camera.process import Errors, Parts, Process
from cfa.camera.sensor import Sensor
from cfa.patterns.tiles import Array, distinct_filters
from cfa.scores.checks import ROUNDING
from cfa.scores.figures import required_figure
from cfa.scores.measured import Measured
from cfa.scores.signals import Signals
from objectives.requirements import LitTile, Requirement, log_ratio, measure_parts


@dataclass(frozen=True)
class Samples:
    """A set of seeded parts."""

    count: int
    seed: int


# Each set has one use, so the parts that measure a yield have chosen nothing. No user's seed is this large.
TO_SET_LIMITS = Samples(2000, seed=2**32)
TO_CENTRE = Samples(2000, seed=2**32 + 1)
TO_MEASURE = Samples(1000, seed=2**32 + 2)

# The parts of one batch, times their pixels squared, which is what their colour matrices' memory grows with.
_BATCH_SIZE = 8000
_MOST_PARTS_IN_A_BATCH = 125
# Measuring may stop after so many parts, once the yield is so many standard errors below the one required.
_FEWEST_PARTS = 125
_CLEAR_MISS = 4


@dataclass(frozen=True)
class Yield:
    """How some parts stand against the limits.

    Attributes
    ----------
    ratios
        For each requirement, parts × lamps: the figure over its limit, which is above 1 where it is missed.
    """

    ratios: Mapping[str, Array]

    @property
    def worst_ratios(self) -> Array:
        """Each part's largest ratio."""
        worst: Array = np.hstack(list(self.ratios.values())).max(axis=1)
        return worst

    @property
    def passes(self) -> NDArray[np.bool_]:
        """Whether each part meets every limit."""
        return self.worst_ratios <= 1 + ROUNDING

    @property
    def share(self) -> float:
        """The share of the parts that meet every limit."""
        return float(self.passes.mean())

    @property
    def shares_lost(self) -> dict[str, Array]:
        """For each requirement and lamp, the share of the parts that miss that limit."""
        return {name: np.mean(ratios > 1 + ROUNDING, axis=0) for name, ratios in self.ratios.items()}

    def ratio_for(self, share: float) -> float:
        """Return the factor by which all limits would have to be eased for this share to pass."""
        rising = np.sort(self.worst_ratios)
        return float(rising[math.ceil(round(share * len(rising), 9)) - 1])


@dataclass(frozen=True, eq=False)
class Manufacture:
    """A process, and the limits that its parts must meet. The methods take the tile that is meant.

    Attributes
    ----------
    process
        The spreads of the factory's errors.
    sensor, signals
        The sensor, whose lights are the lamps to check, and any signals to tell apart.
    requirements
        The figures that have a limit, by name.
    limits
        For each of them, a part's limit under each lamp, or one limit if no lamp changes the figure.
    min_yield
        The share of parts that must meet them, if any must.
    deviations
        While a design is being centred: the standard deviations by which it must keep clear of each limit.
    """

    process: Process
    sensor: Sensor
    signals: Signals | None
    requirements: Mapping[str, Requirement]
    limits: Mapping[str, Array] = field(default_factory=dict)
    min_yield: float | None = None
    deviations: float | None = None

    def figures(self, tile: Array, samples: Samples) -> dict[str, Array]:
        """Return each requirement's figure as parts × lamps."""
        return _joined(list(self._figures_by_batch(tile, samples)))

    def yield_of(self, tile: Array, samples: Samples = TO_MEASURE, may_stop_early: bool = False) -> Yield:
        """Measure a tile's yield. With ``may_stop_early``, a clear miss takes fewer parts."""
        batches = []
        for figures in self._figures_by_batch(tile, samples):
            batches.append(self._ratios(figures))
            if may_stop_early and self._is_clear_miss(Yield(_joined(batches))):
                break
        return Yield(_joined(batches))

    def excesses(self, tile: Array) -> list[Measured]:
        """Return the constraints that centre a design: one for each limit, lamp and case.

        With e = log(figure / limit) in each of a few balanced parts, and z the ``deviations``:

            mean(e) + z · standard deviation(e) ≤ 0
        """
        assert self.deviations is not None
        filters, _ = distinct_filters(tile)
        errors = self.process.balanced_errors(len(filters))
        parts = errors.applied_to(tile, self._wavelengths(tile))
        lit = LitTile(parts.tiles, self.sensor, self.signals)
        excesses = []
        for name, limits in self.limits.items():
            figure = measure_parts(self.requirements[name], lit)
            by_part = log_ratio(name, figure, limits[:, None])
            excesses.append(_mean_plus_deviations(by_part, self.deviations, parts))
        return excesses

    def _wavelengths(self, tile: Array) -> Array:
        return LitTile(tile, self.sensor).wavelengths

    def _figures_by_batch(self, tile: Array, samples: Samples) -> Iterator[dict[str, Array]]:
        wavelengths = self._wavelengths(tile)
        errors = self.process.random_errors(tile, wavelengths, samples.count, samples.seed)
        pixels = tile.shape[0] * tile.shape[1]
        batch_size = int(np.clip(_BATCH_SIZE // pixels**2, 1, _MOST_PARTS_IN_A_BATCH))
        for first in range(0, samples.count, batch_size):
            batch = slice(first, first + batch_size)
            parts = Errors(errors.thickness[batch], errors.shift[batch]).applied_to(tile, wavelengths)
            lit = LitTile(parts.tiles, self.sensor, self.signals)
            figures = {}
            for name, requirement in self.requirements.items():
                by_case = measure_parts(requirement, lit).values
                figures[name] = required_figure(name).worst(by_case, axis=2)
            yield figures

    def _ratios(self, figures: Mapping[str, Array]) -> dict[str, Array]:
        """Divide figures by their limits. A figure that is no number misses its limit."""
        ratios = {}
        for name, limits in self.limits.items():
            ratio = required_figure(name).ratio(figures[name], limits)
            ratios[name] = np.nan_to_num(ratio, nan=np.finfo(float).max)
        return ratios

    def _is_clear_miss(self, so_far: Yield) -> bool:
        count = len(so_far.worst_ratios)
        if self.min_yield is None or count < _FEWEST_PARTS:
            return False
        return so_far.share < self.min_yield - _CLEAR_MISS * standard_error(self.min_yield, count)


def standard_error(share: float, count: int) -> float:
    """Return the standard error of a yield that is measured on so many parts."""
    return math.sqrt(share * (1 - share) / count)


def _joined(batches: list[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def _mean_plus_deviations(by_part: Measured, deviations: float, parts: Parts) -> Measured:
    """Return mean + deviations · standard deviation over the parts, flattened, and its gradient."""
    values = by_part.values
    mean = values.mean(axis=0)
    spread = np.maximum(values.std(axis=0), 1e-9)

    def gradient(weights: Array) -> Array:
        slopes = (1 + deviations * (values - mean) / spread) / len(values)
        return parts.pull_back(by_part.gradient(weights.reshape(mean.shape) * slopes))

    return Measured((mean + deviations * spread).ravel(), gradient)
