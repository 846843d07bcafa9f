"""Expanding a spec's ``[[design]]`` tables into objectives paired with searches."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from cfa.camera.dyes import EDGE_WIDTH, DyeSet
from cfa.camera.family import TRANSMITTANCES, Family, Mixes
from cfa.camera.target import SRGB, SRGB_AND_NIR
from cfa.errors import InputError, unknown
from cfa.formats.layout_file import warn_if_one_row
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB, RGB_NIR, Array, Channels, Shape, format_shape, in_cells_of
from designer.planning import plugins
from designer.planning.specs.fields import as_list
from designer.planning.specs.spec import SECTION_OF
from objectives.base import Objective
from objectives.families import FamilySettings, Smooth
from objectives.spaces import Box, Dyes, Space
from objectives.tiled import TiledObjective
from search.base import Search

MAX_DESIGNS = 1000

# A design that names no search gets the first of these that suits it.
_DEFAULT_SEARCHES = ("random-restart", "palette", "closed-form", "optuna")
_FILES = ("palette", "layout", "colourants")
_OWN_KEYS = ("objective", "search", "name", "visible_only")


@dataclass(frozen=True)
class Design:
    """One objective and one search, checked against each other and the scenes' channels.

    The search's tiles hold each filter's parameters in the ``family``.
    """

    label: str
    objective_name: str
    objective: Objective
    search_name: str
    search: Search
    channels: Channels
    space: Space | None
    family: Family
    # The user's own name for its patterns.
    name: str = ""
    # The family's name and settings, unless the spec says nothing of it.
    making: Mapping[str, Any] = field(default_factory=dict)
    # The side of the square of pixels that each filter of a search's tile covers.
    cell: int = 1

    @property
    def largest_tile(self) -> Shape:
        rows, columns = self.objective.largest_tile()
        return rows * self.cell, columns * self.cell

    @property
    def family_name(self) -> str:
        return "palette" if isinstance(self.space, Dyes) else self.making.get("family", "smooth")

    def pattern(self, tile: Array, name: str) -> Pattern:
        """Return the pattern of a search's tile, in the sensor's pixels and with its recipes."""
        tile = in_cells_of(tile, self.cell)
        if (
            isinstance(self.space, Dyes)
            and self.space.contains(tile[:: self.cell, :: self.cell])
            and type(self.family) is Family
        ):
            return self.space.palette.pattern(self.space.layout(tile), name).smallest_period()
        found = Pattern(np.clip(self.family.curves(tile), 0, 1), self.channels, name)
        return found.described(lambda row, column: self.family.recipe(tile[row, column])).smallest_period()

    @property
    def settings(self) -> dict[str, Any]:
        named = {"objective": self.objective_name, "search": self.search_name}
        return (
            self.objective.model_dump(mode="json")
            | self.search.model_dump(mode="json")
            | named
            | dict(self.making)
        )

    @property
    def size(self) -> int:
        return self.search.size(self.objective, self.space)


def expand_designs(
    tables: Sequence[Mapping[str, Any]], channels: Channels, dyes: DyeSet | None = None
) -> list[Design]:
    """Return a design for each point of each table's axes, without repeats."""
    if not tables:
        raise InputError('there is nothing to design. Add a [[design]] table, with objective = "lmmse".')
    if sum(math.prod(len(as_list(value)) for value in table.values()) for table in tables) > MAX_DESIGNS:
        raise InputError(f"the axes make more designs than the limit of {MAX_DESIGNS}.")
    designs: list[Design] = []
    for index, table in enumerate(tables):
        for design in _expand(table, channels, dyes, f"design[{index}]"):
            if not any((design.settings, design.channels) == (d.settings, d.channels) for d in designs):
                designs.append(design)
    return _distinctly_labelled(designs)


def _expand(
    table: Mapping[str, Any], channels: Channels, dyes: DyeSet | None, where: str
) -> Iterator[Design]:
    """A key need only apply to some points: ``restarts`` may stand beside a list of searches."""
    axes = {key: as_list(value) for key, value in table.items()}
    for key, values in axes.items():
        if not values:
            raise InputError(f"{where}.{key}: the list is empty.")
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    designs = [_design(point, channels, dyes, where) for point in points]
    known = {*_OWN_KEYS, *(key for design in designs for key in design.settings)}
    for key in axes.keys() - known:
        if key in SECTION_OF:
            raise InputError(f'{where}: "{key}" belongs in [{SECTION_OF[key]}].')
        if owner := _owner_of(key):
            raise InputError(f'{where}: "{key}" is a setting of {owner}, which this design does not use.')
        raise InputError(f"{where}: {unknown('key', key, known)}")
    yield from designs


def _owner_of(key: str) -> str | None:
    for kind in ("search", "objective", "family"):
        for name in plugins.names(kind):
            with suppress(InputError):
                if key in plugins.load(kind, name).model_fields:
                    return f'the {kind} "{name}"'
    return None


