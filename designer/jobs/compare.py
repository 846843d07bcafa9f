"""Scoring anything that holds a pattern, all under the first one's condition."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Unpack

from cfa.errors import InputError
from cfa.files import write_whole
from cfa.patterns.tiles import format_channels
from cfa.scenes.split import Split
from designer.jobs.as_exported import LikeExport, as_exported_protocol, like_export, misfit
from designer.jobs.cameras import CameraLike, choose_demosaicker, find_cameras, lending_plugins_of, spec_for
from designer.jobs.evaluate import Evaluation, PatternScore, plan_for, protocol_with
from designer.jobs.keywords import ScoringKeywords, with_keywords
from designer.planning.conditions.condition import Condition
from designer.planning.scenes.dataset import Dataset, open_scenes
from designer.planning.specs.spec import Spec
from designer.planning.sweeps.plan import SweepPlan
from designer.progress import Progress, job_count, silent
from designer.reporting.comparison_page import comparison_page
from designer.scoring.camera import Camera
from designer.scoring.comparison import Margin
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.function import DemosaicFunction
from designer.scoring.demosaickers.kinds import DemosaickerChoice, as_kind, kind_named
from designer.scoring.demosaickers.linear import LMMSE
from designer.scoring.fit import FitSetup, fit
from designer.scoring.score import Case, score_beside_linear


@dataclass(frozen=True, repr=False)
class Comparison(Evaluation):
    """An evaluation of cameras under one condition, with each later one's lead over the first.

    Attributes
    ----------
    results, sources
        As in an :class:`Evaluation`, in the order that the cameras were given.
    differences
        For each camera after the first: its lead ``db``, with the ``low`` and ``high`` end of a paired
        95% interval. Fewer than three test scenes give no interval.
    notes
        Sentences on the condition, the kernels, and who has seen the test scenes.

    Examples
    --------
    >>> import designer
    >>> comparison = designer.compare("bayer", "bayer", images="photos", test="same", margin=2)
    >>> comparison.differences[0].db
    0.0
    """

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


@with_keywords(ScoringKeywords)
def compare(
    *patterns: CameraLike,
    as_exported: bool = False,
    demosaicker: str | DemosaicFunction = "lmmse",
    report: str | Path | None = None,
    jobs: int | None = None,
    tracking_uri: str | None = None,
    progress: Progress = silent,
    **settings: Unpack[ScoringKeywords],
) -> Comparison:
    """Score cameras under the first one's condition, and set each against the first.

    Parameters
    ----------
    *patterns
        Sweeps, runs, exports, or any other patterns. A sweep stands for its winners.
    as_exported
        Whether each export keeps its own demosaicker. The others are fitted on the first export's scenes.
    demosaicker
        ``lmmse``, ``adaptive``, ``network`` or a function of your own. That is called as
        ``function(raw, pattern)``, and returns rows × columns × channels. Both are on the scale 0–255.
    report
        A file for the HTML page.
    jobs
        The cores to use. By default, all.
    tracking_uri
        The MLflow store in which runs and sweeps are looked up.
    progress
        Called as ``progress(stage, done, total)``.
    **settings
        They override the first camera's condition, and must leave one condition.

    Returns
    -------
    Comparison
        Each camera's scores, and its lead over the first.

    Raises
    ------
    cfa.InputError
        If a camera cannot share that condition, or a setting or a file is at fault.

    Examples
    --------
    >>> import designer
    >>> comparison = designer.compare(designer.results("first"), "cmy")
    >>> [result.condition for result in comparison.results]
    ['noise=4 margin=2', 'noise=4 margin=2']
    """
    kind, typed = as_kind(demosaicker, settings)
    cameras = [
        camera for pattern in patterns for camera in find_cameras(pattern, tracking_uri, sweeps_first=True)
    ]
    with lending_plugins_of(patterns, typed):
        return compare_cameras(cameras, typed, as_exported, kind, report, jobs, progress)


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
    """Do :func:`compare` for cameras that are found already. A ``root`` confines every path."""
    if not cameras:
        raise InputError("there is nothing to compare. Give at least one pattern.")
    if not kind_named(demosaicker).SUITS_ANY_CONDITION:
        raise InputError(f"this comparison cannot use the demosaicker {demosaicker}. Use cfa evaluate.")
    exports = [camera for camera in cameras if as_exported and demosaicker in camera.demosaickers]
    if as_exported and not exports:
        command = "export" if demosaicker == LMMSE else f"train --demosaicker {demosaicker}"
        raise InputError(f"as_exported needs at least one export. Make one with cfa {command}.")
    exported_settings = exports[0].demosaickers[demosaicker].settings if exports else {}
    choice = choose_demosaicker(demosaicker, exported_settings | dict(settings), cameras[0])
    spec = spec_for(demosaicker, settings, cameras[0], root)
    plan = shared_plan(cameras, spec, open_scenes(spec, root))
    condition = plan.groups[0].condition
    patterns = plan.groups[0].baselines

    # From here on, a camera has demosaickers only if it keeps them.
    cameras = [
        replace(camera, pattern=pattern, demosaickers=camera.demosaickers if camera in exports else {})
        for camera, pattern in zip(cameras, patterns, strict=True)
    ]
    for camera in cameras:
        _refuse_unfit_kernels(camera, choice, condition)

    context = ScoringContext.of(plan, job_count(jobs), progress)
    setup = FitSetup(choice, condition, context)
    notes = [_note_on_condition(cameras[0], settings, condition)]
    if exports:
        first = next(index for index, camera in enumerate(cameras) if camera.demosaickers)
        alike = like_export(cameras[first], patterns, setup, job_count(jobs), root, for_its_sensor=False)
        cameras[first] = alike.export
        setup = alike.setup
        context = alike.scoring
        notes.append(_note_on_kernels(cameras, alike))
    notes += _notes_on_scenes_seen(cameras, demosaicker, context.dataset)

    cases = [Case(camera, condition) for camera in _with_kernels(cameras, setup)]
    scores = score_beside_linear(cases, context, demosaicker)
    results = []
    for camera, scored in zip(cameras, scores, strict=True):
        protocol = protocol_with(_choice_of(camera, choice), context, condition)
        results.append(PatternScore.of(scored, as_exported_protocol(protocol) if exports else protocol))
    sources = [camera.source for camera in cameras]
    names = Evaluation(results, sources).names
    differences = [later.lead_over(scores[0], names[0]) for later in scores[1:]]
    comparison = Comparison(results, sources, differences, notes)
    if report:
        metrics = [result.metrics for result in results]
        page = comparison_page(names, scores, metrics, comparison.lines(), comparison.protocol)
        write_whole(Path(report), page.encode())
    return comparison


def _refuse_unfit_kernels(camera: Camera, choice: DemosaickerChoice, condition: Condition) -> None:
    """Raise if a camera's own kernels cannot serve the condition, or new ones cannot be fitted for it."""
    if not camera.demosaickers:
        choice.kind.check(choice.request(camera.pattern, condition))
    elif what := misfit(camera.demosaickers[choice.name], camera.pattern, condition):
        raise InputError(
            f"the demosaicker of {camera.source} does not fit {condition.label}: they differ in {what}."
        )


