"""Reading a sweep back from the store."""

from cfa.errors import InputError
from designer.reporting.from_store import read_results
from designer.reporting.leaderboard import REPORT, Results
from tracking.location import Location
from tracking.store import Store


def results(sweep: str | None = None, *, tracking_uri: str | None = None) -> Results:
    """Return the results of a sweep, given by id or name. The default is the latest."""
    store = Store(Location.of(tracking_uri))
    return read_results(store, store.find_sweep(sweep))


def stored_report(sweep_id: str, tracking_uri: str | None) -> bytes:
    """Return the HTML report of a finished sweep."""
    store = Store(Location.of(tracking_uri))
    sweep = store.find_sweep(sweep_id)
    if sweep.status != "finished":
        raise InputError(f"{sweep_id} has no report: it has not finished.")
    return store.sweep_file(sweep, REPORT)
