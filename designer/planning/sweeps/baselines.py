"""The patterns that a group's designs are compared with."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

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
_CLOSED = 0.1

BEST_DYES = "bayer-best-dyes"
# For each set of outputs, the layout that can be bought, and its name when its dyes are designed.
BEST_DYES_OF = {RGB: (BEST_DYES, "RG/GB"), RGB_NIR: ("rgb-ir-best-dyes", "GRGB/IGIG/GBGR/IGIG")}
BEST_DYES_NAMES = [name for name, _ in BEST_DYES_OF.values()]


def known_baselines(
    spec: Spec, designs: Sequence[Design], condition: Condition, available: Channels, root: Path | None
) -> list[Pattern]:
    """Return the spec's baselines, on whatever channels they have, or else the default ones."""
    if spec.score.baselines is not None:
        try:
            given = [_baseline(name, root) for name in spec.score.baselines if name not in BEST_DYES_NAMES]
            patterns = [condition.fitted(p) if condition.dyes else fitted_to(p, available) for p in given]
        except InputError as error:
            raise InputError(f"score.baselines: {error}") from None
    elif condition.dyes:
        patterns = [condition.fitted(pattern) for pattern in known_patterns(condition.outputs)]
        patterns += [pattern for design in designs for pattern in _plain(design, condition)]
    else:
        channels = condition.channels
        patterns = known_patterns(channels) + [b for d in designs for b in d.objective.baselines(channels)]
    if condition.sensor.cell > 1:
        is_default = spec.score.baselines is None
        # The catalogue's own pattern in cells would be Bayer's twin.
        patterns = [p for p in patterns if not (is_default and p.name == "quad-bayer")]
        cell = condition.sensor.cell  # A layout counts cells, whatever its letters.
        patterns = [
            replace(p, tile=in_cells_of(p.tile, cell)) if p.name == AS_GIVEN and is_default else p
            for p in patterns
        ]
        patterns = [condition.fitted(p) if p.channels == condition.channels else p for p in patterns]
    named: dict[str, Pattern] = {}
    for pattern in (pattern.smallest_period() for pattern in patterns):
        name, copy = pattern.name, 1
        while named.setdefault(name, pattern.named(name)) != pattern:
            copy += 1
            name = f"{pattern.name} ({copy})"
    return list(named.values())


def _plain(design: Design, condition: Condition) -> list[Pattern]:
    """Return a palette in its plain layouts. Free filters for spectra get evenly spaced band-pass ones."""
    space, is_spectra = design.space, condition.sensor.target.is_spectra
    if isinstance(space, Dyes):
        return plain_layouts(space, is_spectra)
    if not is_spectra or space is None:
        return []
    count = (space.max_filters or math.prod(space.shape)) if space.layout is None else space.layout.max() + 1
    return _band_passes(space.shape, count, condition.channels)


def _band_passes(shape: Shape, count: int, bands: Channels) -> list[Pattern]:
    even = Dyes(shape, even_band_passes(bands, count))
    return [p.named(f"band-pass-{p.name.removeprefix('palette-')}") for p in plain_layouts(even, True)]


def usual_rival(pattern: Pattern, condition: Condition) -> Pattern:
    """Return the real Bayer or, for spectra, as many even band-pass filters in their best known layout."""
    if condition.real_bayer:
        return condition.real_bayer
    if condition.sensor.target.is_spectra:
        cell = condition.sensor.cell
        shape = -(-pattern.shape[0] // cell), -(-pattern.shape[1] // cell)
        return _band_passes(shape, len(pattern.distinct()[0]), condition.channels)[-1]
    if known := known_patterns(condition.channels):
        return known[0]
    raise InputError("no known camera has these bands. Name a rival with --against.")


def real_baselines(spec: Spec, condition: Condition) -> list[Pattern]:
    """Return the cameras that can be bought, where the spec leaves the baselines open."""
    dyes = condition.dyes
    is_default = spec.score.baselines is None and dyes and dyes.target == SRGB and not dyes.has_nir
    return [condition.fitted(nikon_d5100())] if is_default else []


def designed_baselines(spec: Spec, designs: Sequence[Design], condition: Condition) -> list[Design]:
    """Return the layout that can be bought with free dyes under the loosest limits that any design has.

    Most of a design's lead over Bayer comes from its dyes, so under an illuminant this is the one to beat.
    If the designs are all of one family, so are its dyes.
    """
    name, layout = BEST_DYES_OF.get(condition.outputs, ("", ""))
    if not name or not (condition.dyes if spec.score.baselines is None else name in spec.score.baselines):
        return []
    table: dict[str, object] = {"name": name, "layout": layout, "restarts": 6}
    if condition.outputs == RGB_NIR:
        table |= {"objective": "rgb-nir", "restarts": 4}
    if limited := [d.objective for d in designs if isinstance(d.objective, TiledObjective)]:
        for key, loosest in (("min_transmittance", min), ("max_transmittance", max), ("edge_width", min)):
            table[key] = loosest(getattr(objective, key) for objective in limited)
        limits = [objective.max_snr10 for objective in limited]
        if numbers := [limit for limit in limits if isinstance(limit, float)]:
            table |= {"max_snr10": max(numbers)} if numbers == limits else {}
    if all(design.making == designs[0].making for design in designs):
        table |= designs[0].making
    (design,) = expand_designs([table], condition.channels, condition.dyes)
    return [replace(design, cell=condition.sensor.cell)]


def warn_of_missing_cut(designs: Sequence[Design], condition: Condition) -> None:
    """A camera's measured curves include its IR cut."""
    dyes, rival = condition.dyes, condition.real_bayer
    if not (dyes and rival) or "cut_filter" in dict(condition.sources):
        return
    last = np.argmax(wavelengths_of(dyes.bands))
    if all(isinstance(d.space, Dyes) and d.space.palette.filters[:, last].max() < _CLOSED for d in designs):
        return
    is_open = dyes.qe is None or dyes.qe[last] > _CLOSED * dyes.qe.max()
    if is_open and rival.tile[:, :, last].max() < _CLOSED * rival.tile.max():
        warn(
            f"the dyes of {rival.name} all close by {dyes.bands[last]}, as behind an IR cut, "
            "and the design has no cut filter. So it uses light that its rival is denied. "
            f"Add --cut-filter {IR_CUT}, or your own."
        )


def why_not_the_real_dyes(design: Design, condition: Condition) -> str | None:
    """Say why a designed baseline cannot simply take the real Bayer's dyes, if it cannot."""
    rival, space, objective = condition.real_bayer, design.space, design.objective
    if rival is None or not isinstance(space, Box) or not isinstance(objective, TiledObjective):
        return None
    if (peak := rival.tile.max()) > objective.max_transmittance + 0.005:
        return f"its dyes may pass at most {objective.max_transmittance:g}, and the real ones pass {peak:.2f}"
    if (floor := rival.tile.min()) < objective.min_transmittance - 0.005:
        return (
            f"its dyes must pass at least {objective.min_transmittance:g}, and the real ones pass {floor:.2f}"
        )
    if space.family.parameters_of(rival.tile) is not None:
        return None
    if design.family_name == "smooth":
        return f"its dyes are smooth, with edges {objective.edge_width:g} nm wide, and the real ones are not"
    return f"its filters are of the family {design.family_name}, which cannot make the real dyes"


def _baseline(name: str, root: Path | None) -> Pattern:
    """The spec has made files' paths absolute, so any other name must not be looked up on the disk."""
    if Path(name).is_absolute():
        return read_pattern(confine(Path(name), root))
    return named_pattern(name)
