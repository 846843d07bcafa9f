"""The baselines: the patterns that a condition's designs are compared with.

There are three kinds. *Known* baselines are fixed patterns, such as Bayer. *Designed* baselines have a known
layout, and a search finds their dyes. *Real* baselines are cameras with measured curves.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cfa.camera.dyes import even_band_passes
from cfa.camera.real_cameras import nikon_d5100
from cfa.camera.stock_curves import IR_CUT
from cfa.camera.target import SRGB
from cfa.errors import InputError, warn
from cfa.files import confine
from cfa.formats.pattern_file import read_pattern
from cfa.patterns.bands import wavelengths_of
from cfa.patterns.catalogue import known_patterns
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import RGB, RGB_NIR, Channels, Shape, in_cells_of
from designer.planning.conditions.condition import Condition
from designer.planning.pattern_lookup import fitted_to, named_pattern
from designer.planning.specs.spec import Spec
from designer.planning.sweeps.designs import Design, expand_designs
from objectives.palettes import AS_GIVEN, plain_layouts
from objectives.spaces import Box, Dyes
from objectives.tiled import TiledObjective

# A dye that passes under this share of the most that any does is closed.
_CLOSED_SHARE = 0.1
# A real dye may be this far outside a design's limits on transmittance, and still count as inside them.
_TRANSMITTANCE_SLACK = 0.005


class StandardLayout(NamedTuple):
    """A layout that can be bought: its name as a baseline whose dyes are designed, and its letters."""

    baseline_name: str
    letters: str


_STANDARD_LAYOUT_BY_OUTPUTS = {
    RGB: StandardLayout("bayer-best-dyes", "RG/GB"),
    RGB_NIR: StandardLayout("rgb-ir-best-dyes", "GRGB/IGIG/GBGR/IGIG"),
}
BEST_DYES_NAMES = [layout.baseline_name for layout in _STANDARD_LAYOUT_BY_OUTPUTS.values()]


def known_baselines(
    spec: Spec, designs: Sequence[Design], condition: Condition, available: Channels, root: Path | None
) -> list[Pattern]:
    """Return the fixed patterns to compare with: those that the spec names, or else the default ones.

    Each is at its smallest period, and has a name of its own. One that the spec names may be on other
    channels than the condition's.

    Parameters
    ----------
    designs
        The condition's designs, which may bring default baselines of their own.
    available
        The scenes' channels.
    root
        If given, a baseline's file must lie in this folder.
    """
    if spec.score.baselines is None:
        patterns = _default_baselines(designs, condition)
    else:
        patterns = _named_baselines(spec.score.baselines, condition, available, root)
    if condition.sensor.cell > 1:
        patterns = _in_sensor_cells(patterns, condition, are_default=spec.score.baselines is None)
    return _with_distinct_names([pattern.smallest_period() for pattern in patterns])


def _named_baselines(
    names: Sequence[str], condition: Condition, available: Channels, root: Path | None
) -> list[Pattern]:
    try:
        patterns = [_load_baseline(name, root) for name in names if name not in BEST_DYES_NAMES]
        if condition.dyes:
            return [condition.fitted(pattern) for pattern in patterns]
        return [fitted_to(pattern, available) for pattern in patterns]
    except InputError as error:
        raise InputError(f"score.baselines: {error}") from None


def _load_baseline(name: str, root: Path | None) -> Pattern:
    # The spec has made files' paths absolute, so any other name must not be looked up on the disk.
    if Path(name).is_absolute():
        return read_pattern(confine(Path(name), root))
    return named_pattern(name)


def _default_baselines(designs: Sequence[Design], condition: Condition) -> list[Pattern]:
    """Return the catalogue's patterns for this condition, and then those that each design suggests."""
    if condition.dyes:
        patterns = [condition.fitted(pattern) for pattern in known_patterns(condition.outputs)]
        for design in designs:
            patterns += _unsearched_layouts(design, condition)
    else:
        patterns = list(known_patterns(condition.channels))
        for design in designs:
            patterns += design.objective.baselines(condition.channels)
    return patterns


