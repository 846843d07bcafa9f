"""Putting a finished camera beside its rival, to find where it loses."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import threadpoolctl
from pydantic import Field

from cfa.errors import InputError
from cfa.files import write_whole
from cfa.formats.pattern_file import parse_pattern
from cfa.patterns.pattern import Pattern
from cfa.scenes.split import Split
from designer.jobs.as_exported import as_exported_protocol, like_export, misfit
from designer.jobs.cameras import CameraLike, choose_demosaicker, lending_plugins_of, one_camera, spec_for
from designer.jobs.compare import shared_plan
from designer.jobs.evaluate import protocol_with
from designer.jobs.keywords import ReviewKeywords, with_keywords
from designer.jobs.results import results
from designer.jobs.review_records import log_review, opening_store, resumable_journal
from designer.judging.origin import store_of
from designer.planning.conditions.condition import Condition
from designer.planning.scenes.dataset import Dataset, open_scenes
from designer.planning.scenes.seen_scenes import SeenScenes
from designer.planning.specs.score_settings import SPREAD_KEYS
from designer.planning.specs.spec import Spec
from designer.planning.sweeps.baselines import usual_rival
from designer.progress import Progress, job_count, silent
from designer.reporting.next_commands import NextCommands
from designer.reporting.recommendation import Reviewed
from designer.reporting.review import Review
from designer.reporting.review_page import review_page
from designer.reviewing.as_made import MadePart, for_one_part
from designer.reviewing.assessment import assess
from designer.reviewing.decision import Evidence
from designer.reviewing.manufacture import Sampling
from designer.reviewing.pair import Pair
from designer.running.lifecycle import Resources
from designer.running.stored_cameras import patterns_beside
from designer.scoring.camera import Camera
from designer.scoring.context import ScoringContext
from designer.scoring.demosaickers.function import DemosaicFunction
from designer.scoring.demosaickers.kinds import DemosaickerChoice, as_kind, firmware_kind_for, kind_named
from designer.scoring.demosaickers.linear import LMMSE
from designer.scoring.fit import FitSetup
from designer.workers.work_runner import OnWorkers
from objectives.settings import Settings
from tracking.errors import TrackingError
from tracking.location import Location
from tracking.passwords import without_password
from tracking.store import Store

WORTHWHILE_DB = 0.25


class OrderTerms(Settings):
    """What the user brings to the decision."""

    worthwhile: float = Field(default=WORTHWHILE_DB, ge=0, le=100)
    unseen: bool = False


@with_keywords(ReviewKeywords)
def review(
    source: CameraLike | None = None,
    *,
    against: CameraLike | None = None,
    demosaicker: str | DemosaicFunction | None = None,
    worthwhile: float = WORTHWHILE_DB,
    unseen: bool = False,
    as_made: str | Path | None = None,
    report: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    tracking_uri: str | None = None,
    progress: Progress = silent,
    **settings: Unpack[ReviewKeywords],
) -> Review:
    """Put a camera beside its rival, find where it loses, and decide whether to order it.

    Parameters
    ----------
    source
        A sweep, a run, an export or a pattern. By default, the latest sweep's winner.
        A run's review is also logged beside it in MLflow.
    against
        The rival: any of those, or the name of another run of the same sweep. By default, the real Bayer.
    demosaicker
        The kind to judge. By default, an export's adaptive one if it has one, and otherwise ``lmmse``.
        An export that has this kind is judged with its own kernels. A function of your own is used for
        both cameras, as in :func:`evaluate`.
    worthwhile
        The least lead in dB that earns an order. The lead's whole interval must lie above it.
    unseen
        States that the test scenes are new to a camera that has no record of its scenes.
    as_made
        A curve file with the measured transmittance of each filter of one part. ``source`` must be an
        export. Each curve is checked against the order's limits, and the part is reviewed with the
        export's kernels.
    report
        A file for the HTML page.
    jobs
        The cores to use. By default, all.
    tracking_uri
        The MLflow store in which runs and sweeps are looked up.
    progress
        Called as ``progress(stage, done, total)``.
    scheduler
        The address of a Dask cluster, to work there in place of this machine.
    **settings
        They override the camera's own condition.

    Returns
    -------
    Review
        Every figure of both cameras, and the decision. A missed limit is a result, and no error.

    Raises
    ------
    cfa.InputError
        If a camera, a setting or a file is at fault, or a limit cannot be checked.

    Examples
    --------
    >>> import designer
    >>> review = designer.review("first", against="cmy", jobs=1)
    >>> review.decision.value, review.passes, review.saw_scenes
    ('undecided', True, False)
    """
    if report and (Path(report).is_dir() or any(parent.is_file() for parent in Path(report).parents)):
        raise InputError(f"{report}: the report must be a file that can be written, such as review.html.")
    our_store = store_of(source, tracking_uri)
    resources = Resources(Location.of(our_store), job_count(jobs), scheduler, progress)
    wanted = results(tracking_uri=our_store) if source is None else source
    ours = one_camera(wanted, our_store, sweeps_first=True)
    if isinstance(source, Camera) and source.run_id:  # It stands for its run, and needs no store.
        ours = replace(ours, run_id=None, demosaickers={})
    part = None if as_made is None else MadePart.read(as_made, ours)
    rival = None
    if against is not None:
        rival = find_rival(against, ours, store_of(against, tracking_uri) or our_store)

    flags = {
        **settings,
        "against": _as_typed(against, rival) if rival else None,
        "demosaicker": demosaicker if isinstance(demosaicker, str) else None,
        "worthwhile": None if worthwhile == WORTHWHILE_DB else worthwhile,
        "unseen": unseen,
        "tracking_uri": without_password(tracking_uri) if tracking_uri else None,
    }
    commands = NextCommands(_as_typed(wanted, ours), flags)
    kind, typed = as_kind(demosaicker or _usual_kind(ours), settings)
    typed |= {"worthwhile": worthwhile, "unseen": unseen}
    with lending_plugins_of([source], typed):
        finished, page = review_camera(
            ours, rival, typed, kind, resources, bool(report), commands=commands, part=part
        )
    if report:
        write_whole(Path(report), page)
    return finished


def _as_typed(given: CameraLike | None, camera: Camera) -> str:
    """Return what a command would call a camera. One that exists only in Python needs a file first."""
    is_only_in_python = not isinstance(given, str | Path | Camera) and not camera.run_id
    return "PATTERN_FILE" if is_only_in_python else camera.source


def find_rival(
    against: CameraLike, ours: Camera, tracking_uri: str | None, root: Path | None = None
) -> Camera:
    """Return the camera that ``against`` names. A name that is nothing else is a run of our own sweep."""
    try:
        return one_camera(against, tracking_uri, sweeps_first=True, root=root)
    except (InputError, TrackingError) as error:
        if not (isinstance(against, str) and ours.provenance.run_id):
            raise
        try:
            run_ids = patterns_beside(Store(Location.of(tracking_uri)), ours.provenance.run_id)
        except (InputError, TrackingError):
            raise InputError(f"{error} The sweep of {ours.source} is not in this store either.") from None
        if against not in run_ids:
            raise
    return replace(one_camera(run_ids[against], tracking_uri), source=against)


def review_camera(
    ours: Camera,
    rival: Camera | None,
    settings: Mapping[str, Any],
    demosaicker: str | None,
    resources: Resources,
    wants_page: bool,
    root: Path | None = None,
    commands: NextCommands | None = None,
    part: MadePart | None = None,
) -> tuple[Review, bytes]:
    """Return the review, and its page if that is wanted or logged.

    Parameters
    ----------
    ours, rival
        The two cameras. None stands for the usual rival.
    settings, demosaicker
        The user's keywords, and the kind of demosaicker to judge. None is the camera's usual kind.
    resources
        The store, the cores and the display of progress.
    wants_page
        Whether the caller needs the page.
    root
        If given, it confines every path.
    commands
        Writes the commands that the review suggests. By default, they keep the ``settings``.
    part
        One manufactured copy of our filters, to review in the place of the design.
    """
    commands = commands or NextCommands(ours.source, settings)
    typed = dict(settings)
    sampling = Sampling.parse({key: typed.pop(key) for key in Sampling.model_fields if key in typed})
    terms = OrderTerms.parse({key: typed.pop(key) for key in OrderTerms.model_fields if key in typed})
    kind = demosaicker or _usual_kind(ours)
    if not kind_named(kind).SUITS_ANY_CONDITION:
        raise InputError(f"a review cannot use the {kind} demosaicker.")
    if "over_exposure" in typed:
        raise InputError("a review cannot use over_exposure: it tries its own.")
    if part:
        if spreads := [key for key in SPREAD_KEYS if key in typed]:
            raise InputError(f"as_made holds a part to its order, whose limits {spreads[0]} would change.")
        ours = replace(ours, pattern=part.pattern)
    choice = choose_demosaicker(kind, typed, ours)
    spec = spec_for(kind, typed, ours, root, keeps_every_limit=True)
    split = open_scenes(spec, root)
    rival = rival or _usual_rival(ours, spec, split)
    plan = shared_plan([ours, rival], spec, split)
    condition, patterns = plan.groups[0].condition, plan.groups[0].baselines
    ours = replace(ours, pattern=patterns[0])
    if part:
        condition = for_one_part(condition)
    _refuse_early(choice, condition, patterns)

    key = [condition.digest, kind, *(pattern.tile.tolist() for pattern in patterns)]
    with (
        closing(resources.pool()) as pool,
        resumable_journal(key) as journal,
        threadpoolctl.threadpool_limits(1),
    ):
        context = replace(
            ScoringContext.of(plan, resources.jobs, resources.progress), runner=OnWorkers(pool, journal)
        )
        kernels = _kernels_to_judge(
            ours, patterns, FitSetup(choice, condition, context), typed, resources.jobs, root
        )
        if part:
            _require_exported(kernels, ours.source)
        pool.start(None)
        store = opening_store(resources.location) if ours.run_id else None
        pair = Pair.of(kernels.ours, patterns[1], kernels.setup, condition, kernels.scoring)
        protocol = protocol_with(kernels.setup.choice, kernels.scoring, condition)
        protocol |= sampling.model_dump() | spec.score.spreads
        finished = Review(
            _reviewed(ours, rival, pair, commands),
            condition.label,
            as_exported_protocol(protocol) if kernels.are_exported else protocol,
            assess(pair, sampling.samples, is_one_part=part is not None),
            _evidence(kernels, condition, terms),
            terms.worthwhile,
            part,
        )
        page = review_page(finished, pair).encode() if wants_page or ours.run_id else b""
    if store and ours.run_id:
        log_review(finished, page, patterns[1], ours.run_id, store)
    return finished, page


def _usual_kind(camera: Camera) -> str:
    firmware = [name for name, demosaicker in camera.demosaickers.items() if demosaicker.IS_FIRMWARE]
    return firmware[0] if firmware else LMMSE


def _usual_rival(ours: Camera, spec: Spec, split: Split) -> Camera:
    """Return the layout that the user gave to be improved, or else the camera that can be bought."""
    if ours.provenance.layout_as_given:
        pattern = parse_pattern(ours.provenance.layout_as_given, Path("provenance.json"))
    else:
        (group,) = shared_plan([ours], spec, split).groups
        pattern = usual_rival(group.baselines[0], group.condition)
    return Camera(pattern, pattern.name)


def _refuse_early(choice: DemosaickerChoice, condition: Condition, patterns: list[Pattern]) -> None:
    """Raise, before any scene is read, for a kernel that does not fit or a limit that cannot be checked."""
    our_request, rivals_request = (choice.request(pattern, condition) for pattern in patterns)
    choice.kind.check(our_request)
    choice.kind.check(choice.kind.enlarged_to_fit(rivals_request))
    try:
        condition.limits().without_yield.check(patterns[0].tile, condition.sensor)
    except InputError as error:
        raise InputError(
            f"{patterns[0].name}: {error} To review it without its limits, add --require none."
        ) from None


@dataclass(frozen=True)
class _Kernels:
    """Which kernels a review judges.

    ours: our camera, with a demosaicker only if it keeps its export's.
    setup, scoring: where the other kernels are fitted, and where all are scored.
    refitted_for: what the flags changed, if that keeps an export's own kernels from being judged.
    """

    ours: Camera
    setup: FitSetup
    scoring: ScoringContext
    is_rival_fitted_alike: bool = True
    refitted_for: str | None = None

    @property
    def are_exported(self) -> bool:
        return bool(self.ours.demosaickers)


def _kernels_to_judge(
    ours: Camera,
    patterns: list[Pattern],
    setup: FitSetup,
    typed: Mapping[str, Any],
    jobs: int,
    root: Path | None,
) -> _Kernels:
    """Keep an export's own kernels, unless it has none of the chosen kind or the flags rule them out."""
    anew = _Kernels(replace(ours, demosaickers={}), setup, setup.context)
    if (own := ours.demosaickers.get(setup.choice.name)) is None:
        return anew
    changed = [key for key, value in own.settings.items() if typed.get(key) not in (None, value)]
    if ours.lmmse.margin != setup.condition.margin:
        changed.append("margin")
    if what := misfit(own, ours.pattern, setup.condition) or ", ".join(changed):
        return replace(anew, refitted_for=what)
    alike = like_export(ours, patterns, setup, jobs, root, for_its_sensor=True)
    return _Kernels(alike.export, alike.setup, alike.scoring, alike.has_same_scenes)


