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

_VERSION_TAG, _VERSION = "cfa.views", "1"
# A digest of the description that we wrote. Any other is the user's, and stays.
_WRITTEN_TAG = "cfa.described"
_MARK = "★ "
_FIRST_COLUMNS = ("lead_db", "train_mse", "cpsnr")


def is_presented(sweep: StoredSweep) -> bool:
    return _VERSION_TAG in sweep.tags


def present(store: Store, sweep: StoredSweep, results: Results) -> None:
    """It may be repeated. The version's tag comes last."""
    workspace, stored = store.location.workspace, {run.run_id: run for run in store.runs(sweep)}
    links = {
        "Report": views.link_to_run(sweep, workspace, sweep.report_run, REPORT),
        "Leaders": views.link_to([sweep], workspace, views.LEADERS),
        "Charts": views.link_to([sweep], workspace, views.LEADERS, charts=True),
        "Every run": views.link_to([sweep], workspace, views.EVERY_RUN),
    }
    for number, standing in enumerate(results.standings):
        for rank, run in enumerate(standing.shortlist if standing.winner else (), 1):
            own = stored[run.run_id]
            tags = {
                views.LEADER_TAG: "true",
                # The UI sorts by the text of one tag: every winner, and then each condition's other rows.
                views.RANK_TAG: f"{min(rank, 2)}.{number:03}.{rank:04}",
                views.SWEEP_NAME_TAG: results.name,
                views.GROUP_TAG: f"{standing.condition}, scenes {standing.terms.scenes_hash}",
            }
            tags |= _described(run_description(standing, run, links), own.description, own.tags)
            if (name := _MARK * (run == standing.choice) + own.name.removeprefix(_MARK)) != own.name:
                tags[views.NAME_TAG] = name
            _add_leads(store, standing, run, own, tags)
        if standing.choice:
            _add_tile(store, standing.choice)

    key = (f.name for s in results.standings for f in columns_of([r.metrics for r in s.leaders], s.protocol))
    logged = {name for run in results.runs for name in run.metrics}
    curves = {name for each in results.standings if each.rival for name in lead_curves(each.protocol)}
    tags = views.leaders_tags(
        list(dict.fromkeys([*_FIRST_COLUMNS, *key])),
        "gamma_c2" if "gamma_c2" in logged else "gamma_l",
        sorted(curves),
    )
    text = sweep_description(results, links, lambda run: views.link_to_run(sweep, workspace, run.run_id))
    now = (store.sweep(sweep.sweep_id) or sweep).tags
    tags |= views.experiment_tags() | _described(text, now.get(views.DESCRIPTION_TAG, ""), now)
    store.tag_sweep(sweep, tags | {_VERSION_TAG: _VERSION})


def _add_leads(store: Store, standing: Standing, run: Run, own: StoredRun, tags: Mapping[str, str]) -> None:
    lead, curves = standing.lead(run), {}
    for name, steps in lead_curves(standing.protocol).items():
        leads = {round(s.electrons or 0): standing.lead(run, FIGURES["cpsnr"].at(s).name) for s in steps}
        curves[name] = [(at, db) for at, db in leads.items() if db is not None and name not in own.metrics]
    metrics = {"lead_db": lead} if lead is not None and "lead_db" not in own.metrics else {}
    store.add(run.run_id, metrics, tags, curves=curves)


def _add_tile(store: Store, run: Run) -> None:
    with suppress(MissingError):  # The views do without it.
        tile = Image.open(io.BytesIO(store.file(run.run_id, "tile.png")))
        store.add_pictures(run.run_id, {views.WINNER_PICTURE: ImageOps.pad(tile, (256, 256), color="white")})


def _described(text: str, now: str, tags: Mapping[str, str]) -> dict[str, str]:
    def digest(of: str) -> str:
        return hashlib.sha256(of.encode()).hexdigest()[:12]

    is_the_users = now and digest(now) != tags.get(_WRITTEN_TAG)
    return {} if is_the_users else {views.DESCRIPTION_TAG: text, _WRITTEN_TAG: digest(text)}
