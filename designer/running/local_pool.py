"""Worker processes on this machine, from joblib's loky."""

import os
import queue
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import psutil
from joblib.externals.loky import ProcessPoolExecutor, process_executor

from cfa.errors import first_line
from designer.planning.models import Models
from designer.running.pool import WORKER_DIED
from designer.running.work import Order, Outcome, carry_out

_ATTEMPTS = 2
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_models: Sequence[Models] = ()


@dataclass
class _Ticket:
    key: str
    order: Order
    deaths: int = 0


@dataclass
class _Worker:
    """One process with its own executor, because a death fails everything that an executor holds."""

    executor: ProcessPoolExecutor
    newest: Future[Any]
    tickets: deque[tuple[_Ticket, Future[Outcome]]] = field(default_factory=deque)

    def kill(self) -> None:
        # loky's thread crashes if it is shut down with work that it has not passed on to the process yet.
        deadline = time.monotonic() + 1
        while not (self.newest.running() or self.newest.done()) and time.monotonic() < deadline:
            time.sleep(0.001)
        self.executor.shutdown(wait=True, kill_workers=True)


class LocalPool:
    def __init__(self, jobs: int) -> None:
        """The workers load their libraries at once, while the scenes are read."""
        self._models: Sequence[Models] = ()
        self._workers = [_Worker(*self._new_executor()) for _ in range(jobs)]
        self._news: queue.SimpleQueue[object] = queue.SimpleQueue()

    def start(self, models: Sequence[Models]) -> None:
        self._models = models
        for worker in self._workers:
            with suppress(BrokenExecutor):  # Its first order will find that out, and replace it.
                worker.newest = worker.executor.submit(_keep, models)

    def has_room(self) -> bool:
        # A second order in each queue keeps the worker busy while its last result is being written.
        return any(len(worker.tickets) < 2 for worker in self._workers)

    def submit(self, key: str, order: Order) -> None:
        self._send(min(self._workers, key=lambda worker: len(worker.tickets)), _Ticket(key, order))

    def collect(self, timeout: float) -> tuple[str, Outcome] | None:
        while True:
            for worker in self._workers:
                if worker.tickets and worker.tickets[0][1].done() and (finished := self._settle(worker)):
                    return finished
            try:
                self._news.get(timeout=timeout)
            except queue.Empty:
                return None

    def close(self) -> None:
        for worker in self._workers:
            worker.kill()
        self._workers = []

    def _settle(self, worker: _Worker) -> tuple[str, Outcome] | None:
        """Take a worker's oldest result. If the worker died, blame that order alone and resend the rest."""
        ticket, future = worker.tickets.popleft()
        error = future.exception()
        if error is None:
            return ticket.key, future.result()
        if not isinstance(error, BrokenExecutor):
            return ticket.key, Outcome(None, error=first_line(error))
        ticket.deaths += 1
        again = [waiting for waiting, _ in worker.tickets] + [ticket] * (ticket.deaths < _ATTEMPTS)
        worker.executor.shutdown(wait=False, kill_workers=True)
        worker.executor, worker.newest = self._new_executor()
        worker.tickets.clear()
        for waiting in again:
            self._send(worker, waiting)
        return None if ticket.deaths < _ATTEMPTS else (ticket.key, Outcome(None, error=WORKER_DIED))

    def _send(self, worker: _Worker, ticket: _Ticket) -> None:
        try:
            future = worker.executor.submit(_work, ticket.order)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        worker.newest = future
        worker.tickets.append((ticket, future))
        future.add_done_callback(self._news.put)

    def _new_executor(self) -> tuple[ProcessPoolExecutor, Future[Any]]:
        executor = ProcessPoolExecutor(1, initializer=_prepare, initargs=(os.getpid(),), env=_ONE_THREAD)
        # Ctrl-C reaches the whole process group. A worker inherits this mask, and leaves it to us.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT}) if os.name == "posix" else None
        try:
            return executor, executor.submit(_keep, self._models)
        finally:
            if mask is not None:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def exit_with_parent(parent: int) -> None:
    """End this process soon after ``parent`` is gone, even by kill -9.

    ``os.getppid`` cannot tell on Windows: it never changes, and may name a virtual environment's launcher.
    """

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _prepare(parent: int) -> None:
    exit_with_parent(parent)
    # loky takes 300 MB of growth for a leak, and swaps in a process that lacks our statistics.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    os.dup2(2, 1)  # Standard output is for results, whatever a plug-in prints.


def _keep(models: Sequence[Models]) -> None:
    global _models
    _models = models


def _work(order: Order) -> Outcome:
    return carry_out(order, _models)