def _with_kernels(cameras: Sequence[Camera], setup: FitSetup) -> list[Camera]:
    """Return the cameras, with newly fitted ones in place of those that have no demosaicker."""
    requests = [setup.request(camera.pattern) for camera in cameras if not camera.demosaickers]
    fitted = iter(fit(requests, setup.context, setup.choice.name))
    return [camera if camera.demosaickers else next(fitted) for camera in cameras]


def _choice_of(camera: Camera, for_new_kernels: DemosaickerChoice) -> DemosaickerChoice:
    """Return the settings of a camera's own kernels, if it keeps them."""
    if not camera.demosaickers:
        return for_new_kernels
    return DemosaickerChoice.of(for_new_kernels.name, camera.demosaickers[for_new_kernels.name].settings)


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


def _note_on_kernels(cameras: Sequence[Camera], alike: LikeExport) -> str:
    note = "Each export keeps its own demosaicker, with a white balance under any other lamp."
    fitted_anew = ", ".join(camera.source for camera in cameras if not camera.demosaickers)
    if not fitted_anew:
        return note
    export = alike.export.source
    if alike.has_same_scenes:
        return f"{note} Fitted anew: {fitted_anew}, for this condition, on the scenes of {export}."
    return f"{note} Fitted anew: {fitted_anew}, on other scenes, as those of {export} were not found."


def _notes_on_scenes_seen(cameras: Sequence[Camera], kind: str, dataset: Dataset) -> list[str]:
    """Say whose filters or exported kernels have seen the test scenes."""
    notes = []
    of_all = f"of the {len(dataset.split.test)} test scenes"
    for camera in cameras:
        by_filters = camera.provenance.filters_designed_on.test_scenes_in(dataset)
        if by_filters:
            notes.append(f"{camera.source} was designed on {len(by_filters)} {of_all}, which flatters it.")
        elif by_filters is None and camera.made_for.spec:
            notes.append(
                f"It is not recorded whether the filters of {camera.source} have seen the test scenes."
            )
        by_kernels = camera.provenance.fitted_on(kind).test_scenes_in(dataset)
        if camera.demosaickers and by_kernels:
            notes.append(f"The kernels of {camera.source} were fitted on {len(by_kernels)} {of_all}.")
    return notes
