"""The base of objectives that are searched filter by filter, with the limits that a factory sets."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator, model_validator

from cfa.camera.dyes import CLEAR, EDGE_WIDTH, DyeSet
from cfa.camera.family import TRANSMITTANCES, Family, Mixes
from cfa.camera.target import SRGB_AND_NIR
from cfa.errors import InputError, warn
from cfa.formats.layout_file import numbered, read_layout
from cfa.formats.palette_file import read_palette
from cfa.patterns.catalogue import known_patterns
from cfa.patterns.palette import Palette, is_letters
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB_NIR, Array, Channels, Indices, Shape, format_shape
from objectives.base import Objective
from objectives.palettes import leaves_a_choice, placed, plain_layouts, read_dyes, squarest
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
    layout: str | None = Field(default=None, max_length=1000)
    each_once: bool = False
    edge_width: float = Field(default=EDGE_WIDTH, ge=10, le=150)
    max_snr10: float | Literal["bayer"] | None = None

    @field_validator("max_snr10", mode="before")
    @classmethod
    def _check_max_snr10(cls, given: Any) -> Any:
        if given is None or str(given).lower() == "bayer":
            return given and "bayer"
        with suppress(TypeError, ValueError, OverflowError):
            if 0 < float(given) < math.inf:
                return float(given)
        raise InputError(f'give a number of electrons above 0, or "bayer", not {given!r:.60}.')

    @model_validator(mode="before")
    @classmethod
    def _take_tile_from_layout(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and isinstance(given.get("layout"), str):
            return {"tile": format_shape(numbered(read_layout(given["layout"])).shape), **given}
        return given

    def pinned(self) -> dict[str, float]:
        """Return the transmittances that every filter has in the last channels."""
        return {}

    def largest_tile(self) -> Shape:
        return self.tile

    def space(self, channels: Channels) -> Space:
        if self.edge_width != EDGE_WIDTH:
            raise InputError("edge_width is for dyes as curves, which needs an illuminant.")
        pinned = list(self.pinned().values())
        free = len(channels) - len(pinned)
        self._check_limits(channels, free)
        if self.palette is not None:
            return self._dyes(self._palette(self.palette, channels))
        return self._box(TRANSMITTANCES, free, pinned)

    def dye_space(self, dyes: DyeSet) -> tuple[Space, Array | None]:
        """Return the allowed patterns under an illuminant, and the curves that a free filter is a mix of."""
        if type(self).space is not TiledObjective.space:
            raise InputError("this objective has a space of its own, and none for dyes under an illuminant.")
        if self.constraint == "simplex":
            raise InputError('the simplex has no meaning under an illuminant. Use exposure = "highlights".')
        self._check_limits(_separated(dyes), len(dyes.bands))
        if self.palette is not None:
            return self._dyes(self._palette(self.palette, dyes.bands, dyes)), None
        basis = dyes.smooth_basis(self.edge_width)
        box = replace(self._box(Mixes(basis), len(dyes.bands), []), shares=basis @ dyes.white)
        if dyes.has_nir:
            clear = CLEAR * self.pinned().get("NIR", 1)
            box.lower[-1] = box.upper[-1] = np.clip(clear, self.min_transmittance, self.max_transmittance)
        return box, basis

    def _dyes(self, palette: Palette) -> Dyes:
        given, shape, count = None, self.tile, len(palette.names)
        if self.layout is not None:
            grid = read_layout(self.layout)
            if leaves_a_choice(grid, palette.names) and not self.each_once:
                return Dyes(shape, palette, shared=numbered(grid))
            given = placed(grid, palette.names)
        elif self.each_once and "tile" not in self.model_fields_set:
            shape = squarest(count)
        if self.each_once and math.prod(shape) % count:
            raise InputError(
                f"each_once contradicts the tile {format_shape(shape)}, which {count} filters do not fill "
                f"equally. Use {format_shape(squarest(count))}."
            )
        if self.each_once and (self.max_filters or count) < count:
            raise InputError(f"each_once contradicts max_filters {self.max_filters}: it uses all {count}.")
        return Dyes(shape, palette, self.max_filters, self.each_once, given)

    def _box(self, family: Family, bands: int, pinned: list[float]) -> Box:
        lower, upper = family.bounds(self.min_transmittance, self.max_transmittance, bands)
        simplex = self.constraint == "simplex"
        return Box(
            self.tile,
            lower=np.r_[lower, pinned],
            upper=np.r_[upper, pinned],
            equal_brightness=self.equal_brightness or simplex,
            mean_brightness=1.0 if simplex else None,
            max_filters=None if self.layout else self.max_filters,
            layout=numbered(read_layout(self.layout)) if self.layout else None,
            family=family,
        )

    def baselines(self, channels: Channels) -> list[Pattern]:
        """Return a palette's dyes in plain order; or, where the catalogue has nothing, the bands."""
        if self.palette is not None:
            return plain_layouts(self._dyes(self._palette(self.palette, channels)))
        if known_patterns(channels):
            return []
        columns = math.ceil(math.sqrt(len(channels)))
        bands = Palette(channels, np.eye(len(channels)), channels)
        return [bands.in_order((math.ceil(len(channels) / columns), columns)).named("bands-in-order")]

    def _check_limits(self, channels: Channels, free: int) -> None:
        low, high, needed = self.min_transmittance, self.max_transmittance, filters_needed(len(channels))
        what = f"separate {needed} channels" if needed == len(channels) else "estimate spectra"
        too_few = f"cannot {what}, which takes {needed} filters."
        if low >= high:
            raise InputError(f"min_transmittance {low:g} must be below max_transmittance {high:g}.")
        if self.constraint == "simplex" and not low * free < 1 < high * free:
            limit = f"min_transmittance {low:g}" if low * free >= 1 else f"max_transmittance {high:g}"
            raise InputError(f"{limit} contradicts the simplex, where a filter's {free} values sum to 1.")
        if self.tile[0] * self.tile[1] < needed:
            raise InputError(f"a {format_shape(self.tile)} tile {too_few}")
        if self.max_filters is not None and self.max_filters < needed:
            raise InputError(f"max_filters {self.max_filters} {too_few}")
        if self.each_once and self.palette is None:
            raise InputError("each_once arranges given filters. Add --palette.")
        if self.layout is not None:
            self._check_layout(numbered(read_layout(self.layout)), needed, too_few)
        if self.pinned() and (self.equal_brightness or self.constraint == "simplex"):
            limit = "equal_brightness" if self.equal_brightness else "the simplex"
            raise InputError(f"{limit} contradicts this objective: such filters cannot tell grey from NIR.")

    def _check_layout(self, layout: Indices, needed: int, too_few: str) -> None:
        named, count = f"the layout {self.layout}", layout.max() + 1
        if layout.shape != self.tile:
            raise InputError(f"{named} contradicts the tile {format_shape(self.tile)}. Leave the tile out.")
        if count > (self.max_filters or count):
            raise InputError(
                f"{named} has {count} filters, which contradicts max_filters {self.max_filters}."
            )
        if count < needed:
            raise InputError(f"{named} {too_few}")

    def _palette(self, source: str, channels: Channels, dyes: DyeSet | None = None) -> Palette:
        pinned = [] if dyes else list(self.pinned().values())
        if dyes is None:
            read = read_palette(source, channels[: len(channels) - len(pinned)], may_leave_out=True)
        else:
            read = (
                dyes.palette(source)
                if is_letters(source)
                else read_dyes(source, channels, dyes.has_nir, may_leave_out=True)
            )
        separated = _separated(dyes) if dyes else channels
        shares = dyes.white if dyes else np.ones(len(read.channels))
        read = self._within_limits(read, shares)
        filters = np.hstack([read.filters, np.tile(pinned, (len(read.names), 1))])
        rank, needed = np.linalg.matrix_rank(filters, tol=1e-6), filters_needed(len(separated))
        if rank < needed:
            raise InputError(
                f"the palette {', '.join(read.names[:8])} cannot separate {len(separated)} channels: "
                f"it has {rank} independent filters, and needs {needed}."
            )
        return Palette(read.names, filters, channels)

    def _within_limits(self, palette: Palette, shares: Array) -> Palette:
        """Leave out a catalogue's parts that break a limit. In a short palette, one is a mistake."""
        first = palette.filters[0] @ shares
        limits = [self._broken_limit(dye, dye @ shares, first) for dye in palette.filters]
        broken = [(name, limit) for name, limit in zip(palette.names, limits, strict=True) if limit]
        if not broken:
            return palette
        example = 'dye "{}" contradicts {}'.format(*broken[0])
        if not palette.is_catalogue or self.each_once:
            raise InputError(f"the palette's {example}.")
        if len(broken) == len(limits):
            raise InputError(f"the limits leave none of the palette's {len(limits)} filters: its {example}.")
        warn(
            f"{len(broken)} of the palette's {len(limits)} filters are left out by the limits: its {example}."
        )
        return palette.only([n for n, limit in enumerate(limits) if not limit])

    def _broken_limit(self, dye: Array, brightness: float, first: float) -> str | None:
        if dye.min() < self.min_transmittance:
            return f"min_transmittance {self.min_transmittance:g}: it goes down to {dye.min():g}"
        if dye.max() > self.max_transmittance:
            return f"max_transmittance {self.max_transmittance:g}: it goes up to {dye.max():g}"
        if self.constraint == "simplex" and abs(dye.sum() - 1) > 1e-3:
            return f"the simplex: it sums to {dye.sum():g}"
        if self.equal_brightness and abs(brightness - first) > 1e-3:
            return f"equal_brightness: it sums to {brightness:g}, and the first dye to {first:g}"
        return None


def _separated(dyes: DyeSet) -> Channels:
    """Return the channels that the filters must tell apart."""
    return RGB_NIR if dyes.target == SRGB_AND_NIR else dyes.bands
