"""What is stored, as plain values."""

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

SWEEP_ID = re.compile(r"\d{8}-\d{6}-[0-9a-f]{6}")
HEARTBEAT_SECONDS = 15

Role = Literal["candidate", "baseline"]
Status = Literal["queued", "running", "finished", "failed", "cancelled"]


class Point(NamedTuple):
    """One value of a metric."""

    name: str
    value: float
    milliseconds: int
    step: int


@dataclass(frozen=True)
class NewRun:
    """A run to log. ``key`` identifies a candidate or baseline within its sweep; a failure has no pattern."""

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
        return "FAILED" if self.key and self.pattern is None else "FINISHED"

    @property
    def milliseconds(self) -> tuple[int, int]:
        """When it started and ended."""
        end = round(1000 * self.finished_at)
        return end - round(1000 * self.metrics.get("search_seconds", 0)), end

    def points(self) -> list[Point]:
        """Return the metrics, and the history as the steps of ``loss``."""
        end = self.milliseconds[1]
        scores = [Point(name, float(value), end, 0) for name, value in self.metrics.items()]
        return scores + [Point("loss", float(value), end, step) for step, value in enumerate(self.history)]

    def tags_in(self, sweep_id: str) -> dict[str, str]:
        keyed = {"cfa.key": self.key} if self.key else {}
        return {**self.tags, "role": self.role, "sweep": sweep_id, **keyed}

    def artifacts(self) -> dict[str, bytes]:
        if self.pattern is None:
            return dict(self.files)
        picture = png_bytes(tile_picture(self.pattern))
        return {"pattern.json": format_pattern(self.pattern).encode(), "tile.png": picture, **self.files}


@dataclass(frozen=True)
class StoredRun:
    """A run as read back. One that is not ``complete`` was cut short while it was being logged."""

    run_id: str
    experiment_id: str
    key: str
    name: str
    role: Role
    complete: bool
    metrics: Mapping[str, float]
    tags: Mapping[str, str]
    description: str = ""


@dataclass(frozen=True)
class StoredSweep:
    """One MLflow experiment. Its ``report_run`` holds the files that belong to the whole sweep.

    ``runs`` is how many it had when it finished, and ``lost_tags`` are those that a user has removed.
    ``is_locked_here`` says that a process on this machine is running it, whatever the store has heard.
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
        return f"To make it whole again, run: cfa sweep --resume {self.sweep_id}"

    @property
    def is_held_here(self) -> bool:
        return self.holder == this_process()

    @property
    def current_status(self) -> Status:
        """The status, allowing for a sweep that was killed and had no chance to say so."""
        if self.is_locked_here and self.status != "finished":
            return "running"
        return "failed" if self.status == "running" and not self.is_live else self.status

    @property
    def is_live(self) -> bool:
        """Whether a process is working on it: one on this machine is looked up, others are heard from."""
        if self.status != "running":
            return False
        host, pid, started = self.holder.rsplit(" ", 2)
        if host != socket.gethostname():
            return time.time() - self.heartbeat < 4 * HEARTBEAT_SECONDS
        try:
            process = psutil.Process(int(pid))
            return (
                abs(process.create_time() - float(started)) < 2 and process.status() != psutil.STATUS_ZOMBIE
            )
        except psutil.Error:
            return False


def this_process() -> str:
    return f"{socket.gethostname()} {os.getpid()} {psutil.Process().create_time():.0f}"