def _unsearched_layouts(design: Design, condition: Condition) -> list[Pattern]:
    """Return what a design would be with no search: its palette in plain layouts, such as row order.

    A design of free filters has no palette. If it estimates spectra, it gets evenly spaced band-pass filters.
    """
    space = design.space
    estimates_spectra = condition.sensor.target.is_spectra
    if isinstance(space, Dyes):
        return plain_layouts(space, estimates_spectra)
    if not estimates_spectra or space is None:
        return []
    if space.layout is not None:
        filter_count = space.layout.max() + 1
    else:
        filter_count = space.max_filters or math.prod(space.shape)
    return _band_pass_patterns(space.shape, filter_count, condition.channels)


def _band_pass_patterns(shape: Shape, filter_count: int, bands: Channels) -> list[Pattern]:
    """Return evenly spaced band-pass filters in each plain layout. The best known layout is the last."""
    space = Dyes(shape, even_band_passes(bands, filter_count))
    patterns = []
    for pattern in plain_layouts(space, True):
        layout_name = pattern.name.removeprefix("palette-")
        patterns.append(pattern.named(f"band-pass-{layout_name}"))
    return patterns


def _in_sensor_cells(patterns: Sequence[Pattern], condition: Condition, are_default: bool) -> list[Pattern]:
    """Spread each filter over the sensor's cell: the square of pixels that one filter covers."""
    in_cells = []
    for pattern in patterns:
        if are_default and pattern.name == "quad-bayer":
            continue  # Bayer in cells is the same pattern.
        if are_default and pattern.name == AS_GIVEN:
            # The user's layout counts cells, even if its letters look as if they were in cells already.
            pattern = replace(pattern, tile=in_cells_of(pattern.tile, condition.sensor.cell))
        if pattern.channels == condition.channels:
            pattern = condition.fitted(pattern)
        in_cells.append(pattern)
    return in_cells


def _with_distinct_names(patterns: Sequence[Pattern]) -> list[Pattern]:
    """Drop repeats, and number different patterns that share a name: "name", "name (2)" and so on."""
    pattern_by_name: dict[str, Pattern] = {}
    for pattern in patterns:
        name = pattern.name
        copy_number = 1
        while name in pattern_by_name and pattern_by_name[name] != pattern:
            copy_number += 1
            name = f"{pattern.name} ({copy_number})"
        if name not in pattern_by_name:
            pattern_by_name[name] = pattern.named(name)
    return list(pattern_by_name.values())


def usual_rival(pattern: Pattern, condition: Condition) -> Pattern:
    """Return the camera to review a pattern against, where the user names none.

    That is the real Bayer, if the condition has one. For spectra it is evenly spaced band-pass filters, as
    many as the pattern has filters, in their best known layout. Otherwise it is the catalogue's first
    pattern on the condition's channels.
    """
    if condition.real_bayer:
        return condition.real_bayer
    if condition.sensor.target.is_spectra:
        rows, columns = pattern.shape
        cell = condition.sensor.cell
        shape_in_cells = (math.ceil(rows / cell), math.ceil(columns / cell))
        filter_count = len(pattern.distinct()[0])
        return _band_pass_patterns(shape_in_cells, filter_count, condition.channels)[-1]
    catalogue_patterns = known_patterns(condition.channels)
    if not catalogue_patterns:
        raise InputError("no known camera has these bands. Name a rival with --against.")
    return catalogue_patterns[0]


def real_baselines(spec: Spec, condition: Condition) -> list[Pattern]:
    """Return the Nikon D5100, if the spec names no baselines and the camera is sRGB under an illuminant."""
    dyes = condition.dyes
    if spec.score.baselines is not None or not dyes:
        return []
    if dyes.target != SRGB or dyes.has_nir:
        return []
    return [condition.fitted(nikon_d5100())]


def unnamed_real_bayer(spec: Spec, named: Sequence[Pattern], condition: Condition) -> list[Pattern]:
    """Return the real Bayer, if the user gave dyes and named baselines without it. Otherwise an empty list.

    The user's own camera is the one to beat. But a spec that asks for no baselines at all gets none.
    """
    has_users_dyes = bool(condition.dyes and condition.dyes.own)
    real_bayer = condition.real_bayer
    if not spec.score.baselines or not has_users_dyes or real_bayer is None:
        return []
    if any(pattern.name == real_bayer.name for pattern in named):
        return []
    return [real_bayer.smallest_period()]


