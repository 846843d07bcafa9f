"""A winner's margin over a baseline, and the trade-offs among candidates."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from scipy import special

Item = TypeVar("Item")

FEWEST_IMAGES = 3
_TIE_DB = 0.1


@dataclass(frozen=True)
class Margin:
    """The winner's CPSNR less a baseline's, in dB, with a paired 95% t interval over the test images."""

    baseline: str
    is_best_baseline: bool
    db: float
    low: float | None
    high: float | None
    images: int

    @classmethod
    def between(cls, winner: Sequence[float], other: Sequence[float], baseline: str, is_best: bool) -> Self:
        gaps = np.subtract(winner, other)
        mean = float(gaps.mean())
        if len(gaps) < FEWEST_IMAGES:
            return cls(baseline, is_best, mean, None, None, len(gaps))
        reach = float(special.stdtrit(len(gaps) - 1, 0.975) * gaps.std(ddof=1) / np.sqrt(len(gaps)))
        return cls(baseline, is_best, mean, mean - reach, mean + reach, len(gaps))

    @property
    def is_tie(self) -> bool:
        """Whether the whole interval is too near zero to matter."""
        return self.low is not None and self.high is not None and -_TIE_DB < self.low <= self.high < _TIE_DB

    def __str__(self) -> str:
        over = f"{self.db:+z.2f} dB over {self.baseline}" + (
            ", the best baseline" if self.is_best_baseline else ""
        )
        if self.low is None or self.high is None:
            return f"{over}: {self.images} test image{'s are' if self.images > 1 else ' is'} too few to tell."
        interval = f"{over} (95% interval {self.low:+z.2f} to {self.high:+z.2f})"
        if self.is_tie:
            return f"{interval}: no practical difference."
        if self.low < 0 < self.high:
            return f"{interval}: {self.images} test images are too few to tell."
        return f"{interval}."


@dataclass(frozen=True)
class NetworkCheck:
    """The finalists with a network each. The orders are by CPSNR on ``split``, best first.

    ``cpsnr`` has each one's score there with LMMSE, and with its network.
    """

    split: str
    steps: int
    margins: Sequence[Margin]
    linear_order: Sequence[str]
    network_order: Sequence[str]
    cpsnr: Mapping[str, Sequence[float]]

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        return cls(**{**saved, "margins": [Margin(**margin) for margin in saved["margins"]]})

    def lines(self) -> list[str]:
        first = self.network_order[0]
        if self.linear_order != self.network_order:
            outcome = "the order changes"
        elif first in (margin.baseline for margin in self.margins):
            outcome = f"{first} leads on those scenes, as it does with LMMSE"
        else:
            outcome = "the order holds"
        scores = (
            f"{name} {self.cpsnr[name][0]:.2f} → {self.cpsnr[name][1]:.2f}" for name in self.network_order
        )
        return [
            f"With a network of {self.steps} steps each ({self.split}), {outcome}.",
            f"CPSNR there, LMMSE → network: {'; '.join(scores)}.",
            *(f"With networks, {margin}" for margin in self.margins),
        ]


def pareto_front(
    items: Iterable[Item], error: Callable[[Item], float], cost: Callable[[Item], float]
) -> list[Item]:
    """Return the items that no other beats in both error and cost, cheapest first.

    A costlier item must gain a ten-thousandth of the error, so that copies of one optimum count once.

    >>> pareto_front([(9, 3), (7, 4), (8, 5), (6, 6)], error=lambda p: p[0], cost=lambda p: p[1])
    [(9, 3), (7, 4), (6, 6)]
    """
    front: list[Item] = []
    for item in sorted(items, key=lambda item: (cost(item), error(item))):
        if not front or error(item) < error(front[-1]) * (1 - 1e-4):
            front.append(item)
    return front
