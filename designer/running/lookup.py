"""Finding the sweep that a user means, in the store or still on its way there.

A sweep's searches start while its store is still opening, so for a while only this machine knows of it.
Throughout, ``wanted`` is a sweep's id, a name (the newest sweep so named), or None (the newest of all).
"""

from collections.abc import Sequence
from dataclasses import replace

from cfa.errors import InputError, unknown
from designer.planning.sweeps.manifest import FILE, Manifest, sweep_folder
from designer.running.local_sweeps import LocalSweep, is_in_workspace, local_sweeps
from tracking.errors import MissingError, TrackingError
from tracking.location import Location
from tracking.passwords import without_password
from tracking.records import StoredSweep
from tracking.store import Store

_SWEEPS_TO_SUGGEST = 5
# A sweep's id is a time, to the second, and then a random part.
_TIME_IN_ID = slice(len("20250131-142500"))


class NotStoredError(InputError):
    """The sweep is running or has stopped, and the store does not have it yet."""

    def __init__(self, sweep: LocalSweep) -> None:
        super().__init__(sweep.advice)
        self.sweep = sweep


def open_sweep(location: Location, wanted: str | None) -> tuple[Store, StoredSweep]:
    """Open a store, and return it with the sweep of this id, or the newest of this name, or the newest.

    Raises
    ------
    NotStoredError
        If that sweep has not reached the store yet.
    """
    local = local_sweeps(location)
    if unstored_sweep := _find_unstored(location, local, wanted):
        raise NotStoredError(unstored_sweep)
    store = Store(location)
    return store, as_it_stands(store.find_sweep(wanted), local)


def as_it_stands(stored: StoredSweep, local: Sequence[LocalSweep]) -> StoredSweep:
    """Return a stored sweep, noting whether a process on this machine is running it.

    A resume that has not opened the store yet is running, although the store still has it as stopped.
    """
    is_running = any(sweep.sweep_id == stored.sweep_id and sweep.status == "running" for sweep in local)
    return replace(stored, is_locked_here=is_running)


def not_stored(store: Store, local: Sequence[LocalSweep]) -> list[LocalSweep]:
    """Return the local sweeps that have yet to reach the store, leaving out any that a user deleted."""
    return [sweep for sweep in local if not sweep.was_stored and _is_unknown_to(store, sweep.sweep_id)]


def find_manifest(location: Location, wanted: str | None) -> Manifest:
    """Return the manifest of the sweep to resume. This machine's copy outlives the store's."""
    if wanted:
        local_copy = Manifest.kept_here(location, wanted)
        if local_copy:
            return local_copy
    if unstored_sweep := _find_unstored(location, local_sweeps(location), wanted):
        return unstored_sweep.manifest
    latest_here = _latest_local_manifest(location) if wanted is None else None
    store = Store(location, create=latest_here is not None)
    if latest_here and _is_newest(latest_here.sweep_id, store.sweeps()):
        return latest_here
    return Manifest.fetch(store, store.find_sweep(wanted))


def _is_unknown_to(store: Store, sweep_id: str) -> bool:
    try:
        return store.sweep(sweep_id) is None
    except MissingError:  # It is in MLflow's bin.
        return False


def _latest_local_manifest(location: Location) -> Manifest | None:
    """Return the manifest that this machine wrote last, of those in the workspace in use."""
    paths = sweep_folder(location, "").glob(f"*/{FILE}")
    for path in sorted(paths, key=lambda path: -path.stat().st_mtime):
        manifest = Manifest.decode(path.read_bytes())
        if is_in_workspace(manifest, location):
            return manifest
    return None


def _find_unstored(location: Location, local: Sequence[LocalSweep], wanted: str | None) -> LocalSweep | None:
    """Return the sweep that is wanted, if it is one that the store does not have yet."""
    unstored = [sweep for sweep in local if not sweep.was_stored]
    if not unstored:
        return None
    stored: list[StoredSweep] = []
    try:
        store = Store(location)
    except InputError:
        pass  # There is no database yet.
    except TrackingError:
        # While MLflow fills a new database on a server, its tables look like those of an old version.
        # So the error is excused if the wanted sweep is running, and may be the one that is filling it.
        unstored = [sweep for sweep in unstored if sweep.status == "running" and _matches(sweep, wanted)]
        if not unstored or not location.is_sql:
            raise
    else:
        unstored = not_stored(store, unstored)
        stored = store.sweeps()

    unstored_matches = [sweep for sweep in unstored if _matches(sweep, wanted)]
    if unstored and not unstored_matches and not stored:
        raise _unknown_sweep_error(str(wanted), unstored)
    stored_matches = [sweep for sweep in stored if _matches(sweep, wanted)]
    for sweep in unstored_matches:
        # The store orders sweeps by their arrival, so one that is running is about to be its newest.
        if sweep.status == "running" or _is_newest(sweep.sweep_id, stored_matches):
            return sweep
    return None


def _unknown_sweep_error(wanted: str, sweeps: Sequence[LocalSweep]) -> InputError:
    suggestions: set[str] = set()
    for sweep in sweeps[:_SWEEPS_TO_SUGGEST]:
        suggestions.update((sweep.sweep_id, sweep.name))
    return unknown("sweep", without_password(wanted), suggestions)


def _matches(sweep: LocalSweep | StoredSweep, wanted: str | None) -> bool:
    return wanted in (None, sweep.sweep_id, sweep.name)


def _is_newest(sweep_id: str, stored: Sequence[StoredSweep]) -> bool:
    """Return whether none of the stored sweeps was started after the one with this id."""
    return all(sweep.sweep_id[_TIME_IN_ID] <= sweep_id[_TIME_IN_ID] for sweep in stored)
