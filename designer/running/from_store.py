"""Reading a sweep's results from the store, whatever a user has since deleted or renamed in MLflow.

A run's key is ``group/design/number``. A group is one condition of the sweep, with the runs that are ranked
under it. A protocol is the record of the settings under which a group was scored.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from cfa.errors import InputError, warn
from cfa.formats.pattern_file import format_pattern
from cfa.patterns.pattern import Pattern
from cfa.scores.figures import lead_curves
from designer.judging.ranking import Run
from designer.judging.verdict import Standing
from designer.planning.pattern_lookup import brief
from designer.planning.sweeps.manifest import Manifest
from designer.reporting.results import Results
from designer.scoring.comparison import Margin, NetworkCheck
from tracking.errors import MissingError
from tracking.records import StoredRun, StoredSweep
from tracking.store import Store

# The winner's tags that hold its comparisons with other patterns, as JSON.
MARGINS_TAG = "cfa.margins"
HIGHLIGHTS_TAG = "cfa.highlights"
BASELINES_LEAD_TAG = "cfa.baselines_lead"
NETWORK_TAG = "cfa.network"

# These metrics are logged step by step, so their latest value is not a score.
_CURVE_METRICS = ("loss", "network_training_gain")
_LIST_PARAMS = ("lamps", "signal_classes")


class _StoredCondition(NamedTuple):
    label: str
    protocol: Mapping[str, Any]


class _SweepOutline(NamedTuple):
    """What a sweep set out to do. ``baselines_are_named`` says that the user chose the baselines."""

    conditions_by_group: dict[int, _StoredCondition]
    expected_runs: int
    baselines_are_named: bool


def read_results(store: Store, sweep: StoredSweep) -> Results:
    """Return a sweep's runs and its standing under each condition. Warn of any part that has been lost."""
    # First, or a sweep that finishes and exits while its runs are read would pass for one that was killed.
    status = sweep.current_status
    stored_runs = _complete_runs(store, sweep)
    outline = _read_outline(store, sweep, stored_runs)
    design_labels = {_search_key(run): run.tags["design"] for run in stored_runs if "design" in run.tags}
    runs = [
        _read_run(store, stored, outline.conditions_by_group[group_of(stored)], design_labels)
        for stored in stored_runs
    ]
    standings = []
    for group, condition in outline.conditions_by_group.items():
        stored_in_group = [stored for stored in stored_runs if group_of(stored) == group]
        standings.append(_read_standing(store, condition, runs, stored_in_group, outline.baselines_are_named))
    # A start from a baseline is a run only if it helps, so the plan cannot count it.
    expected_runs = max(outline.expected_runs, len(runs))
    results = Results(sweep.sweep_id, sweep.name, status, runs, standings, expected_runs)
    if lost := lost_parts(store, sweep, results):
        warn(f"sweep {sweep.sweep_id} has lost {' and '.join(lost)} in MLflow. {sweep.how_to_mend}")
    return results


def lost_parts(store: Store, sweep: StoredSweep, results: Results) -> list[str]:
    """Return a phrase for each part of a sweep that the store has lost, such as "2 of its 9 runs"."""
    lost = []
    if not store.has_report_run(sweep):
        lost.append('its "report" run')
    if sweep.status != "finished":
        return lost
    original_count = _original_run_count(sweep, results)
    lost_count = original_count - len(results.runs)
    if lost_count > 0:
        lost.append(f"{lost_count} of its {original_count} runs")
    for standing in results.standings:
        if standing.winner is None:
            if lost_count > 0:
                lost.append(f"its winner's run under {standing.condition}")
        elif standing.baselines and not standing.margins:
            # The true winner was measured on pixels and tagged. Any other best run has only taken its place.
            was_measured = "cpsnr" in standing.winner.metrics
            is_tagged = "winner" in store.find_run(standing.winner.run_id).tags
            part = "margins" if was_measured and (is_tagged or lost_count <= 0) else "run"
            lost.append(f"its winner's {part} under {standing.condition}")
    return lost


def group_of(run: StoredRun) -> int:
    """Return the index of the condition that a run is ranked under."""
    return int(run.key.partition("/")[0])


def _search_key(run: StoredRun) -> str:
    """Return ``group/design``, which all the runs of one search share."""
    return run.key.rpartition("/")[0]


def _planned_order(run: StoredRun) -> list[float]:
    """Return a sort key: by group, design and number, with each group's baselines after its designs."""
    return [int(part) if part.isdecimal() else math.inf for part in run.key.split("/")]


def _original_run_count(sweep: StoredSweep, results: Results) -> int:
    """Return how many runs a sweep had when it finished, or 0 if that cannot be known."""
    if sweep.runs:
        return sweep.runs
    return 0 if results.failures else results.expected_runs


def _complete_runs(store: Store, sweep: StoredSweep) -> list[StoredRun]:
    """Return one fully logged run for each key, in the order that they were planned."""
    complete_runs = [run for run in store.runs(sweep) if run.complete]
    # A run that is restored in MLflow after a resume has a twin. The one with more tags comes last, and wins.
    complete_runs.sort(key=lambda run: len(run.tags))
    runs_by_key = {run.key: run for run in complete_runs}
    return sorted(runs_by_key.values(), key=_planned_order)


def _read_outline(store: Store, sweep: StoredSweep, runs: Sequence[StoredRun]) -> _SweepOutline:
    """Read the outline from the sweep's manifest or, if that is lost, from its runs."""
    try:
        manifest = Manifest.fetch(store, sweep)
    except MissingError:
        if not runs:
            raise
        return _outline_from_runs(store, runs)
    conditions = [_StoredCondition(label, protocol) for label, protocol in manifest.protocols.items()]
    baselines_are_named = manifest.spec.get("score", {}).get("baselines") is not None
    return _SweepOutline(dict(enumerate(conditions)), manifest.expected_runs, baselines_are_named)


