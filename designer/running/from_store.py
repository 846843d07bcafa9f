"""Reading a sweep's results from the store, whatever a user has since deleted or renamed in MLflow."""

import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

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

MARGINS_TAG = "cfa.margins"
HIGHLIGHTS_TAG = "cfa.highlights"
BASELINES_LEAD_TAG = "cfa.baselines_lead"
NETWORK_TAG = "cfa.network"
# These are logged step by step.
_CURVES = ("loss", "network_training_gain")


def read_results(store: Store, sweep: StoredSweep) -> Results:
    # First, or a sweep that finishes and exits while its runs are read would pass for one that was killed.
    status = sweep.current_status
    # A run that is restored in MLflow after a resume has a twin. The one with more on it counts.
    complete = sorted((run for run in store.runs(sweep) if run.complete), key=lambda run: len(run.tags))
    stored = sorted({run.key: run for run in complete}.values(), key=_planned_order)
    protocols, expected, are_named = _plan_of(store, sweep, stored)
    designs = {_search(run): run.tags["design"] for run in stored if "design" in run.tags}
    runs = [_run_of(store, run, *protocols[group_of(run)], designs) for run in stored]
    standings = [
        Standing(
            label,
            protocol,
            [run for run in runs if run.condition == label and not run.error],
            _margins(stored, group, MARGINS_TAG),
            next(iter(_margins(stored, group, HIGHLIGHTS_TAG)), None),
            _network_check(stored, group),
            baselines_are_named=are_named,
            baselines_lead=next(iter(_margins(stored, group, BASELINES_LEAD_TAG)), None),
        )
        for group, (label, protocol) in protocols.items()
    ]
    standings = [replace(standing, winners_file=_winners_file(store, standing)) for standing in standings]
    # A start from a baseline is a run only if it helps, so the plan cannot count it.
    results = Results(sweep.sweep_id, sweep.name, status, runs, standings, max(expected, len(runs)))
    if lost := lost_parts(store, sweep, results):
        warn(f"sweep {sweep.sweep_id} has lost {' and '.join(lost)} in MLflow. {sweep.how_to_mend}")
    return results


def lost_parts(store: Store, sweep: StoredSweep, results: Results) -> list[str]:
    """Name what a sweep had, and the store no longer has."""
    lost = [] if store.has_report_run(sweep) else ['its "report" run']
    if sweep.status != "finished":
        return lost
    had = sweep.runs or (0 if results.failures else results.expected_runs)
    if len(results.runs) < had:
        lost.append(f"{had - len(results.runs)} of its {had} runs")
    return lost + [
        f"its winner's {'margins' if s.winner and 'cpsnr' in s.winner.metrics else 'run'} under {s.condition}"
        for s in results.standings
        if (s.winner and s.baselines and not s.margins) or (not s.winner and len(results.runs) < had)
    ]


def _winners_file(store: Store, standing: Standing) -> str | None:
    pattern = standing.winner and _pattern(store, standing.winner.run_id)
    return format_pattern(pattern) if pattern else None


def _pattern(store: Store, run_id: str) -> Pattern | None:
    with suppress(MissingError, InputError):  # The figures stand without it.
        return store.pattern(run_id)
    return None


def _plan_of(
    store: Store, sweep: StoredSweep, runs: Sequence[StoredRun]
) -> tuple[dict[int, tuple[str, Mapping[str, Any]]], int, bool]:
    """Return each group's label and protocol, the runs to expect, and if the user chose the baselines."""
    try:
        manifest = Manifest.fetch(store, sweep)
    except MissingError:
        if not runs:
            raise
        # Every run has its protocol among its parameters.
        one_each = {group_of(run): run for run in sorted(runs, key=lambda run: "condition" in run.tags)}
        return (
            {
                group: (
                    run.tags.get("condition", f"condition {group + 1}"),
                    _parsed(store.params(run.run_id)),
                )
                for group, run in sorted(one_each.items())
            },
            len(runs),
            False,
        )
    are_named = manifest.spec.get("score", {}).get("baselines") is not None
    return dict(enumerate(manifest.protocols.items())), manifest.expected_runs, are_named


def _parsed(params: Mapping[str, str]) -> dict[str, Any]:
    def value(text: str) -> Any:
        try:
            return json.loads(text)
        except ValueError:
            return text

    lists = {key: params[key].split(", ") for key in ("lamps", "signal_classes") if key in params}
    return {key: text if key == "scenes_hash" else value(text) for key, text in params.items()} | lists


def _run_of(
    store: Store, stored: StoredRun, condition: str, protocol: Mapping[str, Any], designs: Mapping[str, str]
) -> Run:
    tags = stored.tags
    needed = ["pattern", "condition", *["design"] * (stored.role == "candidate")]
    needed += ["tile"] * ("train_mse" in stored.metrics)
    if lost := [tag for tag in needed if tag not in tags]:
        warn(f"run {stored.run_id} has lost its tag {lost[0]}, which is told from the rest of the sweep.")
    curves = (*_CURVES, *lead_curves(protocol))
    metrics = {name: value for name, value in sorted(stored.metrics.items()) if name not in curves}
    pattern = _pattern(store, stored.run_id) if {"tile", "pattern"} & {*lost} else None
    return Run(
        stored.run_id,
        tags.get("pattern") or (pattern.name if pattern else stored.name),
        stored.role,
        condition,
        designs.get(_search(stored), f"design {_search(stored)}") if stored.role == "candidate" else None,
        brief(pattern) if pattern else tags.get("tile", ""),
        metrics,
        None if "train_mse" in metrics else tags.get("error", "its reason has been deleted"),
        tags.get("optimum"),
        tags.get("start"),
        tags.get("family"),
        tags.get("handicap"),
    )


def _margins(runs: Sequence[StoredRun], group: int, tag: str) -> list[Margin]:
    try:
        return [Margin(**margin) for margin in _tagged(runs, group, tag)]
    except (ValueError, TypeError):
        return []


def _network_check(runs: Sequence[StoredRun], group: int) -> NetworkCheck | None:
    try:
        return NetworkCheck.from_json(_tagged(runs, group, NETWORK_TAG))
    except (ValueError, TypeError, KeyError):
        return None


def _tagged(runs: Sequence[StoredRun], group: int, tag: str) -> Any:
    return json.loads(
        next((run.tags[tag] for run in runs if group_of(run) == group and tag in run.tags), "null")
    )


def group_of(run: StoredRun) -> int:
    return int(run.key.partition("/")[0])


def _search(run: StoredRun) -> str:
    return run.key.rpartition("/")[0]


def _planned_order(run: StoredRun) -> list[float]:
    return [int(part) if part.isdecimal() else math.inf for part in run.key.split("/")]
