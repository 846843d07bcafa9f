"""Condat's objective: the largest chroma gain for a given luminance gain.

L. Condat, "A New Class of Color Filter Arrays with Optimal Sensing Properties", 2008, hal-00347433.

Write the filter at pixel k in an orthonormal basis of a luminance L = (R + G + B) / √3 and two chrominances,
C1 and C2. The luminance is the same at every pixel, and both chrominances ride on one carrier, in quadrature:

    maximise     γC
    subject to   L[k] = γL,   C1[k] = −√2 γC sin(ωᵀk − φ),   C2[k] = √2 γC cos(ωᵀk − φ),
                 0 ≤ R[k], G[k], B[k] ≤ 1

over the tile, the carrier's frequency ω and its phase φ. Noise in the demosaicked chrominance grows as
1 / γC. Equations (18) to (22) solve the problem for ω on the Nyquist edge. On a tile of N₂ rows and 2
columns, with n₂ cycles down its rows, and for γL ≥ √3 / 2:

    ω = (2π n₂ / N₂, π),   φ = π / lcm(6, N₂),   γC = (√3 − γL) / (2 cos φ)

These tiles are "Condat's family". :mod:`cfa.patterns.single_carrier` evaluates the formulas.
"""

import itertools
import math
from typing import Literal, Self

from pydantic import Field, model_validator

from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.sizes import MAX_TILE_SIDE
from cfa.errors import InputError
from cfa.patterns.gains import chroma_gains
from cfa.patterns.pattern import Pattern
from cfa.patterns.single_carrier import (
    BALANCED_GAIN,
    Carrier,
    best_gain,
    best_phase,
    carrier_tile,
    carriers_of,
    family,
)
from cfa.patterns.tiles import RGB, Array, Channels, Shape, format_shape, parse_shape
from objectives.base import Objective, Proposal, Suggester
from objectives.settings import Tile


class ChromaGain(Objective):
    """Largest chroma gain with all chrominance on one carrier; needs no scenes to design (Condat 2008).

    Attributes
    ----------
    gamma_l
        The luminance gain γL, between 0 (black) and √3 (clear). The default, √3 / 2, passes half the light.
    carriers
        "family" allows only carriers on the Nyquist edge, as in Condat's family. "any" allows any carrier
        on any tile, which only Optuna can search.
    max_period
        The longest side, in pixels, of the tiles that are tried.
    tile
        The one tile to try, such as "3x2", in place of all those up to ``max_period``.
    """

    gamma_l: float = Field(default=BALANCED_GAIN, gt=0, lt=math.sqrt(3))
    carriers: Literal["family", "any"] = "family"
    max_period: int = Field(default=12, ge=3, le=MAX_TILE_SIDE)
    tile: Tile | None = None

    @model_validator(mode="after")
    def _check_tile_holds_a_carrier(self) -> Self:
        if self.tile is None or max(self.tile) > MAX_TILE_SIDE:
            return self
        if not self._allowed_carriers(self.tile):
            needs = "one side even and the other" if self.carriers == "family" else "one side"
            raise InputError(
                f"a {format_shape(self.tile)} tile holds no such carrier: it needs {needs} above 2."
            )
        return self

    def loss(self, tile: Array, model: ErrorModel) -> float:
        """Return −γC, where γC is the weaker of the tile's two chroma gains. The model is not used."""
        _, weaker_gain = chroma_gains(Pattern(tile))
        # Rounded, so that patterns that tie in theory tie here too.
        return -round(weaker_gain, 9)

    def largest_tile(self) -> Shape:
        if self.tile is not None:
            return self.tile
        columns = 2 if self.carriers == "family" else self.max_period
        return self.max_period, columns

    def channels(self, available: Channels) -> Channels:
        """Return R, G and B, which the scenes must have."""
        if not set(RGB) <= set(available):
            raise InputError(
                f"chroma-gain needs R, G and B, and the scenes have {len(available)} other bands."
            )
        return RGB

    def closed_form(self) -> list[Proposal]:
        """Return Condat's family, largest gain first. Ties go to the carrier farther from the origin."""
        if self.carriers == "any":
            return []  # The formula holds only on the Nyquist edge.
        carriers = family(self.max_period) if self.tile is None else self._allowed_carriers(self.tile)
        carriers.sort(key=lambda carrier: (-best_gain(carrier, self.gamma_l), -carrier.distance))
        return [self._proposal(carrier, best_phase(carrier)) for carrier in carriers]

    def suggest(self, source: Suggester) -> Proposal:
        """Build the pattern of the tile, the carrier and the phase that ``source`` chooses."""
        # Gain is erratic in the period, so tiles and carriers are choices without an order.
        shape_names = [format_shape(shape) for shape in self._allowed_shapes()]
        shape = parse_shape(source.suggest_categorical("tile", shape_names))

        carriers = self._allowed_carriers(shape)
        index = source.suggest_categorical(f"carrier_{format_shape(shape)}", range(len(carriers)))
        carrier = carriers[index]

        # A third of a turn only permutes R, G and B, and where signs alternate a sixth does.
        phase_range = math.pi / 3 if carrier.on_nyquist_edge else 2 * math.pi / 3
        phase = phase_range * source.suggest_float("phase", 0, 1)
        return self._proposal(carrier, phase)

    def _allowed_shapes(self) -> list[Shape]:
        if self.tile is not None:
            return [self.tile]
        heights = range(1, self.max_period + 1)
        widths = [2] if self.carriers == "family" else heights
        return [shape for shape in itertools.product(heights, widths) if max(shape) > 2]

    def _allowed_carriers(self, shape: Shape) -> list[Carrier]:
        if self.tile is None and self.carriers == "family":
            return [carrier for carrier in family(self.max_period) if carrier.shape == shape]
        in_quadrature = [carrier for carrier in carriers_of(shape) if carrier.has_quadrature]
        if self.carriers == "any":
            return in_quadrature
        return [carrier for carrier in in_quadrature if carrier.on_nyquist_edge]

    def _proposal(self, carrier: Carrier, phase: float) -> Proposal:
        """Build the tile with the largest γC for a carrier at a phase, in radians."""
        cycles_down, cycles_across = carrier.cycles
        rows, columns = carrier.shape
        frequency = f"({cycles_down}/{rows}, {cycles_across}/{columns})"
        tile = carrier_tile(carrier, phase, self.gamma_l)
        return Proposal(f"carrier {frequency}", tile, {"carrier": frequency, "phase": phase})
