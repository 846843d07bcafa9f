"""Scoring anything that holds a pattern, all under the first one's condition."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from cfa.errors import InputError
from cfa.files import write_whole
from cfa.patterns.tiles import format_channels
from cfa.scenes.split import Split
from designer.jobs.as_exported import LikeExport, as_exported_protocol, like_export, misfit
from designer.jobs.cameras import CameraLike, choose_demosaicker, find_cameras, spec_for
from designer.jobs.evaluate import Evaluation, PatternScore, plan_for, protocol_with
from designer.planning.conditions.condition import Condition
from designer.planning.scenes.dataset import Dataset, open_scenes
from designer.planning.specs.spec import Spec
from designer.planning.sweeps.plan import SweepPlan
from designer.progress import Progress, job_count, silent
from designer.reporting.comparison_page import comparison_page
from designer.scoring.camera import Camera
from designer.scoring.comparison import Margin
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.kinds import DemosaickerChoice, kind_named
from designer.scoring.demosaickers.linear import LMMSE
from designer.scoring.fit import FitSetup, fit
from designer.scoring.score import Case, score_beside_linear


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
    keeps its own demosaicker, and the others are fitted on the first export's scenes.
    ``report`` is a file for the HTML page.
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
    if not kind_named(demosaicker).FILES:
        raise InputError(f"this comparison cannot use the demosaicker {demosaicker}. Use cfa evaluate.")
    are_kept = [as_exported and demosaicker in camera.demosaickers for camera in cameras]
    if as_exported and not any(are_kept):
        command = "export" if demosaicker == LMMSE else f"train --demosaicker {demosaicker}"
        raise InputError(f"as_exported needs at least one export. Make one with cfa {command}.")
    first_kept = are_kept.index(True) if as_exported else 0
    exported_settings = cameras[first_kept].demosaickers[demosaicker].settings if as_exported else {}
    choice = choose_demosaicker(demosaicker, exported_settings | dict(settings), cameras[0])
    spec = spec_for(demosaicker, settings, cameras[0], root)
    plan = shared_plan(cameras, spec, open_scenes(spec, root))
    condition, patterns = plan.groups[0].condition, plan.groups[0].baselines
    cameras = [replace(camera, pattern=pattern) for camera, pattern in zip(cameras, patterns, strict=True)]
    for camera, is_kept in zip(cameras, are_kept, strict=True):
        if not is_kept:
            choice.kind.check(choice.request(camera.pattern, condition))
        elif what := misfit(camera.demosaickers[demosaicker], camera.pattern, condition):
            raise InputError(
                f"the demosaicker of {camera.source} does not fit {condition.label}: they differ in {what}."
            )

    context = ScoringContext.of(plan, job_count(jobs), progress)
    setup = FitSetup(choice, condition, context)
    notes = [_note_on_condition(cameras[0], settings, condition)]
    if as_exported:
        alike = like_export(cameras[first_kept], patterns, setup, job_count(jobs), root, for_its_sensor=False)
        cameras[first_kept], setup, context = alike.export, alike.setup, alike.scoring
        notes.append(_note_on_kernels(cameras, are_kept, alike))
    notes += _notes_on_scenes_seen(cameras, are_kept, demosaicker, context.dataset)

    requests = [
        setup.request(camera.pattern) for camera, kept in zip(cameras, are_kept, strict=True) if not kept
    ]
    fitted = iter(fit(requests, setup.context, demosaicker))
    cases = [
        Case(camera if kept else next(fitted), condition)
        for camera, kept in zip(cameras, are_kept, strict=True)
    ]
    scores = score_beside_linear(cases, context, demosaicker)

    results = []
    for camera, is_kept, scored in zip(cameras, are_kept, scores, strict=True):
        own = (
            DemosaickerChoice.of(demosaicker, camera.demosaickers[demosaicker].settings) if is_kept else None
        )
        protocol = protocol_with(own or setup.choice, context, condition)
        results.append(PatternScore.of(scored, as_exported_protocol(protocol) if as_exported else protocol))
    sources = [camera.source for camera in cameras]
    names = Evaluation(results, sources).names
    differences = [other.lead_over(scores[0], names[0]) for other in scores[1:]]
    comparison = Comparison(results, sources, differences, notes)
    if report:
        metrics = [result.metrics for result in results]
        page = comparison_page(names, scores, metrics, comparison.lines(), comparison.protocol)
        write_whole(Path(report), page.encode())
    return comparison


def shared_plan(cameras: Sequence[Camera], spec: Spec, split: Split) -> SweepPlan:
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
    return replace(plan, groups=[replace(group, baselines=patterns)])


def _note_on_condition(first: Camera, settings: Mapping[str, Any], condition: Condition) -> str:
    whose = f"the condition of {first.source}" if first.made_for.spec else "the default condition"
    changed = f", with your {', '.join(settings)}" if settings else ""
    return f"All are scored under {whose}{changed}: {condition.label}."


def _note_on_kernels(cameras: Sequence[Camera], are_kept: Sequence[bool], alike: LikeExport) -> str:
    note = "Each export keeps its own demosaicker, with a white balance under any other lamp."
    others = ", ".join(
        camera.source for camera, is_kept in zip(cameras, are_kept, strict=True) if not is_kept
    )
    if not others:
        return note
    if alike.has_same_scenes:
        return f"{note} Fitted anew: {others}, for this condition, on the scenes of {alike.export.source}."
    return f"{note} Fitted anew: {others}, on other scenes, as those of {alike.export.source} were not found."


def _notes_on_scenes_seen(
    cameras: Sequence[Camera], are_kept: Sequence[bool], kind: str, dataset: Dataset
) -> list[str]:
    """Say whose filters or exported kernels have seen the test scenes."""
    notes = []
    count = len(dataset.split.test)
    for camera, is_kept in zip(cameras, are_kept, strict=True):
        seen = camera.provenance.filters_designed_on.test_scenes_in(dataset)
        if seen:
            notes.append(
                f"{camera.source} was designed on {len(seen)} of the {count} test scenes, which flatters it."
            )
        elif seen is None and camera.made_for.spec:
            notes.append(
                f"It is not recorded whether the filters of {camera.source} have seen the test scenes."
            )
        if is_kept and (seen := camera.provenance.fitted_on(kind).test_scenes_in(dataset)):
            notes.append(
                f"The kernels of {camera.source} were fitted on {len(seen)} of the {count} test scenes."
            )
    return notes
