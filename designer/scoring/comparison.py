"""A winner's margin over a baseline, and the trade-offs among candidates."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np
from scipy import special

Item = TypeVar("Item")

FEWEST_IMAGES = 3
TIE_DB = 0.1


def gap_in_words(db: float) -> str:
    """Say a lead the right way round.

    >>> gap_in_words(1.294), gap_in_words(-1.294), gap_in_words(-0.001)
    ('+1.29 dB over', '1.29 dB behind', '+0.00 dB over')
    """
    return f"{-db:.2f} dB behind" if round(db, 2) < 0 else f"{db:+z.2f} dB over"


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
        return self.low is not None and self.high is not None and -TIE_DB < self.low <= self.high < TIE_DB

    @property
    def is_open(self) -> bool:
        """Whether more test images could change who leads."""
        return self.low is None or self.high is None or (self.low < 0 < self.high and not self.is_tie)

    @property
    def images_to_settle(self) -> int:
        """How many images like these would leave zero out of the interval, or show a tie."""
        if self.low is None or self.high is None:
            return FEWEST_IMAGES
        spread = (self.high - self.low) / 2 * np.sqrt(self.images) / special.stdtrit(self.images - 1, 0.975)
        room = max(abs(self.db), TIE_DB - abs(self.db))

        def settles(count: int) -> bool:
            return bool(special.stdtrit(count - 1, 0.975) * spread / np.sqrt(count) < room)

        return bisect_left(range(99_999), True, self.images + 1, key=settles)

    def turned(self, name: str) -> Self:
        """Return the baseline's margin over the one with this name."""
        low, high = (None if end is None else -end for end in (self.high, self.low))
        return replace(self, baseline=name, is_best_baseline=False, db=-self.db, low=low, high=high)

    def __str__(self) -> str:
        is_behind = round(self.db, 2) < 0
        said = self.turned(self.baseline) if is_behind else self
        over = f"{gap_in_words(self.db)} {self.baseline}{', the best baseline' * self.is_best_baseline}"
        if said.low is None or said.high is None:
            return f"{over}: {self.images} test image{'s are' if self.images > 1 else ' is'} too few to tell."
        sign = "" if is_behind else "+"
        interval = f"{over} (95% interval {said.low:{sign}z.2f} to {said.high:{sign}z.2f})"
        if self.is_tie:
            return f"{interval}: no practical difference."
        return (
            f"{interval}: {self.images} test images are too few to tell." if self.is_open else f"{interval}."
        )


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
