"""Making a finished sweep readable in MLflow: its views, its descriptions, and its leaders' order and leads.

All of it follows from the stored results, so a sweep of an older release gets it when it is first opened.
"""

import hashlib
import io
from collections.abc import Mapping
from contextlib import suppress

from PIL import Image, ImageOps

from cfa.scores.figures import FIGURES, lead_curves
from designer.judging.ranking import Run
from designer.judging.verdict import Standing
from designer.reporting.descriptions import run_description, sweep_description
from designer.reporting.results import REPORT, Results
from designer.reporting.tables import columns_of
from tracking import views
from tracking.errors import MissingError
from tracking.records import StoredRun, StoredSweep
from tracking.store import Store

_VERSION_TAG = "cfa.views"
_VERSION = "1"
# Holds a digest of the description that we wrote. Any other description is the user's, and stays.
_DESCRIPTION_DIGEST_TAG = "cfa.described"
# Begins the name of the run to take under each condition.
_STAR = "★ "
_FIRST_COLUMNS = ("lead_db", "train_mse", "cpsnr")
_WINNER_PICTURE_SIZE = (256, 256)


def is_presented(sweep: StoredSweep) -> bool:
    """Return whether :func:`present` has been run to its end on this sweep."""
    return _VERSION_TAG in sweep.tags


def present(store: Store, sweep: StoredSweep, results: Results) -> None:
    """Give a finished sweep its views and descriptions in MLflow's UI. This may be repeated."""
    workspace = store.location.workspace
    stored_by_id = {run.run_id: run for run in store.runs(sweep)}
    links = _navigation_links(sweep, workspace)
    for condition_index, standing in enumerate(results.standings):
        leaders = standing.shortlist if standing.winner else []
        for rank, run in enumerate(leaders, 1):
            stored = stored_by_id[run.run_id]
            tags = _leader_tags(results.name, standing, condition_index, rank)
            description = run_description(standing, run, links)
            tags |= _description_tags(description, stored.description, stored.tags)
            tags |= _name_tags(stored, is_starred=run == standing.choice)
            metrics = _unlogged_lead(standing, run, stored)
            curves = _unlogged_lead_curves(standing, run, stored)
            store.add(run.run_id, metrics, tags, curves=curves)
        if standing.choice:
            _add_winner_picture(store, standing.choice)

    sweep_tags = _view_tags(results)
    description = sweep_description(
        results, links, lambda run: views.link_to_run(sweep, workspace, run.run_id)
    )
    current_tags = (store.sweep(sweep.sweep_id) or sweep).tags
    sweep_tags |= _description_tags(description, current_tags.get(views.DESCRIPTION_TAG, ""), current_tags)
    sweep_tags[_VERSION_TAG] = _VERSION  # It comes last, since it says that all the rest is there.
    store.tag_sweep(sweep, sweep_tags)


def _navigation_links(sweep: StoredSweep, workspace: str | None) -> dict[str, str]:
    return {
        "Report": views.link_to_run(sweep, workspace, sweep.report_run, REPORT),
        "Leaders": views.link_to([sweep], workspace, views.LEADERS),
        "Charts": views.link_to([sweep], workspace, views.LEADERS, charts=True),
        "Every run": views.link_to([sweep], workspace, views.EVERY_RUN),
    }


def _leader_tags(sweep_name: str, standing: Standing, condition_index: int, rank: int) -> dict[str, str]:
    """Return the tags by which the leaders' views select, sort and group a run. ``rank`` counts from 1."""
    # The UI sorts by the text of one tag: every winner first, and then each condition's other rows.
    tier = 1 if rank == 1 else 2
    return {
        views.LEADER_TAG: "true",
        views.RANK_TAG: f"{tier}.{condition_index:03}.{rank:04}",
        views.SWEEP_NAME_TAG: sweep_name,
        views.GROUP_TAG: f"{standing.condition}, scenes {standing.terms.scenes_hash}",
    }


def _name_tags(stored: StoredRun, is_starred: bool) -> dict[str, str]:
    """Return the tag that adds or removes the star in a run's name, or nothing if the name is right."""
    name = stored.name.removeprefix(_STAR)
    if is_starred:
        name = _STAR + name
    return {} if name == stored.name else {views.NAME_TAG: name}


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


def _view_tags(results: Results) -> dict[str, str]:
    """Return the tags that hold the sweep's saved views, with columns and charts for its metrics."""
    columns = list(_FIRST_COLUMNS)
    curve_metrics: set[str] = set()
    for standing in results.standings:
        leaders_metrics = [run.metrics for run in standing.leaders]
        for figure in columns_of(leaders_metrics, standing.protocol):
            if figure.name not in columns:
                columns.append(figure.name)
        if standing.rival:
            curve_metrics.update(lead_curves(standing.protocol))
    has_chrominance_gain = any("gamma_c2" in run.metrics for run in results.runs)
    gain_metric = "gamma_c2" if has_chrominance_gain else "gamma_l"
    return views.leaders_tags(columns, gain_metric, sorted(curve_metrics)) | views.experiment_tags()
