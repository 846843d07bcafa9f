"""The tags that make an MLflow experiment a sweep, and a run a candidate or baseline, and how to read them.

A user may remove any tag in MLflow. Its value is then recovered from what is left, where that is possible.
"""

import re
import time
from collections.abc import Mapping
from typing import NamedTuple, cast

from tracking.client import ExperimentRow, RunRow
from tracking.records import KEY_TAG, SWEEP_ID, Status, StoredRun, StoredSweep, this_process
from tracking.views import COLOUR_TAG, DESCRIPTION_TAG

FORMAT_TAG = "cfa.format"
SWEEP_ID_TAG = "cfa.sweep"
NAME_TAG = "cfa.name"
REPORT_RUN_TAG = "cfa.report_run"
RUN_COUNT_TAG = "cfa.runs"
STATUS_TAG = "cfa.status"

_STATUS_TEXT = re.compile(
    r"(?P<status>running|finished|failed|cancelled) (?P<heartbeat>\d+) (?P<holder>.* \d+ \d+)"
)
_RUN_KEY = re.compile(r"\d+/(\d+|baseline)/\d+")


class _ReportedStatus(NamedTuple):
    status: Status
    heartbeat: float
    holder: str


def status_text(status: Status) -> str:
    """Return the value of the status tag: the status, the time now, and the name of this process.

    They share one tag, so that a reader never sees a status without its holder.
    """
    return f"{status} {time.time():.0f} {this_process()}"


def is_sweep(experiment: ExperimentRow) -> bool:
    """Return whether an experiment has any of our tags."""
    return any(tag.startswith("cfa.") for tag in experiment.tags)


def sweep_id_of(experiment: ExperimentRow) -> str:
    """Return a sweep's id from its tag, or else from the experiment's name, or else make one up."""
    if sweep_id := experiment.tags.get(SWEEP_ID_TAG):
        return sweep_id
    if id_in_name := SWEEP_ID.search(experiment.name):
        return id_in_name[0]
    return f"experiment-{experiment.experiment_id}"


def read_sweep(experiment: ExperimentRow) -> StoredSweep:
    """Return the sweep that an experiment's tags describe."""
    tags = experiment.tags
    sweep_id = sweep_id_of(experiment)
    lost_tags = [tag for tag in (SWEEP_ID_TAG, REPORT_RUN_TAG) if tag not in tags]
    reported = _read_status(tags)
    if reported is None:
        lost_tags.append(STATUS_TAG)
        # Runs are counted at the very end, so a sweep with a count has finished.
        reported = _ReportedStatus("finished" if RUN_COUNT_TAG in tags else "failed", 0.0, "")
    run_count = tags.get(RUN_COUNT_TAG, "")
    return StoredSweep(
        sweep_id=sweep_id,
        name=tags.get(NAME_TAG) or experiment.name.removesuffix(f" {sweep_id}"),
        experiment_id=experiment.experiment_id,
        report_run=tags.get(REPORT_RUN_TAG, ""),
        status=reported.status,
        holder=reported.holder,
        heartbeat=reported.heartbeat,
        runs=int(run_count) if run_count.isdecimal() else None,
        lost_tags=tuple(lost_tags),
        tags=tags,
    )


def _read_status(tags: Mapping[str, str]) -> _ReportedStatus | None:
    match = _STATUS_TEXT.fullmatch(tags.get(STATUS_TAG, ""))
    if match is None:
        return None
    return _ReportedStatus(cast(Status, match["status"]), float(match["heartbeat"]), match["holder"])


def has_key(run: RunRow) -> bool:
    """Return whether a run has the tag that gives a candidate's or baseline's place in its sweep."""
    return bool(_RUN_KEY.fullmatch(run.tags.get(KEY_TAG, "")))


def read_run(run: RunRow) -> StoredRun:
    """Return the candidate or baseline that a run holds. The run must have its key."""
    key = run.tags[KEY_TAG]
    return StoredRun(
        run_id=run.run_id,
        experiment_id=run.experiment_id,
        key=key,
        name=run.name,
        role="baseline" if "baseline" in key else "candidate",
        complete=run.status in ("FINISHED", "FAILED"),
        metrics=run.metrics,
        tags={name: value for name, value in run.tags.items() if not name.startswith("mlflow.")},
        description=run.tags.get(DESCRIPTION_TAG, ""),
        colour=run.tags.get(COLOUR_TAG, ""),
    )
