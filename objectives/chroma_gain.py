"""Condat's objective: the largest chroma gain for a given luminance gain.

L. Condat, "A New Class of Color Filter Arrays with Optimal Sensing Properties", 2008, hal-00347433:

    maximise γC  subject to  L = γL,  C1 = −√2 γC sin(ωᵀk − φ),  C2 = √2 γC cos(ωᵀk − φ),  0 ≤ R, G, B ≤ 1

over the tile, the carrier ω and the phase φ. Equations (18) to (22) solve it for ω on the Nyquist edge.
"""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from cfa.demosaicking.error_model import ErrorModel
from cfa.demosaicking.window import MAX_TILE_SIDE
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
    """Largest chroma gain with all chrominance on one carrier; needs no scenes to design (Condat 2008)."""

    gamma_l: float = Field(default=BALANCED_GAIN, gt=0, lt=math.sqrt(3))
    carriers: Literal["family", "any"] = "family"
    max_period: int = Field(default=12, ge=3, le=MAX_TILE_SIDE)
    tile: Tile | None = None

    @model_validator(mode="after")
    def _check_tile(self) -> Self:
        if self.tile is not None and max(self.tile) <= MAX_TILE_SIDE and not self._carriers(self.tile):
            needs = "one side even and the other" if self.carriers == "family" else "one side"
            raise InputError(
                f"a {format_shape(self.tile)} tile holds no such carrier: it needs {needs} above 2."
            )
        return self

    def loss(self, tile: Array, model: ErrorModel) -> float:
        # Rounded, so that patterns that tie in theory tie here too.
        return -round(chroma_gains(Pattern(tile))[1], 9)

    def largest_tile(self) -> Shape:
        return self.tile or (self.max_period, 2 if self.carriers == "family" else self.max_period)

    def channels(self, available: Channels) -> Channels:
        if not set(RGB) <= set(available):
            raise InputError(
                f"chroma-gain needs R, G and B, and the scenes have {len(available)} other bands."
            )
        return RGB

    def closed_form(self) -> list[Proposal]:
        """Return the family, best first. Ties go to the carrier farther from the origin."""
        if self.carriers == "any":
            return []  # The formula holds only on the Nyquist edge.
        members = family(self.max_period) if self.tile is None else self._carriers(self.tile)
        members.sort(key=lambda carrier: (-best_gain(carrier, self.gamma_l), -carrier.distance))
        return [self._proposal(carrier, best_phase(carrier)) for carrier in members]

    def suggest(self, source: Suggester) -> Proposal:
        # Gain is erratic in the period, so tiles and carriers are choices without an order.
        shape = parse_shape(source.suggest_categorical("tile", [format_shape(s) for s in self._shapes()]))
        carriers = self._carriers(shape)
        carrier = carriers[source.suggest_categorical(f"carrier_{format_shape(shape)}", range(len(carriers)))]
        # A third of a turn only permutes R, G and B, and where signs alternate a sixth does.
        turn = math.pi / 3 if carrier.on_nyquist_edge else 2 * math.pi / 3
        return self._proposal(carrier, turn * source.suggest_float("phase", 0, 1))

    def _shapes(self) -> list[Shape]:
        if self.tile is not None:
            return [self.tile]
        sides = range(1, self.max_period + 1)
        widths = [2] if self.carriers == "family" else sides
        return [(rows, columns) for rows in sides for columns in widths if max(rows, columns) > 2]

    def _carriers(self, shape: Shape) -> list[Carrier]:
        if self.tile is None and self.carriers == "family":
            return [carrier for carrier in family(self.max_period) if carrier.shape == shape]
        usable = [carrier for carrier in carriers_of(shape) if carrier.has_quadrature]
        return [carrier for carrier in usable if carrier.on_nyquist_edge or self.carriers == "any"]

    def _proposal(self, carrier: Carrier, phase: float) -> Proposal:
        (down, across), (rows, columns) = carrier.cycles, carrier.shape
        frequency = f"({down}/{rows}, {across}/{columns})"
        tile = carrier_tile(carrier, phase, self.gamma_l)
        return Proposal(f"carrier {frequency}", tile, {"carrier": frequency, "phase": phase})
