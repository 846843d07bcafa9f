"""The queue of accepted sweeps that have not finished. Each is a file, so that it outlives the service."""

import time
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError

from cfa.errors import warn
from cfa.files import write_whole
from tracking.records import Status


class Job(BaseModel, frozen=True):
    """A sweep that the service has accepted.

    spec: its spec as JSON, with absolute paths.
    expected_runs: how many runs it will make.
    accepted_at: when it was submitted, in seconds since the epoch.
    failures: how many attempts to run it have ended badly.
    error: why the last of those did.
    """

    format: Literal["cfa-job/1"] = "cfa-job/1"
    sweep_id: str
    spec: dict[str, Any]
    expected_runs: int
    accepted_at: float = Field(default_factory=time.time)
    status: Status = "queued"
    failures: int = 0
    error: str | None = None

    @property
    def is_open(self) -> bool:
        """Whether it is waiting or running, and so has neither failed nor been cancelled."""
        return self.status in ("queued", "running")


class Queue:
    """The jobs in one folder, as a JSON file for each sweep.

    Each change is on the disk before it is seen. Any thread may read, but those that write must take turns.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._jobs: dict[str, Job] = {}
        for path in folder.glob("*.json"):
            try:
                job = Job.model_validate_json(path.read_bytes())
            except ValidationError:
                warn(
                    f"{path} is damaged, or from a later version. It is left alone, and its sweep is not run."
                )
                continue
            if job.is_open:  # One that was running when the service stopped waits for its turn again.
                job = job.model_copy(update={"status": "queued"})
            self._jobs[job.sweep_id] = job

    def jobs(self) -> list[Job]:
        """Return the jobs, oldest first."""
        snapshot = self._jobs.copy()  # Another thread may be changing them.
        return sorted(snapshot.values(), key=lambda job: job.accepted_at)

    def get(self, sweep_id: str) -> Job | None:
        """Return a sweep's job, or None if the queue does not have it."""
        return self._jobs.get(sweep_id)

    def put(self, job: Job, **changes: Any) -> None:
        """Save a job, in place of any for the same sweep. ``changes`` replace its fields first."""
        job = job.model_copy(update=changes)
        write_whole(self._path_of(job), job.model_dump_json().encode(), durable=True)
        self._jobs[job.sweep_id] = job

    def remove(self, job: Job) -> None:
        """Take a job out of the queue, and delete its file."""
        self._path_of(job).unlink(missing_ok=True)
        del self._jobs[job.sweep_id]

    def _path_of(self, job: Job) -> Path:
        return self._folder / f"{job.sweep_id}.json"
