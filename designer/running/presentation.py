"""Making a finished sweep readable in MLflow: its views, its descriptions, and its leaders' order and leads.

All of it follows from the stored results, so a sweep of an older release gets it when it is first opened.
"""

import hashlib
import io
from collections.abc import Mapping
from contextlib import suppress

from PIL import Image, ImageOps

from cfa.scores.figures import FIGURES, GAINS, lead_curves
from designer.judging.ranking import Run
from designer.judging.verdict import Standing
from designer.reporting.descriptions import Links, run_description, sweep_description
from designer.reporting.results import REPORT, REVIEW_PAGE, Results
from designer.reporting.tables import columns_of
from designer.running.run_labels import leader_colours, leader_tags, marked_name, rank_text
from tracking import views
from tracking.errors import MissingError
from tracking.records import StoredRun, StoredSweep
from tracking.store import Store

# A run that has been reviewed has the recommendation in this tag.
REVIEW_TAG = "review"

_VERSION_TAG = "cfa.views"
_VERSION = 2
# Holds a digest of the description that we wrote. Any other description is the user's, and stays.
_DESCRIPTION_DIGEST_TAG = "cfa.described"
# Holds the link to the page on which the sweep was last opened beside others.
_SIDE_BY_SIDE_TAG = "cfa.side_by_side"
_LONGEST_LINK = 500
_FIRST_COLUMNS = ("lead_db", "train_mse", "cpsnr")
_WINNER_PICTURE_SIZE = (256, 256)


def is_presented(sweep: StoredSweep) -> bool:
    """Return whether this release's :func:`present`, or a later one's, has run to its end on the sweep."""
    version = sweep.tags.get(_VERSION_TAG, "")
    return version.isdecimal() and int(version) >= _VERSION


def present(store: Store, sweep: StoredSweep, results: Results) -> None:
    """Give a finished sweep its views and descriptions in MLflow's UI. This may be repeated."""
    sweep = store.sweep(sweep.sweep_id) or sweep  # Its tags may have changed since it was read.
    workspace = store.location.workspace
    stored_by_id = {run.run_id: run for run in store.runs(sweep)}
    links = _links(sweep, workspace, results, stored_by_id)

    # Without a miss, the training error orders the other runs rightly, and thousands need no tag.
    is_every_run_ranked = any(standing.misses(run) for standing in results.standings for run in standing.runs)
    tags_by_run_id = _rank_and_name_tags(results, stored_by_id, is_every_run_ranked)
    colours = leader_colours(results, stored_by_id)
    for standing in results.standings:
        if standing.choice is None:
            continue
        for rank, run in enumerate(standing.compared, 1):
            stored = stored_by_id[run.run_id]
            description = run_description(standing, run, links)
            tags = tags_by_run_id[run.run_id]
            tags |= leader_tags(results, standing, rank)
            tags |= _description_tags(description, stored.description, stored.tags)
            tags[views.COLOUR_TAG] = colours[run.run_id]
            curves = _unlogged_lead_curves(standing, run, stored)
            store.add(run.run_id, _unlogged_lead(standing, run, stored), curves=curves)
        _add_winner_picture(store, standing.choice)
    for run_id, tags in tags_by_run_id.items():
        stored = stored_by_id[run_id]
        current_tags = {
            **stored.tags,
            views.DESCRIPTION_TAG: stored.description,
            views.COLOUR_TAG: stored.colour,
        }
        store.add(run_id, tags=_changed(tags, current_tags))

    sweep_tags = views.finished_sweep_tags(_view_contents(results), is_every_run_ranked)
    description = sweep_description(results, links, views.LONGEST_EXPERIMENT_TAG)
    sweep_tags |= _description_tags(description, sweep.tags.get(views.DESCRIPTION_TAG, ""), sweep.tags)
    sweep_tags[_VERSION_TAG] = str(_VERSION)  # It comes last, since it says that all the rest is there.
    store.tag_sweep(sweep, _changed(sweep_tags, sweep.tags))


def present_side_by_side(store: Store, sweep: StoredSweep, results: Results, link: str) -> None:
    """Put the link to a page of several sweeps in this one's descriptions. That page can hold no link."""
    is_new = sweep.tags.get(_SIDE_BY_SIDE_TAG) != link
    if is_new and len(link) <= _LONGEST_LINK:
        store.tag_sweep(sweep, {_SIDE_BY_SIDE_TAG: link})
        present(store, sweep, results)


def _changed(tags: Mapping[str, str], current_tags: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in tags.items() if current_tags.get(key) != value}


