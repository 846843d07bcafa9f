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
from objectives.palettes import leaves_a_choice, placed, plain_layouts, read_dyes, squarest_shape
from objectives.settings import Tile
from objectives.spaces import Box, Dyes, Space, filters_needed


class TiledObjective(Objective):
    """An objective on one tile size. A subclass adds ``loss``, and inherits every limit below.

    Attributes
    ----------
    tile
        The tile's rows and columns, as "4x2" or (4, 2). A ``layout`` sets it.
    constraint
        "box" bounds each transmittance alone. "simplex" also makes each filter's transmittances sum to 1.
    min_transmittance, max_transmittance
        The bounds on every transmittance, from 0 to 1.
    equal_brightness
        Whether every filter must pass the same amount of white light.
    max_filters
        The most distinct filters in the tile. None is no limit.
    palette
        The only filters allowed: letters such as "RGBW", or a file. None leaves the filters free.
    layout
        Which pixels share a filter, such as "AB/BC", or a file that says so. If it names a palette's
        filters, it places them.
    each_once
        Whether every filter of the palette must appear equally often. With no ``tile``, each appears once.
    edge_width
        Under an illuminant, the least width of a free dye's edge, in nm.
    max_snr10
        The most electrons at which 18% grey may reach a luminance SNR of 10. In a sweep, "bayer" stands for
        Bayer's figure. None is no limit.

    Raises
    ------
    pydantic.ValidationError
        If a setting is unknown or out of range. Settings that contradict each other are found later, by
        :meth:`space`.

    Examples
    --------
    >>> class WorstChannel(TiledObjective):
    ...     def loss(self, tile, model):
    ...         return float(model.error_covariance(tile, model.fit(tile)).diagonal().max())
    >>> box = WorstChannel(tile="4x2", max_transmittance=0.9).space(("R", "G", "B"))
    >>> box.shape, box.upper.tolist()
    ((4, 2), [0.9, 0.9, 0.9])
    """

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
        if given is None:
            return None
        if str(given).lower() == "bayer":
            return "bayer"
        with suppress(TypeError, ValueError, OverflowError):
            if 0 < float(given) < math.inf:
                return float(given)
        raise InputError(f'give a number of electrons above 0, or "bayer", not {given!r:.60}.')

    @model_validator(mode="before")
    @classmethod
    def _take_tile_from_layout(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and isinstance(given.get("layout"), str):
            layout = numbered(read_layout(given["layout"]))
            return {"tile": format_shape(layout.shape), **given}
        return given

    def pinned(self) -> dict[str, float]:
        """Return the transmittances that no search may change, by channel name. By default there are none.

        These channels must be the tile's last, as NIR is after R, G and B.
        """
        return {}

    def largest_tile(self) -> Shape:
        """Return ``tile``. A search may also propose the tiles that divide it."""
        return self.tile

    def space(self, channels: Channels) -> Space:
        """Return the allowed patterns where there is no illuminant.

        Parameters
        ----------
        channels
            The names of the tile's channels.

        Returns
        -------
        :class:`Dyes` if there is a palette, and otherwise a :class:`Box` of transmittances.

        Raises
        ------
        InputError
            If the settings contradict each other, or allow too few filters to separate the channels.
        """
        if self.edge_width != EDGE_WIDTH:
            raise InputError("edge_width is for dyes as curves, which needs an illuminant.")
        pinned = list(self.pinned().values())
        free_channels = len(channels) - len(pinned)
        self._check_settings(channels, free_channels)
        if self.palette is not None:
            return self._palette_space(self._read_palette(self.palette, channels))
        return self._box(TRANSMITTANCES, free_channels, pinned)

    def dye_space(self, dyes: DyeSet) -> tuple[Space, Array | None]:
        """Return the allowed patterns under an illuminant, where each filter is a curve.

        Parameters
        ----------
        dyes
            The condition's bands, its white, and its standard dyes.

        Returns
        -------
        space
            :class:`Dyes` if there is a palette, and otherwise a :class:`Box` of spline coefficients.
        basis
            Coefficients × bands: the curves that a free filter is a mix of. None with a palette.

        Raises
        ------
        InputError
            If the settings contradict each other or the illuminant, or a subclass has its own ``space``.
        """
        if type(self).space is not TiledObjective.space:
            raise InputError("this objective has a space of its own, and none for dyes under an illuminant.")
        if self.constraint == "simplex":
            raise InputError('the simplex has no meaning under an illuminant. Use exposure = "highlights".')
        self._check_settings(_channels_to_separate(dyes), len(dyes.bands))
        if self.palette is not None:
            return self._palette_space(self._read_palette(self.palette, dyes.bands, dyes)), None

        basis = dyes.smooth_basis(self.edge_width)
        box = self._box(Mixes(basis), len(dyes.bands), pinned=[])
        box = replace(box, shares=basis @ dyes.white)
        if dyes.has_nir:
            # Dyes turn clear in the NIR, so the last curve's coefficient is pinned.
            clear = CLEAR * self.pinned().get("NIR", 1)
            box.lower[-1] = box.upper[-1] = np.clip(clear, self.min_transmittance, self.max_transmittance)
        return box, basis

    def baselines(self, channels: Channels) -> list[Pattern]:
        """Return patterns to compare with, beyond the catalogue's.

        With a palette, they are its plain layouts. Otherwise, if the catalogue has nothing for these
        ``channels``, there is one: an ideal filter for each band, in row order.
        """
        if self.palette is not None:
            return plain_layouts(self._palette_space(self._read_palette(self.palette, channels)))
        if known_patterns(channels):
            return []
        columns = math.ceil(math.sqrt(len(channels)))
        rows = math.ceil(len(channels) / columns)
        one_filter_per_band = Palette(channels, np.eye(len(channels)), channels)
        return [one_filter_per_band.in_order((rows, columns)).named("bands-in-order")]

    def _palette_space(self, palette: Palette) -> Dyes:
        shape = self.tile
        dye_count = len(palette.names)
        given_layout = None
        if self.layout is not None:
            grid = read_layout(self.layout)
            if leaves_a_choice(grid, palette.names) and not self.each_once:
                return Dyes(shape, palette, shared=numbered(grid))
            given_layout = placed(grid, palette.names)
        elif self.each_once and "tile" not in self.model_fields_set:
            shape = squarest_shape(dye_count)
        if self.each_once:
            self._check_room_for_each_once(shape, dye_count)
        return Dyes(shape, palette, self.max_filters, self.each_once, given_layout)

    def _check_room_for_each_once(self, shape: Shape, dye_count: int) -> None:
        if math.prod(shape) % dye_count:
            raise InputError(
                f"each_once contradicts the tile {format_shape(shape)}, which {dye_count} filters do not "
                f"fill equally. Use {format_shape(squarest_shape(dye_count))}."
            )
        if self.max_filters and self.max_filters < dye_count:
            raise InputError(
                f"each_once contradicts max_filters {self.max_filters}: it uses all {dye_count}."
            )

    def _box(self, family: Family, bands: int, pinned: list[float]) -> Box:
        """Build the box of a family's parameters on so many free bands, followed by the pinned channels."""
        lower, upper = family.bounds(self.min_transmittance, self.max_transmittance, bands)
        is_simplex = self.constraint == "simplex"
        return Box(
            self.tile,
            lower=np.r_[lower, pinned],
            upper=np.r_[upper, pinned],
            equal_brightness=self.equal_brightness or is_simplex,
            mean_brightness=1.0 if is_simplex else None,
            max_filters=None if self.layout else self.max_filters,
            layout=numbered(read_layout(self.layout)) if self.layout else None,
            family=family,
        )

    def _check_settings(self, channels: Channels, free_channels: int) -> None:
        """Refuse settings that contradict each other, or allow too few filters to separate ``channels``."""
        self._check_transmittance_range(free_channels)
        needed = filters_needed(len(channels))
        if math.prod(self.tile) < needed:
            raise _too_few_filters(f"a {format_shape(self.tile)} tile", channels)
        if self.max_filters is not None and self.max_filters < needed:
            raise _too_few_filters(f"max_filters {self.max_filters}", channels)
        if self.each_once and self.palette is None:
            raise InputError("each_once arranges given filters. Add --palette.")
        if self.layout is not None:
            self._check_layout(numbered(read_layout(self.layout)), channels)
        if self.pinned() and (self.equal_brightness or self.constraint == "simplex"):
            limit = "equal_brightness" if self.equal_brightness else "the simplex"
            raise InputError(f"{limit} contradicts this objective: such filters cannot tell grey from NIR.")

    def _check_transmittance_range(self, free_channels: int) -> None:
        low = self.min_transmittance
        high = self.max_transmittance
        if low >= high:
            raise InputError(f"min_transmittance {low:g} must be below max_transmittance {high:g}.")
        if self.constraint != "simplex":
            return
        contradiction = f"contradicts the simplex, where a filter's {free_channels} values sum to 1."
        if low * free_channels >= 1:
            raise InputError(f"min_transmittance {low:g} {contradiction}")
        if high * free_channels <= 1:
            raise InputError(f"max_transmittance {high:g} {contradiction}")

    def _check_layout(self, layout: Indices, channels: Channels) -> None:
        subject = f"the layout {self.layout}"
        filter_count = layout.max() + 1
        if layout.shape != self.tile:
            raise InputError(f"{subject} contradicts the tile {format_shape(self.tile)}. Leave the tile out.")
        if self.max_filters and filter_count > self.max_filters:
            raise InputError(
                f"{subject} has {filter_count} filters, which contradicts max_filters {self.max_filters}."
            )
        if filter_count < filters_needed(len(channels)):
            raise _too_few_filters(subject, channels)

    def _read_palette(self, source: str, channels: Channels, dyes: DyeSet | None = None) -> Palette:
        """Read a palette from letters or a file, and check it. ``dyes`` is given under an illuminant."""
        if dyes is None:
            pinned = list(self.pinned().values())
            free_channels = channels[: len(channels) - len(pinned)]
            palette = read_palette(source, free_channels, may_leave_out=True)
            to_separate = channels
            white = np.ones(len(palette.channels))
        else:
            pinned = []
            if is_letters(source):
                palette = dyes.palette(source)
            else:
                palette = read_dyes(source, channels, dyes.has_nir, may_leave_out=True)
            to_separate = _channels_to_separate(dyes)
            white = dyes.white

        palette = self._dyes_within_limits(palette, white)
        pinned_columns = np.tile(pinned, (len(palette.names), 1))
        filters = np.hstack([palette.filters, pinned_columns])

        rank = np.linalg.matrix_rank(filters, tol=1e-6)
        needed = filters_needed(len(to_separate))
        if rank < needed:
            raise InputError(
                f"the palette {', '.join(palette.names[:8])} cannot separate {len(to_separate)} channels: "
                f"it has {rank} independent filters, and needs {needed}."
            )
        return Palette(palette.names, filters, channels)

    def _dyes_within_limits(self, palette: Palette, white: Array) -> Palette:
        """Leave out a catalogue's dyes that break a limit. In a short palette, such a dye is an error.

        ``white`` is each channel's weight in a dye's brightness.
        """
        first_brightness = palette.filters[0] @ white
        allowed_indices = []
        complaints = []
        for index, (name, dye) in enumerate(zip(palette.names, palette.filters, strict=True)):
            if limit := self._broken_limit(dye, dye @ white, first_brightness):
                complaints.append(f'dye "{name}" contradicts {limit}')
            else:
                allowed_indices.append(index)
        if not complaints:
            return palette

        example = complaints[0]
        total = len(palette.names)
        if not palette.is_catalogue or self.each_once:
            raise InputError(f"the palette's {example}.")
        if not allowed_indices:
            raise InputError(f"the limits leave none of the palette's {total} filters: its {example}.")
        warn(f"{len(complaints)} of the palette's {total} filters are left out by the limits: its {example}.")
        return palette.only(allowed_indices)

    def _broken_limit(self, dye: Array, brightness: float, first_brightness: float) -> str | None:
        """Describe the first limit that a dye breaks, or return None if it keeps them all."""
        if dye.min() < self.min_transmittance:
            return f"min_transmittance {self.min_transmittance:g}: it goes down to {dye.min():g}"
        if dye.max() > self.max_transmittance:
            return f"max_transmittance {self.max_transmittance:g}: it goes up to {dye.max():g}"
        if self.constraint == "simplex" and abs(dye.sum() - 1) > 1e-3:
            return f"the simplex: it sums to {dye.sum():g}"
        if self.equal_brightness and abs(brightness - first_brightness) > 1e-3:
            return f"equal_brightness: it sums to {brightness:g}, and the first dye to {first_brightness:g}"
        return None


def _too_few_filters(setting: str, channels: Channels) -> InputError:
    """Build the error for a setting that allows too few filters for these channels."""
    needed = filters_needed(len(channels))
    purpose = f"separate {needed} channels" if needed == len(channels) else "estimate spectra"
    return InputError(f"{setting} cannot {purpose}, which takes {needed} filters.")


def _channels_to_separate(dyes: DyeSet) -> Channels:
    """Return the channels that the filters must tell apart under an illuminant."""
    return RGB_NIR if dyes.target == SRGB_AND_NIR else dyes.bands
