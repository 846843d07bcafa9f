"""Putting a finished camera beside its rival, to find where it loses."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import threadpoolctl
from filelock import FileLock

from cfa.errors import InputError, warn
from cfa.files import write_whole
from cfa.scenes.cache import cache_folder
from designer.jobs.cameras import CameraLike, one_camera, spec_for
from designer.jobs.compare import shared_plan
from designer.jobs.results import results
from designer.planning.baselines import usual_rival
from designer.planning.dataset import open_scenes
from designer.progress import Progress, job_count, silent
from designer.reporting.review_page import review_page
from designer.reviewing.manufacture import Spreads
from designer.reviewing.pair import Pair
from designer.reviewing.review import Review
from designer.running.from_store import layout_as_given
from designer.running.lifecycle import Means
from designer.scoring.bench import Bench
from designer.scoring.camera import Camera
from designer.scoring.score import Case, score
from designer.workers.crew import OnWorkers
from designer.workers.journal import Journal
from tracking.errors import TrackingError
from tracking.location import Location
from tracking.store import Store


def review(
    source: CameraLike | None = None,
    *,
    against: CameraLike | None = None,
    demosaicker: str = "lmmse",
    report: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    tracking_uri: str | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> Review:
    """Review a sweep's winner (the latest by default), a run, an export or a pattern against its rival.

    The rival is the real Bayer by default. ``settings`` are as for :func:`evaluate`, and override the
    camera's own condition. ``samples``, ``thickness_spread``, ``common_spread`` and ``shift_spread`` state
    the process. ``report`` is a file for the HTML page. A run's review is also logged beside it.
    """
    if report and (Path(report).is_dir() or any(parent.is_file() for parent in Path(report).parents)):
        raise InputError(f"{report}: the report must be a file that can be written, such as review.html.")
    means = Means(Location.of(tracking_uri), job_count(jobs), scheduler, progress)
    ours = one_camera(
        results(tracking_uri=tracking_uri) if source is None else source, tracking_uri, sweeps_first=True
    )
    rival = None if against is None else one_camera(against, tracking_uri, sweeps_first=True)
    ours = replace(ours, run_id=None) if isinstance(source, Camera) else ours  # It needs no store.
    found, page = review_camera(ours, rival, settings, demosaicker, means, wants_page=bool(report))
    if report:
        write_whole(Path(report), page)
    return found


def review_camera(
    ours: Camera,
    rival: Camera | None,
    settings: Mapping[str, Any],
    demosaicker: str,
    means: Means,
    wants_page: bool,
    root: Path | None = None,
) -> tuple[Review, bytes]:
    """Return the review, and its page if that is wanted or logged."""
    spreads = Spreads.parse({key: value for key, value in settings.items() if key in Spreads.model_fields})
    typed = {key: value for key, value in settings.items() if key not in Spreads.model_fields}
    if demosaicker == "spectral" or "over_exposure" in typed:
        unfit = "the spectral demosaicker" if demosaicker == "spectral" else "over_exposure: it tries its own"
        raise InputError(f"a review cannot use {unfit}.")
    spec = spec_for(demosaicker, typed | {"perceptual": False}, ours, root)
    split = open_scenes(spec, root)
    if rival is None and ours.run_id and (given := layout_as_given(Store(means.location), ours.run_id)):
        rival = Camera(given, given.name)
    if rival is None:
        (group,) = shared_plan([ours], spec, split, demosaicker).groups
        rival = Camera(pattern := usual_rival(group.baselines[0], group.condition), pattern.name)
    plan = shared_plan([ours, rival], spec, split, demosaicker)
    (group,) = plan.groups

    cases = [Case(Camera(pattern), group.condition) for pattern in group.baselines]
    names = [pattern.name for pattern in group.baselines]
    names = [ours.source, rival.source] if names[0] == names[1] else names
    key = [group.condition.digest, demosaicker, *(pattern.tile.tolist() for pattern in group.baselines)]
    with closing(means.pool()) as pool, _journal(key) as journal, threadpoolctl.threadpool_limits(1):
        bench = replace(Bench.of(plan, means.jobs, means.progress), crew=OnWorkers(pool, journal))
        pool.start(None)
        store = ours.run_id and _opening(means.location)
        pair = Pair(score(cases, bench, demosaicker, beside_linear=False), demosaicker)
        found = Review.of(pair, names, ours.made_for, spreads)
        page = review_page(found, pair).encode() if wants_page or ours.run_id else b""
    if store and ours.run_id:
        _log(found, page, ours.run_id, store)
    return found, page


@contextmanager
def _journal(key: object) -> Iterator[Journal]:
    """Yield the journal that a stopped review left in the cache. Once finished, the cache has its scores.

    If the cache cannot be written, or the same review is running, it is a temporary one.
    """
    path = cache_folder() / "reviews" / hashlib.sha256(repr(key).encode()).hexdigest()
    with ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(f"{path}.lock", timeout=0))
        except OSError:
            path = Path(stack.enter_context(TemporaryDirectory())) / "journal"
        with Journal(path) as journal:
            yield journal
        with suppress(OSError):
            path.unlink()


def _opening(location: Location) -> Future[Store]:
    """MLflow takes seconds to import, so that is done while the workers measure."""

    def opened() -> Store:
        store = Store(location)
        store.connect()
        return store

    return ThreadPoolExecutor(1).submit(opened)


def _log(found: Review, page: bytes, run_id: str, store: Future[Store]) -> None:
    files = {"review.html": page, "review.json": json.dumps(found.to_json(), ensure_ascii=False).encode()}
    try:
        store.result().add(run_id, tags={"review": found.recommendation}, files=files)
    except (TrackingError, OSError) as error:
        warn(f"the review could not be logged beside its run: {error}")
