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
    """The part of a pattern at one spatial frequency ±ω.

    ``wave`` is that part at each pixel, as rows × columns × 3: the luminance L, then chrominances C1 and C2.
    """

    carrier: Carrier
    wave: Array

    @property
    def luminance(self) -> float:
        """The luminance's RMS amplitude over the tile."""
        return float(np.sqrt(np.mean(self.wave[:, :, 0] ** 2)))

    @property
    def chrominance(self) -> float:
        """RMS amplitude over the tile, of both chrominances together."""
        return float(np.sqrt(2 * np.mean(self.wave[:, :, 1:] ** 2)))


def components(pattern: Pattern) -> list[Component]:
    """Return the pattern's Fourier components: the origin, then every carrier that is not negligible."""
    spectrum = np.fft.fft2(opponent_tile(pattern), axes=(0, 1), norm="forward")
    significant = []
    for carrier in carriers_of(pattern.shape):
        wave = (np.exp(1j * carrier.angles())[:, :, None] * spectrum[carrier.cycles]).real
        if carrier.has_quadrature:
            wave = 2 * wave  # The conjugate term at −ω adds as much again.
        component = Component(carrier, wave)
        is_origin = carrier.distance == 0
        if is_origin or max(component.luminance, component.chrominance) > NEGLIGIBLE:
            significant.append(component)
    return significant


def conditions_met(pattern: Pattern) -> tuple[bool, ...]:
    """Return whether the pattern meets each of Condat's seven :data:`CONDITIONS`, in their order."""
    origin, *modulated = components(pattern)
    chroma_carriers = [part.carrier for part in (origin, *modulated) if part.chrominance > NEGLIGIBLE]
    gamma_l = luminance_gain(pattern)
    larger_gain, smaller_gain = chroma_gains(pattern)

    waves = opponent_tile(pattern).reshape(-1, 3)
    inner_products = waves.T @ waves / len(waves)
    largest_cross_product = np.abs(np.triu(inner_products, 1)).max()

    has_uniform_luminance = all(part.luminance <= NEGLIGIBLE for part in modulated)
    is_orthogonal = bool(largest_cross_product <= NEGLIGIBLE)
    has_one_carrier = len(chroma_carriers) == 1 and chroma_carriers[0].has_quadrature
    has_equal_gains = smaller_gain > NEGLIGIBLE and larger_gain - smaller_gain <= NEGLIGIBLE
    is_bright = gamma_l >= BALANCED_GAIN - NEGLIGIBLE
    is_on_edge = has_one_carrier and chroma_carriers[0].on_nyquist_edge
    has_best_gain = is_on_edge and math.isclose(
        smaller_gain, best_gain(chroma_carriers[0], gamma_l), abs_tol=NEGLIGIBLE
    )
    return (
        has_uniform_luminance,
        is_orthogonal,
        has_one_carrier,
        has_equal_gains,
        is_bright,
        is_on_edge,
        has_best_gain,
    )
