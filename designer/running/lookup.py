"""Finding the sweep that a user means, in the store or still on its way there."""

from collections.abc import Sequence
from dataclasses import replace

from cfa.errors import InputError, unknown
from designer.planning.sweeps.manifest import FILE, Manifest, sweep_folder
from designer.running.local_sweeps import LocalSweep, local_sweeps
from tracking.errors import MissingError, TrackingError
from tracking.location import Location
from tracking.passwords import without_password
from tracking.records import StoredSweep
from tracking.store import Store


class NotStoredError(InputError):
    """The sweep is running or has stopped, and the store does not have it yet."""

    def __init__(self, sweep: LocalSweep) -> None:
        super().__init__(sweep.advice)
        self.sweep = sweep


def open_sweep(location: Location, wanted: str | None) -> tuple[Store, StoredSweep]:
    """Return the sweep with this id, or the newest with this name, or the newest, and its store."""
    local = local_sweeps(location)
    if early := _ahead_of_store(location, local, wanted):
        raise NotStoredError(early)
    store = Store(location)
    return store, as_it_stands(store.find_sweep(wanted), local)


def as_it_stands(stored: StoredSweep, local: Sequence[LocalSweep]) -> StoredSweep:
    """Allow for a resume that has not opened the store yet, so that the store still has it as stopped."""
    is_running = any(sweep.sweep_id == stored.sweep_id and sweep.status == "running" for sweep in local)
    return replace(stored, is_locked_here=is_running)


def not_stored(store: Store, local: Sequence[LocalSweep]) -> list[LocalSweep]:
    """Return those that have yet to reach the store. One that a user has deleted there stays deleted."""

    def is_absent(sweep: LocalSweep) -> bool:
        try:
            return store.sweep(sweep.sweep_id) is None
        except MissingError:
            return False

    return [sweep for sweep in local if not sweep.was_stored and is_absent(sweep)]


def find_manifest(location: Location, wanted: str | None) -> Manifest:
    """Return the manifest of the sweep to resume. This machine's copy outlives the store's."""
    if wanted and (local := Manifest.kept_here(location, wanted)):
        return local
    if early := _ahead_of_store(location, local_sweeps(location), wanted):
        return early.manifest
    paths = sweep_folder(location, "").glob(f"*/{FILE}") if wanted is None else ()
    newest_first = (Manifest.decode(p.read_bytes()) for p in sorted(paths, key=lambda p: -p.stat().st_mtime))
    latest = next((m for m in newest_first if m.workspace in (None, location.workspace or "default")), None)
    store = Store(location, create=latest is not None)
    if latest and _is_newest(latest.sweep_id, store.sweeps()):
        return latest
    return Manifest.fetch(store, store.find_sweep(wanted))


def _ahead_of_store(location: Location, local: Sequence[LocalSweep], wanted: str | None) -> LocalSweep | None:
    """Return the sweep that is meant, if it is one that the store does not have yet."""
    early = [sweep for sweep in local if not sweep.was_stored]
    if not early:
        return None
    stored: list[StoredSweep]
    try:
        store = Store(location)
    except InputError:  # There is no database yet.
        stored = []
    except TrackingError:
        # While MLflow fills a new database on a server, its tables look like those of an old version.
        early, stored = [s for s in early if s.status == "running" and _answers_to(s, wanted)], []
        if not early or not location.is_sql:
            raise
    else:
        early, stored = not_stored(store, early), store.sweeps()
    meant = [sweep for sweep in early if _answers_to(sweep, wanted)]
    if early and not meant and not stored:
        known = {key for sweep in early[:5] for key in (sweep.sweep_id, sweep.name)}
        raise unknown("sweep", without_password(str(wanted)), known)
    rivals = [sweep for sweep in stored if _answers_to(sweep, wanted)]
    # The store orders sweeps by their arrival, so one that is running is about to be its newest.
    return next((s for s in meant if s.status == "running" or _is_newest(s.sweep_id, rivals)), None)


def _answers_to(sweep: LocalSweep | StoredSweep, wanted: str | None) -> bool:
    return wanted in (None, sweep.sweep_id, sweep.name)


def _is_newest(sweep_id: str, stored: Sequence[StoredSweep]) -> bool:
    """An id is a time, to the second, and then a random part."""
    return all(other.sweep_id[:15] <= sweep_id[:15] for other in stored)
