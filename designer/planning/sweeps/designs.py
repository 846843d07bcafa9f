"""Expanding a spec's ``[[design]]`` tables into designs: objectives paired with searches.

Any key of a table may be a list, which makes it an axis. A *point* has one value for each of the table's
keys, and gives one design. ``where`` is always the table's place in the spec, such as ``design[0]``, for
error messages.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cfa.camera.dyes import DyeSet
from cfa.camera.family import Family
from cfa.errors import InputError, unknown
from cfa.formats.layout_file import warn_if_one_row
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB, Array, Channels, Shape, in_cells_of
from designer.planning import plugins
from designer.planning.specs.fields import as_list
from designer.planning.specs.spec import SECTION_OF
from designer.planning.sweeps.design_labels import design_label
from designer.planning.sweeps.search_domain import ChosenFamily, search_domain
from objectives.base import Objective
from objectives.spaces import Dyes, Space
from search.base import Search

MAX_DESIGNS = 1000

_MAX_LABEL_LENGTH = 150
# A design that names no search gets the first of these that suits it.
_DEFAULT_SEARCHES = ("random-restart", "palette", "closed-form", "optuna")
# The keys of a table that belong to no objective, search or family.
_GENERAL_KEYS = ("objective", "search", "name", "visible_only")


@dataclass(frozen=True)
class Design:
    """One objective and one search, checked against each other and the scenes' channels.

    Attributes
    ----------
    label
        The design's name in tables and in the store.
    channels
        The channels of the patterns that it makes.
    space
        The tiles that the search may try, if the objective has such a space.
    family
        Turns a search's tile, which holds each filter's parameters, into transmittances.
    name
        The user's own name for its patterns, or empty.
    family_settings
        The family's name and settings as JSON. It is empty if the spec says nothing of the family.
    cell
        The side of the square of pixels that each filter of a search's tile covers.
    """

    label: str
    objective_name: str
    objective: Objective
    search_name: str
    search: Search
    channels: Channels
    space: Space | None
    family: Family
    name: str = ""
    family_settings: Mapping[str, Any] = field(default_factory=dict)
    cell: int = 1

    @property
    def largest_tile(self) -> Shape:
        """The rows and columns, in the sensor's pixels, of the largest tile that the search may try."""
        rows, columns = self.objective.largest_tile()
        return rows * self.cell, columns * self.cell

    @property
    def family_name(self) -> str:
        """How the filters are made: ``palette``, the family that the spec names, or else ``smooth``."""
        if isinstance(self.space, Dyes):
            return "palette"
        return self.family_settings.get("family", "smooth")

    def pattern(self, tile: Array, name: str) -> Pattern:
        """Turn a search's tile into a pattern in the sensor's pixels, with a recipe for each filter.

        ``tile`` is rows × columns × parameters, with one entry for each cell.
        """
        pixel_tile = in_cells_of(tile, self.cell)
        # The base class is the family whose parameters are the transmittances themselves.
        holds_transmittances = type(self.family) is Family
        if isinstance(self.space, Dyes) and holds_transmittances and self.space.contains(tile):
            layout = self.space.layout(pixel_tile)
            return self.space.palette.pattern(layout, name).smallest_period()

        transmittances = np.clip(self.family.curves(pixel_tile), 0, 1)
        pattern = Pattern(transmittances, self.channels, name)
        with_recipes = pattern.described(lambda row, column: self.family.recipe(pixel_tile[row, column]))
        return with_recipes.smallest_period()

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting of the objective, the search and the family as JSON, with the defaults."""
        return (
            self.objective.model_dump(mode="json")
            | self.search.model_dump(mode="json")
            | {"objective": self.objective_name, "search": self.search_name}
            | dict(self.family_settings)
        )

    @property
    def size(self) -> int:
        """The number of candidates to expect from the search."""
        return self.search.size(self.objective, self.space)


def expand_designs(
    tables: Sequence[Mapping[str, Any]], channels: Channels, dyes: DyeSet | None = None
) -> list[Design]:
    """Return a design for each point of each table's axes, without repeats.

    Parameters
    ----------
    tables
        The spec's ``[[design]]`` tables.
    channels
        The scenes' channels.
    dyes
        The condition's dyes, or None if it has no illuminant.
    """
    if not tables:
        raise InputError('there is nothing to design. Add a [[design]] table, with objective = "lmmse".')
    if sum(_point_count(table) for table in tables) > MAX_DESIGNS:
        raise InputError(f"the axes make more designs than the limit of {MAX_DESIGNS}.")
    designs: list[Design] = []
    for index, table in enumerate(tables):
        for design in _expand_table(table, channels, dyes, where=f"design[{index}]"):
            if not any(_are_same(design, earlier) for earlier in designs):
                designs.append(design)
    return [_with_distinct_label(design, designs) for design in designs]


def _point_count(table: Mapping[str, Any]) -> int:
    return math.prod(len(as_list(value)) for value in table.values())


def _are_same(first: Design, second: Design) -> bool:
    return first.channels == second.channels and first.settings == second.settings


def _with_distinct_label(design: Design, all_designs: Sequence[Design]) -> Design:
    """Add to a design's label the settings in which it differs from others with that label and channels."""
    namesakes_settings = [
        namesake.settings
        for namesake in all_designs
        if namesake.label == design.label and namesake.channels == design.channels
    ]
    words = [design.label]
    for key, value in design.settings.items():
        if any(key in settings and settings[key] != value for settings in namesakes_settings):
            words.append(f"{key}={value}")
    return replace(design, label=" ".join(words))


