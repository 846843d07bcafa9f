"""Running the queue's sweeps one at a time, each in a process of its own."""

import os
import subprocess
import sys
import threading

from cfa.errors import first_line, warn
from designer.service import runner
from designer.service.queue import Job, Queue
from designer.service.runner import Assignment, Site

MAX_QUEUE = 16

_ATTEMPTS = 3
_RETRY_SECONDS = 5
# A cancelled sweep first opens the store and logs what it finished. This is only for one that hangs.
_SECONDS_TO_STOP = 120


class Dispatcher:
    def __init__(self, queue: Queue, site: Site) -> None:
        self.queue, self._site = queue, site
        self._changed = threading.Condition()
        self._running: tuple[str, subprocess.Popen[bytes]] | None = None
        self._closing = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def submit(self, job: Job) -> bool:
        """Queue a job, and return False if the queue is full."""
        with self._changed:
            if sum(other.is_open for other in self.queue.jobs()) >= MAX_QUEUE:
                return False
            self.queue.put(job)
            self._changed.notify_all()
            return True

    def cancel(self, sweep_id: str) -> None:
        """Return once the sweep has stopped, and has logged what it finished."""
        with self._changed:
            job = self.queue.get(sweep_id)
            running = self._running if self._running and self._running[0] == sweep_id else None
            if job and job.is_open:
                self.queue.put(job, status="cancelled")
                if running:  # Only once: a second signal would tell it not to wait for the store.
                    running[1].terminate()
            if running and not self._changed.wait_for(lambda: self._running is not running, _SECONDS_TO_STOP):
                running[1].kill()
                running[1].wait()

    def close(self) -> None:
        """Stop as a crash would: the sweep under way stays in the queue, and resumes at the next start."""
        with self._changed:
            self._closing = True
            if self._running:
                self._running[1].kill()
            self._changed.notify_all()
        self._thread.join(timeout=5)

    def _run(self) -> None:
        while not self._closing:
            try:
                self._run_next()
            except OSError as error:  # Such as a full disk. The queue is as it was, so try again.
                warn(f"the queue is held up: {first_line(error)}.")
                self._pause()

    def _run_next(self) -> None:
        with self._changed:
            job = next((job for job in self.queue.jobs() if job.is_open), None)
            if job is None or self._closing:
                self._changed.wait(1)
                return
            self.queue.put(job, status="running")
            # In its own session, Ctrl-C on the service does not reach it and mark the sweep as cancelled.
            command = [sys.executable, "-P", "-m", runner.__name__]
            process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
            )
            self._running = (job.sweep_id, process)
        assignment = Assignment(site=self._site, sweep_id=job.sweep_id, spec=job.spec, parent=os.getpid())
        answer = process.communicate(assignment.model_dump_json().encode())[0].decode(errors="replace")
        with self._changed:
            self._running = None
            self._changed.notify_all()
            if self._settle(job, process.returncode, answer or "its process died."):
                self._pause()

    def _settle(self, job: Job, status: int, reason: str) -> bool:
        """Record how an attempt ended, and return whether there will be another."""
        now = self.queue.get(job.sweep_id)
        if status == runner.FINISHED:
            self.queue.remove(job)
        elif now and now.is_open and not self._closing:
            again = status != runner.REFUSED and job.failures + 1 < _ATTEMPTS
            self.queue.put(
                job, status="queued" if again else "failed", failures=job.failures + 1, error=reason
            )
            return again
        return False

    def _pause(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._closing, _RETRY_SECONDS)
