"""Condat's family of patterns, which have all their chrominance on one carrier.

L. Condat, "A New Class of Color Filter Arrays with Optimal Sensing Properties", 2008, hal-00347433.

Write the filter at pixel (k₁, k₂) in the orthonormal basis of luminance L and chrominances C1 and C2.
Every filter has the same luminance, and the chrominances are a sine and a cosine of one frequency,
equations (11) and (12). That frequency is [π, ω₀], on the edge of the Nyquist band, far from the luminance:

    L  =  γL                                                  (18)
    C1 = −γC · (−1)^k₁ · √2 · sin(ω₀ k₂ − ω₂)                  (19)
    C2 =  γC · (−1)^k₁ · √2 · cos(ω₀ k₂ − ω₂)                  (20)

A member is chosen by its period N₂ ≥ 3, its cycles in a period n₂, and its luminance gain γL. The phase ω₂
is the one that allows the largest chroma gain γC with every transmittance in [0, 1]:

    γC = (√3 − γL) / (2 cos ω₂),   for γL ≥ √3/2              (21)
    ω₀ = 2π n₂ / N₂,   ω₂ = π / lcm(6, N₂)                    (22)

Condat's k₁ runs horizontally, so his 2×N₂ tile is N₂ rows by 2 columns.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from cfa.patterns.gains import OPPONENT
from cfa.patterns.tiles import Array, Shape, smallest_period

# The luminance gain of mid-grey filters. It leaves the chrominance the most room between black and white.
BALANCED_GAIN = math.sqrt(3) / 2


@dataclass(frozen=True)
class Carrier:
    """A spatial frequency ω that repeats with a tile.

    Attributes
    ----------
    shape
        The tile's rows and columns.
    cycles
        The whole cycles that the wave makes down the tile, and across it.
    """

    shape: Shape
    cycles: tuple[int, int]

    @property
    def frequency(self) -> tuple[float, float]:
        """Vertical and horizontal frequency in cycles per pixel, each in (−1/2, 1/2]."""
        rows, columns = self.shape
        down, across = self.cycles
        return _aliased(down / rows), _aliased(across / columns)

    @property
    def distance(self) -> float:
        """The distance from zero frequency, where the luminance lies, in cycles per pixel."""
        return round(math.hypot(*self.frequency), 12)

    @property
    def opposite(self) -> "Carrier":
        """The carrier at −ω."""
        rows, columns = self.shape
        down, across = self.cycles
        return Carrier(self.shape, (-down % rows, -across % columns))

    @property
    def has_quadrature(self) -> bool:
        """Whether a sine and a cosine both survive sampling, so that it can hold two chrominances."""
        return self != self.opposite

    @property
    def on_nyquist_edge(self) -> bool:
        """Whether the wave changes sign from each row to the next, or from each column to the next."""
        rows, columns = self.shape
        down, across = self.cycles
        return 2 * down == rows or 2 * across == columns

    @property
    def order(self) -> int:
        """The number of distinct angles that the wave takes over the tile."""
        rows, columns = self.shape
        down, across = self.cycles
        vertical_period = rows // math.gcd(down, rows)
        horizontal_period = columns // math.gcd(across, columns)
        return math.lcm(vertical_period, horizontal_period)

    def angles(self) -> Array:
        """Return rows × columns: the wave's angle ωᵀk at each pixel k, in radians."""
        rows, columns = np.indices(self.shape)
        vertical, horizontal = self.frequency
        return 2 * np.pi * (rows * vertical + columns * horizontal)


def _aliased(frequency: float) -> float:
    """Return the frequency in (−1/2, 1/2] that has the same samples."""
    return 0.5 - (0.5 - frequency) % 1


def carriers_of(shape: Shape) -> list[Carrier]:
    """Return the tile's frequencies, one of each pair ±ω, the origin first."""
    rows, columns = shape
    carriers = [Carrier(shape, cycles) for cycles in itertools.product(range(rows), range(columns))]
    return [carrier for carrier in carriers if carrier.cycles <= carrier.opposite.cycles]


def family(max_period: int) -> list[Carrier]:
    """Return the carriers of Condat's family, [π, 2π n₂ / N₂], for periods N₂ from 3 to ``max_period``.

    The cycles n₂ are below N₂ / 2, and share no factor with N₂, or the period would be shorter (equation 14).

    >>> [(carrier.shape, carrier.cycles) for carrier in family(4)]
    [((3, 2), (1, 1)), ((4, 2), (1, 1))]
    """
    carriers = []
    for period in range(3, max_period + 1):
        for cycles in range(1, (period + 1) // 2):
            if math.gcd(cycles, period) == 1:
                carriers.append(Carrier((period, 2), (cycles, 1)))
    return carriers


def best_phase(carrier: Carrier) -> float:
    """Return the phase, in radians, that allows the largest chroma gain: ω₂ of equation (22).

    The carrier must be on the Nyquist edge.
    """
    return math.pi / math.lcm(6, carrier.order)


def best_gain(carrier: Carrier, gamma_l: float) -> float:
    """Return the largest chroma gain for a carrier and a luminance gain: γC of equation (21).

    Below γL = √3/2 it is black, not white, that limits the swing, so γL takes the place of √3 − γL.
    """
    room_to_swing = min(gamma_l, math.sqrt(3) - gamma_l)
    return room_to_swing / (2 * math.cos(best_phase(carrier)))


def carrier_tile(carrier: Carrier, phase: float, gamma_l: float) -> Array:
    """Build the RGB tile of equations (18) to (20), with the largest chroma gain that stays within [0, 1].

    Parameters
    ----------
    carrier
        The chrominance's frequency.
    phase
        ω₂ in radians. It need not be the best one.
    gamma_l
        The luminance gain γL, from 0 to √3.

    Returns
    -------
    Rows × columns × (R, G, B), cut to its smallest period.
    """
    angle = carrier.angles() - phase
    chrominance = np.stack([-np.sin(angle), np.cos(angle)], axis=2)
    rgb_swing = chrominance @ OPPONENT[1:]
    grey = gamma_l / math.sqrt(3)

    # The amplitude, √2 γC, grows until some transmittance reaches 1 or 0.
    amplitude_to_white = (1 - grey) / rgb_swing.max()
    amplitude_to_black = grey / -rgb_swing.min()
    tile = grey + min(amplitude_to_white, amplitude_to_black) * rgb_swing
    # Rounding brings the extremes onto 0 and 1 exactly, and abs turns −0.0 into 0.0.
    return smallest_period(np.abs(tile.round(12)))
