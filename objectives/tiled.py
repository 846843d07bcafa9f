"""The base of objectives that are searched filter by filter, with the limits that a factory sets."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from cfa.errors import InputError
from cfa.formats.palette_file import read_palette
from cfa.patterns.catalogue import known_patterns
from cfa.patterns.palette import Palette
from cfa.patterns.pattern import Array, Channels, Pattern, Shape, format_shape
from objectives.base import Objective
from objectives.settings import Tile
from objectives.spaces import Box, Dyes, Space, filters_needed


class TiledObjective(Objective):
    """An objective on one tile size. A subclass adds ``loss``, and inherits every limit below."""

    tile: Tile = (4, 4)
    constraint: Literal["box", "simplex"] = "box"
    min_transmittance: float = Field(default=0.0, ge=0, le=1)
    max_transmittance: float = Field(default=1.0, ge=0, le=1)
    equal_brightness: bool = False
    max_filters: int | None = Field(default=None, ge=1)
    palette: str | None = Field(default=None, min_length=1)

    def pinned(self) -> dict[str, float]:
        """Return the transmittances that every filter has in the last channels."""
        return {}

    def largest_tile(self) -> Shape:
        return self.tile

    def space(self, channels: Channels) -> Space:
        pinned = list(self.pinned().values())
        free = len(channels) - len(pinned)
        self._check_limits(channels, free)
        if self.palette is not None:
            return Dyes(self.tile, self._palette(self.palette, channels), self.max_filters)
        simplex = self.constraint == "simplex"
        return Box(
            self.tile,
            lower=np.array([self.min_transmittance] * free + pinned),
            upper=np.array([self.max_transmittance] * free + pinned),
            equal_brightness=self.equal_brightness or simplex,
            mean_brightness=1.0 if simplex else None,
            max_filters=self.max_filters,
        )

    def baselines(self, channels: Channels) -> list[Pattern]:
        """Return a palette's dyes in plain order; or, where the catalogue has nothing, the bands."""
        if self.palette is not None:
            plain = self._palette(self.palette, channels).in_order(self.tile)
            return [plain.named(f"palette-in-order-{format_shape(self.tile)}")]
        if known_patterns(channels):
            return []
        columns = math.ceil(math.sqrt(len(channels)))
        bands = Palette(channels, np.eye(len(channels)), channels)
        return [bands.in_order((math.ceil(len(channels) / columns), columns)).named("bands-in-order")]

    def _check_limits(self, channels: Channels, free: int) -> None:
        low, high, needed = self.min_transmittance, self.max_transmittance, filters_needed(len(channels))
        too_few = f"cannot separate {len(channels)} channels, which takes {needed} filters."
        if low >= high:
            raise InputError(f"min_transmittance {low:g} must be below max_transmittance {high:g}.")
        if self.constraint == "simplex" and not low * free < 1 < high * free:
            limit = f"min_transmittance {low:g}" if low * free >= 1 else f"max_transmittance {high:g}"
            raise InputError(f"{limit} contradicts the simplex, where a filter's {free} values sum to 1.")
        if self.tile[0] * self.tile[1] < needed:
            raise InputError(f"a {format_shape(self.tile)} tile {too_few}")
        if self.max_filters is not None and self.max_filters < needed:
            raise InputError(f"max_filters {self.max_filters} {too_few}")
        if self.pinned() and (self.equal_brightness or self.constraint == "simplex"):
            limit = "equal_brightness" if self.equal_brightness else "the simplex"
            raise InputError(f"{limit} contradicts this objective: such filters cannot tell grey from NIR.")

    def _palette(self, source: str, channels: Channels) -> Palette:
        pinned = list(self.pinned().values())
        read = read_palette(source, channels[: len(channels) - len(pinned)])
        filters = np.hstack([read.filters, np.tile(pinned, (len(read.names), 1))])
        rank, needed = np.linalg.matrix_rank(filters, tol=1e-6), filters_needed(len(channels))
        if rank < needed:
            raise InputError(
                f"the palette {', '.join(read.names)} cannot separate {len(channels)} channels: "
                f"it has {rank} independent filters, and needs {needed}."
            )
        for name, dye in zip(read.names, read.filters, strict=True):
            if limit := self._broken_limit(dye, read.filters[0]):
                raise InputError(f'the palette\'s dye "{name}" contradicts {limit}.')
        return Palette(read.names, filters, channels)

    def _broken_limit(self, dye: Array, first: Array) -> str | None:
        if dye.min() < self.min_transmittance:
            return f"min_transmittance {self.min_transmittance:g}: it goes down to {dye.min():g}"
        if dye.max() > self.max_transmittance:
            return f"max_transmittance {self.max_transmittance:g}: it goes up to {dye.max():g}"
        if self.constraint == "simplex" and abs(dye.sum() - 1) > 1e-3:
            return f"the simplex: it sums to {dye.sum():g}"
        if self.equal_brightness and abs(dye.sum() - first.sum()) > 1e-3:
            return f"equal_brightness: it sums to {dye.sum():g}, and the first dye to {first.sum():g}"
        return None