def _links(
    sweep: StoredSweep, workspace: str | None, results: Results, stored_by_id: Mapping[str, StoredRun]
) -> Links:
    pages = {}
    reviews = {}
    for standing in results.standings:
        for run in standing.compared:
            pages[run.run_id] = views.link_to_run(sweep, workspace, run.run_id)
            if REVIEW_TAG in stored_by_id[run.run_id].tags:
                reviews[run.run_id] = views.link_to_run(sweep, workspace, run.run_id, REVIEW_PAGE)
    return Links(
        report=views.link_to_run(sweep, workspace, sweep.report_run, REPORT),
        leaders=views.link_to([sweep], workspace, views.LEADERS),
        charts=views.link_to([sweep], workspace, views.LEADERS, charts=True),
        every_run=views.link_to([sweep], workspace, views.EVERY_RUN),
        side_by_side=sweep.tags.get(_SIDE_BY_SIDE_TAG),
        pages=pages,
        reviews=reviews,
    )


def _rank_and_name_tags(
    results: Results, stored_by_id: Mapping[str, StoredRun], for_every_run: bool
) -> dict[str, dict[str, str]]:
    """Return, by run id, the tags that order and mark the compared runs, or else every run."""
    tags_by_run_id = {}
    for condition_index, standing in enumerate(results.standings):
        runs = standing.in_order if for_every_run else standing.compared
        for rank, run in enumerate(runs, 1):
            tags = {views.RANK_TAG: rank_text(condition_index, rank)}
            stored_name = stored_by_id[run.run_id].name
            name = marked_name(standing, run, stored_name)
            if name != stored_name:
                tags[views.NAME_TAG] = name
            tags_by_run_id[run.run_id] = tags
    return tags_by_run_id


def _description_tags(description: str, current: str, current_tags: Mapping[str, str]) -> dict[str, str]:
    """Return the tags that set a description, or nothing if the user has written the current one."""
    if current and _digest(current) != current_tags.get(_DESCRIPTION_DIGEST_TAG):
        return {}
    return {views.DESCRIPTION_TAG: description, _DESCRIPTION_DIGEST_TAG: _digest(description)}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _unlogged_lead(standing: Standing, run: Run, stored: StoredRun) -> dict[str, float]:
    """Return the run's lead in CPSNR over the rival as a metric, unless the store has it already."""
    lead_db = standing.lead(run)
    if lead_db is None or "lead_db" in stored.metrics:
        return {}
    return {"lead_db": lead_db}


def _unlogged_lead_curves(
    standing: Standing, run: Run, stored: StoredRun
) -> dict[str, list[tuple[int, float]]]:
    """Return the run's leads over a range of light, as (electrons, dB), unless the store has them already."""
    curves = {}
    for metric, light_steps in lead_curves(standing.protocol).items():
        if metric in stored.metrics:
            continue
        leads_by_electrons = {}
        for step in light_steps:
            cpsnr_metric = FIGURES["cpsnr"].at(step).name
            leads_by_electrons[round(step.electrons or 0)] = standing.lead(run, cpsnr_metric)
        curves[metric] = [
            (electrons, lead_db) for electrons, lead_db in leads_by_electrons.items() if lead_db is not None
        ]
    return curves


def _add_winner_picture(store: Store, run: Run) -> None:
    with suppress(MissingError):  # The views do without it.
        tile = Image.open(io.BytesIO(store.file(run.run_id, "tile.png")))
        picture = ImageOps.pad(tile, _WINNER_PICTURE_SIZE, color="white")
        store.add_pictures(run.run_id, {views.WINNER_PICTURE: picture})


def _view_contents(results: Results) -> views.ViewContents:
    """Choose the views' metrics: a column for every figure, the key ones first, and a chart for those."""
    key_metrics: list[str] = []
    all_metrics: list[str] = []
    curve_metrics: set[str] = set()
    for standing in results.standings:
        rows = [run.metrics for run in standing.compared]
        key_metrics += [figure.name for figure in columns_of(rows, standing.protocol)]
        all_metrics += [figure.name for figure in columns_of(rows)]
        if standing.rival:
            curve_metrics.update(lead_curves(standing.protocol))
    gains = [metric for metric in key_metrics if metric in GAINS]
    columns = dict.fromkeys([*_FIRST_COLUMNS, *gains, *key_metrics, *all_metrics])
    charted_already = ("lead_db", "train_mse")
    bar_charts = [metric for metric in columns if metric in key_metrics and metric not in charted_already]
    has_chrominance_gain = any("gamma_c2" in run.metrics for run in results.runs)
    gain_metric = "gamma_c2" if has_chrominance_gain else "gamma_l"
    return views.ViewContents(list(columns), bar_charts, sorted(curve_metrics), gain_metric)
