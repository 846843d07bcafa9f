"""Checks of a pattern's metrics against its limits. Sweeps, comparisons and reviews all use these."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cfa.scores.figures import FIGURES, Figure, required_figure

MAX_SNR10 = "max_snr10"

# A descent ends within 0.2% of a limit that holds it back.
_AT_THE_LIMIT = 0.995
# Two ways to compute one figure agree to this share of it.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Check:
    """One figure of a camera, beside the most that it may be.

    Attributes
    ----------
    figure
        What is limited.
    lamp
        The lamp's index among those of the requirements. It is None for ``max_snr10``.
    value
        The camera's figure. One that was not measured is NaN, and misses its limit.
    limit
        The largest value allowed.
    """

    figure: Figure
    lamp: int | None
    value: float
    limit: float

    @property
    def ratio(self) -> float:
        """The figure over its limit."""
        return math.inf if math.isnan(self.value) else self.value / self.limit

    @property
    def is_missed(self) -> bool:
        """Whether the figure is above its limit by more than rounding."""
        return self.ratio > 1 + _ROUNDING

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
        For each requirement, the largest value allowed under each lamp.
        A figure that no lamp changes has one limit.
    """
    checks = []
    for requirement, limits_by_lamp in limits.items():
        figure = required_figure(requirement)
        variants = figure.by_lamp(lamps, len(limits_by_lamp))
        for lamp, (variant, limit) in enumerate(zip(variants, limits_by_lamp, strict=True)):
            checks.append(Check(figure, lamp, metrics.get(variant.name, math.nan), float(limit)))
    return checks


def max_snr10_check(metrics: Mapping[str, float]) -> Check | None:
    """Return the check of SNR10 against ``max_snr10``, or None if the metrics hold no such limit.

    This SNR10 is the mean over the lights that the camera was designed for.
    """
    if MAX_SNR10 not in metrics:
        return None
    figure = FIGURES["snr10_electrons"]
    return Check(figure, None, metrics.get(figure.name, math.nan), metrics[MAX_SNR10])
