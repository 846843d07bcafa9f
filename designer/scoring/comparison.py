"""A winner's margin over a baseline, and the trade-offs among candidates."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np
from scipy import special

Item = TypeVar("Item")

# With fewer test images than this, a margin gets no interval.
FEWEST_IMAGES = 3
# A difference in CPSNR of less than this does not matter in practice.
TIE_DB = 0.1
_MOST_IMAGES = 99_999


def gap_in_words(db: float) -> str:
    """Put a difference in dB into words: "over" if it is a lead, and "behind" if it is not.

    >>> gap_in_words(1.294), gap_in_words(-1.294), gap_in_words(-0.001)
    ('+1.29 dB over', '1.29 dB behind', '+0.00 dB over')
    """
    if round(db, 2) < 0:
        return f"{-db:.2f} dB behind"
    return f"{db:+z.2f} dB over"


def _t_quantile(images: int) -> float:
    """Return Student's t for a two-sided 95% interval on the mean of so many images."""
    return float(special.stdtrit(images - 1, 0.975))


@dataclass(frozen=True)
class Margin:
    """The winner's CPSNR less a baseline's, in dB, with a paired 95% t interval over the test images.

    With d the difference on each of n images, and s the standard deviation of d, the interval is

        mean(d) ± t(0.975, n − 1) · s / √n

    Attributes
    ----------
    baseline, is_best_baseline
        The baseline's name, and whether it is the best of the baselines.
    db
        The mean difference.
    low, high
        The ends of the interval, or None if there are too few images for one.
    images
        The number of test images.
    """

    baseline: str
    is_best_baseline: bool
    db: float
    low: float | None
    high: float | None
    images: int

    @classmethod
    def between(cls, winner: Sequence[float], other: Sequence[float], baseline: str, is_best: bool) -> Self:
        """Return the margin between two patterns' scores on the same images. ``other`` is the baseline's."""
        differences = np.subtract(winner, other)
        images = len(differences)
        mean = float(differences.mean())
        if images < FEWEST_IMAGES:
            return cls(baseline, is_best, mean, None, None, images)
        half_width = float(_t_quantile(images) * differences.std(ddof=1) / np.sqrt(images))
        return cls(baseline, is_best, mean, mean - half_width, mean + half_width, images)

    @property
    def is_tie(self) -> bool:
        """Whether the whole interval is too near zero to matter."""
        if self.low is None or self.high is None:
            return False
        return -TIE_DB < self.low <= self.high < TIE_DB

    @property
    def is_open(self) -> bool:
        """Whether more test images could change who leads."""
        if self.low is None or self.high is None:
            return True
        return self.low < 0 < self.high and not self.is_tie

    @property
    def images_to_settle(self) -> int:
        """How many images like these would leave zero out of the interval, or show a tie."""
        if self.low is None or self.high is None:
            return FEWEST_IMAGES
        half_width = (self.high - self.low) / 2
        standard_deviation = half_width * np.sqrt(self.images) / _t_quantile(self.images)
        # A narrower interval than this either leaves out zero, or lies within ±TIE_DB.
        needed_half_width = max(abs(self.db), TIE_DB - abs(self.db))

        def settles(images: int) -> bool:
            return bool(_t_quantile(images) * standard_deviation / np.sqrt(images) < needed_half_width)

        return bisect_left(range(_MOST_IMAGES), True, lo=self.images + 1, key=settles)

    def turned(self, name: str) -> Self:
        """Return the same comparison from the other side: the baseline's margin over the winner, ``name``."""
        low = None if self.high is None else -self.high
        high = None if self.low is None else -self.low
        return replace(self, baseline=name, is_best_baseline=False, db=-self.db, low=low, high=high)

    def __str__(self) -> str:
        sentence = f"{gap_in_words(self.db)} {self.baseline}"
        if self.is_best_baseline:
            sentence += ", the best baseline"
        if self.low is None or self.high is None:
            images_are = "images are" if self.images > 1 else "image is"
            return f"{sentence}: {self.images} test {images_are} too few to tell."

        is_behind = round(self.db, 2) < 0
        if is_behind and round(self.high, 2) > 0:
            sentence += f" (95% interval {-self.low:.2f} behind to {self.high:.2f} ahead)"
        elif is_behind:  # The interval is of how far behind it is.
            sentence += f" (95% interval {-self.high:z.2f} to {-self.low:z.2f})"
        else:
            sentence += f" (95% interval {self.low:+z.2f} to {self.high:+z.2f})"
        if self.is_tie:
            return f"{sentence}: no practical difference."
        if self.is_open:
            return f"{sentence}: {self.images} test images are too few to tell."
        return f"{sentence}."


@dataclass(frozen=True)
class NetworkCheck:
    """Whether a sweep's finalists keep their order when each gets a network in place of LMMSE.

    Attributes
    ----------
    split
        The scenes on which they were scored, in words.
    steps
        The training steps of each network.
    margins
        The winner's margins over the baselines, all with networks.
    linear_order, network_order
        The finalists' names by their CPSNR on those scenes, best first: with LMMSE, and with networks.
    cpsnr
        By name, two scores in dB: with LMMSE, and with the network.
    """

    split: str
    steps: int
    margins: Sequence[Margin]
    linear_order: Sequence[str]
    network_order: Sequence[str]
    cpsnr: Mapping[str, Sequence[float]]

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        margins = [Margin(**margin) for margin in saved["margins"]]
        return cls(**{**saved, "margins": margins})

    def lines(self) -> list[str]:
        """Return the verdict's sentences on the networks."""
        leader = self.network_order[0]
        baselines = [margin.baseline for margin in self.margins]
        if self.linear_order != self.network_order:
            outcome = "the order changes"
        elif leader in baselines:
            outcome = f"{leader} leads on those scenes, as it does with LMMSE"
        else:
            outcome = "the order holds"

        scores = []
        for name in self.network_order:
            with_lmmse, with_network = self.cpsnr[name]
            scores.append(f"{name} {with_lmmse:.2f} → {with_network:.2f}")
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
