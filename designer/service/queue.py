"""Accepted sweeps that have not finished, one file each, so that they outlive the service."""

import time
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError

from cfa.errors import warn
from cfa.files import write_whole
from tracking.records import Status


class Job(BaseModel, frozen=True):
    """``spec`` has absolute paths. ``failures`` counts the attempts that ended badly."""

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
        return self.status in ("queued", "running")


class Queue:
    """Each change is on the disk before it is seen. Callers take turns to make changes."""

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
            self._jobs[job.sweep_id] = job.model_copy(update={"status": "queued"}) if job.is_open else job

    def jobs(self) -> list[Job]:
        """Return the jobs, oldest first."""
        return sorted(self._jobs.copy().values(), key=lambda job: job.accepted_at)

    def get(self, sweep_id: str) -> Job | None:
        return self._jobs.get(sweep_id)

    def put(self, job: Job, **changes: Any) -> None:
        job = job.model_copy(update=changes)
        write_whole(self._folder / f"{job.sweep_id}.json", job.model_dump_json().encode(), durable=True)
        self._jobs[job.sweep_id] = job

    def remove(self, job: Job) -> None:
        (self._folder / f"{job.sweep_id}.json").unlink(missing_ok=True)
        del self._jobs[job.sweep_id]
