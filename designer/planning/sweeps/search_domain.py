"""What a design's search varies: the channels, the space of allowed tiles, and the family of filters.

A *family* turns a filter's parameters into its transmittance curve: a band-pass filter's centre and width,
say. A *space* is either a ``Box``, which bounds each parameter, or ``Dyes``, a palette to choose from.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfa.camera.dyes import EDGE_WIDTH, DyeSet
from cfa.camera.family import TRANSMITTANCES, Family, Mixes
from cfa.camera.target import SRGB, SRGB_AND_NIR
from cfa.errors import InputError
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.tiles import RGB, RGB_NIR, Channels
from objectives.base import Objective
from objectives.families import FamilySettings, Smooth
from objectives.spaces import Box, Dyes, Space
from objectives.tiled import TiledObjective


class ChosenFamily(NamedTuple):
    """The family of filters that a ``[[design]]`` table asks for."""

    name: str
    settings: FamilySettings


class SearchDomain(NamedTuple):
    """The patterns' channels, the tiles that a search may try, and how their values become filters."""

    channels: Channels
    space: Space | None
    family: Family


def search_domain(
    objective: Objective, chosen: ChosenFamily | None, available: Channels, dyes: DyeSet | None
) -> SearchDomain:
    """Return what a search for this objective varies.

    Parameters
    ----------
    chosen
        The family that the design asks for, or None to leave it to the objective.
    available
        The scenes' channels.
    dyes
        The condition's dyes, or None if it has no illuminant.
    """
    domain = _default_domain(objective, available, dyes)
    if chosen is None or isinstance(chosen.settings, Smooth):  # Smooth dyes are the default already.
        return domain
    space = _space_in_family(chosen, objective, domain)
    return SearchDomain(domain.channels, space, space.family)


def _default_domain(objective: Objective, available: Channels, dyes: DyeSet | None) -> SearchDomain:
    # Without an illuminant, a filter is one transmittance for each of the scenes' channels.
    if dyes is None:
        channels = objective.channels(available)
        return SearchDomain(channels, objective.space(channels), TRANSMITTANCES)

    # Under an illuminant, an objective that is searched filter by filter designs their curves.
    if isinstance(objective, TiledObjective):
        channels_to_serve = RGB_NIR if dyes.target == SRGB_AND_NIR else dyes.bands
        objective.channels(channels_to_serve)  # Called only so that it may refuse them.
        space, _ = objective.dye_space(dyes)
        family = space.family if isinstance(space, Box) else TRANSMITTANCES
        return SearchDomain(dyes.bands, space, family)

    # Any other objective designs in RGB, and its filters are mixed from the red, green and blue dyes.
    if dyes.has_nir or dyes.target != SRGB:
        raise InputError(f"this objective designs in RGB, and cannot serve {dyes.target} here. Use lmmse.")
    rgb_space = objective.space(objective.channels(RGB))
    return SearchDomain(dyes.bands, rgb_space, Mixes(dyes.primaries))


def _space_in_family(chosen: ChosenFamily, objective: Objective, domain: SearchDomain) -> Box:
    """Return the objective's space, with filters of the chosen family in place of its own."""
    name = chosen.name
    space = domain.space
    if isinstance(space, Dyes):
        raise InputError(f"the family {name} contradicts the palette, whose filters are made already.")
    if not isinstance(space, Box) or not isinstance(objective, TiledObjective):
        raise InputError(
            f"the family {name} needs an objective that is searched filter by filter, such as lmmse."
        )
    wavelengths = wavelengths_of(domain.channels)
    if not wavelengths:
        raise InputError(f"the family {name} makes curves, so it needs an illuminant. Add --illuminant.")
    if space.equal_brightness or objective.edge_width != EDGE_WIDTH:
        key = "equal brightness" if space.equal_brightness else "edge_width"
        raise InputError(f"the family {name} contradicts {key}, which is for smooth dyes.")

    floor = objective.min_transmittance
    ceiling = objective.max_transmittance
    family = chosen.settings.family(np.array(wavelengths), floor, ceiling)
    if family is None:  # The settings leave the curves to the objective, as smooth dyes do.
        return space
    lower, upper = family.bounds(floor, ceiling, len(wavelengths))
    return replace(space, lower=lower, upper=upper, shares=None, family=family)
