"""Running the queue's sweeps one at a time, each in a process of its own."""

import os
import subprocess
import sys
import threading
from typing import NamedTuple

from cfa.errors import first_line, warn
from designer.service import runner
from designer.service.queue import Job, Queue
from designer.service.runner import Assignment, ServiceSettings

# The most sweeps that may be waiting or running.
MAX_QUEUE = 16

_MOST_ATTEMPTS = 3
_RETRY_SECONDS = 5
# A cancelled sweep first opens the store and logs what it finished. This is only for one that hangs.
_SECONDS_TO_STOP = 120


class _RunningSweep(NamedTuple):
    sweep_id: str
    process: subprocess.Popen[bytes]


class Dispatcher:
    """A background thread that runs the oldest open job, and tries it again if it stops.

    The thread starts at once, and runs until :meth:`close`. The methods may be called from any thread.
    """

    def __init__(self, queue: Queue, settings: ServiceSettings) -> None:
        self.queue = queue
        self._settings = settings
        # Its lock is held for every change to the queue, _running or _closing. It wakes those who wait.
        self._changed = threading.Condition()
        self._running: _RunningSweep | None = None
        self._closing = False
        self._thread = threading.Thread(target=self._run_until_closed, daemon=True)
        self._thread.start()

    def submit(self, job: Job) -> bool:
        """Queue a job and return True, or return False if the queue is full."""
        with self._changed:
            if len(self._open_jobs()) >= MAX_QUEUE:
                return False
            self.queue.put(job)
            self._changed.notify_all()
            return True

    def cancel(self, sweep_id: str) -> None:
        """Cancel a sweep. If it is running, wait until it has stopped and has logged what it finished."""
        with self._changed:
            running = self._running
            if running and running.sweep_id != sweep_id:
                running = None

            job = self.queue.get(sweep_id)
            if job and job.is_open:
                self.queue.put(job, status="cancelled")
                if running:  # Only once: a second signal would tell it not to wait for the store.
                    running.process.terminate()

            if running:
                has_stopped = self._changed.wait_for(lambda: self._running is not running, _SECONDS_TO_STOP)
                if not has_stopped:
                    running.process.kill()
                    running.process.wait()

    def close(self) -> None:
        """Stop as a crash would: the sweep under way stays in the queue, and resumes at the next start."""
        with self._changed:
            self._closing = True
            if self._running:
                self._running.process.kill()
            self._changed.notify_all()
        self._thread.join(timeout=5)

    def _open_jobs(self) -> list[Job]:
        return [job for job in self.queue.jobs() if job.is_open]

    def _run_until_closed(self) -> None:
        while not self._closing:
            try:
                self._run_next_job()
            except OSError as error:  # Such as a full disk. The queue is as it was, so try again.
                warn(f"the queue is held up: {first_line(error)}.")
                self._wait_before_retry()

    def _run_next_job(self) -> None:
        """Make one attempt at the oldest open job. If there is none, wait up to a second for one."""
        with self._changed:
            open_jobs = self._open_jobs()
            if not open_jobs or self._closing:
                self._changed.wait(1)
                return
            job = open_jobs[0]
            self.queue.put(job, status="running")
            process = _start_runner()
            self._running = _RunningSweep(job.sweep_id, process)

        # The lock is free while the sweep runs, so that requests can submit and cancel.
        assignment = Assignment(site=self._settings, sweep_id=job.sweep_id, spec=job.spec, parent=os.getpid())
        output, _ = process.communicate(assignment.model_dump_json().encode())
        reason = output.decode(errors="replace") or "its process died."

        with self._changed:
            self._running = None
            self._changed.notify_all()
            will_retry = self._record_attempt(job, process.returncode, reason)
            if will_retry:
                self._wait_before_retry()

    def _record_attempt(self, job: Job, exit_status: int, reason: str) -> bool:
        """Record in the queue how an attempt ended, and return whether there will be another."""
        if exit_status == runner.FINISHED:
            self.queue.remove(job)
            return False
        current_job = self.queue.get(job.sweep_id)
        was_cancelled = current_job is None or not current_job.is_open
        if was_cancelled or self._closing:
            return False

        failures = job.failures + 1
        will_retry = exit_status != runner.REFUSED and failures < _MOST_ATTEMPTS
        self.queue.put(job, status="queued" if will_retry else "failed", failures=failures, error=reason)
        return will_retry

    def _wait_before_retry(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._closing, _RETRY_SECONDS)


def _start_runner() -> subprocess.Popen[bytes]:
    """Start a runner process, which then waits for its assignment on standard input."""
    command = [sys.executable, "-P", "-m", runner.__name__]
    # In its own session, Ctrl-C on the service does not reach it and mark the sweep as cancelled.
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
