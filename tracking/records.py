"""Runs and sweeps as plain values, on their way to the store and back."""

import os
import re
import socket
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import psutil

from cfa.formats.pattern_file import format_pattern
from cfa.patterns.pattern import Pattern
from cfa.patterns.pictures import png_bytes, tile_picture

FORMAT = "cfa-runs/1"

# The date, the time and a random part, as in 20250131-142500-3fa9c1.
SWEEP_ID = re.compile(r"\d{8}-\d{6}-[0-9a-f]{6}")
# How often a running sweep repeats its status, so that other machines can tell that it is alive.
HEARTBEAT_SECONDS = 15
KEY_TAG = "cfa.key"

Role = Literal["candidate", "baseline"]
Status = Literal["queued", "running", "finished", "failed", "cancelled"]

_SILENT_SECONDS_UNTIL_DEAD = 4 * HEARTBEAT_SECONDS
_START_TIME_TOLERANCE_SECONDS = 2


class MetricPoint(NamedTuple):
    """One value of a metric. The fields are in the order of MLflow's ``Metric``."""

    name: str
    value: float
    timestamp_ms: int
    step: int


@dataclass(frozen=True)
class NewRun:
    """A run that is still to be logged.

    Attributes
    ----------
    key
        A candidate's or baseline's place in its sweep, such as ``0/1/7``. The report run has none.
    role
        ``report`` is the one run that holds the files of the whole sweep.
    pattern
        None for a search that failed, and for the report run.
    finished_at
        In seconds since 1970.
    history
        The search's loss after each step.
    files
        Further artifacts: their contents, by name.
    """

    key: str | None
    name: str
    role: Role | Literal["report"]
    pattern: Pattern | None
    metrics: Mapping[str, float]
    params: Mapping[str, str]
    tags: Mapping[str, str]
    finished_at: float
    history: Sequence[float] = ()
    files: Mapping[str, bytes] = field(default_factory=dict)

    @property
    def status(self) -> str:
        """MLflow's status for the run. A candidate or baseline with no pattern has failed."""
        return "FAILED" if self.key and self.pattern is None else "FINISHED"

    @property
    def start_ms(self) -> int:
        """When its search started, in milliseconds since 1970."""
        return self.end_ms - round(1000 * self.metrics.get("search_seconds", 0))

    @property
    def end_ms(self) -> int:
        """When it ended, in milliseconds since 1970."""
        return round(1000 * self.finished_at)

    def points(self) -> list[MetricPoint]:
        """Return the metrics at step 0, and then the history as the steps of the metric ``loss``."""
        end_ms = self.end_ms
        scores = [MetricPoint(name, float(value), end_ms, 0) for name, value in self.metrics.items()]
        losses = [MetricPoint("loss", float(loss), end_ms, step) for step, loss in enumerate(self.history)]
        return scores + losses

    def tags_in(self, sweep_id: str) -> dict[str, str]:
        """Return the run's tags, with those that give its role and its place in this sweep."""
        tags = {**self.tags, "role": self.role, "sweep": sweep_id}
        if self.key:
            tags[KEY_TAG] = self.key
        return tags

    def artifacts(self) -> dict[str, bytes]:
        """Return the run's files by name, with the pattern's file and picture if it has a pattern."""
        if self.pattern is None:
            return dict(self.files)
        picture = png_bytes(tile_picture(self.pattern))
        return {"pattern.json": format_pattern(self.pattern).encode(), "tile.png": picture, **self.files}


@dataclass(frozen=True)
class StoredRun:
    """A candidate or baseline as it is read back from the store.

    Attributes
    ----------
    key
        Its place in its sweep: ``condition/design/number``, with ``baseline`` for a baseline's design.
    complete
        False if it was cut short while it was being logged.
    tags
        Its tags, without MLflow's own.
    description
        The text that MLflow's UI shows on the run's page.
    colour
        Its colour in MLflow's charts, such as ``#1f77b4``, if it has been given one.
    """

    run_id: str
    experiment_id: str
    key: str
    name: str
    role: Role
    complete: bool
    metrics: Mapping[str, float]
    tags: Mapping[str, str]
    description: str = ""
    colour: str = ""


@dataclass(frozen=True)
class StoredSweep:
    """A sweep as it is read back from the store, where it is one MLflow experiment.

    Attributes
    ----------
    report_run
        The id of the run that holds the files of the whole sweep. It is empty if that is not known.
    status
        What the store was last told. See also :attr:`current_status`.
    holder
        The process that wrote the status, as :func:`this_process` names it.
    heartbeat
        When the status was written, in seconds since 1970.
    runs
        How many runs it had when it finished.
    lost_tags
        Those of our tags that a user has removed.
    is_locked_here
        Whether a process on this machine is running it, whatever the store has heard.
    """

    sweep_id: str
    name: str
    experiment_id: str
    report_run: str
    status: Status
    holder: str
    heartbeat: float
    runs: int | None = None
    lost_tags: tuple[str, ...] = ()
    is_locked_here: bool = False
    tags: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)

    @property
    def how_to_mend(self) -> str:
        """The advice that ends a message about a lost part of this sweep."""
        return f"To make it whole again, run: cfa sweep --resume {self.sweep_id}"

    @property
    def is_held_here(self) -> bool:
        """Whether this very process wrote the sweep's status."""
        return self.holder == this_process()

    @property
    def current_status(self) -> Status:
        """The status, allowing for a sweep that was killed, or resumed, and has not told the store."""
        if self.is_locked_here and self.status != "finished":
            return "running"
        if self.status == "running" and not self.is_live:
            return "failed"
        return self.status

    @property
    def is_live(self) -> bool:
        """Whether a process is still working on the sweep.

        A process on this machine is looked up. One on another machine must have sent a recent heartbeat.
        """
        if self.status != "running":
            return False
        host, pid, started_at = self.holder.rsplit(" ", 2)
        if host != socket.gethostname():
            return time.time() - self.heartbeat < _SILENT_SECONDS_UNTIL_DEAD
        return _is_process_alive(int(pid), float(started_at))


def this_process() -> str:
    """Name this process as ``host pid start-time``. The time tells it from a later one with the same pid."""
    return f"{socket.gethostname()} {os.getpid()} {psutil.Process().create_time():.0f}"


def _is_process_alive(pid: int, started_at: float) -> bool:
    try:
        process = psutil.Process(pid)
        is_same_process = abs(process.create_time() - started_at) < _START_TIME_TOLERANCE_SECONDS
        return is_same_process and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
