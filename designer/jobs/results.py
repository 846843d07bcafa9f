"""Reading a sweep back from the store."""

from collections.abc import Sequence
from typing import Any

from cfa.errors import InputError, warn
from designer.reporting.results import REPORT, Results
from designer.running.from_store import read_results
from designer.running.local_sweeps import local_sweeps
from designer.running.lookup import NotStoredError, as_it_stands, not_stored, open_sweep
from designer.running.presentation import is_presented, present
from tracking import views
from tracking.errors import TrackingError
from tracking.location import Location
from tracking.records import StoredSweep
from tracking.store import Store


def results(sweep: str | None = None, *, tracking_uri: str | None = None) -> Results:
    """Return the results of a sweep, given by id or name. The default is the latest.

    A sweep that the store does not have yet has its status and no runs, and a warning says what to do.
    """
    try:
        return read_results(*open_sweep(Location.of(tracking_uri), sweep))
    except NotStoredError as early:
        warn(str(early))
        return early.sweep.results()


def stored_report(wanted: str | None, tracking_uri: str | None) -> bytes:
    """Return the HTML report of a finished sweep."""
    store, sweep = open_sweep(Location.of(tracking_uri), wanted)
    if sweep.status != "finished":
        way_out = (
            "Let it finish."
            if sweep.current_status == "running"
            else f"To continue: cfa sweep --resume {sweep.sweep_id}"
        )
        raise InputError(f"{sweep.sweep_id} has no report: it has not finished. {way_out}")
    return store.sweep_file(sweep, REPORT)


def listed(tracking_uri: str | None = None) -> list[dict[str, Any]]:
    """Return every sweep with its winners, newest first: what ``cfa results --list --json`` prints."""
    location = Location.of(tracking_uri)
    local = local_sweeps(location)
    try:
        store = Store(location)
    except InputError:  # There is no database yet.
        found = [sweep.results() for sweep in local if not sweep.was_stored]
    else:
        found = [sweep.results() for sweep in not_stored(store, local)]
        found += [_or_bare(store, as_it_stands(sweep, local)) for sweep in store.sweeps()]
    return [
        {
            "sweep_id": each.sweep_id,
            "name": each.name,
            "status": each.status,
            "winners": [vars(run) for run in each.winners],
            "choices": [vars(standing.choice) for standing in each.standings if standing.choice],
        }
        for each in sorted(found, key=lambda each: each.sweep_id, reverse=True)
    ]


def _or_bare(store: Store, sweep: StoredSweep) -> Results:
    """One sweep that cannot be read must not hide the others."""
    try:
        return read_results(store, sweep)
    except InputError as error:
        warn(str(error))
        return Results(sweep.sweep_id, sweep.name, sweep.current_status, [], [], 0)


def link_to_sweeps(location: Location, wanted: Sequence[str | None]) -> str:
    """Return the MLflow page of the sweeps' leaders or, while one has none yet, of all their runs."""
    opened = {
        sweep.sweep_id: (store, sweep) for store, sweep in (open_sweep(location, one) for one in wanted)
    }
    view = views.LEADERS if len(opened) == 1 else views.SEVERAL
    for store, sweep in opened.values():
        if sweep.status != "finished":
            view = views.EVERY_RUN
        elif not is_presented(sweep):
            try:
                present(store, sweep, read_results(store, sweep))
            except (TrackingError, InputError) as error:
                warn(f"sweep {sweep.sweep_id} keeps the view of an older release: {error}")
                view = views.EVERY_RUN
    return views.link_to([sweep for _, sweep in opened.values()], location.workspace, view)
