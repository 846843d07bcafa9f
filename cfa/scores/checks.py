"""Checks of a pattern's metrics against its limits. Sweeps, comparisons and reviews all use these."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cfa.scores.figures import FIGURES, YIELD, Figure, required_figure

MAX_SNR10 = "max_snr10"

# A descent ends within 0.2% of a limit that holds it back.
_AT_THE_LIMIT = 0.995
# Two ways to compute one figure agree to this share of it.
ROUNDING = 1e-9
_MOST_DECIMALS = 6


@dataclass(frozen=True)
class Check:
    """One figure of a camera, beside its limit.

    Attributes
    ----------
    figure
        What is limited.
    lamp
        The lamp's index among those of the requirements. It is None for ``max_snr10`` and the yield.
    value
        The camera's figure. One that was not measured is NaN, and misses its limit.
    limit
        The worst value allowed.
    """

    figure: Figure
    lamp: int | None
    value: float
    limit: float

    @property
    def ratio(self) -> float:
        """How the figure stands against its limit. Above 1 is a miss, whichever direction is better."""
        return math.inf if math.isnan(self.value) else float(self.figure.ratio(self.value, self.limit))

    @property
    def is_missed(self) -> bool:
        """Whether the figure is beyond its limit by more than rounding."""
        return self.ratio > 1 + ROUNDING

    @property
    def decimals(self) -> int:
        """The figure's usual decimals, or as many more as it takes to tell a miss from its limit."""
        decimals = self.figure.decimals
        while self.is_missed and decimals < _MOST_DECIMALS:
            if f"{self.value:.{decimals}f}" != f"{self.limit:.{decimals}f}":
                break
            decimals += 1
        return decimals

    @property
    def is_of_yield(self) -> bool:
        """Whether this is the check of ``min_yield``."""
        return self.figure.name == YIELD

    @property
    def binds(self) -> bool:
        """Whether the figure meets its limit within 0.5%, so that the limit probably held the design back."""
        return self.ratio >= _AT_THE_LIMIT and not self.is_missed


def lamp_checks(
    metrics: Mapping[str, float], lamps: Sequence[str], limits: Mapping[str, Sequence[float]]
) -> list[Check]:
    """Return a check for every limit of every requirement.

    Parameters
    ----------
    metrics
        A pattern's figures, by their names in MLflow.
    lamps
        The names of the lamps under which the requirements must hold.
    limits
        For each requirement, the worst value allowed under each lamp.
        A figure that no lamp changes has one limit.
    """
    checks = []
    for requirement, limits_by_lamp in limits.items():
        figure = required_figure(requirement)
        variants = figure.by_lamp(lamps, len(limits_by_lamp))
        for lamp, (variant, limit) in enumerate(zip(variants, limits_by_lamp, strict=True)):
            checks.append(Check(figure, lamp, metrics.get(variant.name, math.nan), float(limit)))
    return checks


def yield_check(metrics: Mapping[str, float], min_yield: float) -> Check:
    """Return the check of a pattern's yield, in per cent. ``min_yield`` is a share, from 0 to 1."""
    return Check(FIGURES[YIELD], None, metrics.get(YIELD, math.nan), 100 * min_yield)


def max_snr10_check(metrics: Mapping[str, float]) -> Check | None:
    """Return the check of SNR10 against ``max_snr10``, or None if the metrics hold no such limit.

    This SNR10 is the mean over the lights that the camera was designed for.
    """
    if MAX_SNR10 not in metrics:
        return None
    figure = FIGURES["snr10_electrons"]
    return Check(figure, None, metrics.get(figure.name, math.nan), metrics[MAX_SNR10])
