"""Scoring anything that holds a pattern, all under the first one's condition."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cfa.demosaicking.error_model import by_level
from cfa.errors import InputError
from cfa.files import write_whole
from cfa.patterns.tiles import Array, format_channels
from cfa.scenes.split import Split
from designer.exports.demosaicker import read_demosaicker
from designer.jobs.compared_items import Comparable, Item, find_item
from designer.jobs.evaluate import Evaluation, plan_for, score_plan, spec_for
from designer.planning.conditions import Condition
from designer.planning.dataset import gather, open_scenes
from designer.planning.plan import SweepPlan
from designer.planning.spec import REPLACES, Spec
from designer.progress import Progress, job_count, silent
from designer.reporting.comparison_page import comparison_page
from designer.reporting.gallery import Leader
from designer.reporting.ranking import Run
from designer.scoring.comparison import Margin

_WEIGHTS = ("weights", "chroma_weight", "nir_weight")
# What a flag replaces of an item's own condition, besides its own key.
_REPLACES = REPLACES | {
    "images": ("test", "folds", "white_level", "variable", "band_axis", "band_order", "scene_light"),
    "test": ("folds",),
    "folds": ("test",),
    "weights": _WEIGHTS,
    "chroma_weight": ("weights",),
    "nir_weight": ("weights",),
    "bands": ("weights",),
}


@dataclass(frozen=True, repr=False)
class Comparison(Evaluation):
    """The results in the order given. ``differences`` has each later one's lead over the first."""

    sources: Sequence[str]
    differences: Sequence[Margin]
    notes: Sequence[str]

    @property
    def names(self) -> list[str]:
        """Each pattern's name, with where it came from."""
        return _names([result.name for result in self.results], self.sources)

    def lines(self) -> list[str]:
        """Say under which condition the patterns were scored, and how they differ."""
        return [
            *self.notes,
            *(f"{name}: {lead}" for name, lead in zip(self.names[1:], self.differences, strict=True)),
        ]

    def to_json(self) -> dict[str, Any]:
        """Return what ``--json`` prints."""
        differences = [asdict(difference) for difference in self.differences]
        return super().to_json() | {
            "sources": list(self.sources),
            "differences": differences,
            "notes": list(self.notes),
        }


