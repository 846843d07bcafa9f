"""The saved views of a sweep in MLflow's UI, and the links that open them.

A view is a JSON document in a tag of the experiment. It chooses the columns, the order and the charts.
Its keys are those that the UI saves itself. They are not documented, so browser tests check them.
"""

import json
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote, urlencode

from tracking.records import StoredSweep

# The names of the views: all of a sweep's runs, its leaders, and the leaders of several sweeps together.
EVERY_RUN = "leaderboard"
LEADERS = "leaders"
SEVERAL = "several-sweeps"

# The tags of a run by which the leaders' views filter, sort, label and group it.
LEADER_TAG = "leader"
RANK_TAG = "rank"
SWEEP_NAME_TAG = "sweep_name"
GROUP_TAG = "ranked_under"

# MLflow's own tags for a description and for a run's name.
DESCRIPTION_TAG = "mlflow.note.content"
NAME_TAG = "mlflow.runName"

# With two pictures for each run, the image grid sets the runs side by side at any width.
PICTURES = ("tile", "zone plate")
# The grid always shows the table's last row first, so the winner's tile has a card of its own before it.
WINNER_PICTURE = "winner"

_VIEW_TAG_PREFIX = "mlflow.sharedViewState."
_NAME_COLUMN = "attributes.`Run Name`"
_CREATED_COLUMN = "runDateAndNestInfo"

_Json = dict[str, Any]


def experiment_tags() -> dict[str, str]:
    """Return the tags that give a new sweep its view of every run. With no view, the UI shows no metrics."""
    columns = ["metrics.`train_mse`", "metrics.`test_mse`", "metrics.`distinct_filters`", "tags.`condition`"]
    view = _table_settings(columns) | {"orderByKey": "metrics.`train_mse`", "orderByAsc": True}
    return {
        _VIEW_TAG_PREFIX + EVERY_RUN: json.dumps(view),
        "mlflow.experimentKind": "custom_model_development",
    }


def leaders_tags(
    column_metrics: Sequence[str], gain_metric: str, lead_curve_metrics: Sequence[str]
) -> dict[str, str]:
    """Return the tags that hold two views of a finished sweep's leaders: alone, and beside other sweeps'.

    Parameters
    ----------
    column_metrics
        The metrics that the table shows, in order.
    gain_metric
        The luminance or chrominance gain against which the training error is plotted.
    lead_curve_metrics
        The metrics whose steps are electrons and whose values are leads in dB. Each gets a line chart.
    """
    columns = [f"metrics.`{metric}`" for metric in column_metrics]
    common_settings = {
        "searchFilter": f"tags.{LEADER_TAG} = 'true'",
        "orderByKey": f"tags.`{RANK_TAG}`",
        "orderByAsc": True,
        "runsHiddenMode": "SHOW_ALL",
        "useGroupedValuesInCharts": False,
        "isAccordionReordered": True,
        **_chart_settings(gain_metric, lead_curve_metrics),
    }
    one_sweep_view = _table_settings(columns) | common_settings
    several_sweeps_view = _table_settings([f"tags.`{SWEEP_NAME_TAG}`", *columns]) | common_settings
    several_sweeps_view["groupBy"] = {
        "aggregateFunction": "max",
        "groupByKeys": [{"mode": "tag", "groupByData": GROUP_TAG}],
    }
    return {
        _VIEW_TAG_PREFIX + LEADERS: json.dumps(one_sweep_view),
        _VIEW_TAG_PREFIX + SEVERAL: json.dumps(several_sweeps_view),
    }


def link_to(sweeps: Sequence[StoredSweep], workspace: str | None, view: str, charts: bool = False) -> str:
    """Return a link to one table of the sweeps' runs, without the server's address.

    ``view`` is the name of a saved view. With ``charts``, the link opens that view's charts instead.
    """
    experiment_ids = [sweep.experiment_id for sweep in sweeps]
    query = {}
    if len(experiment_ids) > 1:
        page = "compare-experiments/s"
        query["experiments"] = json.dumps(experiment_ids)
    else:
        page = f"experiments/{experiment_ids[0]}/runs"
    query["viewStateShareKey"] = view
    if charts:
        query["compareRunsMode"] = "CHART"
    return _link(page, workspace, query)


def link_to_run(sweep: StoredSweep, workspace: str | None, run_id: str, file: str = "") -> str:
    """Return a link to a run's page, or to its artifact ``file``, without the server's address."""
    page = f"experiments/{sweep.experiment_id}/runs/{run_id}"
    if file:
        page += f"/artifacts/{file}"
    return _link(page, workspace, {})


def _link(page: str, workspace: str | None, query: dict[str, str]) -> str:
    query = {"workflowType": "machine_learning", **query}
    if workspace:
        query["workspace"] = workspace
    return f"#/{page}?{urlencode(query, quote_via=quote)}"


def _table_settings(columns: Sequence[str]) -> _Json:
    """Return the part of a view that chooses the table's columns, and their order and widths."""
    # These widths leave the name and three columns in sight at 1280 pixels, beside MLflow's Assistant.
    widths = dict.fromkeys(columns, 105)
    widths |= {_NAME_COLUMN: 222, _CREATED_COLUMN: 40, "metrics.`lead_db`": 85, "metrics.`train_mse`": 168}
    return {
        "selectedColumns": columns,
        "columnOrder": [_NAME_COLUMN, _CREATED_COLUMN, *columns],
        "columnWidths": widths,
    }


def _chart_settings(gain_metric: str, lead_curve_metrics: Sequence[str]) -> _Json:
    """Return the part of a view that lays out its charts, in named sections."""
    # MLflow titles a chart with its metric, so a section's name says what it shows.
    charts_by_section = {
        "Error by pattern": [_bar_chart("train_mse")],
        "Lead over the rival, dB": [_bar_chart("lead_db")],
        "Lead against electrons": [_line_chart_by_log_step(metric) for metric in lead_curve_metrics],
        "Error against gain": [_scatter_chart(gain_metric, "train_mse")],
        "Tiles": [_image_grid([WINNER_PICTURE]), _image_grid(PICTURES)],
    }
    sections = []
    placed_charts = []
    for name, charts in charts_by_section.items():
        if charts:
            sections.append({"uuid": name, "name": name, "display": True, "columns": 1, "cardHeight": 400})
        for number, chart in enumerate(charts):
            placed_charts.append({"uuid": f"{name} {number}", "metricSectionId": name, **chart})
    return {"compareRunSections": sections, "compareRunCharts": placed_charts}


def _bar_chart(metric: str) -> _Json:
    return {"type": "BAR", "metricKey": metric}


def _line_chart_by_log_step(metric: str) -> _Json:
    return {
        "type": "LINE",
        "xAxisKey": "step",
        "xAxisScaleType": "log",
        "useGlobalXaxisKey": False,
        "lineSmoothness": 0,
        "useGlobalLineSmoothing": False,
        "displayPoints": True,
        "metricKey": metric,
    }


def _scatter_chart(x_metric: str, y_metric: str) -> _Json:
    return {
        "type": "SCATTER",
        "xaxis": {"key": x_metric, "type": "METRIC"},
        "yaxis": {"key": y_metric, "type": "METRIC"},
    }


def _image_grid(picture_keys: Sequence[str]) -> _Json:
    return {"type": "IMAGE", "showRunParams": False, "step": 0, "imageKeys": picture_keys}
