"""Reading a sweep back from the store."""

from collections.abc import Sequence
from typing import Any

from cfa.errors import InputError, warn
from designer.judging.origin import Origin, remember
from designer.planning.plugins import lent_plugins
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
    """Read a sweep's results from the store.

    Parameters
    ----------
    sweep
        Its id or name. By default, the latest.
    tracking_uri
        The MLflow store. By default ``MLFLOW_TRACKING_URI``, or else the folder ``mlruns``.

    Returns
    -------
    Results
        A sweep that has not reached the store yet has its status and no runs, and a warning says what to do.

    Raises
    ------
    cfa.InputError
        If there is no such sweep.

    Examples
    --------
    >>> import designer
    >>> designer.results("first").winners[0].condition
    'noise=4 margin=2'
    """
    location = Location.of(tracking_uri)
    try:
        return with_origin(read_results(*open_sweep(location, sweep)), location)
    except NotStoredError as early:
        warn(str(early))
        return with_origin(early.sweep.results(), location)


def with_origin(results: Results, location: Location) -> Results:
    """Let results and their runs remember their store, and the plug-ins that are lent to the current call."""
    origin = Origin(location.uri, lent_plugins())
    ranked = [run for standing in results.standings for run in standing.runs]
    for value in (results, *results.runs, *ranked):
        remember(value, origin)
    return results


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
        sweeps = [sweep.results() for sweep in local if not sweep.was_stored]
    else:
        sweeps = [sweep.results() for sweep in not_stored(store, local)]
        sweeps += [_or_bare(store, as_it_stands(sweep, local)) for sweep in store.sweeps()]
    sweeps.sort(key=lambda sweep: sweep.sweep_id, reverse=True)
    return [_summary(sweep) for sweep in sweeps]


def _summary(sweep: Results) -> dict[str, Any]:
    return {
        "sweep_id": sweep.sweep_id,
        "name": sweep.name,
        "status": sweep.status,
        "winners": [vars(run) for run in sweep.winners],
        "choices": [vars(standing.choice) for standing in sweep.standings if standing.choice],
    }


def _or_bare(store: Store, sweep: StoredSweep) -> Results:
    """Return a sweep's results or, if it cannot be read, its status alone. It must not hide the others."""
    try:
        return read_results(store, sweep)
    except InputError as error:
        warn(str(error))
        return Results(sweep.sweep_id, sweep.name, sweep.current_status, [], [], 0)


def link_to_sweeps(location: Location, wanted: Sequence[str | None]) -> str:
    """Return the MLflow page of the sweeps' leaders or, while one has none yet, of all their runs."""
    opened = {}
    for name in wanted:
        store, sweep = open_sweep(location, name)
        opened[sweep.sweep_id] = (store, sweep)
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