def _expand_table(
    table: Mapping[str, Any], channels: Channels, dyes: DyeSet | None, where: str
) -> list[Design]:
    axes = {key: as_list(value) for key, value in table.items()}
    for key, values in axes.items():
        if not values:
            raise InputError(f"{where}.{key}: the list is empty.")
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    designs = [_design_at(point, channels, dyes, where) for point in points]
    _refuse_unused_keys(table, designs, where)
    return designs


def _refuse_unused_keys(keys: Iterable[str], designs: Sequence[Design], where: str) -> None:
    """Refuse a key that none of a table's designs uses.

    One design is enough: ``restarts`` may stand beside a list of searches, of which only one restarts.
    """
    used_keys = set(_GENERAL_KEYS)
    for design in designs:
        used_keys.update(design.settings)
    unused_keys = [key for key in keys if key not in used_keys]
    if not unused_keys:
        return
    key = unused_keys[0]
    if key in SECTION_OF:
        raise InputError(f'{where}: "{key}" belongs in [{SECTION_OF[key]}].')
    if owner := _plugin_with_key(key):
        raise InputError(f'{where}: "{key}" is a setting of {owner}, which this design does not use.')
    raise InputError(f"{where}: {unknown('key', key, used_keys)}")


def _plugin_with_key(key: str) -> str | None:
    """Name, for a message, the first search, objective or family that has this setting."""
    for kind in ("search", "objective", "family"):
        for name in plugins.names(kind):
            with suppress(InputError):
                if key in plugins.load(kind, name).model_fields:
                    return f'the {kind} "{name}"'
    return None


def _design_at(point: Mapping[str, Any], available: Channels, dyes: DyeSet | None, where: str) -> Design:
    """Build one point's objective, then the space that it allows, then a search that suits both."""
    objective_name = str(point.get("objective", "lmmse"))
    objective: Objective = _configured_plugin("objective", objective_name, point, where)

    chosen_family = _chosen_family(point, where)
    family_settings = {}
    if chosen_family:
        family_settings = {"family": chosen_family.name, **chosen_family.settings.model_dump(mode="json")}

    try:
        sensed_channels = _sensed_channels(point, available, dyes)
        if point.get("layout"):
            warn_if_one_row(str(point["layout"]).replace(" ", ""))
        channels, space, family = search_domain(objective, chosen_family, sensed_channels, dyes)
        if isinstance(space, Dyes) and space.each_once:  # The palette may have chosen the tile.
            objective = objective.model_copy(update={"tile": space.shape})
    except InputError as error:
        raise InputError(f"{where}: {error}") from None

    search_name, search = _choose_search(point, objective_name, objective, space, where)
    name = str(point.get("name") or "")[:_MAX_LABEL_LENGTH]
    label = name or design_label(objective_name, objective, search_name, chosen_family)
    return Design(
        label=label[:_MAX_LABEL_LENGTH],
        objective_name=objective_name,
        objective=objective,
        search_name=search_name,
        search=search,
        channels=channels,
        space=space,
        family=family,
        name=name,
        family_settings=family_settings,
    )


def _configured_plugin(kind: str, name: str, point: Mapping[str, Any], where: str) -> Any:
    """Return the named objective, search or family, built from those keys of the point that are its own."""
    try:
        plugin = plugins.load(kind, name)
    except InputError as error:
        raise InputError(f"{where}.{kind}: {error}") from None
    settings = {key: value for key, value in point.items() if key in plugin.model_fields}
    return plugin.parse(settings, where)


def _chosen_family(point: Mapping[str, Any], where: str) -> ChosenFamily | None:
    """Return the family that a point names. The key ``colourants`` implies the family of that name."""
    implied_name = "colourants" if "colourants" in point else None
    name = point.get("family", implied_name)
    if name is None:
        return None
    return ChosenFamily(str(name), _configured_plugin("family", str(name), point, where))


def _sensed_channels(point: Mapping[str, Any], available: Channels, dyes: DyeSet | None) -> Channels:
    """Return the scenes' channels, or only R, G and B if the point says ``visible_only``."""
    visible_only = str(point.get("visible_only", False)).lower()
    if visible_only not in ("true", "false"):
        raise InputError("visible_only must be true or false.")
    if visible_only == "false":
        return available
    if available[:3] != RGB:
        raise InputError("visible_only needs scenes with R, G and B.")
    if dyes and dyes.has_nir:
        raise InputError("visible_only contradicts the illuminant. Give --target srgb and an IR cut.")
    return RGB


def _choose_search(
    point: Mapping[str, Any], objective_name: str, objective: Objective, space: Space | None, where: str
) -> tuple[str, Search]:
    """Return the point's search with its name, or else the first default one that suits the objective."""
    names_to_try = (str(point["search"]),) if "search" in point else _DEFAULT_SEARCHES
    for name in names_to_try:
        search: Search = _configured_plugin("search", name, point, where)
        if search.suits(objective, space):
            return name, search

    refused_name = names_to_try[-1]
    suitable_names = _suitable_searches(objective, space)
    problem = f'"{refused_name}" cannot solve "{objective_name}"'
    if point.get("palette"):
        problem += " with a palette"
    elif refused_name in suitable_names:
        problem += " with these settings"
    raise InputError(f"{where}.search: {problem}. {_advice_to_use(suitable_names)}")


def _suitable_searches(objective: Objective, space: Space | None) -> list[str]:
    """Return the names of the installed searches that, at their default settings, suit an objective."""
    names = []
    for name in plugins.names("search"):
        with suppress(InputError):
            search = plugins.load("search", name).parse({})
            if search.suits(objective, space):
                names.append(name)
    return names


def _advice_to_use(search_names: Sequence[str]) -> str:
    if not search_names:
        return "No search can."
    if len(search_names) == 1:
        return f"Use {search_names[0]}."
    return f"Use {', '.join(search_names[:-1])} or {search_names[-1]}."
