"""Copying results from the journal to MLflow on a thread, off the workers' path."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress

from cfa.errors import warn
from tracking.errors import TrackingError
from tracking.records import HEARTBEAT_SECONDS, NewRun, StoredSweep
from tracking.store import Store

# Workers wait when this many results are still to be logged, so that Ctrl-C finds little left to do.
_BACKLOG = 40
_RETRY_SECONDS = 5


class Recorder:
    """Logs each key exactly once. While the store is down the sweep goes on, and the backlog waits.

    ``begin`` creates the sweep in the store. That takes seconds, so it too is done while the searches run.
    """

    def __init__(self, store: Store, begin: Callable[[], StoredSweep]) -> None:
        self._store, self._begin = store, begin
        self._begun: Future[StoredSweep] = Future()
        self._backlog: deque[tuple[str, Callable[[], NewRun]]] = deque()
        self._changed = threading.Condition()
        self._closing = False
        self._abandoned = False
        self._error: Exception | None = None
        self._unfinished: dict[str, str] = {}
        self.run_ids: dict[str, str] = {}
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def logged(self) -> int:
        return len(self.run_ids)

    @property
    def sweep(self) -> StoredSweep | None:
        """The sweep, once the store has it. Raises whatever kept it from being created."""
        return self._begun.result() if self._begun.done() else None

    def add(self, key: str, build: Callable[[], NewRun]) -> None:
        with self._changed:
            if self.sweep:
                self._changed.wait_for(
                    lambda: len(self._backlog) < _BACKLOG or self._error is not None, timeout=2
                )
            if key not in self.run_ids:
                self._backlog.append((key, build))
                self._changed.notify_all()

    def drain(self, timeout: float) -> bool:
        """Wait for the backlog to empty, and return whether it has. Raise if the store is still failing."""
        if not wait([self._begun], timeout).done or not self.sweep:
            return False
        with self._changed:
            earlier = self._error
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self._backlog or self._error not in (None, earlier), timeout)
            if self._backlog and self._error not in (None, earlier):
                raise self._error
            return not self._backlog

    def abandon(self) -> None:
        """Let :meth:`close` return at once, whatever the store is doing."""
        self._abandoned = True

    def close(self) -> None:
        """Wait for the write under way: a late heartbeat would replace the sweep's final status."""
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        if not self._abandoned:
            self._thread.join()

    def _take_stock(self, sweep: StoredSweep) -> None:
        """Learn what the store holds. A request that was repeated after a lost answer can leave a twin."""
        self._unfinished = {}
        for run in sorted(self._store.runs(sweep), key=lambda run: not run.complete):
            if run.complete:
                self.run_ids[run.key] = run.run_id
            elif run.key in self.run_ids or run.key in self._unfinished:
                self._store.delete(run.run_id)
            else:
                self._unfinished[run.key] = run.run_id

    def _run(self) -> None:
        try:
            self._store.connect()
            if self._closing:  # In a notebook, this thread outlives a sweep that was abandoned.
                return
            sweep = self._begin()
            self._take_stock(sweep)
        except Exception as refusal:
            self._begun.set_exception(refusal)
            return
        self._begun.set_result(sweep)
        if self._abandoned:
            with suppress(TrackingError):
                self._store.set_status(sweep, "cancelled")
            return
        beat = time.monotonic()
        while not self._closing:
            try:
                if self._error:
                    self._take_stock(sweep)
                if time.monotonic() - beat > HEARTBEAT_SECONDS:
                    self._store.set_status(sweep, "running")
                    beat = time.monotonic()
                self._log_next(sweep)
                error = None
            except Exception as caught:
                error = caught
            if isinstance(error, TrackingError) and not self._error:
                warn(f"{error} The sweep goes on, and its results wait on this machine.")
            with self._changed:
                self._error = error
                self._changed.notify_all()
                if error:
                    self._changed.wait_for(lambda: self._closing, _RETRY_SECONDS)
                elif not self._backlog and not self._closing:
                    self._changed.wait(1)

    def _log_next(self, sweep: StoredSweep) -> None:
        if self._backlog:
            key, build = self._backlog[0]
            if key not in self.run_ids:
                self.run_ids[key] = self._store.log(sweep, build(), self._unfinished.get(key))
            self._backlog.popleft()