def designed_baselines(spec: Spec, designs: Sequence[Design], condition: Condition) -> list[Design]:
    """Return a search for the best dyes in the standard layout, Bayer or RGB-IR, or else an empty list.

    Most of a design's lead over Bayer comes from its dyes, so under an illuminant this is the one to beat,
    and is a default baseline. Its dyes have the loosest limits that any design has. If the designs are all
    of one family, so are its dyes.
    """
    layout = _STANDARD_LAYOUT_BY_OUTPUTS.get(condition.outputs)
    if layout is None:
        return []
    if spec.score.baselines is None:
        is_wanted = bool(condition.dyes)
    else:
        is_wanted = layout.baseline_name in spec.score.baselines
    if not is_wanted:
        return []

    table: dict[str, object] = {"name": layout.baseline_name, "layout": layout.letters, "restarts": 6}
    if condition.outputs == RGB_NIR:
        table |= {"objective": "rgb-nir", "restarts": 4}
    table |= _loosest_limits(designs)
    family_settings = designs[0].family_settings
    if all(design.family_settings == family_settings for design in designs):
        table |= family_settings
    (design,) = expand_designs([table], condition.channels, condition.dyes)
    return [replace(design, cell=condition.sensor.cell)]


def _loosest_limits(designs: Sequence[Design]) -> dict[str, float]:
    """Return the loosest of the designs' limits on their filters, as keys of a ``[[design]]`` table."""
    objectives = [design.objective for design in designs if isinstance(design.objective, TiledObjective)]
    if not objectives:
        return {}
    limits = {
        "min_transmittance": min(objective.min_transmittance for objective in objectives),
        "max_transmittance": max(objective.max_transmittance for objective in objectives),
        "edge_width": min(objective.edge_width for objective in objectives),
    }
    snr10_limits = [objective.max_snr10 for objective in objectives if isinstance(objective.max_snr10, float)]
    if len(snr10_limits) == len(objectives):  # Otherwise the loosest limit is none at all.
        limits["max_snr10"] = max(snr10_limits)
    return limits


def warn_of_missing_cut(designs: Sequence[Design], condition: Condition) -> None:
    """Warn if the designs may use long wavelengths that an IR cut denies to the real Bayer.

    A camera's measured curves include its IR cut, so a design with no cut filter has an unfair lead.
    """
    dyes = condition.dyes
    rival = condition.real_bayer
    if not (dyes and rival) or "cut_filter" in dict(condition.sources):
        return
    longest_band = int(np.argmax(wavelengths_of(dyes.bands)))
    if all(_palette_is_closed_at(design, longest_band) for design in designs):
        return
    silicon_responds = dyes.qe is None or dyes.qe[longest_band] > _CLOSED_SHARE * dyes.qe.max()
    rival_is_closed = rival.tile[:, :, longest_band].max() < _CLOSED_SHARE * rival.tile.max()
    if silicon_responds and rival_is_closed:
        warn(
            f"the dyes of {rival.name} all close by {dyes.bands[longest_band]}, as behind an IR cut, "
            "and the design has no cut filter. So it uses light that its rival is denied. "
            f"Add --cut-filter {IR_CUT}, or your own."
        )


def _palette_is_closed_at(design: Design, band: int) -> bool:
    """Return whether a design chooses from a palette in which no filter passes this band."""
    return isinstance(design.space, Dyes) and design.space.palette.filters[:, band].max() < _CLOSED_SHARE


def why_not_the_real_dyes(design: Design, condition: Condition) -> str | None:
    """Return why a designed baseline cannot take the real Bayer's dyes, or None if nothing is in the way."""
    rival = condition.real_bayer
    space = design.space
    objective = design.objective
    if rival is None or not isinstance(space, Box) or not isinstance(objective, TiledObjective):
        return None

    peak = rival.tile.max()
    if peak > objective.max_transmittance + _TRANSMITTANCE_SLACK:
        return f"its dyes may pass at most {objective.max_transmittance:g}, and the real ones pass {peak:.2f}"
    floor = rival.tile.min()
    if floor < objective.min_transmittance - _TRANSMITTANCE_SLACK:
        return (
            f"its dyes must pass at least {objective.min_transmittance:g}, and the real ones pass {floor:.2f}"
        )

    family_can_make_them = space.family.parameters_of(rival.tile) is not None
    if family_can_make_them:
        return None
    if design.family_name == "smooth":
        return f"its dyes are smooth, with edges {objective.edge_width:g} nm wide, and the real ones are not"
    return f"its filters are of the family {design.family_name}, which cannot make the real dyes"
