"""Reading a sweep back from the store."""

from cfa.errors import InputError, warn
from designer.reporting.from_store import read_results
from designer.reporting.leaderboard import REPORT, Results
from designer.running.lookup import NotStoredError, open_sweep
from tracking.location import Location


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
