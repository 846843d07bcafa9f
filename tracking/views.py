"""The saved views of a sweep in MLflow's UI, and the links that open them.

A view is a JSON document in a tag of the experiment. It chooses the columns, the order and the charts.
Its keys are those that the UI saves itself. They are not documented, so browser tests check them.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self
from urllib.parse import quote, urlencode

from tracking.records import StoredSweep

# The names of the views: all of a sweep's runs, its leaders, and the leaders of several sweeps together,
# under the same conditions or under unlike ones.
EVERY_RUN = "leaderboard"
LEADERS = "leaders"
SEVERAL = "several-sweeps"
UNLIKE = "unlike-sweeps"

# The tags of a run by which the views filter, sort and label it.
LEADER_TAG = "leader"
RANK_TAG = "rank"
SWEEP_NAME_TAG = "sweep_name"
GROUP_TAG = "ranked_under"
# A page of several sweeps has no description, so this tag's name, as a column's heading, is the warning.
UNLIKE_TAG = "conditions differ"

# The most characters that MLflow 3.15 and earlier take in a tag of an experiment.
LONGEST_EXPERIMENT_TAG = 5000

# MLflow's own tags for a description, a run's name, and its colour in charts.
DESCRIPTION_TAG = "mlflow.note.content"
NAME_TAG = "mlflow.runName"
COLOUR_TAG = "mlflow.runColor"

# With two pictures for each run, the image grid sets the runs side by side at any width.
PICTURES = ("tile", "zone plate")
# The grid always shows the table's last row first, so the winner's tile has a card of its own before it.
WINNER_PICTURE = "winner"

_VIEW_TAG_PREFIX = "mlflow.sharedViewState."
_NAME_COLUMN = "attributes.`Run Name`"
_CREATED_COLUMN = "runDateAndNestInfo"

_Json = dict[str, Any]


@dataclass(frozen=True)
class ViewContents:
    """The metrics that a sweep's views show.

    Attributes
    ----------
    columns
        The columns of the leaders' table, in order.
    bar_charts
        The metrics that get a bar chart, besides the training error and the lead.
    lead_curves
        The metrics whose steps are electrons and whose values are leads in dB. Each gets a line chart.
    gain
        The luminance or chrominance gain against which the training error is plotted.
    """

    columns: Sequence[str] = ()
    bar_charts: Sequence[str] = ()
    lead_curves: Sequence[str] = ()
    gain: str = "gamma_l"

    def shortened(self) -> Self:
        """Return a copy without the last of its longest list, which is the metric that matters least."""
        longest = max(len(self.columns), len(self.bar_charts), len(self.lead_curves))
        if len(self.columns) == longest:
            return replace(self, columns=self.columns[:-1])
        if len(self.bar_charts) == longest:
            return replace(self, bar_charts=self.bar_charts[:-1])
        return replace(self, lead_curves=self.lead_curves[:-1])


def experiment_tags() -> dict[str, str]:
    """Return the tags that give a new sweep its view of every run. With no view, the UI shows no metrics."""
    return {
        _VIEW_TAG_PREFIX + EVERY_RUN: _as_text(_every_run_view(ViewContents(), is_ranked=False)),
        "mlflow.experimentKind": "custom_model_development",
    }


def finished_sweep_tags(contents: ViewContents, is_every_run_ranked: bool) -> dict[str, str]:
    """Return the tags that hold a finished sweep's views. What would not fit in a tag is left out.

    ``is_every_run_ranked`` says that all the runs have a ``RANK_TAG``, and not only the leaders.
    """
    while True:
        views_by_name = {
            EVERY_RUN: _every_run_view(contents, is_every_run_ranked),
            LEADERS: _leaders_view(contents, RANK_TAG),
            SEVERAL: _leaders_view(contents, RANK_TAG, label_tag=SWEEP_NAME_TAG),
            UNLIKE: _leaders_view(contents, UNLIKE_TAG, label_tag=UNLIKE_TAG),
        }
        tags = {_VIEW_TAG_PREFIX + name: _as_text(view) for name, view in views_by_name.items()}
        if all(len(text) <= LONGEST_EXPERIMENT_TAG for text in tags.values()):
            return experiment_tags() | tags
        contents = contents.shortened()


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


def _as_text(view: _Json) -> str:
    return json.dumps(view, separators=(",", ":"))


def _every_run_view(contents: ViewContents, is_ranked: bool) -> _Json:
    metrics = ["train_mse", "test_mse", "distinct_filters", contents.gain]
    columns = [*(f"metrics.`{metric}`" for metric in metrics), "tags.`condition`"]
    order_key = f"tags.`{RANK_TAG}`" if is_ranked else "metrics.`train_mse`"
    order = {"orderByKey": order_key, "orderByAsc": True}
    return _table_settings(columns) | order | _chart_settings(contents)


def _leaders_view(contents: ViewContents, order_tag: str, label_tag: str | None = None) -> _Json:
    """Return a view of the leaders. It has no groups, since a group's row shows numbers that no run has."""
    columns = [f"metrics.`{metric}`" for metric in contents.columns]
    if label_tag:
        columns.insert(0, f"tags.`{label_tag}`")
    selection = {
        "searchFilter": f"tags.{LEADER_TAG} = 'true'",
        "orderByKey": f"tags.`{order_tag}`",
        "orderByAsc": True,
        "runsHiddenMode": "SHOW_ALL",
    }
    return _table_settings(columns) | selection | _chart_settings(contents)


def _table_settings(columns: Sequence[str]) -> _Json:
    """Return the part of a view that chooses the table's columns, and their order and widths."""
    # These widths leave the name and three columns in sight at 1280 pixels, beside MLflow's Assistant.
    widths = {column: _width_for_heading(column) for column in columns}
    widths |= {_NAME_COLUMN: 222, _CREATED_COLUMN: 40, "metrics.`lead_db`": 85, "metrics.`train_mse`": 168}
    if f"tags.`{UNLIKE_TAG}`" in widths:
        widths[f"tags.`{UNLIKE_TAG}`"] = 125
    return {
        "selectedColumns": columns,
        "columnOrder": [_NAME_COLUMN, _CREATED_COLUMN, *columns],
        "columnWidths": widths,
    }


def _width_for_heading(column: str) -> int:
    """Return a width in pixels that shows a column's whole heading: many differ only at their ends."""
    heading = column.split("`")[1]
    return max(105, 24 + 8 * len(heading))


def _chart_settings(contents: ViewContents) -> _Json:
    """Return the part of a view that lays out its charts, in named sections."""
    # MLflow titles a chart with its metric, so a section's name says what it shows.
    charts_by_section = {
        "Error by pattern": [_bar_chart("train_mse")],
        "Lead over the rival, dB": [_bar_chart("lead_db")],
        "Lead against electrons": [_line_chart_by_log_step(metric) for metric in contents.lead_curves],
        "Figures by pattern": [_bar_chart(metric) for metric in contents.bar_charts],
        "Error against gain": [_scatter_chart(contents.gain, "train_mse")],
        "Tiles": [_image_grid([WINNER_PICTURE]), _image_grid(PICTURES)],
    }
    sections: list[_Json] = []
    placed_charts: list[_Json] = []
    for name, charts in charts_by_section.items():
        section_id = f"s{len(sections)}"
        if charts:
            sections.append(
                {"uuid": section_id, "name": name, "display": True, "columns": 1, "cardHeight": 400}
            )
        for chart in charts:
            placed_charts.append({"uuid": f"c{len(placed_charts)}", "metricSectionId": section_id, **chart})
    return {"compareRunSections": sections, "compareRunCharts": placed_charts, "isAccordionReordered": True}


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
