"""What a review leaves behind: a journal while it runs, and its page beside its run in MLflow."""

import hashlib
import json
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

from filelock import FileLock

from cfa.errors import InputError, warn
from cfa.patterns.pattern import Pattern
from cfa.scenes.cache import cache_folder
from cfa.scores.figures import as_ending
from designer.reporting.results import REVIEW_PAGE
from designer.reporting.review import Review
from designer.running.from_store import read_results
from designer.running.presentation import REVIEW_TAG, present
from designer.workers.journal import Journal, OptionalJournal
from tracking.errors import TrackingError
from tracking.location import Location
from tracking.store import Store


@contextmanager
def resumable_journal(key: object) -> Iterator[OptionalJournal]:
    """Yield the journal that a stopped review left in the cache. Once finished, the cache has its scores.

    If the cache cannot be written, or the same review is running, nothing is kept.
    """
    path = cache_folder() / "reviews" / hashlib.sha256(repr(key).encode()).hexdigest()
    with ExitStack() as lock:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            lock.enter_context(FileLock(f"{path}.lock", timeout=0))
            journal = Journal(path)
        except OSError:
            journal = None
        if journal is None:
            yield OptionalJournal(None)
            return
        with journal:
            yield OptionalJournal(journal)
        with suppress(OSError):
            path.unlink()


def opening_store(location: Location) -> Future[Store]:
    """MLflow takes seconds to import, so that is done while the workers measure."""

    def opened() -> Store:
        store = Store(location)
        store.connect()
        return store

    return ThreadPoolExecutor(1).submit(opened)


def log_review(review: Review, page: bytes, rival: Pattern, run_id: str, store: Future[Store]) -> None:
    """Log a review as its run's latest, and under ``reviews/``, where only its own repeat replaces it."""
    record = json.dumps(review.to_json(), ensure_ascii=False).encode()
    content = json.dumps([rival.tile.tolist(), review.protocol, review.worthwhile], sort_keys=True)
    name = f"reviews/against-{as_ending(review.rival)}-{hashlib.sha256(content.encode()).hexdigest()[:8]}"
    files = {REVIEW_PAGE: page, "review.json": record, f"{name}.html": page, f"{name}.json": record}
    tags = {REVIEW_TAG: review.recommendation, "review_decision": review.decision.value}
    try:
        store.result().add(run_id, tags=tags, files=files)
    except (TrackingError, OSError) as error:
        warn(f"the review could not be logged beside its run: {error}")
        return
    try:
        _link_from_descriptions(store.result(), run_id)
    except (TrackingError, InputError, OSError) as error:
        warn(f"the review is logged, but its sweep's description has no link to it: {error}")


def _link_from_descriptions(store: Store, run_id: str) -> None:
    """Write the descriptions of a run's sweep again, so that they link to its review."""
    sweep = store.sweep_of(store.find_run(run_id))
    if sweep.status == "finished":
        present(store, sweep, read_results(store, sweep))
