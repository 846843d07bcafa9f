"""Patterns with all their chrominance on one carrier.

L. Condat, "A New Class of Color Filter Arrays with Optimal Sensing Properties", 2008, hal-00347433,
equations (11), (12) and (18) to (22). His k₁ runs horizontally, so his 2×N₂ is N₂ rows by 2 columns.
"""

import math
from dataclasses import dataclass

import numpy as np

from cfa.patterns.gains import OPPONENT
from cfa.patterns.tiles import Array, Shape, smallest_period

BALANCED_GAIN = math.sqrt(3) / 2


@dataclass(frozen=True)
class Carrier:
    """A frequency that a tile can hold: whole cycles down its rows and across its columns."""

    shape: Shape
    cycles: tuple[int, int]

    @property
    def frequency(self) -> tuple[float, float]:
        """Vertical and horizontal frequency in cycles per pixel, each in (−1/2, 1/2]."""
        down, across = (0.5 - (0.5 - n / side) % 1 for n, side in zip(self.cycles, self.shape, strict=True))
        return down, across

    @property
    def distance(self) -> float:
        return round(math.hypot(*self.frequency), 12)

    @property
    def opposite(self) -> "Carrier":
        return Carrier(self.shape, (-self.cycles[0] % self.shape[0], -self.cycles[1] % self.shape[1]))

    @property
    def has_quadrature(self) -> bool:
        """Whether a sine and a cosine both survive sampling, so that it can hold two chrominances."""
        return self != self.opposite

    @property
    def on_nyquist_edge(self) -> bool:
        return any(2 * n == side for n, side in zip(self.cycles, self.shape, strict=True))

    @property
    def order(self) -> int:
        """The number of distinct angles that the wave takes over the tile."""
        return math.lcm(*(side // math.gcd(n, side) for n, side in zip(self.cycles, self.shape, strict=True)))

    def angles(self) -> Array:
        rows, columns = np.indices(self.shape)
        return 2 * np.pi * (rows * self.frequency[0] + columns * self.frequency[1])


def carriers_of(shape: Shape) -> list[Carrier]:
    """Return the tile's frequencies, one of each pair ±ω, the origin first."""
    every = (Carrier(shape, (down, across)) for down in range(shape[0]) for across in range(shape[1]))
    return [carrier for carrier in every if carrier.cycles <= carrier.opposite.cycles]


def family(max_period: int) -> list[Carrier]:
    """Return the carriers of equation (14) for N₂ from 3 to ``max_period``."""
    return [
        Carrier((period, 2), (cycles, 1))
        for period in range(3, max_period + 1)
        for cycles in range(1, (period + 1) // 2)
        if math.gcd(cycles, period) == 1
    ]


def best_phase(carrier: Carrier) -> float:
    """Return ω₂ of equation (22), for a carrier on the Nyquist edge."""
    return math.pi / math.lcm(6, carrier.order)


def best_gain(carrier: Carrier, gamma_l: float) -> float:
    """Return γC of equation (21). Below √3/2 it is black, not white, that limits the swing."""
    return min(gamma_l, math.sqrt(3) - gamma_l) / (2 * math.cos(best_phase(carrier)))


def carrier_tile(carrier: Carrier, phase: float, gamma_l: float) -> Array:
    """Return equations (18) to (20) at any phase, with the largest γC that stays within [0, 1]."""
    angle = carrier.angles() - phase
    swing = np.stack([-np.sin(angle), np.cos(angle)], axis=2) @ OPPONENT[1:]
    grey = gamma_l / math.sqrt(3)
    amplitude = min((1 - grey) / swing.max(), grey / -swing.min())
    return smallest_period(np.abs((grey + amplitude * swing).round(12)))
