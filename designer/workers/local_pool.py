"""Worker processes on this machine, from joblib's loky."""

import importlib
import os
import queue
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import psutil
from joblib.externals.loky import ProcessPoolExecutor, process_executor

from cfa.errors import CfaWarning, first_line
from designer.workers.pool import Finished
from designer.workers.work import WORKER_DIED, Failure, Record, Work, carry_out

_ATTEMPTS = 2
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_shared: Any = None


@dataclass
class _Ticket:
    key: str
    work: Work
    deaths: int = 0


@dataclass
class _Worker:
    """One process with its own executor, because a death fails everything that an executor holds."""

    executor: ProcessPoolExecutor
    newest: Future[Any]
    tickets: deque[tuple[_Ticket, Future[Record | Failure]]] = field(default_factory=deque)

    def kill(self) -> None:
        # loky's thread crashes if it is shut down with work that it has not passed on to the process yet.
        deadline = time.monotonic() + 1
        while not (self.newest.running() or self.newest.done()) and time.monotonic() < deadline:
            time.sleep(0.001)
        self.executor.shutdown(wait=True, kill_workers=True)


class LocalPool:
    def __init__(self, jobs: int, modules: Sequence[str] = ()) -> None:
        """The workers import ``modules`` at once, while the caller prepares their work."""
        self._modules, self.cores = modules, jobs
        self._shared: Any = None
        self._workers = [_Worker(*self._new_executor()) for _ in range(jobs)]
        self._news: queue.SimpleQueue[object] = queue.SimpleQueue()

    def start(self, shared: Any) -> None:
        self._shared = shared
        for worker in self._workers:
            with suppress(BrokenExecutor):  # Its first item will find that out, and replace it.
                worker.newest = worker.executor.submit(_keep, shared)

    def has_room(self) -> bool:
        # A second item in each queue keeps the worker busy while its last result is being written.
        return any(len(worker.tickets) < 2 for worker in self._workers)

    def submit(self, key: str, work: Work) -> None:
        self._send(min(self._workers, key=lambda worker: len(worker.tickets)), _Ticket(key, work))

    def collect(self, timeout: float) -> Finished | None:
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

    def _settle(self, worker: _Worker) -> Finished | None:
        """Take a worker's oldest result. If the worker died, blame that item alone and resend the rest."""
        ticket, future = worker.tickets.popleft()
        error = future.exception()
        if error is None:
            return ticket.key, future.result()
        if not isinstance(error, BrokenExecutor):
            return ticket.key, Failure(first_line(error))
        ticket.deaths += 1
        again = [waiting for waiting, _ in worker.tickets] + [ticket] * (ticket.deaths < _ATTEMPTS)
        worker.executor.shutdown(wait=False, kill_workers=True)
        worker.executor, worker.newest = self._new_executor()
        worker.tickets.clear()
        for waiting in again:
            self._send(worker, waiting)
        return None if ticket.deaths < _ATTEMPTS else (ticket.key, WORKER_DIED)

    def _send(self, worker: _Worker, ticket: _Ticket) -> None:
        try:
            future = worker.executor.submit(_work, ticket.work)
        except BrokenExecutor as error:
            future = Future()
            future.set_exception(error)
        worker.newest = future
        worker.tickets.append((ticket, future))
        future.add_done_callback(self._news.put)

    def _new_executor(self) -> tuple[ProcessPoolExecutor, Future[Any]]:
        executor = ProcessPoolExecutor(
            1, initializer=_prepare, initargs=(os.getpid(), self._modules), env=_ONE_THREAD
        )
        # Ctrl-C reaches the whole process group. A worker inherits this mask, and leaves it to us.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT}) if os.name == "posix" else None
        try:
            return executor, executor.submit(_keep, self._shared)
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


def _prepare(parent: int, modules: Sequence[str]) -> None:
    exit_with_parent(parent)
    # loky takes 300 MB of growth for a leak, and swaps in a process that lacks what was shared.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    os.dup2(2, 1)  # Standard output is for results, whatever a plug-in prints.
    warnings.simplefilter(
        "ignore", CfaWarning
    )  # What a scene gives cause for was said when it was first read.
    for module in modules:
        importlib.import_module(module)


def _keep(shared: Any) -> None:
    global _shared
    _shared = shared


def _work(work: Work) -> Record | Failure:
    return carry_out(work, _shared)