def _design(point: Mapping[str, Any], available: Channels, dyes: DyeSet | None, where: str) -> Design:
    objective_name = str(point.get("objective", "lmmse"))
    objective: Objective = _configured("objective", objective_name, point, where)
    family_name = point.get("family", "colourants" if "colourants" in point else None)
    maker = None if family_name is None else _configured("family", str(family_name), point, where)
    making = {"family": family_name, **maker.model_dump(mode="json")} if maker else {}
    try:
        if str(point.get("visible_only", False)).lower() not in ("true", "false"):
            raise InputError("visible_only must be true or false.")
        if str(point.get("visible_only")).lower() == "true":
            if available[:3] != RGB:
                raise InputError("visible_only needs scenes with R, G and B.")
            if dyes and dyes.has_nir:
                raise InputError("visible_only contradicts the illuminant. Give --target srgb and an IR cut.")
            available = RGB
        warn_if_one_row(str(point.get("layout") or "/").replace(" ", ""))
        channels, space, family = _space_of(objective, available, dyes)
        if maker and not isinstance(maker, Smooth):
            space = _in_family(maker, str(family_name), objective, space, channels)
            family = space.family
        if isinstance(space, Dyes) and space.each_once:  # The palette may have chosen the tile.
            objective = objective.model_copy(update={"tile": space.shape})
    except InputError as error:
        raise InputError(f"{where}: {error}") from None

    for search_name in [str(point["search"])] if "search" in point else _DEFAULT_SEARCHES:
        search: Search = _configured("search", search_name, point, where)
        if search.suits(objective, space):
            name = str(point.get("name") or "")[:150]
            label = name or _label(objective_name, objective, search_name, maker, family_name)
            return Design(
                label[:150],
                objective_name,
                objective,
                search_name,
                search,
                channels,
                space,
                family,
                name,
                making,
            )
    usable = _usable_searches(objective, space)
    way_out = (
        f"Use {' or '.join(filter(None, [', '.join(usable[:-1]), usable[-1]]))}."
        if usable
        else "No search can."
    )
    limited = (
        " with a palette" if point.get("palette") else " with these settings" if search_name in usable else ""
    )
    raise InputError(f'{where}.search: "{search_name}" cannot solve "{objective_name}"{limited}. {way_out}')


def _space_of(
    objective: Objective, available: Channels, dyes: DyeSet | None
) -> tuple[Channels, Space | None, Family]:
    if dyes is None:
        channels = objective.channels(available)
        return channels, objective.space(channels), TRANSMITTANCES
    if isinstance(objective, TiledObjective):
        objective.channels(RGB_NIR if dyes.target == SRGB_AND_NIR else dyes.bands)  # It may refuse them.
        space, _ = objective.dye_space(dyes)
        return dyes.bands, space, space.family if isinstance(space, Box) else TRANSMITTANCES
    if dyes.has_nir or dyes.target != SRGB:
        raise InputError(f"this objective designs in RGB, and cannot serve {dyes.target} here. Use lmmse.")
    # Any other objective designs in RGB, and its filters are mixed from the red, green and blue dyes.
    return dyes.bands, objective.space(objective.channels(RGB)), Mixes(dyes.primaries)


def _in_family(
    maker: FamilySettings, name: str, objective: Objective, space: Space | None, channels: Channels
) -> Box:
    """Return the objective's space, with filters of this family in place of its own."""
    if isinstance(space, Dyes):
        raise InputError(f"the family {name} contradicts the palette, whose filters are made already.")
    if not isinstance(space, Box) or not isinstance(objective, TiledObjective):
        raise InputError(
            f"the family {name} needs an objective that is searched filter by filter, such as lmmse."
        )
    if not (wavelengths := wavelengths_of(channels)):
        raise InputError(f"the family {name} makes curves, so it needs an illuminant. Add --illuminant.")
    if space.equal_brightness or objective.edge_width != EDGE_WIDTH:
        key = "equal brightness" if space.equal_brightness else "edge_width"
        raise InputError(f"the family {name} contradicts {key}, which is for smooth dyes.")
    limits = objective.min_transmittance, objective.max_transmittance
    if (family := maker.family(np.array(wavelengths), *limits)) is None:
        return space
    lower, upper = family.bounds(*limits, len(wavelengths))
    return replace(space, lower=lower, upper=upper, shares=None, family=family)


def _configured(kind: str, name: str, point: Mapping[str, Any], where: str) -> Any:
    try:
        plugin = plugins.load(kind, name)
    except InputError as error:
        raise InputError(f"{where}.{kind}: {error}") from None
    return plugin.parse({key: value for key, value in point.items() if key in plugin.model_fields}, where)


def _usable_searches(objective: Objective, space: Space | None) -> list[str]:
    usable = []
    for name in plugins.names("search"):
        with suppress(InputError):
            usable += [name] if plugins.load("search", name).parse({}).suits(objective, space) else []
    return usable


def _label(
    objective_name: str, objective: Objective, search_name: str, maker: FamilySettings | None, family: object
) -> str:
    """Name a design by its objective, its tile, and whatever else differs from the defaults."""
    words = [objective_name]
    if tile := getattr(objective, "tile", None):
        words.append(format_shape(tile))
    stated = objective.model_dump(mode="json", exclude_defaults=True, exclude={"tile"})
    stated |= {"family": family, **maker.model_dump(mode="json", exclude_defaults=True)} if maker else {}
    for key, value in stated.items():
        shown = (
            Path(value).name
            if key in _FILES and "." in value
            else f"{value:.4g}"
            if isinstance(value, float)
            else value
        )
        words.append(key if value is True else f"{key}={shown}")
    if search_name not in _DEFAULT_SEARCHES[:3]:
        words.append(search_name)
    return " ".join(words)


def _distinctly_labelled(designs: list[Design]) -> list[Design]:
    """Where labels clash, add the settings in which those designs differ."""
    labelled = []
    for design in designs:
        twins = [
            other.settings
            for other in designs
            if other.label == design.label and other.channels == design.channels
        ]
        differing = [f"{k}={v}" for k, v in design.settings.items() if any(t.get(k, v) != v for t in twins)]
        labelled.append(replace(design, label=" ".join([design.label, *differing])))
    return labelled
