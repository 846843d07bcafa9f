"""Where a pattern puts luminance and chrominance in the frequency plane, and Condat's seven conditions.

L. Condat, "A New Class of Color Filter Arrays with Optimal Sensing Properties", 2008, hal-00347433,
Sections II and III.
"""

import math
from dataclasses import dataclass

import numpy as np

from cfa.patterns.gains import chroma_gains, luminance_gain, opponent_tile
from cfa.patterns.pattern import Pattern
from cfa.patterns.single_carrier import BALANCED_GAIN, Carrier, best_gain, carriers_of
from cfa.patterns.tiles import Array

# Amplitudes below this count as zero, so that a tile typed to three decimals keeps its properties.
NEGLIGIBLE = 2e-3

CONDITIONS = (
    "luminance is the same in every filter",
    "the luminance and chrominance carriers are orthogonal",
    "all chrominance is on one carrier",
    "the two chroma gains are equal",
    "γL is at least √3/2",
    "that carrier is on the edge of the Nyquist band",
    "γC is the largest possible for that carrier and γL",
)


@dataclass(frozen=True)
class Component:
    """The part of a pattern at one frequency ±ω. ``wave`` is rows × columns × (L, C1, C2)."""

    carrier: Carrier
    wave: Array

    @property
    def luminance(self) -> float:
        """RMS amplitude over the tile."""
        return float(np.sqrt(np.mean(self.wave[:, :, 0] ** 2)))

    @property
    def chrominance(self) -> float:
        """RMS amplitude over the tile, of both chrominances together."""
        return float(np.sqrt(2 * np.mean(self.wave[:, :, 1:] ** 2)))


def components(pattern: Pattern) -> list[Component]:
    """Return the pattern's Fourier components: the origin, then every carrier that is not negligible."""
    spectrum = np.fft.fft2(opponent_tile(pattern), axes=(0, 1), norm="forward")
    found = []
    for carrier in carriers_of(pattern.shape):
        wave = (np.exp(1j * carrier.angles())[:, :, None] * spectrum[carrier.cycles]).real
        component = Component(carrier, 2 * wave if carrier.has_quadrature else wave)
        if not carrier.distance or max(component.luminance, component.chrominance) > NEGLIGIBLE:
            found.append(component)
    return found


def conditions_met(pattern: Pattern) -> tuple[bool, ...]:
    """Return whether the pattern meets each of :data:`CONDITIONS`."""
    origin, *modulated = components(pattern)
    chroma = [part.carrier for part in (origin, *modulated) if part.chrominance > NEGLIGIBLE]
    waves = opponent_tile(pattern).reshape(-1, 3)
    products = waves.T @ waves / len(waves)
    gamma_l, (larger, smaller) = luminance_gain(pattern), chroma_gains(pattern)
    single = len(chroma) == 1 and chroma[0].has_quadrature
    on_edge = single and chroma[0].on_nyquist_edge
    return (
        all(part.luminance <= NEGLIGIBLE for part in modulated),
        bool(np.abs(np.triu(products, 1)).max() <= NEGLIGIBLE),
        single,
        smaller > NEGLIGIBLE and larger - smaller <= NEGLIGIBLE,
        gamma_l >= BALANCED_GAIN - NEGLIGIBLE,
        on_edge,
        on_edge and math.isclose(smaller, best_gain(chroma[0], gamma_l), abs_tol=NEGLIGIBLE),
    )