def _require_exported(kernels: _Kernels, source: str) -> None:
    """Refuse kernels that would be fitted to a measured part, which no shipped camera's are."""
    if kernels.are_exported:
        return
    if kernels.refitted_for:
        cause = f"your flags change the {kernels.refitted_for}. Leave those flags out."
    else:
        cause = f"it has no {kernels.setup.choice.name} kernels. Make them with cfa train."
    raise InputError(f"as_made reviews a part with the kernels of {source}, but {cause}")


def _evidence(kernels: _Kernels, condition: Condition, terms: OrderTerms) -> Evidence:
    kind = kernels.setup.choice.name
    dataset = kernels.scoring.dataset
    provenance = kernels.ours.provenance
    if kernels.are_exported:
        kernels_saw_scenes = _saw_test_scenes(provenance.fitted_on(kind), dataset)
    else:
        rounds = dataset.rounds
        kernels_saw_scenes = any(_saw_test_scenes(SeenScenes.training_scenes_of(one), one) for one in rounds)
    return Evidence(
        demosaicker=kind,
        firmware=firmware_kind_for(condition),
        is_as_exported=kernels.are_exported,
        refitted_for=kernels.refitted_for,
        filters_saw_scenes=_saw_test_scenes(provenance.filters_designed_on, dataset),
        kernels_saw_scenes=kernels_saw_scenes,
        is_said_unseen=terms.unseen,
        is_lifted=bool(condition.sensor.light and condition.sensor.light.is_lifted),
        is_rival_fitted_alike=kernels.is_rival_fitted_alike,
        senses_nir=bool(condition.dyes and condition.dyes.has_nir),
    )


def _saw_test_scenes(seen: SeenScenes, dataset: Dataset) -> bool | None:
    scenes = seen.test_scenes_in(dataset)
    return None if scenes is None else bool(scenes)


def _reviewed(ours: Camera, rival: Camera, pair: Pair, commands: NextCommands) -> Reviewed:
    """Return the cameras' names, whether ours needs a filter maker, and its sweep's cheaper cameras."""
    name, rivals_name = (pattern.name for pattern in pair.patterns)
    if name == rivals_name:
        name, rivals_name = ours.source, rival.source
    has_new_filters = pair.scores[0].measured.get("new_filters") != 0
    needs_maker = bool(pair.condition.sensor.light) and has_new_filters and not ours.pattern.recipes
    return Reviewed(
        name, rivals_name, commands, list(ours.demosaickers), needs_maker, ours.provenance.cheaper
    )