def compare(
    *patterns: Comparable,
    as_exported: bool = False,
    demosaicker: str = "lmmse",
    report: str | Path | None = None,
    jobs: int | None = None,
    tracking_uri: str | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> Comparison:
    """Score sweeps' winners, runs, exports and any other patterns under the first one's condition.

    ``settings`` are as for :func:`evaluate`, and override that condition. With ``as_exported``, each export
    keeps its own demosaicker. ``report`` is a file for the HTML page.
    """
    items = [item for pattern in patterns for item in find_item(pattern, tracking_uri)]
    return compare_items(items, settings, as_exported, demosaicker, report, jobs, progress)


def compare_items(
    items: Sequence[Item],
    settings: Mapping[str, Any],
    as_exported: bool = False,
    demosaicker: str = "lmmse",
    report: str | Path | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
    root: Path | None = None,
) -> Comparison:
    if not items:
        raise InputError("there is nothing to compare. Give at least one pattern.")
    if demosaicker == "spectral" or (as_exported and demosaicker != "lmmse"):
        raise InputError(f"this comparison cannot use the demosaicker {demosaicker}. Use cfa evaluate.")
    replaced = {key for flag in settings for key in _REPLACES.get(flag, ())}
    kept = {key: value for key, value in items[0].settings.items() if key not in replaced}
    spec = spec_for(demosaicker, kept | dict(settings)).anchored(root or Path(), confined=root is not None)
    plan, workers = _plan(items, spec, open_scenes(spec, root)), job_count(jobs)
    (group,) = plan.groups
    own = [_own_filters(item, group.condition) for item in items] if as_exported else []
    if as_exported and all(filters is None for filters in own):
        raise InputError("as_exported needs at least one export. Make one with cfa export.")

    dataset = gather(plan.split, [group.condition], plan.radius, workers, progress)
    results, cameras = zip(*score_plan(plan, dataset, demosaicker, workers, progress, own), strict=True)
    sources = [item.source for item in items]
    names = _names([result.name for result in results], sources)
    first, *others = ([scores["cpsnr"] for _, scores in result.per_image] for result in results)
    differences = [Margin.between(other, first, names[0], False) for other in others]
    found = Comparison(results, sources, differences, _notes(items, settings, group.condition, as_exported))
    if report:
        leaders = [
            Leader(
                Run(name, name, "baseline", r.condition, None, "", r.metrics),
                camera,
                [s for _, s in r.per_image],
                (),
            )
            for name, r, camera in zip(names, results, cameras, strict=True)
        ]
        write_whole(Path(report), comparison_page(leaders, found.lines(), found.protocol, plan).encode())
    return found


def _plan(items: Sequence[Item], spec: Spec, split: Split) -> SweepPlan:
    """Return the one condition of the first item, and refuse another item that does not fit it."""
    first, *others = items
    plan = plan_for([first.pattern], spec, split)
    if len(plan.groups) > 1:
        raise InputError(
            f"a comparison has one condition, and these flags make {len(plan.groups)}. Give one value each."
        )
    (group,) = plan.groups
    condition, patterns = group.condition, list(group.baselines)
    for item in others:
        try:
            (own,) = plan_for([item.pattern], spec, split).groups
            reason = "" if own.condition.channels == condition.channels else "Compare them apart."
        except InputError as error:
            reason = str(error)
        if reason:
            raise InputError(
                f"{item.source} cannot share the condition of {first.source}, {condition.label}: it is on "
                f"{format_channels(item.pattern.channels)}, and the condition on "
                f"{format_channels(condition.channels)}. {reason}"
            )
        patterns += own.baselines
    return replace(plan, groups=[replace(group, baselines=patterns)])


def _own_filters(item: Item, condition: Condition) -> Array | None:
    """Return an export's nearest filters for each of the condition's levels, scaled to its exposure."""
    if item.export is None:
        return None
    exported, sensor, filters = read_demosaicker(item.export), condition.sensor, []
    tile = condition.fitted(item.pattern).tile
    for is_same, what in (
        (tile.shape == exported.tile.shape, "cells or bands"),
        (exported.sensor.target.channels == condition.outputs, "target"),
        (exported.linear == (condition.linear or sensor.target.is_linear), "linear"),
        (set(sensor.binning) <= set(exported.sensor.binning), "binning"),
    ):
        if not is_same:
            raise InputError(
                f"the demosaicker of {item.source} does not fit {condition.label}: they differ in {what}."
            )
    for number, level in enumerate(sensor.levels):
        mode = exported.in_mode(level.binning)
        nearest = mode.sensor.nearest_level(
            sensor.light.names[level.light] if sensor.light else None, level.noise, level.electrons
        )
        filters.append(
            mode.filters[nearest] * np.float64(mode.sensor.gain(tile, nearest) / sensor.gain(tile, number))
        )
    return by_level(filters)


def _notes(
    items: Sequence[Item], settings: Mapping[str, Any], condition: Condition, as_exported: bool
) -> list[str]:
    whose = f"the condition of {items[0].source}" if items[0].settings else "the default condition"
    changed = f", with your {', '.join(settings)}" if settings else ""
    notes = [f"All are scored under {whose}{changed}: {condition.label}."]
    if as_exported:
        refitted = [item.source for item in items if item.export is None]
        notes.append(
            "Each export keeps its own demosaicker."
            + f" Fitted anew: {', '.join(refitted)}." * bool(refitted)
        )
    if any(item.settings for item in items):
        notes.append(
            "Patterns are not designed again, so one that was designed on these test scenes is flattered."
        )
    return notes


def _names(names: Sequence[str], sources: Sequence[str]) -> list[str]:
    return [
        name if name.casefold() == source.casefold() else f"{name} ({source})"
        for name, source in zip(names, sources, strict=True)
    ]
