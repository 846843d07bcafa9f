"""Copying results from the journal to MLflow on a thread, so that the workers need not wait for the store."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import NamedTuple

from cfa.errors import warn
from tracking.errors import TrackingError
from tracking.records import HEARTBEAT_SECONDS, NewRun, StoredSweep
from tracking.store import Store

# Workers wait when this many results are still to be logged, so that Ctrl-C finds little left to do.
_FULL_BACKLOG = 40
_SECONDS_TO_WAIT_FOR_ROOM = 2
_RETRY_SECONDS = 5
_IDLE_SECONDS = 1


class _UnloggedRun(NamedTuple):
    key: str
    build: Callable[[], NewRun]


class Recorder:
    """A thread that logs a sweep's runs to the store, each exactly once, and sends its heartbeat.

    While the store is down the sweep goes on, and its runs wait in a backlog.

    Parameters
    ----------
    store
        Where the runs go.
    begin_sweep
        Creates the sweep in the store. That takes seconds, so the thread does it while the searches run.

    Attributes
    ----------
    run_ids
        The id of each run that the store has, by its key. Those from before a resume are included.
    """

    def __init__(self, store: Store, begin_sweep: Callable[[], StoredSweep]) -> None:
        self.run_ids: dict[str, str] = {}
        self._store = store
        self._begin_sweep = begin_sweep
        self._stored_sweep: Future[StoredSweep] = Future()
        self._backlog: deque[_UnloggedRun] = deque()
        self._half_logged_run_ids: dict[str, str] = {}
        self._last_error: Exception | None = None  # None again once an attempt succeeds.
        self._is_closing = False
        self._is_abandoned = False
        self._state_changed = threading.Condition()
        self._thread = threading.Thread(target=self._run_thread, daemon=True)
        self._thread.start()

    @property
    def logged_count(self) -> int:
        """How many of the sweep's runs the store has."""
        return len(self.run_ids)

    @property
    def sweep(self) -> StoredSweep | None:
        """The sweep, or None until the store has it. Raises whatever kept it from being created."""
        return self._stored_sweep.result() if self._stored_sweep.done() else None

    def add(self, key: str, build_run: Callable[[], NewRun]) -> None:
        """Queue a run, unless the store has its key already. ``build_run`` is called on the thread.

        Once the store is open, this waits a moment if the backlog is full.
        """
        with self._state_changed:
            if self.sweep:
                self._state_changed.wait_for(self._has_room_or_is_failing, _SECONDS_TO_WAIT_FOR_ROOM)
            if key not in self.run_ids:
                self._backlog.append(_UnloggedRun(key, build_run))
                self._state_changed.notify_all()

    def drain(self, timeout: float) -> bool:
        """Wait about ``timeout`` seconds for the backlog to empty, and return whether it has.

        If an attempt to log fails during the wait, its error is raised here.
        """
        wait([self._stored_sweep], timeout)
        if not self.sweep:
            return False
        with self._state_changed:
            error_before_waiting = self._last_error

            def new_error() -> Exception | None:
                return None if self._last_error is error_before_waiting else self._last_error

            self._state_changed.notify_all()
            self._state_changed.wait_for(lambda: not self._backlog or new_error() is not None, timeout)
            error = new_error()
            if self._backlog and error is not None:
                raise error
            return not self._backlog

    def abandon(self) -> None:
        """Let :meth:`close` return at once, whatever the store is doing."""
        self._is_abandoned = True

    def close(self) -> None:
        """Stop the thread, and wait for its write under way: a late heartbeat would undo the final status."""
        with self._state_changed:
            self._is_closing = True
            self._state_changed.notify_all()
        if not self._is_abandoned:
            self._thread.join()

    def _has_room_or_is_failing(self) -> bool:
        return len(self._backlog) < _FULL_BACKLOG or self._last_error is not None

    def _run_thread(self) -> None:
        try:
            self._store.connect()
            if self._is_closing:  # In a notebook, this thread outlives a sweep that was abandoned.
                return
            sweep = self._begin_sweep()
            self._read_logged_runs(sweep)
        except Exception as error:
            self._stored_sweep.set_exception(error)
            return
        self._stored_sweep.set_result(sweep)
        if self._is_abandoned:
            with suppress(TrackingError):
                self._store.set_status(sweep, "cancelled")
            return
        self._log_until_closed(sweep)

    def _log_until_closed(self, sweep: StoredSweep) -> None:
        last_heartbeat = time.monotonic()
        while not self._is_closing:
            try:
                if self._last_error:  # The request that failed may have been carried out all the same.
                    self._read_logged_runs(sweep)
                if time.monotonic() - last_heartbeat > HEARTBEAT_SECONDS:
                    self._store.set_status(sweep, "running")
                    last_heartbeat = time.monotonic()
                self._log_next_run(sweep)
                error = None
            except Exception as caught:
                error = caught
            self._report_and_pause(error)

    def _report_and_pause(self, error: Exception | None) -> None:
        """Tell the waiting threads how an attempt went. Pause if it failed, or if nothing is left to log."""
        if isinstance(error, TrackingError) and not self._last_error:
            warn(f"{error} The sweep goes on, and its results wait on this machine.")
        with self._state_changed:
            self._last_error = error
            self._state_changed.notify_all()
            if error:
                self._state_changed.wait_for(lambda: self._is_closing, _RETRY_SECONDS)
            elif not self._backlog and not self._is_closing:
                self._state_changed.wait(_IDLE_SECONDS)

    def _read_logged_runs(self, sweep: StoredSweep) -> None:
        """Learn which runs the store has, whole or half logged, and delete half-logged duplicates.

        A request that was repeated after a lost answer can leave such a duplicate.
        """
        self._half_logged_run_ids = {}
        complete_first = sorted(self._store.runs(sweep), key=lambda run: not run.complete)
        for run in complete_first:
            if run.complete:
                self.run_ids[run.key] = run.run_id
            elif run.key in self.run_ids or run.key in self._half_logged_run_ids:
                self._store.delete(run.run_id)
            else:
                self._half_logged_run_ids[run.key] = run.run_id

    def _log_next_run(self, sweep: StoredSweep) -> None:
        """Log the backlog's oldest run. It leaves the backlog only once the store has it."""
        if not self._backlog:
            return
        key, build_run = self._backlog[0]
        if key not in self.run_ids:
            self.run_ids[key] = self._store.log(sweep, build_run(), self._half_logged_run_ids.get(key))
        self._backlog.popleft()