def _outline_from_runs(store: Store, runs: Sequence[StoredRun]) -> _SweepOutline:
    """Rebuild the outline from one run of each group: every run has its protocol among its parameters."""
    labelled_last = sorted(runs, key=lambda run: "condition" in run.tags)
    sample_by_group = {group_of(run): run for run in labelled_last}
    conditions_by_group = {}
    for group, run in sorted(sample_by_group.items()):
        label = run.tags.get("condition", f"condition {group + 1}")
        protocol = _protocol_from_params(store.params(run.run_id))
        conditions_by_group[group] = _StoredCondition(label, protocol)
    return _SweepOutline(conditions_by_group, expected_runs=len(runs), baselines_are_named=False)


def _protocol_from_params(params: Mapping[str, str]) -> dict[str, Any]:
    """Turn a run's parameters, which MLflow keeps as text, back into numbers and lists."""
    protocol: dict[str, Any] = {}
    for key, text in params.items():
        if key in _LIST_PARAMS:
            protocol[key] = text.split(", ")
        elif key == "scenes_hash":  # A hash can look like a number.
            protocol[key] = text
        else:
            protocol[key] = _json_or_text(text)
    return protocol


def _json_or_text(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def _read_run(
    store: Store, stored: StoredRun, condition: _StoredCondition, design_labels: Mapping[str, str]
) -> Run:
    """Turn a stored run into a result. ``design_labels`` names each search, by its ``group/design``."""
    tags = stored.tags
    lost_tags = _lost_tags(stored)
    if lost_tags:
        warn(
            f"run {stored.run_id} has lost its tag {lost_tags[0]}, which is told from the rest of the sweep."
        )

    name = stored.name
    tile = tags.get("tile", "")
    if "tile" in lost_tags or "pattern" in lost_tags:
        pattern = _pattern_if_kept(store, stored.run_id)
        if pattern:
            name = pattern.name
            tile = brief(pattern)

    design = None
    if stored.role == "candidate":
        search_key = _search_key(stored)
        design = design_labels.get(search_key, f"design {search_key}")

    curve_metrics = (*_CURVE_METRICS, *lead_curves(condition.protocol))
    metrics = {key: value for key, value in sorted(stored.metrics.items()) if key not in curve_metrics}
    has_succeeded = "train_mse" in metrics
    return Run(
        run_id=stored.run_id,
        name=tags.get("pattern") or name,
        role=stored.role,
        condition=condition.label,
        design=design,
        tile=tile,
        metrics=metrics,
        error=None if has_succeeded else tags.get("error", "its reason has been deleted"),
        optimum=tags.get("optimum"),
        start=tags.get("start"),
        family=tags.get("family"),
        handicap=tags.get("handicap"),
    )


def _lost_tags(run: StoredRun) -> list[str]:
    expected_tags = ["pattern", "condition"]
    if run.role == "candidate":
        expected_tags.append("design")
    if "train_mse" in run.metrics:
        expected_tags.append("tile")
    return [tag for tag in expected_tags if tag not in run.tags]


def _pattern_if_kept(store: Store, run_id: str) -> Pattern | None:
    """Return a run's pattern, or None if its file is lost or damaged. The figures stand without it."""
    try:
        return store.pattern(run_id)
    except (MissingError, InputError):
        return None


def _read_standing(
    store: Store,
    condition: _StoredCondition,
    all_runs: Sequence[Run],
    stored_in_group: Sequence[StoredRun],
    baselines_are_named: bool,
) -> Standing:
    """Rank one condition's successful runs, with the comparisons that its winner was tagged with."""
    standing = Standing(
        condition=condition.label,
        protocol=condition.protocol,
        runs=[run for run in all_runs if run.condition == condition.label and not run.error],
        margins=_read_margins(stored_in_group, MARGINS_TAG),
        highlights=_read_single_margin(stored_in_group, HIGHLIGHTS_TAG),
        network=_read_network_check(stored_in_group),
        baselines_are_named=baselines_are_named,
        baselines_lead=_read_single_margin(stored_in_group, BASELINES_LEAD_TAG),
    )
    winners_pattern = _pattern_if_kept(store, standing.winner.run_id) if standing.winner else None
    return replace(standing, winners_file=format_pattern(winners_pattern) if winners_pattern else None)


def _read_margins(runs: Sequence[StoredRun], tag: str) -> list[Margin]:
    """Return the margins that a tag holds, or none if it is missing or damaged."""
    try:
        return [Margin(**fields) for fields in _json_of_tag(runs, tag)]
    except (ValueError, TypeError):
        return []


def _read_single_margin(runs: Sequence[StoredRun], tag: str) -> Margin | None:
    margins = _read_margins(runs, tag)
    return margins[0] if margins else None


def _read_network_check(runs: Sequence[StoredRun]) -> NetworkCheck | None:
    """Return the comparison of the finalists' networks, or None if its tag is missing or damaged."""
    try:
        return NetworkCheck.from_json(_json_of_tag(runs, NETWORK_TAG))
    except (ValueError, TypeError, KeyError):
        return None


def _json_of_tag(runs: Sequence[StoredRun], tag: str) -> Any:
    """Parse a tag's JSON, from the first of the runs that has the tag. Return None if none has it."""
    for run in runs:
        if tag in run.tags:
            return json.loads(run.tags[tag])
    return None
