"""Scoring anything that holds a pattern, all under the first one's condition."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cfa.errors import InputError
from cfa.files import write_whole
from cfa.patterns.pattern import Pattern
from cfa.patterns.tiles import format_channels
from cfa.scenes.split import Split
from designer.jobs.cameras import CameraLike, find_cameras, spec_for
from designer.jobs.evaluate import Evaluation, Scored, plan_for
from designer.planning.conditions import Condition
from designer.planning.dataset import open_scenes
from designer.planning.plan import SweepPlan
from designer.planning.spec import Spec
from designer.progress import Progress, job_count, silent
from designer.reporting.comparison_page import comparison_page
from designer.scoring.bench import Bench
from designer.scoring.camera import Camera
from designer.scoring.comparison import Margin
from designer.scoring.demosaickers.base import Fitted
from designer.scoring.demosaickers.kinds import kind_named
from designer.scoring.demosaickers.shipped import Shipped
from designer.scoring.score import Case, score


@dataclass(frozen=True, repr=False)
class Comparison(Evaluation):
    """The results in the order given. ``differences`` has each later one's lead over the first."""

    differences: Sequence[Margin] = ()
    notes: Sequence[str] = ()

    def lines(self) -> list[str]:
        """Say which of each pair leads, and under which condition they were scored."""
        first, *others = self.names
        leads = (
            f"{name}: {lead}" if lead.db > 0 else f"{first}: {lead.turned(name)}"
            for name, lead in zip(others, self.differences, strict=True)
        )
        return [*leads, *self.notes]

    def to_json(self) -> dict[str, Any]:
        """Return what ``--json`` prints."""
        differences = [asdict(difference) for difference in self.differences]
        return super().to_json() | {
            "sources": list(self.sources),
            "differences": differences,
            "notes": list(self.notes),
        }


def compare(
    *patterns: CameraLike,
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
    cameras = [
        each for pattern in patterns for each in find_cameras(pattern, tracking_uri, sweeps_first=True)
    ]
    return compare_cameras(cameras, settings, as_exported, demosaicker, report, jobs, progress)


def compare_cameras(
    cameras: Sequence[Camera],
    settings: Mapping[str, Any],
    as_exported: bool = False,
    demosaicker: str = "lmmse",
    report: str | Path | None = None,
    jobs: int | None = None,
    progress: Progress = silent,
    root: Path | None = None,
) -> Comparison:
    if not cameras:
        raise InputError("there is nothing to compare. Give at least one pattern.")
    if demosaicker == "spectral":
        raise InputError(f"this comparison cannot use the demosaicker {demosaicker}. Use cfa evaluate.")
    if as_exported and not any(demosaicker in camera.demosaickers for camera in cameras):
        command = "export" if demosaicker == "lmmse" else f"train --demosaicker {demosaicker}"
        raise InputError(f"as_exported needs at least one export. Make one with cfa {command}.")
    spec, workers = spec_for(demosaicker, settings, cameras[0], root), job_count(jobs)
    plan = shared_plan(cameras, spec, open_scenes(spec, root), demosaicker)
    (group,) = plan.groups
    kept = [camera.demosaickers.get(demosaicker) if as_exported else None for camera in cameras]
    cases = [
        Case(
            Camera(pattern, camera.source),
            group.condition,
            shipped=[_shipped(own, pattern, group.condition, camera.source)] * (1 + len(plan.split.folds))
            if own
            else (),
        )
        for camera, pattern, own in zip(cameras, group.baselines, kept, strict=True)
    ]
    scores = score(cases, Bench.of(plan, workers, progress), demosaicker)
    results, sources = [Scored.of(each, demosaicker) for each in scores], [each.source for each in cameras]
    names = Evaluation(results, sources).names
    differences = [other.lead_over(scores[0], names[0]) for other in scores[1:]]
    found = Comparison(results, sources, differences, _notes(cameras, settings, cases))
    if report:
        page = comparison_page(
            names, scores, [each.metrics for each in results], found.lines(), found.protocol
        )
        write_whole(Path(report), page.encode())
    return found


def _shipped(own: Fitted, pattern: Pattern, condition: Condition, name: str) -> Shipped:
    """Under another light it gets a white balance."""
    sensor = condition.sensor
    for is_same, what in (
        (pattern.tile.shape == own.pattern.tile.shape, "cells or bands"),
        (own.sensor.target.channels == condition.outputs, "target"),
        (own.linear == (condition.linear or sensor.target.is_linear), "linear"),
        (set(sensor.binning) <= set(own.sensor.binning), "binning"),
    ):
        if not is_same:
            raise InputError(
                f"the demosaicker of {name} does not fit {condition.label}: they differ in {what}."
            )
    known, met = (each.whites(pattern.tile.shape[2]) for each in (own.sensor, sensor))
    return Shipped.of(own, pattern, sensor, not np.isclose(known[:, None], met).all(axis=2).any(axis=0).all())


def shared_plan(cameras: Sequence[Camera], spec: Spec, split: Split, demosaicker: str) -> SweepPlan:
    """Return the one condition of the first camera, and refuse another camera that does not fit it."""
    first, *others = cameras
    plan = plan_for([first.pattern], spec, split)
    if len(plan.groups) > 1:
        raise InputError(
            f"a comparison has one condition, and these flags make {len(plan.groups)}. Give one value each."
        )
    (group,) = plan.groups
    condition, patterns = group.condition, list(group.baselines)
    for camera in others:
        try:
            (own,) = plan_for([camera.pattern], spec, split).groups
            reason = "" if own.condition.channels == condition.channels else "Compare them apart."
        except InputError as error:
            reason = str(error)
        if reason:
            raise InputError(
                f"{camera.source} cannot share the condition of {first.source}, {condition.label}: it is on "
                f"{format_channels(camera.pattern.channels)}, and the condition on "
                f"{format_channels(condition.channels)}. {reason}"
            )
        patterns += own.baselines
    for pattern in patterns:
        kind_named(demosaicker).check(pattern, condition)
    return replace(plan, groups=[replace(group, baselines=patterns)])


def _notes(cameras: Sequence[Camera], settings: Mapping[str, Any], cases: Sequence[Case]) -> list[str]:
    whose = (
        f"the condition of {cameras[0].source}" if cameras[0].made_for.settings else "the default condition"
    )
    changed = f", with your {', '.join(settings)}" if settings else ""
    notes = [f"All are scored under {whose}{changed}: {cases[0].condition.label}."]
    if any(case.shipped for case in cases):
        refitted = [case.camera.source for case in cases if not case.shipped]
        notes.append(
            "Each export keeps its own demosaicker, with a white balance under any other lamp."
            + f" Fitted anew: {', '.join(refitted)}." * bool(refitted)
        )
    if any(camera.made_for.settings for camera in cameras):
        notes.append(
            "Patterns are not designed again, so one that was designed on these test scenes is flattered."
        )
    return notes
