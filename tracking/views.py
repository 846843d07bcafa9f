"""The views of a sweep that MLflow's UI is given, and the links that open them.

A view's keys are those that the UI saves itself. They are not documented, so browser tests hold them.
"""

import json
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote, urlencode

from tracking.records import StoredSweep

LEADER_TAG, RANK_TAG, SWEEP_NAME_TAG, GROUP_TAG = "leader", "rank", "sweep_name", "ranked_under"
DESCRIPTION_TAG, NAME_TAG = "mlflow.note.content", "mlflow.runName"
# With two pictures for each run, the image grid sets the runs side by side at any width.
PICTURES = ("tile", "zone plate")
# The grid always shows the table's last row first, so the winner's tile has a card of its own before it.
WINNER_PICTURE = "winner"
EVERY_RUN, LEADERS, SEVERAL = "leaderboard", "leaders", "several-sweeps"

_SAVED = "mlflow.sharedViewState."
_NAME, _CREATED = "attributes.`Run Name`", "runDateAndNestInfo"


def experiment_tags() -> dict[str, str]:
    """Return what a new sweep needs. Without a saved view, the UI shows no metrics."""
    view = _table(
        ["metrics.`train_mse`", "metrics.`test_mse`", "metrics.`distinct_filters`", "tags.`condition`"]
    )
    view |= {"orderByKey": "metrics.`train_mse`", "orderByAsc": True}
    return {_SAVED + EVERY_RUN: json.dumps(view), "mlflow.experimentKind": "custom_model_development"}


def leaders_tags(metrics: Sequence[str], gain: str, curves: Sequence[str]) -> dict[str, str]:
    """Return the views of a finished sweep's leaders: alone, and beside other sweeps'.

    ``metrics`` are the columns, ``gain`` is plotted against the error, and ``curves`` are leads by light.
    """
    columns = [f"metrics.`{metric}`" for metric in metrics]
    shared = {
        "searchFilter": f"tags.{LEADER_TAG} = 'true'",
        "orderByKey": f"tags.`{RANK_TAG}`",
        "orderByAsc": True,
        "runsHiddenMode": "SHOW_ALL",
        "useGroupedValuesInCharts": False,
        "isAccordionReordered": True,
        **_charts(gain, curves),
    }
    alone = _table(columns) | shared
    several = _table([f"tags.`{SWEEP_NAME_TAG}`", *columns]) | shared
    several["groupBy"] = {
        "aggregateFunction": "max",
        "groupByKeys": [{"mode": "tag", "groupByData": GROUP_TAG}],
    }
    return {_SAVED + LEADERS: json.dumps(alone), _SAVED + SEVERAL: json.dumps(several)}


def link_to(sweeps: Sequence[StoredSweep], workspace: str | None, view: str, charts: bool = False) -> str:
    """Return the part of a link after the server's address, for one table of the sweeps' runs."""
    ids = [sweep.experiment_id for sweep in sweeps]
    query = {"experiments": json.dumps(ids)} if ids[1:] else {}
    query |= {"viewStateShareKey": view} | ({"compareRunsMode": "CHART"} if charts else {})
    return _link("compare-experiments/s" if ids[1:] else f"experiments/{ids[0]}/runs", workspace, query)


def link_to_run(sweep: StoredSweep, workspace: str | None, run_id: str, file: str = "") -> str:
    page = f"experiments/{sweep.experiment_id}/runs/{run_id}" + f"/artifacts/{file}" * bool(file)
    return _link(page, workspace, {})


def _link(page: str, workspace: str | None, query: dict[str, str]) -> str:
    query = {"workflowType": "machine_learning", **query} | ({"workspace": workspace} if workspace else {})
    return f"#/{page}?{urlencode(query, quote_via=quote)}"


def _table(columns: Sequence[str]) -> dict[str, Any]:
    """The widths leave the name and three columns in sight at 1280 pixels, beside MLflow's Assistant."""
    widths = dict.fromkeys(columns, 105)
    widths |= {_NAME: 222, _CREATED: 40, "metrics.`lead_db`": 85, "metrics.`train_mse`": 168}
    return {"selectedColumns": columns, "columnOrder": [_NAME, _CREATED, *columns], "columnWidths": widths}


def _charts(gain: str, curves: Sequence[str]) -> dict[str, Any]:
    def axis(metric: str) -> dict[str, str]:
        return {"key": metric, "type": "METRIC"}

    by_light: dict[str, Any] = {
        "type": "LINE",
        "xAxisKey": "step",
        "xAxisScaleType": "log",
        "useGlobalXaxisKey": False,
        "lineSmoothness": 0,
        "useGlobalLineSmoothing": False,
        "displayPoints": True,
    }
    grid = {"type": "IMAGE", "showRunParams": False, "step": 0}
    # MLflow titles a chart with its metric, so a section's name says what it shows.
    sections: dict[str, list[dict[str, Any]]] = {
        "Error by pattern": [{"type": "BAR", "metricKey": "train_mse"}],
        "Lead over the rival, dB": [{"type": "BAR", "metricKey": "lead_db"}],
        "Lead against electrons": [by_light | {"metricKey": name} for name in curves],
        "Error against gain": [{"type": "SCATTER", "xaxis": axis(gain), "yaxis": axis("train_mse")}],
        "Tiles": [grid | {"imageKeys": [WINNER_PICTURE]}, grid | {"imageKeys": PICTURES}],
    }
    return {
        "compareRunSections": [
            {"uuid": name, "name": name, "display": True, "columns": 1, "cardHeight": 400}
            for name, charts in sections.items()
            if charts
        ],
        "compareRunCharts": [
            {"uuid": f"{name} {number}", "metricSectionId": name, **chart}
            for name, charts in sections.items()
            for number, chart in enumerate(charts)
        ],
    }
