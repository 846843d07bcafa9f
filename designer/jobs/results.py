"""Reading a sweep back from the store."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from cfa.errors import InputError, warn
from designer.judging.origin import Origin, remember
from designer.planning.plugins import lent_plugins
from designer.reporting.results import REPORT, Results
from designer.running.from_store import read_results
from designer.running.local_sweeps import local_sweeps
from designer.running.lookup import NotStoredError, as_it_stands, not_stored, open_sweep
from designer.running.presentation import is_presented, present, present_side_by_side
from designer.running.run_labels import condition_text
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
    sweeps = [sweep for _, sweep in opened.values()]
    have_views = [_ensure_views(store, sweep) for store, sweep in opened.values()]
    if not all(have_views):
        return views.link_to(sweeps, location.workspace, views.EVERY_RUN)
    if len(sweeps) == 1:
        return views.link_to(sweeps, location.workspace, views.LEADERS)
    return _link_side_by_side(list(opened.values()))


def _ensure_views(store: Store, sweep: StoredSweep) -> bool:
    """Give a finished sweep of an older release today's views. Return whether the sweep has them."""
    if sweep.status != "finished":
        return False
    if not is_presented(sweep):
        try:
            present(store, sweep, read_results(store, sweep))
        except (TrackingError, InputError) as error:
            warn(f"sweep {sweep.sweep_id} keeps the view of an older release: {error}")
            return False
    return True


def _link_side_by_side(opened: Sequence[tuple[Store, StoredSweep]]) -> str:
    """Return the page of several finished sweeps' leaders, and give each sweep a link back to it."""
    all_results = [read_results(store, sweep) for store, sweep in opened]
    conditions = [{condition_text(standing) for standing in results.standings} for results in all_results]
    view = views.SEVERAL
    if any(of_sweep != conditions[0] for of_sweep in conditions):
        view = views.UNLIKE
        warn("these sweeps' conditions or scenes differ, so compare scores only within a sweep.")

    first_store, _ = opened[0]
    link = views.link_to([sweep for _, sweep in opened], first_store.location.workspace, view)
    for (store, sweep), results in zip(opened, all_results, strict=True):
        with suppress(TrackingError):  # A store that can only be read still shows the page.
            present_side_by_side(store, sweep, results, link)
    return link
